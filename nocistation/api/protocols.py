"""The protocol library, and checking a protocol against a rig."""

from os import fspath
from typing import Any

from nocistation.api.session import Location
from nocistation.protocols.library import find_protocol, protocol_names
from nocistation.protocols.protocol import parse_protocol
from nocistation.rig import preflight


def list_protocols() -> dict[str, str]:
    """The library: each name with its title."""
    return {name: parse_protocol(find_protocol(name)).title for name in protocol_names()}


def protocol_text(protocol: Location) -> str:
    """The TOML of a library protocol or a file."""
    return find_protocol(fspath(protocol)).text


def check_protocol(protocol: Location, rig: Location = "virtual") -> dict[str, Any]:
    """What `protocols check --json` prints. Raises with every mistake and breach, one on a line."""
    plan = preflight.plan(*preflight.load(fspath(protocol), fspath(rig)))
    return {
        "protocol": plan.protocol,
        "rig": plan.rig,
        "simulated": plan.simulated,
        "steps": [label for label, _ in plan.steps],
        "seconds": list(plan.seconds),
        "stimuli": list(plan.stimuli),
        "highest": {"value": plan.highest, "unit": plan.unit},
        "most_dose": {"value": plan.most_dose, "unit": plan.dose_unit},
        "cautions": list(plan.cautions),
    }
