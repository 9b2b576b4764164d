"""What the rig tells its terminals. Each event replaces the last of its kind."""

from dataclasses import dataclass
from typing import Literal

from nocistation.model.log import State
from nocistation.model.question import Question
from nocistation.model.results import Average
from nocistation.model.stimulus import Stimulus

StepStatus = Literal["pending", "finished", "skipped"]


@dataclass(frozen=True)
class StepView:
    label: str
    kind: str
    status: StepStatus = "pending"
    progress: str = ""
    condition: str | None = None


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


@dataclass(frozen=True)
class Snapshot:
    """All that the live screen shows, apart from the EEG. It is the same on every terminal."""

    participant: str
    protocol: str
    simulated: bool
    state: State
    reason: str = ""
    token: int = 0
    steps: tuple[StepView, ...] = ()
    plan: tuple[tuple[str, str], ...] = ()  # duration, stimuli, highest intensity and dose
    current: int | None = None  # None: every step is done
    upcoming: Stimulus | None = None
    remark: str = ""
    countdown_s: int | None = None
    waiting: str = ""  # what must happen before the stimulus can
    confirm: bool = False  # and the operator must say when it has
    held: bool = False
    ending: bool = False
    question: Question | None = None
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
    replay: bool = False
    controller: str | None = None
    stimuli_before_check: int | None = None  # set once the presence check is near
    alarm: str = ""  # a stop that the stimulator did not confirm
    warnings: tuple[str, ...] = ()

    @property
    def coming(self) -> str:
        return f"{self.upcoming} ({self.remark})" if self.remark else str(self.upcoming)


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


Event = Snapshot | Role | Reply | Traces | Impedances | Average | AnalysisFailed
