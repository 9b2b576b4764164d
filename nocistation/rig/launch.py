"""Making a new session, and starting its rig."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nocistation.devices.rigfile import Rig
from nocistation.engine.blinding import key_beside, make_key, read_key
from nocistation.engine.store.new_file import refuse_existing
from nocistation.engine.store.writer import draft
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header, Participant, check_speed, checked_name
from nocistation.protocols.protocol import Protocol
from nocistation.rig import lifetime, places, preflight
from nocistation.rig.station import setting_of

LARGEST_SEED = 2**63 - 1


def new_header(
    protocol: Protocol,
    rig: Rig,
    participant: Participant,
    operator: str,
    seed: int | None = None,
    speed: float = 1,
    autopilot: bool = False,
) -> Header:
    if seed is not None and not 0 <= seed <= LARGEST_SEED:
        raise NocistationError(f"seed: {seed} is outside 0 to {LARGEST_SEED}")
    check_speed(speed)
    if (speed != 1 or autopilot) and not rig.wholly_virtual:
        raise NocistationError("speed and autopilot are for the virtual rig alone")
    seed = secrets.randbits(31) if seed is None else seed
    number = participant.number if protocol.cycle > 1 or protocol.arms else None
    if number is None and protocol.cycle > 1 and not rig.simulated:
        raise NocistationError(
            f"participant: {protocol.name} is counterbalanced by the number in the code, and "
            f"'{participant.code}' has none; give one like P01"
        )
    if number is None and (protocol.cycle > 1 or protocol.arms):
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
        seed=seed,
        speed=speed,
        autopilot=autopilot,
        species=protocol.animal,
        number=number,
    )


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
    if key is not None and header.participant.number is None:
        code = header.participant.code
        raise NocistationError(f"participant: a key's rows go by number, and '{code}' has none")
    own = range(header.number, header.number + 1)
    found = read_key(key) if key else make_key(key_beside(out), protocol.name, protocol.arms, own)
    found.check(protocol.arms, header.number)
    try:
        yield replace(header, key_id=found.id), found.arms_of(header.number)
    finally:
        if key is None and not out.exists():
            found.path.unlink()


def start(protocol: Protocol, rig: Rig, header: Header, out: Path, key: Path | None = None) -> None:
    """Make the session file and start its rig, disarmed. If the rig fails, no file is left."""
    with prepared(protocol, rig, header, out, key) as (header, _):
        with draft(out, header):
            pass
        try:
            lifetime.spawn(out)
        except NocistationError:
            if not places.is_running(out):
                for leftover in (out, Path(f"{out}-wal"), Path(f"{out}-shm")):
                    leftover.unlink(missing_ok=True)
            raise
