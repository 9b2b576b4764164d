"""What a terminal can ask of the rig. Each names what its sender saw: a stale one is refused."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Hello:
    """From a terminal that wants events. It gets control if nobody who is still there has it."""

    who: str


@dataclass(frozen=True)
class Display:
    """From the participant's screen. It gets scenes alone, and can only answer and stop."""


@dataclass(frozen=True)
class Alive:
    """The terminal answered a probe, or, with `key`, a person pressed something."""

    key: bool = False


@dataclass(frozen=True)
class WatchEeg:
    """Traces are made often only while a terminal shows them."""

    shown: bool


@dataclass(frozen=True)
class TakeControl:
    pass


@dataclass(frozen=True)
class Stop:
    """Open to anyone on the socket. It reaches the stimulator without waiting for the runner."""

    who: str
    end: bool = False
    by_participant: bool = False  # from a participant's screen, whether or not it has joined


@dataclass(frozen=True)
class Arm:
    token: int


@dataclass(frozen=True)
class Confirm:
    """What the stimulator is waiting for has been done."""

    token: int
    text: str


@dataclass(frozen=True)
class Pause:
    why: Literal["key", "adverse event", "left the screen"] = "key"


@dataclass(frozen=True)
class Hold:
    """Keeps the countdown from running out while the operator types something."""

    held: bool


@dataclass(frozen=True)
class Recover:
    """After a fault: test the devices and the file again."""


@dataclass(frozen=True)
class Respond:
    question: str  # its key
    typed: str


@dataclass(frozen=True)
class Correct:
    trial: int
    typed: str
    why: str = ""
    which: str = ""  # of the trial's answers, from 1, as typed


@dataclass(frozen=True)
class Reject:
    trial: int
    rejected: bool = True
    why: str = ""


@dataclass(frozen=True)
class AddNote:
    text: str


@dataclass(frozen=True)
class ReportAdverseEvent:
    text: str


@dataclass(frozen=True)
class Tag:
    label: str


@dataclass(frozen=True)
class LogDrug:
    name: str
    dose: str = ""


@dataclass(frozen=True)
class Skip:
    step: int
    why: str = ""


@dataclass(frozen=True)
class Repeat:
    step: int
    why: str = ""


@dataclass(frozen=True)
class SetIntensity:
    step: int
    typed: str
    of: str = ""  # in a mixed block, the stimulus that it was typed for


@dataclass(frozen=True)
class GiveTestPulse:
    token: int
    typed: str


@dataclass(frozen=True)
class Lift:
    """Lift the safeguard that was shown with this text."""

    token: int
    what: str
    why: str


@dataclass(frozen=True)
class Finish:
    why: str = ""


Command = (
    Hello
    | Display
    | Alive
    | WatchEeg
    | TakeControl
    | Stop
    | Arm
    | Confirm
    | Pause
    | Hold
    | Recover
    | Respond
    | Correct
    | Reject
    | AddNote
    | ReportAdverseEvent
    | Tag
    | LogDrug
    | Skip
    | Repeat
    | SetIntensity
    | GiveTestPulse
    | Lift
    | Finish
)
