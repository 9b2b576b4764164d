"""Making a new session, and starting its rig."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nocistation.devices.rigfile import Rig
from nocistation.engine.store.atomic_write import refuse_existing
from nocistation.engine.store.writer import draft
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header, Participant, check_number, check_speed, checked_name
from nocistation.protocols.protocol import Protocol
from nocistation.rig import paths, process_control
from nocistation.rig.control.opening import setting_of
from nocistation.rig.safety import preflight
from nocistation.study.blinding import key_beside, make_key, read_key

LARGEST_SEED = 2**63 - 1


def new_header(
    protocol: Protocol,
    rig: Rig,
    participant: Participant,
    operator: str,
    seed: int | None = None,
    speed: float = 1,
    autopilot: bool = False,
    *,
    number: int | None = None,
    with_key: bool = False,
) -> Header:
    """A new session's header. `with_key` says that it will take a row of a study's key."""
    if seed is not None and not 0 <= seed <= LARGEST_SEED:
        raise NocistationError(f"seed: {seed} is outside 0 to {LARGEST_SEED}")
    check_speed(speed)
    if (speed != 1 or autopilot) and not rig.wholly_virtual:
        raise NocistationError("speed and autopilot are for the virtual rig alone")
    seed = secrets.randbits(31) if seed is None else seed
    check_number(number)
    if number is None and protocol.needs_number:
        number = _number_in_the_code(protocol, rig, participant, with_key)
    if number is None and protocol.needs_number:
        number = seed % protocol.cycle + 1
    return Header(
        participant,
        checked_name("operator", operator),
        protocol.recipe,
        simulated=rig.simulated,
        protocol=protocol.name,
        protocol_text=protocol.document.text,
        rig=rig.document.name,
        rig_text=rig.document.text,
        rig_path=None if rig.document.path is None else str(rig.document.path),
        seed=seed,
        speed=speed,
        autopilot=autopilot,
        species=protocol.animal,
        number=number,
    )


def _number_in_the_code(
    protocol: Protocol, rig: Rig, participant: Participant, with_key: bool
) -> int | None:
    """None if the code has no number, and the session can do with any."""
    code = participant.code
    if len(participant.numbers) > 1:
        numbers = " or ".join(map(str, participant.numbers))
        purpose = "row of the key" if protocol.arms else "counterbalanced order"
        raise NocistationError(
            f"number: the participant's number in '{code}' may be {numbers}, and it decides their "
            f"{purpose}; give it with --number"
        )
    remedy = f"'{code}' has none; give a code like P01, or --number"
    if not participant.numbers and protocol.cycle > 1 and not rig.simulated:
        raise NocistationError(
            f"participant: {protocol.name} is counterbalanced by the number in the code, and "
            f"{remedy}"
        )
    if not participant.numbers and protocol.arms and with_key:
        raise NocistationError(f"participant: a key's rows go by number, and {remedy}")
    return participant.number


@contextmanager
def prepared(
    protocol: Protocol, rig: Rig, header: Header, out: Path, key: Path | None
) -> Iterator[tuple[Header, dict[str, str]]]:
    """Checks this session's own order of steps, and gives its header and its codes' arms.

    A blinded session with no `key` gets one of its own beside it, unless it then fails to start.
    """
    preflight.refuse_breaches(protocol.arranged(setting_of(header, rig)), rig)
    refuse_existing(out)
    if not protocol.arms:
        if key is not None:
            raise NocistationError(f"key: {protocol.name} has no [blinding], so it takes no key")
        yield header, {}
        return
    assert header.number is not None
    own = range(header.number, header.number + 1)
    found = read_key(key) if key else make_key(key_beside(out), protocol.name, protocol.arms, own)
    found.check_protocol(protocol.name)
    found.check_row(protocol.arms, header.number)
    header = replace(header, key_id=found.id, key_check=found.fingerprint(header.number))
    try:
        yield header, found.arms_of(header.number)
    finally:
        if key is None and not out.exists():
            found.path.unlink()


def start(protocol: Protocol, rig: Rig, header: Header, out: Path, key: Path | None = None) -> None:
    """Make the session file and start its rig, disarmed. If the rig fails, no file is left."""
    with prepared(protocol, rig, header, out, key) as (header, _):
        with draft(out, header):
            pass
        try:
            process_control.spawn(out)
        except NocistationError:
            if not paths.is_running(out):
                for leftover in (out, Path(f"{out}-wal"), Path(f"{out}-shm")):
                    leftover.unlink(missing_ok=True)
            raise
