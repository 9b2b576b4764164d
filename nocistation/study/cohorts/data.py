"""A cohort once it has been read: small enough to hold whole, however long its recordings were."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from nocistation.engine.arrays import FloatArray
from nocistation.model.findings import Cell
from nocistation.model.recipe import MethodCall, Recipe
from nocistation.study.cohorts.inclusion import Member

By = Literal["condition", "visit", "folder", "source", "sex", "words", "treatment"]
COLUMNS = (
    *("participant", "visit", "started_at", "folder", "session", "protocol", "source", "simulated"),
    *("age_years", "sex", "condition", "treatment", "words"),
    *("measure", "value", "unit", "error", "count", "doubt"),
)


@dataclass(frozen=True, slots=True)
class Value:
    """As a session's `Measure`. A latency with a `period_ms` may be off by whole periods."""

    value: float | None
    unit: str = ""
    error: float | None = None
    count: int | None = None
    doubt: str = ""
    method: str = ""
    period_ms: float | None = None
    in_own_window: bool = False  # a latency that was picked in a window of its own component


@dataclass(frozen=True, eq=False)
class PeakMap:
    """Of one difference wave, `first` − `minus`, at its peak."""

    wave: str
    component: str
    first: str
    minus: str
    values_uv: FloatArray


@dataclass(frozen=True, eq=False)
class Visit:
    """One session. `values` is by condition and measure; `waves` are on the recipe's channel.

    `collected` holds what a comparison asked of the session, by its call.
    """

    member: Member
    trials: int
    values: dict[str, dict[str, Value]]
    words: dict[str, str] = field(default_factory=dict)  # by condition: the descriptor class
    treatments: dict[str, str] = field(default_factory=dict)
    waves: dict[str, FloatArray] = field(default_factory=dict)
    maps: tuple[PeakMap, ...] = ()
    collected: dict[MethodCall, Any] = field(default_factory=dict)
    not_run: dict[str, str] = field(default_factory=dict)  # by method: why

    def level(self, by: By, condition: str) -> str | None:
        member = self.member
        return {
            "condition": condition,
            "visit": str(member.visit),
            "folder": member.folder,
            "source": member.header.source,
            "sex": member.header.participant.sex,
            "words": self.words.get(condition),
            "treatment": self.treatments.get(condition),
        }[by]

    def rows(self) -> Iterator[tuple[Cell, ...]]:
        """Of the tidy table."""
        member, header = self.member, self.member.header
        who = (member.person, member.visit, header.started_at, member.folder, str(member.path))
        about = (
            header.protocol,
            header.source,
            int(header.simulated),
            header.participant.age_years,
        )
        for name, values in self.values.items():
            of = (header.participant.sex, name, self.treatments.get(name), self.words.get(name))
            for measure, v in values.items():
                found = (measure, v.value, v.unit or None, v.error, v.count, v.doubt or None)
                yield (*who, *about, *of, *found)


@dataclass(frozen=True, eq=False)
class Cohort:
    visits: list[Visit]
    left_out: dict[Path, str]
    recipe: Recipe
    blinded: bool
    cautions: list[str]
    times_ms: FloatArray  # of the visits' waves

    @property
    def people(self) -> list[str]:
        return list(dict.fromkeys(visit.member.person for visit in self.visits))

    @property
    def simulated(self) -> bool:
        return any(visit.member.header.simulated for visit in self.visits)

    @property
    def protocol(self) -> str | None:
        return self.visits[0].member.header.protocol

    @property
    def returners(self) -> list[str]:
        """Those who came more than once."""
        people = [visit.member.person for visit in self.visits]
        return list(dict.fromkeys(a for a, b in pairwise(people) if a == b))

    def rows(self) -> Iterator[tuple[Cell, ...]]:
        return (row for visit in self.visits for row in visit.rows())
