"""What every threshold search shares: its bounds, its end, and the result that it stores."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from nocistation.model.documents import Count, Flag, Level, Name
from nocistation.model.log import Threshold
from nocistation.model.quantities import show, tidy
from nocistation.protocols.requests import Blocked, Done, Inputs, Outline, Request
from nocistation.protocols.stimulation import Intensity, Relative, Stimulating
from nocistation.protocols.thresholds.tracks import Answers, Bounds, Result


class ThresholdStep(Stimulating):
    kind: Literal["threshold"]
    name: Name
    method: str
    ask: Name
    start: Intensity
    ceiling: Level | None = None
    floor: Level | None = None
    max_trials: Count = 40
    sets_tolerance: Flag = False

    @abstractmethod
    def search(self, answers: Answers, bounds: Bounds) -> float | Result:
        """The next level, or the result."""

    @abstractmethod
    def strides(self) -> tuple[float, ...]:
        """The sizes of its moves."""

    @abstractmethod
    def fewest(self) -> int:
        """The trials that it needs to find a threshold."""

    def stated_levels(self) -> dict[str, float | None]:
        """By key, from the floor up."""
        start = None if isinstance(self.start, Relative) else self.start
        return {"floor": self.floor, "start": start, "ceiling": self.ceiling}

    @model_validator(mode="after")
    def _has_trials_enough(self) -> Self:
        if self.max_trials < self.fewest():
            raise ValueError(
                f"max_trials is {self.max_trials}, but it needs {self.fewest()} or more"
            )
        return self

    @property
    def threshold_name(self) -> str:
        return f"{self.place} {self.name}"

    def mistakes(self) -> list[str]:
        found = super().mistakes()
        if self.ceiling is None:
            return [*found, "ceiling: is missing; give it here, or max_intensity under [limits]"]
        stated = [level for level in self.stated_levels().values() if level is not None]
        if stated != sorted(stated):
            shown = ", ".join(show(level, self.unit) for level in stated)
            found.append(f"start: floor, start and ceiling must rise in that order, not {shown}")
        return found

    def next(self, inputs: Inputs) -> Request:
        assert self.ceiling is not None
        start = inputs.given[0].intensity if inputs.given else self._resolve(self.start, inputs)
        if isinstance(start, Blocked):
            return start
        floor = self.floor or inputs.device.lowest
        bounds = Bounds(min(max(start, floor), self.ceiling), floor, self.ceiling)
        answers = [
            (g.intensity, None if g.answer is None else bool(g.answer)) for g in inputs.given
        ]
        found = self.search(answers, bounds)
        if not isinstance(found, Result):
            if len(answers) < self.max_trials:
                return self._give(found, inputs)
            found = Result(None, f"not settled in {self.max_trials} trials")
        cap = found.value
        if cap is None and (too_much := [level for level, yes in answers if yes]):
            cap = tidy(min(too_much) - inputs.device.grid)  # no result must not mean no limit
        return Done(
            Threshold(
                self.threshold_name,
                self.place,
                self.method,
                found.value,
                self.unit,
                found.reason,
                cap if self.sets_tolerance else None,
                found.interval,
            )
        )

    def progress(self, inputs: Inputs) -> str:
        return f"{len(inputs.given)}" if inputs.given else ""

    def outline(self, highest: Mapping[str, float]) -> Outline:
        assert self.ceiling is not None
        assert self.interval is not None
        levels = {key: level for key, level in self.stated_levels().items() if level is not None}
        return Outline(
            fewest=self.fewest(),
            most=self.max_trials,
            seconds=self._seconds(self.fewest(), self.max_trials),
            summary=f"{self.method} to {show(self.ceiling, self.unit)}",
            strongest=self.stimulus(self.ceiling),
            stated=tuple((key, self.stimulus(level)) for key, level in levels.items()),
            first=self.stimulus(levels["start"]) if "start" in levels else None,
            strides=self.strides(),
            shortest_interval_s=self.interval[0],
        )
