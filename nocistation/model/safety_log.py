"""Log entries about safeguards: what the rig saw of a stimulus, and what holds the next one back.

Their class and field names are part of the file format: add, but never rename.
"""

from dataclasses import dataclass
from typing import Literal

from nocistation.model.quantities import show_duration


@dataclass(frozen=True)
class StimulusOver:
    """The end of a long stimulus. Without this entry, nobody saw it end."""

    trial: int
    after_s: float
    by: Literal["time", "response", "abort"]

    def __str__(self) -> str:
        how = {"time": "ran to its end", "response": "was ended", "abort": "was aborted"}
        return f"the stimulus of trial {self.trial} {how[self.by]} after {self.after_s:.2f} s"


@dataclass(frozen=True)
class Unwatched:
    """While a trial waited for a response, the device that gives it was not read for a while."""

    trial: int
    device: str
    seconds: float

    def __str__(self) -> str:
        return (
            f"trial {self.trial}: the {self.device} could not be read for {self.seconds:.1f} s, "
            "so a response may have been missed"
        )


@dataclass(frozen=True)
class ParticipantScreen:
    """The participant's screen, which has their stop key, was connected or lost."""

    connected: bool

    def __str__(self) -> str:
        if self.connected:
            return "the participant's screen is connected"
        return "the participant's screen was lost, and its stop key with it"


@dataclass(frozen=True)
class LongBreak:
    """The session stood still for so long that the checklist must be answered again.

    With `starts_over`, no level counts as tolerated any more.
    """

    seconds: float
    starts_over: bool = False

    def __str__(self) -> str:
        text = f"a break of {show_duration(self.seconds)}: the checklist is asked again"
        if self.starts_over:
            text += ", and each site starts again from a first level"
        return text


@dataclass(frozen=True)
class RigEdited:
    """The rig file now has this `text`, which differs from what the session last saw.

    `devices` says what became of its device tables: they are the `same` as those in use, were
    `taken up`, or were `not taken up`. With `other_stimulator`, more than the stimulator's
    address has changed, so no level counts as tolerated any more.
    """

    name: str
    text: str
    devices: Literal["same", "taken up", "not taken up"]
    other_stimulator: bool = False
    mistake: str = ""  # why it cannot be read as a rig file

    def __str__(self) -> str:
        if self.mistake:
            return f"{self.name} was edited during the session, and has a mistake"
        effect = {
            "same": "Where its limits are tighter, they now apply",
            "taken up": "Its devices are now used. Where its limits are tighter, they now apply",
            "not taken up": "The session goes on using the devices that it had",
        }
        return f"{self.name} was edited during the session. {effect[self.devices]}"


@dataclass(frozen=True)
class Lifted:
    """The operator lifted a safeguard on purpose. `what` is the text that they confirmed."""

    safeguard: Literal["objection", "screen", "rig file"]
    what: str
    why: str
    trial: int | None = None  # the trial that was objected to

    def __str__(self) -> str:
        return f"safeguard lifted ({self.what}): {self.why}"


SafetyEntry = StimulusOver | Unwatched | ParticipantScreen | LongBreak | RigEdited | Lifted
