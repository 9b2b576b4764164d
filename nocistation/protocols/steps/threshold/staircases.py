"""Staircases, alone or interleaved, and Psi."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nocistation.model.quantities import down_to_grid, on_grid, tidy
from nocistation.model.question import Question
from nocistation.model.toml_schema import Count, Level, Name, Number
from nocistation.protocols.requests import Blocked, CompletedTrial, Inputs
from nocistation.protocols.scales import Scale
from nocistation.protocols.steps.threshold import algorithms, psi
from nocistation.protocols.steps.threshold.algorithms import Bounds, Result
from nocistation.protocols.steps.threshold.base import Criterion, Span
from nocistation.protocols.steps.threshold.stepped import YesNoSearch, yeses

_Rate = Annotated[Number, Field(gt=0, lt=0.5)]


class Another(Criterion):
    """With a `name` it finds a threshold of its own; without, it is averaged with the first."""

    name: Name | None = None
    start: Level | None = None

    @model_validator(mode="after")
    def _one_criterion_to_a_threshold(self) -> Self:
        if self.name is None and (self.yes_from is not None or self.yes_within):
            raise ValueError("a criterion of its own needs a name of its own")
        return self

    def first_level(self, bounds: Bounds) -> float:
        """Its mirrored start, within the search's range."""
        if self.start is None:
            return bounds.start
        start = -self.start if bounds.cold else self.start
        return min(max(start, bounds.floor), bounds.ceiling)


class StaircaseStep(YesNoSearch):
    """Interleaved ones take turns. A trial keeps its staircase's name, whatever is corrected."""

    method: Literal["staircase"]
    step: Annotated[
        tuple[Level, ...],
        BeforeValidator(lambda written: written if isinstance(written, list) else [written]),
        Field(min_length=1),
    ]
    reversals: Count | None = None
    up: Count = 1
    down: Count = 1
    interleaved: tuple[Another, ...] = Field(default=(), max_length=5)

    @model_validator(mode="after")
    def _uses_every_step_size(self) -> Self:
        if self._reversals < max(len(self.step), 2):
            raise ValueError("reversals must be 2 or more, and no fewer than the step sizes")
        return self

    @property
    def _reversals(self) -> int:
        return self.reversals or max(len(self.step), 2)

    @property
    def _tracks(self) -> dict[str, Another]:
        others = {t.name or f"{self.name} {n}": t for n, t in enumerate(self.interleaved, 2)}
        return {self.name: Another()} | others

    def _states(self, given: Sequence[CompletedTrial], bounds: Bounds) -> dict[str, float | Result]:
        return {
            name: algorithms.staircase(
                yeses([trial for trial in given if (trial.name or self.name) == name]),
                replace(bounds, start=track.first_level(bounds)),
                self.step,
                self._reversals,
                self.up,
                self.down,
            )
            for name, track in self._tracks.items()
        }

    def _own(self, states: Mapping[str, float | Result]) -> Result | None:
        pooled = [states[name] for name, track in self._tracks.items() if track.name is None]
        results = [state for state in pooled if isinstance(state, Result)]
        if failed := next((result for result in results if result.value is None), None):
            return failed
        if len(results) < len(pooled):
            return None
        mean = tidy(fmean(result.value or 0 for result in results))
        many = Result(mean, f"mean of {len(results)} interleaved staircases")
        return results[0] if len(results) == 1 else many

    def _turn(
        self, given: Sequence[CompletedTrial], states: Mapping[str, float | Result]
    ) -> str | None:
        """The next that has no result yet."""
        names, over = list(states), self._own(states) is not None
        after = names.index(given[-1].name or self.name) + 1 if given else 0
        going = (
            name for name in names[after:] + names[:after] if not isinstance(states[name], Result)
        )
        return next((name for name in going if self._tracks[name].name or not over), None)

    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        states = self._states(given, bounds)
        turn, own = self._turn(given, states), self._own(states)
        return states[turn] if turn else own or states[self.name]

    def _now(self, given: Sequence[CompletedTrial], inputs: Inputs) -> dict[str, float | Result]:
        bounds = self.bounds(given, inputs)
        assert not isinstance(bounds, Blocked)
        return self._states(given, bounds)

    def track(self, given: Sequence[CompletedTrial], inputs: Inputs) -> str | None:
        return self._turn(given, self._now(given, inputs)) if self.interleaved else None

    def unsettled(self, given: Sequence[CompletedTrial], inputs: Inputs) -> Result:
        return self._own(self._now(given, inputs)) or super().unsettled(given, inputs)

    def other_names(self) -> tuple[str, ...]:
        return tuple(track.name for track in self.interleaved if track.name)

    def others(self, given: Sequence[CompletedTrial], inputs: Inputs) -> Mapping[str, Result]:
        states, unsettled = self._now(given, inputs), super().unsettled(given, inputs)
        found = {name: states[name] for name in self.other_names()}
        return {name: r if isinstance(r, Result) else unsettled for name, r in found.items()}

    def yes_for(self, question: Question, track: str | None) -> Span:
        own = self._tracks.get(track or "")
        return (own if own and own.name else self).yes_between(question)

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        yield from super().search_mistakes(deciding, scales)
        for track in self.interleaved:
            if track.name:
                yield from (f"interleaved, {m}" for m in track.criterion_mistakes(deciding))

    def stated_levels(self) -> dict[str, float | None]:
        starts = {f"interleaved {n}, start": t.start for n, t in enumerate(self.interleaved, 1)}
        return super().stated_levels() | starts

    def strides(self) -> tuple[float, ...]:
        """Each later start is a move from the strongest before it."""
        first = self.stated_levels()["start"]
        levels = (first, *(track.start for track in self.interleaved))
        starts = [abs(level - self._neutral) for level in levels if level]
        leaps = (tidy(start - max(starts[:n])) for n, start in enumerate(starts) if n and first)
        return *self.step, *(leap for leap in leaps if leap > 0)

    def fewest(self) -> int:
        return (self._reversals + 1) * (1 + len(self.interleaved))


class PsiStep(YesNoSearch):
    """Its levels run from the floor to the ceiling by `step`. `spread` bounds the function's SD."""

    method: Literal["psi"]
    floor: Level
    step: Level
    max_rise: Level
    trials: Count
    spread: tuple[Level, Level] | None = None
    guess: _Rate = 0.02
    lapse: _Rate = 0.02

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        yield from super().mistakes(scales)
        if self.max_rise < self.step:
            yield "max_rise: must be one step or more"
        span = (self.ceiling or self.floor) - self.floor
        if self._starts_cold and (self.ceiling or math.inf) > self._neutral:
            span = down_to_grid(self._neutral - self.floor, self.step)
        if not (on_grid(span, self.step) and 2 <= round(span / self.step) <= psi.MOST_LEVELS):
            yield f"step: must lead from floor to ceiling in 2 to {psi.MOST_LEVELS} steps"

    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        anchor = -self.floor if bounds.cold else self.floor  # the levels are steps from there
        bottom = tidy(anchor - down_to_grid(anchor - bounds.floor, self.step))
        top = tidy(anchor + down_to_grid(bounds.ceiling - anchor, self.step))
        if top <= bottom:
            return Result(None, f"{bounds.top} reached")
        start = min(max(bounds.start, bottom), top)
        bounds = replace(bounds, start=start, floor=bottom, ceiling=top)
        grid = psi.Grid.spanning(bounds, self.step, self.spread, self.guess, self.lapse)
        return psi.search(yeses(given), bounds, grid, self.trials, self.max_rise)

    def strides(self) -> tuple[float, ...]:
        return self.step, self.max_rise

    def fewest(self) -> int:
        return self.trials
