"""The rig's one transition table. A stimulus can fire only where the table has `fire`."""

from typing import Literal

from nocistation.model.log import State

Trigger = Literal["arm", "fire", "disarm", "pause", "fault", "recover", "end"]

TRANSITIONS: dict[State, dict[Trigger, State]] = {
    "idle": {"arm": "armed", "pause": "paused", "fault": "faulted", "end": "ended"},
    "armed": {"fire": "running", "disarm": "idle", "pause": "paused", "fault": "faulted"},
    "running": {"fire": "running", "disarm": "idle", "pause": "paused", "fault": "faulted"},
    "paused": {"arm": "armed", "pause": "paused", "fault": "faulted", "end": "ended"},
    "faulted": {"recover": "paused", "pause": "faulted", "fault": "faulted", "end": "ended"},
    "ended": {},
}


def allows(state: State, trigger: Trigger) -> bool:
    return trigger in TRANSITIONS[state]
