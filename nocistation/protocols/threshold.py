"""The threshold step: a search by the method of limits or by an up-down staircase."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nocistation.model.documents import Count, Flag, Level, Name
from nocistation.model.log import Threshold
from nocistation.model.quantities import show, tidy
from nocistation.protocols import tracks
from nocistation.protocols.requests import Blocked, Done, Inputs, Outline, Request
from nocistation.protocols.stimulation import Intensity, Relative, Stimulating

_OWN_KEYS = {"limits": {"series", "use"}, "staircase": {"reversals", "up", "down"}}


class ThresholdStep(Stimulating):
    kind: Literal["threshold"]
    name: Name
    method: Literal["limits", "staircase"]
    ask: Name
    start: Intensity
    step: Annotated[
        tuple[Level, ...],
        BeforeValidator(lambda written: written if isinstance(written, list) else [written]),
        Field(min_length=1),
    ]
    ceiling: Level | None = None
    floor: Level | None = None
    max_trials: Count = 40
    sets_tolerance: Flag = False
    series: Count = 1
    use: Literal["mean", "last"] = "mean"
    reversals: Count | None = None
    up: Count = 1
    down: Count = 1

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        for method, keys in _OWN_KEYS.items():
            if method != self.method and (stray := keys & self.model_fields_set):
                raise ValueError(f"{min(stray)} belongs to the {method} method, not {self.method}")
        if self.method == "limits" and len(self.step) > 1:
            raise ValueError("the limits method takes one step size")
        if self.reversals is not None and self.reversals < max(len(self.step), 2):
            raise ValueError("reversals must be 2 or more, and no fewer than the step sizes")
        if self.max_trials < self._fewest:
            raise ValueError(
                f"max_trials is {self.max_trials}, but it needs {self._fewest} or more"
            )
        return self

    @property
    def threshold_name(self) -> str:
        return f"{self.place} {self.name}"

    @property
    def _reversals(self) -> int:
        return self.reversals or max(len(self.step), 2)

    @property
    def _fewest(self) -> int:
        return 2 * self.series if self.method == "limits" else self._reversals + 1

    def mistakes(self) -> list[str]:
        found = super().mistakes()
        if self.ceiling is None:
            return [*found, "ceiling: is missing; give it here, or max_intensity under [limits]"]
        levels = [
            self.floor,
            None if isinstance(self.start, Relative) else self.start,
            self.ceiling,
        ]
        stated = [level for level in levels if level is not None]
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
        bounds = tracks.Bounds(min(max(start, floor), self.ceiling), floor, self.ceiling)
        answers = [(g.intensity, bool(g.answer)) for g in inputs.given if g.answer is not None]
        if self.method == "limits":
            found = tracks.limits(answers, bounds, self.step[0], self.series, self.use == "last")
        else:
            found = tracks.staircase(
                answers, bounds, self.step, self._reversals, self.up, self.down
            )
        if not isinstance(found, tracks.Result):
            if len(inputs.given) < self.max_trials:
                return self._give(found, inputs)
            found = tracks.Result(None, f"not settled in {self.max_trials} trials")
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
            )
        )

    def progress(self, inputs: Inputs) -> str:
        return f"{len(inputs.given)}" if inputs.given else ""

    def outline(self, highest: Mapping[str, float]) -> Outline:
        assert self.ceiling is not None
        assert self.interval is not None
        start = None if isinstance(self.start, Relative) else self.start
        levels = {"floor": self.floor, "start": start, "ceiling": self.ceiling}
        return Outline(
            fewest=self._fewest,
            most=self.max_trials,
            seconds=self._seconds(self._fewest, self.max_trials),
            summary=f"{self.method} to {show(self.ceiling, self.unit)}",
            strongest=self.stimulus(self.ceiling),
            stated=tuple((key, self.stimulus(v)) for key, v in levels.items() if v is not None),
            first=None if start is None else self.stimulus(start),
            strides=self.step,
            shortest_interval_s=self.interval[0],
        )
