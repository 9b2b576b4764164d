"""The entries of a session's append-only log.

Their class and field names are part of the file format: add, but never rename.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from nocistation.model.decisions import Decision
from nocistation.model.quantities import show
from nocistation.model.reasons import Reason
from nocistation.model.reasons.doubts import Doubt
from nocistation.model.safety_log import SafetyEntry
from nocistation.model.serialization import kind_of
from nocistation.model.stimulus import Stimulus
from nocistation.model.verdict import Response

State = Literal["idle", "armed", "running", "paused", "faulted", "ended"]
Delivery = Literal["delivered", "failed", "unknown"]
Form = Literal[
    "number", "yes_no", "category", "vas", "continuous", "reaction", "time", "words", "measurement"
]
Role = Literal["lead-in", "catch", "target", "non-target"]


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
    reason: str = ""  # the sentence of `cause`, for those who read the file with other programs
    cause: Reason | None = None

    def __str__(self) -> str:
        return f"{self.state}{_because(str(self.cause or self.reason))}"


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
    name: str | None = None  # of its stimulus in a mixed block, or of its track in a search
    role: Role | None = None  # a catch trial has no stimulus
    treatment: str | None = None
    searching: bool = False
    intensity: float | None = None  # these three: all that an imported table says of a stimulus
    unit: str | None = None
    site: str | None = None
    relies_on_button: bool = False  # a ramp that was allowed only because a button ends it

    def __str__(self) -> str:
        return f"trial {self.trial}: {self.stimulus or self.role or self.condition} ({self.label})"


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

    def reading(self, *names: str) -> float | None:
        """The first of these that the device gave as a number."""
        readings = (self.values.get(name, math.nan) for name in names)
        return next(filter(math.isfinite, readings), None)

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
    """Yes is 1, no is 0, and missing is None. A later answer to the same question corrects it.

    A time is in seconds. Words have their number as the value, and a continuous rating its mean.
    """

    name: str
    question: str
    form: Form
    value: float | None
    trial: int | None = None
    step: int | None = None
    above_ceiling: bool = False
    corrects: str | None = None  # the answer as it stood
    why: str = ""
    label: str = ""  # of its `step`
    unit: str = ""
    text: str = ""  # a category's label, or the words
    fibre: str = ""  # what the words point to
    censored: bool = False  # no response came, and `value` is how long it was waited for
    source: str = ""  # of a time
    level: float | None = None  # what a ramp had reached by then
    confirms: bool = False  # a checklist's item or the like, and no datum
    is_rating: bool = False  # the one of its trial that the `trials` view calls so
    response: Literal["", "yes", "no", "missing"] = ""  # likewise; in a search, what it counts as
    condition: str | None = None  # the bin that it puts its trial in

    @property
    def shown(self) -> str:
        if self.value is None:
            return "missing"
        if self.form == "yes_no":
            return "yes" if self.value else "no"
        if self.form == "words":
            return (self.text or "none") + (f" ({self.fibre})" if self.fibre else "")
        number = show(
            round(self.value, 2) if self.form == "time" else self.value, self.unit
        ).strip()
        reached = "" if self.level is None else f"at {show(self.level, '°C')}"
        return f"none in {number}" if self.censored else f"{number} {self.text}{reached}".strip()

    def __str__(self) -> str:
        where = "" if self.trial is None else f"trial {self.trial}: "
        was = "" if self.corrects is None else f", corrected from {self.corrects}"
        return f"{where}{self.question} {self.shown}{was}{_because(self.why)}"


@dataclass(frozen=True)
class Sampled:
    """A continuous rating moved to `value`, so many seconds after it began."""

    name: str
    after_s: float
    value: float
    trial: int | None = None
    step: int | None = None
    above_ceiling: bool = False

    def __str__(self) -> str:
        return f"{self.name} {self.value:g} after {self.after_s:.1f} s"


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
    fluence_mj_mm2: float | None = None  # the value on the rig's beam
    false_alarms: tuple[int, int] | None = None  # yeses, of so many answered catch trials
    # From 1, where the protocol seeks it more than once. Format 1 does not store it, and that must
    # not look like a changed result when such a session is resumed.
    round: int | None = field(default=None, compare=False)
    kind: str = field(default="", compare=False)  # its name without the site; nor in format 1
    is_latest: bool = field(default=True, compare=False)  # of its rounds: `standing_thresholds`

    @property
    def round_suffix(self) -> str:
        """What follows a name to say which round is meant, such as ' (round 1)'."""
        return "" if self.round is None else f" (round {self.round})"

    @property
    def false_alarm_rate(self) -> float | None:
        yeses, trials = self.false_alarms or (0, 0)
        return yeses / trials if trials else None

    @property
    def result(self) -> str:
        return self.reason if self.value is None else show(round(self.value, 3), self.unit)


@dataclass(frozen=True)
class StepFinished:
    step: int
    label: str
    thresholds: tuple[Threshold, ...] = ()  # its own first
    note: str = ""  # why it ended, where a rule ended it
    needed: bool = True  # False if it was left out because its group had had enough

    def __str__(self) -> str:
        results = [f"{t.name} {t.result}" if n else t.result for n, t in enumerate(self.thresholds)]
        return f"{self.label} finished{_because(', '.join(results) or self.note)}"


@dataclass(frozen=True)
class Assessment:
    lost: tuple[int, ...] = ()
    response: Response = "inconclusive"
    error_uv: float | None = None


@dataclass(frozen=True)
class Assessed:
    """What the analysis made of each condition when a step asked, up to and with a trial."""

    through: int
    conditions: dict[str, Assessment]

    def __str__(self) -> str:
        found = (f"{c} {a.response}, {len(a.lost)} lost" for c, a in self.conditions.items())
        return f"as of trial {self.through}: {'; '.join(found)}"


@dataclass(frozen=True)
class Tagged:
    """What an animal was doing. It belongs to a trial if it came soon after its stimulus."""

    label: str
    onset_s: float
    trial: int | None = None

    def __str__(self) -> str:
        return f"{self.label} at {self.onset_s:.1f} s"


@dataclass(frozen=True)
class Treated:
    """A drug or compound, or its code in a blinded session. With no `site`, it is systemic."""

    name: str
    onset_s: float
    site: str | None = None
    dose: str = ""
    step: int | None = None

    def __str__(self) -> str:
        what = ", ".join(filter(None, (self.name, self.dose, self.site)))
        return f"{what} given at {self.onset_s:.1f} s"


@dataclass(frozen=True)
class Rest:
    """A recording without stimuli, in seconds from the first sample."""

    label: str
    from_s: float
    to_s: float

    def __str__(self) -> str:
        return f"{self.label} recorded from {self.from_s:.1f} to {self.to_s:.1f} s"


@dataclass(frozen=True)
class Unblinded:
    arms: dict[str, str]  # by code
    why: str
    row: int | None = None  # of the key

    def __str__(self) -> str:
        arms = ", ".join(f"{code} is {arm}" for code, arm in self.arms.items())
        row = "" if self.row is None else f" by row {self.row} of the key"
        return f"unblinded{row}: {arms}{_because(self.why)}"


@dataclass(frozen=True)
class StepReopened:
    """A correction left a finished step unfinished, and withdrew its result."""

    step: int
    label: str

    def __str__(self) -> str:
        return f"{self.label} reopened by a correction"


@dataclass(frozen=True)
class StepSkipped:
    """A search for a tolerance that had met a yes leaves its cap among `thresholds`."""

    step: int
    label: str
    why: str = ""
    thresholds: tuple[Threshold, ...] = ()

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
    """By hand, for the stimulus of that `name` in the block that was current."""

    name: str
    intensity: float
    unit: str

    def __str__(self) -> str:
        return f"intensity for {self.name} set to {show(self.intensity, self.unit)}"


@dataclass(frozen=True)
class Note:
    text: str

    def __str__(self) -> str:
        return f"note: {self.text}"


@dataclass(frozen=True)
class AdverseEvent:
    text: str

    def __str__(self) -> str:
        return str(Doubt.ADVERSE_EVENT(text=self.text))


@dataclass(frozen=True)
class Stopped:
    """A stop key, command or button, and whether the stimulator confirmed it."""

    confirmed: bool
    by_participant: bool = False
    detail: str = ""
    pressed_s: float | None = None  # by the session's clock, where a button says when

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

    text: str  # the sentence of `cause`, for those who read the file with other programs
    warning: bool = False
    cause: Reason | None = None  # format 1 has none

    @classmethod
    def of(cls, cause: Reason, *, warning: bool = False) -> "Notice":
        return cls(str(cause), warning, cause)

    @property
    def sentence(self) -> str:
        return str(self.cause or self.text)

    def __str__(self) -> str:
        return f"warning: {self.sentence}" if self.warning else self.sentence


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
    | Sampled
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
    | Assessed
    | Tagged
    | Treated
    | Rest
    | Unblinded
    | Decision
    | SafetyEntry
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
    """By name: each step's latest result, unless a correction or a repeat withdrew it.

    Where several steps found the same threshold, the last keeps the plain name, and the earlier
    ones are named with their round: 'left hand pain (round 1)'.
    """
    by_step: dict[int, tuple[Threshold, ...]] = {}
    withdrawn: set[int] = set()
    for entry in entries:
        if isinstance(entry, StepFinished):
            by_step[entry.step] = entry.thresholds
            withdrawn.discard(entry.step)
        elif isinstance(entry, StepReopened | StepRepeated):
            withdrawn.add(entry.step)
    rounds: dict[str, list[tuple[int, Threshold]]] = {}
    for step in sorted(by_step):
        for found in by_step[step]:
            rounds.setdefault(found.name, []).append((step, found))
    standing: list[Threshold] = []
    for results in rounds.values():
        kept = [
            replace(found, round=found.round or number) if len(results) > 1 else found
            for number, (step, found) in enumerate(results, 1)
            if step not in withdrawn
        ]
        standing += [
            replace(found, name=found.name + found.round_suffix, is_latest=False)
            for found in kept[:-1]
        ]
        standing += kept[-1:]
    return {found.name: found for found in standing}


def standing_answers(answers: Iterable[Answer]) -> list[Answer]:
    """Each question's latest, without the checklists: the rows of the `answers` view."""
    latest = {(a.trial, a.name, a.step): a for a in answers}
    return [answer for answer in latest.values() if not answer.confirms]
