"""What a step is told, what it can ask for, and what it promises in advance."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nocistation.model.log import Threshold
from nocistation.model.question import Question
from nocistation.model.stimulus import Capabilities, Stimulus


@dataclass(frozen=True)
class Given:
    """A trial that counts in its step. `answer` is None if it is missing or was rejected."""

    intensity: float
    answer: float | None


@dataclass(frozen=True)
class Inputs:
    """All that a step may depend on."""

    seed: int
    step: int
    run: int
    device: Capabilities
    given: Sequence[Given]
    answers: Mapping[str, float | None]
    thresholds: Mapping[str, Threshold]
    set_by_hand: Mapping[str, float]

    def uniform(self, low: float, high: float) -> float:
        """The draw for the coming trial. It is the same however often the session is resumed."""
        key = f"{self.seed}/{self.step}/{self.run}/{len(self.given)}"
        return low + (high - low) * random.Random(key).random()


@dataclass(frozen=True)
class Ask:
    question: Question
    instruction: str = ""


@dataclass(frozen=True)
class Give:
    """A stimulus, no sooner than `interval_s` after the end of the one before."""

    stimulus: Stimulus
    interval_s: float
    condition: str | None = None
    remark: str = ""  # what sets it apart from the protocol's own


@dataclass(frozen=True)
class Blocked:
    """The step cannot go on until the operator decides something."""

    reason: str


@dataclass(frozen=True)
class Done:
    threshold: Threshold | None = None


@dataclass(frozen=True)
class Listen:
    """For this long, markers from another system are trials. With no `conditions`, all are."""

    seconds: float
    conditions: Mapping[str, str]


Request = Ask | Give | Listen | Blocked | Done


@dataclass(frozen=True)
class Outline:
    """A step's bounds, known before anyone is wired up."""

    fewest: int = 0
    most: int = 0
    seconds: tuple[float, float] = (0, 0)
    summary: str = ""
    strongest: Stimulus | None = None  # the most that it could come to
    stated: tuple[tuple[str, Stimulus], ...] = ()  # by key: the levels that the file spells out
    first: Stimulus | None = None  # its opening stimulus, where no threshold decides it
    strides: tuple[float, ...] = ()
    shortest_interval_s: float | None = None
