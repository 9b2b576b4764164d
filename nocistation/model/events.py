"""What the rig tells its terminals. Each event replaces the last of its kind."""

from dataclasses import dataclass
from typing import Literal

from nocistation.model.log import State
from nocistation.model.question import Question
from nocistation.model.reasons import Reason
from nocistation.model.results import Average
from nocistation.model.stimulus import Stimulus

StepStatus = Literal["pending", "finished", "skipped"]


@dataclass(frozen=True)
class StepView:
    label: str
    kind: str
    status: StepStatus = "pending"
    progress: str = ""
    condition: str | None = None  # a block's first


@dataclass(frozen=True)
class Track:
    """A threshold step so far: each level with its yes or no (None: no usable answer)."""

    label: str
    unit: str
    points: tuple[tuple[float, bool | None], ...]
    threshold: float | None = None
    result: str = ""


@dataclass(frozen=True)
class TrialView:
    trial: int
    level: str
    site: str
    answer: str = ""
    names: tuple[str, ...] = ()  # of its answers
    condition: str | None = None


@dataclass(frozen=True)
class Safeguard:
    """Something that holds stimuli back until the operator lifts it."""

    kind: Literal["objection", "screen", "rig file"]
    text: str
    trial: int | None = None  # the trial that was objected to


@dataclass(frozen=True)
class OperatorView:
    """All that the live screen shows, apart from the EEG. It is the same on every terminal."""

    participant: str
    protocol: str
    simulated: bool
    state: State
    cause: Reason | None = None  # of that state
    token: int = 0
    steps: tuple[StepView, ...] = ()
    plan: tuple[tuple[str, str], ...] = ()  # duration, stimuli, highest intensity and dose
    current: int | None = None  # None: every step is done
    upcoming: Stimulus | None = None
    remark: str = ""
    catch: bool = False  # the upcoming stimulus is withheld
    reach: str = ""  # the strongest at each site, in a block of several stimuli
    pulse: str = ""  # the shape and site that a typed intensity would get
    by_hand: str = ""  # what an intensity set by hand would be for
    countdown_s: int | None = None
    waiting: str = ""  # what must happen before the stimulus can
    confirm: bool = False  # and the operator must say when it has
    cued: bool = False  # `waiting` tells the operator to give the stimulus by hand
    held: bool = False
    ending: bool = False
    question: Question | None = None
    timer: str = ""  # what is being waited for, with no stimulus counting down
    left_s: int | None = None  # of that, or of a timed question
    heard: str | None = None  # what a simulated participant says
    instruction: str = ""
    reminder: str = ""
    blocked: bool = False
    track: Track | None = None
    recent: tuple[TrialView, ...] = ()
    last_answered: int | None = None
    rejected: tuple[int, ...] = ()
    unit: str = ""
    has_eeg: bool = True
    tags: tuple[str, ...] = ()
    since_drug: str = ""
    replay: bool = False
    position: str = ""  # of a replay
    controller: str | None = None
    stimuli_before_check: int | None = None  # set once the presence check is near
    alarm: str = ""  # a stop that the stimulator did not confirm
    warnings: tuple[str, ...] = ()
    safeguards: tuple[Safeguard, ...] = ()
    obstacle: Safeguard | None = None  # the first of those that holds back the next stimulus

    @property
    def reason(self) -> str:
        return str(self.cause or "")

    @property
    def coming(self) -> str:
        if self.catch:
            return "a catch trial, with no stimulus"
        said = not self.remark or (self.upcoming and self.remark == self.upcoming.instrument)
        return str(self.upcoming) if said else f"{self.upcoming} ({self.remark})"


@dataclass(frozen=True)
class ParticipantView:
    """The participant's screen: a text, a question or both, or else the fixation cross."""

    text: str
    question: Question | None
    stop: str
    confirm: str
    yes: str
    no: str


@dataclass(frozen=True)
class Role:
    in_control: bool


@dataclass(frozen=True)
class Reply:
    """To one command. `ok` means that it is done, and on the disk."""

    command: str
    ok: bool
    message: str = ""


def unconfirmed_stop(why: str) -> Reply:
    return Reply("stop", False, f"STOP NOT CONFIRMED. USE THE HARDWARE STOP NOW. ({why})")


@dataclass(frozen=True)
class ChannelView:
    name: str
    state: Literal["ok", "flat", "noisy", "mains"]
    trace_uv: tuple[float, ...]


@dataclass(frozen=True)
class Traces:
    seconds: float
    channels: tuple[ChannelView, ...]


@dataclass(frozen=True)
class Impedances:
    kohm: dict[str, float]


@dataclass(frozen=True)
class AnalysisFailed:
    reason: str


Event = (
    OperatorView | ParticipantView | Role | Reply | Traces | Impedances | Average | AnalysisFailed
)
