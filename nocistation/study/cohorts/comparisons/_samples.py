"""From a cohort to what a test takes: for each level, one number a person."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from nocistation.engine.arrays import FloatArray
from nocistation.model.errors import NocistationError
from nocistation.model.toml_schema import Count, Flag, Name, Sentence, Table
from nocistation.study.cohorts.data import By, Cohort, Value, Visit
from nocistation.study.cohorts.name_matching import in_order, matching

T = TypeVar("T")
Level = Callable[[Visit, str], str | None]
Pattern = Annotated[Sentence, Field(min_length=1)]


class Titled(Table):
    title: Sentence | None = Field(None, description="its heading")
    visit: Count | None = Field(None, description="only this one; else a person's are averaged")


class Measured(Titled):
    measures: tuple[Pattern, ...] = Field((), description="* is anything; else all but methods'")
    conditions: tuple[Name, ...] = Field((), description="all, unless named")


class Grouped(Measured):
    by: By = Field("condition", description="or visit, folder, source, sex, words, treatment")
    levels: tuple[Name, ...] = Field((), description="of `by`; all, unless named")
    pooled: Flag = Field(False, description="the conditions as one, and not each by itself")


@dataclass(frozen=True, eq=False)
class Sample:
    """`cells` is by level, and then by person. `of` is empty where the levels are conditions."""

    of: str
    measure: str
    unit: str
    cells: dict[str, dict[str, float]]
    cautions: list[str]
    doubts: Counter[str]
    in_own_window: bool = False  # as a `Value`

    @property
    def name(self) -> str:
        unit = f", {self.unit}" if self.unit and "_" not in self.measure else ""
        return f"{self.measure}{unit}"

    def complete(self, levels: Sequence[str]) -> FloatArray:
        """(people, levels), of those who have them all."""
        cells = [self.cells.get(level, {}) for level in levels]
        rows = [[cell[who] for cell in cells] for who in cells[0] if all(who in c for c in cells)]
        return np.array(rows, dtype=np.float64).reshape(len(rows), len(levels))

    def at(self, level: str) -> FloatArray:
        return self.complete([level])[:, 0]


@dataclass(frozen=True, eq=False)
class Family:
    """Conditions that are taken together, and the levels that they are split into."""

    of: str
    conditions: list[str]
    level: Level
    levels: list[str]
    visits: list[Visit]

    def gathered(self, get: Callable[[Visit, str], T | None]) -> dict[str, dict[str, list[T]]]:
        """By level and person."""
        found: dict[str, dict[str, list[T]]] = {level: defaultdict(list) for level in self.levels}
        for visit in self.visits:
            for condition in self.conditions:
                level, item = self.level(visit, condition), get(visit, condition)
                if level in found and item is not None:
                    found[level][visit.member.person].append(item)
        return found

    def measures(self) -> dict[str, str]:
        """Each one's method, if a method gave it."""
        held = self.gathered(lambda visit, condition: visit.values.get(condition))
        sets = (values for people in held.values() for own in people.values() for values in own)
        return {name: value.method for values in sets for name, value in values.items()}

    def sample(self, measure: str) -> Sample:
        def get(visit: Visit, condition: str) -> Value | None:
            value = visit.values.get(condition, {}).get(measure)
            return value if value and value.value is not None else None

        held = self.gathered(get)
        every = [value for people in held.values() for own in people.values() for value in own]
        number, cautions = _unwrapping(every)
        cells = {
            level: {who: fmean(map(number, own)) for who, own in people.items()}
            for level, people in held.items()
        }
        if any(len(own) > 1 for people in held.values() for own in people.values()):
            cautions.append("Where a person has several values at one level, their mean is used.")
        doubts = Counter(value.doubt for value in every if value.doubt)
        return Sample(
            self.of,
            measure,
            every[0].unit if every else "",
            cells,
            cautions,
            doubts,
            in_own_window=any(value.in_own_window for value in every),
        )


def visits_of(cohort: Cohort, options: Titled) -> list[Visit]:
    visits = [visit for visit in cohort.visits if options.visit in (None, visit.member.visit)]
    if not visits:
        raise NocistationError(f"visit: nobody has a visit {options.visit}")
    return visits


def conditions_of(visits: Sequence[Visit], patterns: Sequence[str] = ()) -> list[str]:
    return matching(patterns, in_order(c for visit in visits for c in visit.values), "condition")


def families(cohort: Cohort, options: Grouped) -> list[Family]:
    visits, by = visits_of(cohort, options), options.by
    conditions = conditions_of(visits, options.conditions)

    def level(visit: Visit, condition: str) -> str | None:
        return visit.level(by, condition) if condition in visit.values else None

    found = [level(visit, condition) for condition in conditions for visit in visits]
    known = [name for name in found if name is not None]
    if not known:
        raise NocistationError(f"by: no session records {by} for these conditions")
    known = in_order(known) if by != "condition" else known
    levels = matching(options.levels, known, "class of words" if by == "words" else by)
    if by == "condition" or options.pooled:
        of = "" if by == "condition" else ", ".join(options.conditions) or "every condition"
        return [Family(of, conditions, level, levels, visits)]
    return [Family(condition, [condition], level, levels, visits) for condition in conditions]


def samples(among: Sequence[Family], patterns: Sequence[str]) -> Iterator[tuple[Family, Sample]]:
    """With no pattern: the session's own measures, or if there are none, its methods'."""
    offered = [family.measures() for family in among]
    every = {name: method for measures in offered for name, method in measures.items()}
    plain = [name for name, method in every.items() if not method and name != "trials kept"]
    wanted = matching(patterns, every, "measure") if patterns or not plain else plain
    for family, measures in zip(among, offered, strict=True):
        yield from ((family, family.sample(name)) for name in wanted if name in measures)


def labelled(by: By, level: str) -> str:
    return f"visit {level}" if by == "visit" else level


def _unwrapping(values: Sequence[Value]) -> tuple[Callable[[Value], float], list[str]]:
    """A phase goes to the turn nearest to everyone's circular mean, whatever its level."""
    periods = {value.period_ms for value in values}
    if periods <= {None}:
        return lambda value: value.value or 0, []
    if len(periods) > 1:
        return lambda value: value.value or 0, ["Latencies at different rates are not comparable."]
    period = periods.pop() or 1
    turns = np.exp(2j * np.pi * np.array([value.value for value in values]) / period)
    middle = float(np.angle(turns.mean()) / (2 * np.pi) % 1 * period)
    note = f"Latencies repeat every {period:.0f} ms; each is taken nearest to their circular mean."
    return lambda v: middle + ((v.value or 0) - middle + period / 2) % period - period / 2, [note]
