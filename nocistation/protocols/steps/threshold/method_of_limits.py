"""The method of limits: by steps, or by a ramp that the participant ends."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Literal, Self

from nocistation.model.log import Intent
from nocistation.model.quantities import show, tidy
from nocistation.model.question import RATINGS, Question
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.strength import Direction
from nocistation.model.toml_schema import Count, Level, Name, Number, Table, in_unit
from nocistation.protocols.requests import Blocked, CompletedTrial, Inputs, Part
from nocistation.protocols.scales import Scale
from nocistation.protocols.steps.threshold import algorithms
from nocistation.protocols.steps.threshold.algorithms import Bounds, Result
from nocistation.protocols.steps.threshold.base import Span, ThresholdStep
from nocistation.protocols.steps.threshold.stepped import YesNoSearch, yeses
from nocistation.protocols.stimulus_schema import Pulse


class Landmark(Table):
    """The lowest level rated so or higher is a threshold of its own. From it, `step` applies."""

    name: Name
    rating: Number
    step: Level | None = None


class LimitsStep(YesNoSearch):
    method: Literal["limits"]
    step: Level
    series: Count = 1
    use: Literal["mean", "last"] = "mean"
    estimate: Literal["midpoint", "lowest yes"] = "midpoint"
    landmarks: tuple[Landmark, ...] = ()

    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        passed = (mark.step for mark in self.landmarks if self._lowest(mark, given) is not None)
        step = [self.step, *filter(None, passed)][-1]
        last_only, midpoint = self.use == "last", self.estimate == "midpoint"
        return algorithms.limits(yeses(given), bounds, step, self.series, last_only, midpoint)

    def _lowest(self, mark: Landmark, given: Sequence[CompletedTrial]) -> float | None:
        rated = (
            trial.level
            for trial in given
            for answer in trial.answers.values()
            if answer.is_rating and answer.value is not None and answer.value >= mark.rating
        )
        return min(rated, default=None)

    def other_names(self) -> tuple[str, ...]:
        return tuple(mark.name for mark in self.landmarks)

    def others(self, given: Sequence[CompletedTrial], inputs: Inputs) -> Mapping[str, Result]:
        found = {mark: self._lowest(mark, given) for mark in self.landmarks}
        return {
            mark.name: Result(
                level, f"{'never' if level is None else 'first'} rated {mark.rating:g}"
            )
            for mark, level in found.items()
        }

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        yield from super().search_mistakes(deciding, scales)
        if not self.landmarks:
            return
        rating = next((scales[n].asked(n) for n in self.ask if scales[n].kind in RATINGS), None)
        marks = [mark.rating for mark in self.landmarks]
        if rating is None or self.series > 1:
            yield "landmarks: they need a rating to be asked, and a single series"
        elif marks != sorted(marks) or not rating.lowest < marks[0] <= marks[-1] <= rating.highest:
            yield "landmarks: their ratings must rise, and lie on the scale above its lowest"

    def strides(self) -> tuple[float, ...]:
        return self.step, *(mark.step for mark in self.landmarks if mark.step)

    def fewest(self) -> int:
        return 2 * self.series


class RampStep(ThresholdStep):
    """From the thermode's baseline towards `to`, until the button. The result is the mean level."""

    method: Literal["ramp"]
    to: Annotated[float, in_unit("°C", signed=True)]
    trials: Count = 3
    max_trials: Count = 6

    def completed(self, parent: Pulse, device: Capabilities | None) -> Self:
        step = super().completed(parent, device)
        longest_s = step._seconds_to(step.to) if step.ramp else 1
        return step.model_copy(update={"until_button": True, "duration": longest_s})

    def _seconds_to(self, level: float) -> float:
        assert self.ramp is not None
        return math.ceil(tidy(abs(level - self._neutral) / self.ramp * 1000)) / 1000

    def stimulus(self, intensity: float, inputs: Inputs | None = None) -> Stimulus:
        return replace(super().stimulus(intensity, inputs), duration_s=self._seconds_to(intensity))

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        if self.modality != "heat" or self.ramp is None:
            yield 'ramp: this method needs heat, and a rate such as "1 degC/s"'
        elif self.to == self._neutral:
            yield f"to: it is the baseline, {show(self.to, '°C')}"
        if deciding.form != "reaction":
            yield f"ask: '{deciding.name}' must be a reaction scale, which the button answers"
        within_s = getattr(scales[deciding.name], "within", None)
        if self.ramp and within_s and within_s < (lasts_s := self._seconds_to(self.to)):
            lasts = show(lasts_s, "s")
            yield f"ask: '{deciding.name}' gives up before the ramp's {lasts}; drop its within"

    def yes_for(self, question: Question, track: str | None) -> Span:
        return 0, question.highest

    def questions(self, intent: Intent, scales: Mapping[str, Scale]) -> list[Question]:
        as_long = intent.stimulus or self.stimulus(self.to)  # a catch trial has none
        first, *others = super().questions(replace(intent, stimulus=as_long), scales)
        if (stimulus := intent.stimulus) and self.ramp:
            rate = math.copysign(self.ramp, stimulus.intensity - self._neutral)
            meaning = replace(first.meaning, ramp=(self._neutral, stimulus.intensity, rate))
            first = replace(first, meaning=meaning)
        return [first, *others]

    def direction(self, inputs: Inputs) -> Direction:
        return Direction.of(self.to, self._neutral)

    def move(self, given: Sequence[CompletedTrial], inputs: Inputs) -> float | Result | Blocked:
        """One ramp that runs to its end is enough to say that there is no threshold.

        In a search for the tolerance, each press withdraws its level, so the next ramp ends just
        short of that. If that ramp runs to its end, its end counts as the level of a press.
        """
        direction, grid = self.direction(inputs), inputs.device.grid
        levels: list[float] = []
        weakest_press = math.inf
        for trial in given:
            gap = tidy(weakest_press - trial.level)
            stopped_short = self.sets_tolerance and 0 < gap <= grid
            if trial.yes is False and not stopped_short:
                reached = show(direction.mirrored(trial.level), "°C")
                return Result(None, f"no response by {reached}")
            if trial.yes is not None:
                levels.append(trial.level)
            if trial.yes:
                weakest_press = min(weakest_press, trial.level)
        if len(levels) >= self.trials:
            return Result(round(fmean(levels[: self.trials]), 3), f"mean of {self.trials}")
        tolerance = inputs.tolerance(self.place, direction)
        ends = [self.to] if tolerance is None else [self.to, direction.rounded(tolerance, grid)]
        target = min(*map(direction.mirrored, ends), self.allowed(inputs))
        if target <= direction.mirrored(direction.neutral):
            return Blocked(f"No level that a ramp could reach is allowed at the {self.place}.")
        return target

    def fewest(self) -> int:
        return self.trials

    def part(self, highest: Mapping[str, float]) -> Part:
        assert self.interval is not None
        ramp = self.stimulus(self.to)
        return Part(self.trials, self.max_trials, ramp, self.interval[0], (("to", ramp),), ramp)
