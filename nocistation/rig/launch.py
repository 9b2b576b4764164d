"""Making a new session, and starting its rig."""

import secrets
from pathlib import Path

from nocistation.devices.rigfile import Rig
from nocistation.engine.store.writer import draft
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header, Participant, check_speed, checked_name
from nocistation.protocols.protocol import Protocol
from nocistation.rig import lifetime, places, preflight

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
    return Header(
        participant,
        checked_name("operator", operator),
        protocol.recipe,
        simulated=rig.simulated,
        protocol=protocol.name,
        protocol_text=protocol.document.text,
        rig=rig.document.name,
        rig_text=rig.document.text,
        seed=secrets.randbits(31) if seed is None else seed,
        speed=speed,
        autopilot=autopilot,
    )


def start(protocol: Protocol, rig: Rig, header: Header, out: Path) -> None:
    """Make the session file and start its rig, disarmed. If the rig fails, no file is left."""
    preflight.plan(protocol, rig)
    with draft(out, header):
        pass
    try:
        lifetime.spawn(out)
    except NocistationError:
        if not places.is_running(out):
            for leftover in (out, Path(f"{out}-wal"), Path(f"{out}-shm")):
                leftover.unlink(missing_ok=True)
        raise
