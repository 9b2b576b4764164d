"""What a step is told, what it can ask for, and what it promises in advance."""

import random
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from nocistation.model import log
from nocistation.model.question import Question
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.strength import Direction
from nocistation.model.text import name_key
from nocistation.protocols.objections import Objection
from nocistation.protocols.scales import Scale

Identity = tuple[str, Hashable, Stimulus]  # a condition, an intensity as written, and its pulse


@dataclass(frozen=True)
class CompletedTrial:
    """A trial that counts in its step. One that is not `usable` has no answers."""

    trial: int
    level: float  # for a ramp, the level that it had reached at the response
    answers: Mapping[str, log.Answer]
    usable: bool = True
    name: str | None = None
    role: log.Role | None = None
    condition: str | None = None

    @property
    def yes(self) -> bool | None:
        said = {answer.response for answer in self.answers.values()}
        return True if "yes" in said else False if "no" in said else None

    def value(self, scale: str) -> float | None:
        return self.answers[scale].value if scale in self.answers else None


@dataclass(frozen=True)
class HandSet:
    """An intensity that the operator set. `lowered`: it was weaker than the protocol's own.

    With `at_most`, the protocol's own intensity is used again if that has become weaker.
    """

    level: float
    lowered: bool
    at_most: bool = False


@dataclass(frozen=True)
class Inputs:
    """All that a step may depend on. Times are those of the log's entries."""

    seed: int
    step: int
    run: int
    device: Capabilities
    scales: Mapping[str, Scale]
    given: Sequence[CompletedTrial]
    answers: Mapping[str, tuple[log.Answer, float]]  # the step's own, each with its time
    thresholds: Mapping[str, log.Threshold]
    tolerances: Sequence[tuple[str, float]]  # site and level, as earlier steps found them
    objections: Sequence[Objection]
    set_by_hand: Mapping[Identity, HandSet]
    assessed: Mapping[str, tuple[int, log.Assessment]]  # by condition, with its last trial
    asked_about: int | None  # the trial that a questions step with `of` asks about
    began_s: float
    moments: Mapping[str, float]  # when each treatment was given, and each step ended
    treated: bool
    rounds: Mapping[str, int]  # of the step's thresholds that the protocol seeks more than once

    def tolerance(self, site: str, direction: Direction) -> float | None:
        """The strongest level that earlier tolerance searches allow at that site."""
        here = (level for place, level in self.tolerances if name_key(place) == name_key(site))
        return min(filter(direction.includes, here), key=direction.strength, default=None)

    def draws(self, purpose: str) -> random.Random:
        """The same however often the session is resumed. Only its `random` is stable in Python."""
        return random.Random(f"{self.seed}/{self.step}/{self.run}/{purpose}")

    def uniform(self, low: float, high: float) -> float:
        """The draw for the coming trial."""
        return low + (high - low) * self.draws(str(len(self.given))).random()


@dataclass(frozen=True)
class Ask:
    """A timed question runs from `opens_s`, and the rig closes it at `closes_s`."""

    question: Question
    instruction: str = ""
    opens_s: float = 0
    closes_s: float | None = None


@dataclass(frozen=True)
class StimulusRequest:
    """A stimulus, no sooner than `interval_s` after the end of the one before.

    A catch trial takes its time and questions from the stimulus, which is not given.
    """

    stimulus: Stimulus
    interval_s: float
    condition: str | None = None
    remark: str = ""
    name: str | None = None
    role: log.Role | None = None
    searching: bool = False
    jitter_s: float = 0  # the part of the interval that was drawn


@dataclass(frozen=True)
class Blocked:
    """The step cannot go on until the operator decides something."""

    reason: str


@dataclass(frozen=True)
class Done:
    thresholds: tuple[log.Threshold, ...] = ()
    note: str = ""
    needed: bool = True


@dataclass(frozen=True)
class Listen:
    """For this long, markers from another system are trials. With no `conditions`, all are."""

    seconds: float
    conditions: Mapping[str, str]


@dataclass(frozen=True)
class Wait:
    """The rig finishes the step at that time. With `rest_from_s`, it logs a rest recording."""

    until_s: float
    rest_from_s: float | None = None


@dataclass(frozen=True)
class Treat:
    """The operator has given it, and the rig is to log that."""

    name: str
    site: str | None
    dose: str


@dataclass(frozen=True)
class Assess:
    """The analysis must speak first. After `patience_s`, an unsettled epoch will do."""

    conditions: tuple[str, ...]
    patience_s: float = 0


Request = Ask | StimulusRequest | Listen | Wait | Treat | Assess | Blocked | Done


@dataclass(frozen=True)
class Part:
    """The bounds of one of a step's stimuli."""

    fewest: int
    most: int
    strongest: Stimulus  # the most that it could come to
    shortest_interval_s: float
    stated: tuple[tuple[str, Stimulus], ...] = ()  # by key: the levels that the file spells out
    first: Stimulus | None = None  # its opening stimulus, where no threshold decides it
    strides: tuple[float, ...] = ()


@dataclass(frozen=True)
class Outline:
    """A step's bounds, known before anyone is wired up."""

    seconds: tuple[float, float]
    summary: str
    parts: tuple[Part, ...] = field(default=())

    @property
    def fewest(self) -> int:
        return sum(part.fewest for part in self.parts)

    @property
    def most(self) -> int:
        return sum(part.most for part in self.parts)
