"""The entries of a session's append-only log.

Their class and field names are part of the file format: add, but never rename.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from nocistation.model.codec import kind_of
from nocistation.model.quantities import show
from nocistation.model.stimulus import Stimulus

State = Literal["idle", "armed", "running", "paused", "faulted", "ended"]
Delivery = Literal["delivered", "failed", "unknown"]
Form = Literal["number", "yes_no"]


def show_answer(form: Form, value: float | None) -> str:
    if value is None:
        return "missing"
    return f"{value:g}" if form == "number" else "yes" if value else "no"


def _because(why: str) -> str:
    return f": {why}" if why else ""


@dataclass(frozen=True)
class Opened:
    """A rig process, a simulation or an import began to write."""

    versions: dict[str, str]
    resumed: bool = False

    def __str__(self) -> str:
        verb = "reopened after an interruption" if self.resumed else "opened"
        return f"{verb} by nocistation {self.versions.get('nocistation', '')}"


@dataclass(frozen=True)
class StateChanged:
    state: State
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.state}{_because(self.reason)}"


@dataclass(frozen=True)
class Ended:
    status: Literal["completed", "stopped", "imported"]
    reason: str = ""

    def __str__(self) -> str:
        return f"session {self.status}{_because(self.reason)}"


@dataclass(frozen=True)
class Intent:
    """On disk before the stimulus fires. A test pulse or an imported marker has no `step`."""

    trial: int
    label: str
    stimulus: Stimulus | None = None
    condition: str | None = None
    step: int | None = None
    run: int = 1

    def __str__(self) -> str:
        return f"trial {self.trial}: {self.stimulus or self.condition} ({self.label})"


@dataclass(frozen=True)
class Outcome:
    """`failed` is known not to have reached the participant; `unknown` may have."""

    trial: int
    outcome: Delivery
    detail: str = ""
    onset_s: float | None = None  # by the rig's clock, until an `Onset` gives a better one
    cut_short: bool = False

    def __str__(self) -> str:
        return f"trial {self.trial} {self.outcome}{_because(self.detail)}"


@dataclass(frozen=True)
class Onset:
    """Seconds from the first sample: by our own trigger, another system's marker, or a key."""

    trial: int
    onset_s: float
    source: Literal["trigger", "marker", "key"]

    def __str__(self) -> str:
        return f"trial {self.trial} began at {self.onset_s:.3f} s, by the {self.source}"


@dataclass(frozen=True)
class TriggerFlag:
    trial: int
    problem: Literal["missing", "doubled", "late"]

    def __str__(self) -> str:
        return f"the trigger of trial {self.trial} was {self.problem} in the EEG"


@dataclass(frozen=True)
class OtherMarker:
    """A marker in the EEG that belongs to no trial."""

    label: str
    onset_s: float

    def __str__(self) -> str:
        return f"marker '{self.label}' at {self.onset_s:.3f} s"


@dataclass(frozen=True)
class DeviceReport:
    """What the stimulator says it did. `trace` is (seconds from the onset, intensity)."""

    trial: int
    values: dict[str, float]
    trace: tuple[tuple[float, float], ...] = ()
    problem: str = ""

    def __str__(self) -> str:
        values = ", ".join(f"{name} {value:g}" for name, value in self.values.items())
        return f"trial {self.trial} as the device reports it: {values}{_because(self.problem)}"


@dataclass(frozen=True)
class Reaction:
    trial: int
    rt_ms: float
    source: str

    def __str__(self) -> str:
        return f"trial {self.trial} reaction after {self.rt_ms:.0f} ms, by the {self.source}"


@dataclass(frozen=True)
class Answer:
    """Yes is 1, no is 0, and missing is None. A later answer to the same question corrects it."""

    name: str
    question: str
    form: Form
    value: float | None
    trial: int | None = None
    step: int | None = None
    above_ceiling: bool = False
    corrects: str | None = None  # the answer as it stood
    why: str = ""

    def __str__(self) -> str:
        where = "" if self.trial is None else f"trial {self.trial}: "
        was = "" if self.corrects is None else f", corrected from {self.corrects}"
        return (
            f"{where}{self.question} {show_answer(self.form, self.value)}{was}{_because(self.why)}"
        )


@dataclass(frozen=True)
class RepeatDecided:
    """The operator's decision on a trial whose outcome is unknown."""

    trial: int
    repeat: bool

    def __str__(self) -> str:
        return f"trial {self.trial} " + ("is to be repeated" if self.repeat else "counts as given")


@dataclass(frozen=True)
class Rejection:
    trial: int
    rejected: bool
    why: str = ""

    def __str__(self) -> str:
        verb = "rejected" if self.rejected else "restored"
        return f"trial {self.trial} {verb}{_because(self.why)}"


@dataclass(frozen=True)
class Threshold:
    """What a threshold step found. Without a `value`, `reason` says why there is none."""

    name: str
    site: str
    method: str
    value: float | None
    unit: str
    reason: str
    cap: float | None = None  # a search for the tolerance allows no more than this at its site
    interval: tuple[float, float] | None = None  # 95 %, where the method gives one

    @property
    def result(self) -> str:
        return self.reason if self.value is None else show(round(self.value, 3), self.unit)


@dataclass(frozen=True)
class StepFinished:
    step: int
    label: str
    threshold: Threshold | None = None

    def __str__(self) -> str:
        return f"{self.label} finished{_because(self.threshold.result if self.threshold else '')}"


@dataclass(frozen=True)
class StepReopened:
    """A correction left a finished step unfinished, and withdrew its result."""

    step: int
    label: str

    def __str__(self) -> str:
        return f"{self.label} reopened by a correction"


@dataclass(frozen=True)
class StepSkipped:
    step: int
    label: str
    why: str = ""

    def __str__(self) -> str:
        return f"{self.label} skipped{_because(self.why)}"


@dataclass(frozen=True)
class StepRepeated:
    step: int
    label: str
    why: str = ""

    def __str__(self) -> str:
        return f"{self.label} started again{_because(self.why)}"


@dataclass(frozen=True)
class IntensityChanged:
    condition: str
    intensity: float
    unit: str

    def __str__(self) -> str:
        return f"intensity for {self.condition} set to {show(self.intensity, self.unit)}"


@dataclass(frozen=True)
class Note:
    text: str

    def __str__(self) -> str:
        return f"note: {self.text}"


@dataclass(frozen=True)
class AdverseEvent:
    text: str

    def __str__(self) -> str:
        return f"ADVERSE EVENT: {self.text}"


@dataclass(frozen=True)
class Stopped:
    """A stop key, command or button, and whether the stimulator confirmed it."""

    confirmed: bool
    by_participant: bool = False
    detail: str = ""

    def __str__(self) -> str:
        return f"stop {'confirmed' if self.confirmed else 'NOT CONFIRMED'}{_because(self.detail)}"


@dataclass(frozen=True)
class Refused:
    stimulus: Stimulus
    reason: str

    def __str__(self) -> str:
        return f"the gate refused {self.stimulus}: {self.reason}"


@dataclass(frozen=True)
class Gap:
    """A stretch of the recording, in seconds from the first sample, that holds no signal."""

    from_s: float
    to_s: float
    reason: str

    def __str__(self) -> str:
        return f"no signal from {self.from_s:.2f} to {self.to_s:.2f} s: {self.reason}"


@dataclass(frozen=True)
class Notice:
    """Something that the software wants on record. A warning is shown with the results."""

    text: str
    warning: bool = False

    def __str__(self) -> str:
        return f"warning: {self.text}" if self.warning else self.text


Entry = (
    Opened
    | StateChanged
    | Ended
    | Intent
    | Outcome
    | Onset
    | TriggerFlag
    | OtherMarker
    | DeviceReport
    | Reaction
    | Answer
    | RepeatDecided
    | Rejection
    | StepFinished
    | StepReopened
    | StepSkipped
    | StepRepeated
    | IntensityChanged
    | Note
    | AdverseEvent
    | Stopped
    | Refused
    | Gap
    | Notice
)
ENTRY_KINDS: dict[str, type[Entry]] = {kind_of(cls): cls for cls in get_args(Entry)}


@dataclass(frozen=True)
class Record:
    """An entry with who caused it and when: by the wall clock, and in seconds into the session."""

    entry: Entry
    who: str
    at: str
    time_s: float


def standing_thresholds(entries: Iterable[Entry]) -> dict[str, Threshold]:
    """By name: each step's latest result, unless a correction or a repeat withdrew it."""
    by_step: dict[int, Threshold] = {}
    for entry in entries:
        if isinstance(entry, StepFinished) and entry.threshold is not None:
            by_step[entry.step] = entry.threshold
        elif isinstance(entry, StepReopened | StepRepeated):
            by_step.pop(entry.step, None)
    return {by_step[step].name: by_step[step] for step in sorted(by_step)}
