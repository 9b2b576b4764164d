"""The protocol library, and checking a protocol against a rig."""

from os import fspath
from pathlib import Path
from typing import Any

from nocistation.api.session import Location
from nocistation.model.errors import NocistationError
from nocistation.protocols.library import find_protocol, protocol_names
from nocistation.rig.safety import preflight
from nocistation.study import blinding


def list_protocols() -> dict[str, str]:
    """The library: each name with its title."""
    return {name: find_protocol(name).table()["title"] for name in protocol_names()}


def protocol_text(protocol: Location) -> str:
    """The TOML of a library protocol or a file."""
    return find_protocol(fspath(protocol)).text


def check_protocol(protocol: Location, rig: Location = "virtual") -> dict[str, Any]:
    """What `protocols check --json` prints. Raises with every mistake and breach, one on a line."""
    plan = preflight.check(*preflight.load(fspath(protocol), fspath(rig)))
    return {
        "protocol": plan.protocol,
        "rig": plan.rig,
        "simulated": plan.simulated,
        "steps": [label for label, _ in plan.steps],
        "seconds": list(plan.seconds),
        "stimuli": list(plan.stimuli),
        "highest": {"value": plan.highest, "unit": plan.unit},
        "coldest": {"value": plan.coldest, "unit": plan.unit},
        "most_dose": {"value": plan.most_dose, "unit": plan.dose_unit},
        "cautions": list(plan.cautions),
    }


def make_key(protocol: Location, out: Location, participants: int = 40) -> None:
    """A blinded study's key file, with a row for each participant's number from 1."""
    parsed, _ = preflight.load(fspath(protocol), "virtual")
    if not parsed.arms:
        raise NocistationError(f"{parsed.name} has no [blinding], so it takes no key")
    if not 1 <= participants <= blinding.MOST_PARTICIPANTS:
        raise NocistationError(
            f"participants: give 1 to {blinding.MOST_PARTICIPANTS}, not {participants}"
        )
    blinding.make_key(Path(out), parsed.name, parsed.arms, range(1, participants + 1))
