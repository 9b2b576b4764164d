"""A whole session on the virtual clock, through the same runner as a real one."""

import math
from pathlib import Path

from nocistation.devices.clock import VirtualClock
from nocistation.devices.rigfile import VIRTUAL
from nocistation.devices.virtual.person import load_person
from nocistation.engine.evoked.cache import store_averages
from nocistation.engine.store.writer import draft
from nocistation.model import commands
from nocistation.model.errors import NocistationError
from nocistation.model.header import Participant
from nocistation.model.progress import Progress, unwatched
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.launch import new_header, prepared
from nocistation.rig.offline.autopilot import AUTOPILOT, Autopilot
from nocistation.rig.safety import preflight
from nocistation.rig.safety.watchdog import Machine

_LONGEST_STRIDE_S = 1.0


def simulate(
    protocol: str | Path,
    out: Path,
    participant: Participant,
    seed: int | None = None,
    person: str | Path = "typical",
    progress: Progress = unwatched,
    key: Path | None = None,
    number: int | None = None,
) -> None:
    """Nobody is there to lift a pause, so one ends the session as stopped, with its reason."""
    parsed, rig = preflight.load(protocol, VIRTUAL)
    truth = load_person(person)
    header = new_header(
        parsed,
        rig,
        participant,
        AUTOPILOT,
        seed,
        autopilot=True,
        number=number,
        with_key=key is not None,
    )
    clock = VirtualClock()
    # The virtual clock moves in strides, and the virtual button loses no press meanwhile.
    machine = Machine(monotonic=clock.now, wall=clock.now, longest_unwatched_s=math.inf)
    with prepared(parsed, rig, header, out, key) as (header, arms), draft(out, header) as writer:
        live = LiveSession(writer, parsed, rig, clock, machine, truth)
        live.room.arms = arms
        try:
            _run(live, clock, progress)
        finally:
            live.close()
        store_averages(writer)


def _run(live: LiveSession, clock: VirtualClock, progress: Progress) -> None:
    autopilot = Autopilot(live)
    runner, status, sequencer = live.runner, live.status, live.state.sequencer
    live.terminals.receive(0, commands.Hello(AUTOPILOT))
    while status.state != "ended":
        live.terminals.receive(0, commands.Alive())
        autopilot.tick()
        if status.state == "faulted":
            raise NocistationError(f"the simulation failed: {status.reason}")
        if status.state == "paused" and not runner.ending:
            runner.end(AUTOPILOT, status.reason)
        progress(
            (len(sequencer.steps) if sequencer.current is None else sequencer.current)
            / len(sequencer.steps)
        )
        wakes = (runner.wake_s, autopilot.wake_s, clock.now() + _LONGEST_STRIDE_S)
        clock.sleep_until(min(wake for wake in wakes if wake is not None))
        runner.tick()
