"""The keys that each threshold method takes."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nocistation.model.documents import Count, Level, Number
from nocistation.model.quantities import on_grid
from nocistation.protocols.thresholds import psi, tracks
from nocistation.protocols.thresholds.search import ThresholdStep
from nocistation.protocols.thresholds.tracks import Answers, Bounds, Result

_Rate = Annotated[Number, Field(gt=0, lt=0.5)]


class LimitsStep(ThresholdStep):
    method: Literal["limits"]
    step: Level
    series: Count = 1
    use: Literal["mean", "last"] = "mean"

    def search(self, answers: Answers, bounds: Bounds) -> float | Result:
        return tracks.limits(answers, bounds, self.step, self.series, self.use == "last")

    def strides(self) -> tuple[float, ...]:
        return (self.step,)

    def fewest(self) -> int:
        return 2 * self.series


class StaircaseStep(ThresholdStep):
    """With `second_start`, a second staircase takes turns with the first."""

    method: Literal["staircase"]
    step: Annotated[
        tuple[Level, ...],
        BeforeValidator(lambda written: written if isinstance(written, list) else [written]),
        Field(min_length=1),
    ]
    reversals: Count | None = None
    up: Count = 1
    down: Count = 1
    second_start: Level | None = None

    @model_validator(mode="after")
    def _uses_every_step_size(self) -> Self:
        if self._reversals < max(len(self.step), 2):
            raise ValueError("reversals must be 2 or more, and no fewer than the step sizes")
        return self

    @property
    def _reversals(self) -> int:
        return self.reversals or max(len(self.step), 2)

    def search(self, answers: Answers, bounds: Bounds) -> float | Result:
        def one(own: Answers, within: Bounds) -> float | Result:
            return tracks.staircase(own, within, self.step, self._reversals, self.up, self.down)

        if self.second_start is None:
            return one(answers, bounds)
        return tracks.interleaved(answers, bounds, (bounds.start, self.second_start), one)

    def stated_levels(self) -> dict[str, float | None]:
        levels = super().stated_levels()
        ceiling = levels.pop("ceiling")
        return levels | {"second_start": self.second_start, "ceiling": ceiling}

    def strides(self) -> tuple[float, ...]:
        return self.step

    def fewest(self) -> int:
        return (self._reversals + 1) * (1 if self.second_start is None else 2)


class PsiStep(ThresholdStep):
    """Its levels run from the floor to the ceiling by `step`. `spread` bounds the function's SD."""

    method: Literal["psi"]
    floor: Level
    step: Level
    max_rise: Level
    trials: Count
    spread: tuple[Level, Level] | None = None
    guess: _Rate = 0.02
    lapse: _Rate = 0.02

    def mistakes(self) -> list[str]:
        found = super().mistakes()
        if self.max_rise < self.step:
            found.append("max_rise: must be one step or more")
        span = (self.ceiling or self.floor) - self.floor
        if not (on_grid(span, self.step) and 2 <= round(span / self.step) <= psi.MOST_LEVELS):
            found.append(f"step: must lead from floor to ceiling in 2 to {psi.MOST_LEVELS} steps")
        return found

    def search(self, answers: Answers, bounds: Bounds) -> float | Result:
        grid = psi.Grid.spanning(bounds, self.step, self.spread, self.guess, self.lapse)
        return psi.search(answers, bounds, grid, self.trials, self.max_rise)

    def strides(self) -> tuple[float, ...]:
        return self.step, self.max_rise

    def fewest(self) -> int:
        return self.trials


Method = Annotated[LimitsStep | StaircaseStep | PsiStep, Field(discriminator="method")]
