"""Searches that move from level to level within a range."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from nocistation.model.log import Answer
from nocistation.model.quantities import show, tidy
from nocistation.model.question import Question
from nocistation.model.strength import Direction
from nocistation.model.text import counted
from nocistation.model.toml_schema import Level
from nocistation.protocols.objections import weakest_withdrawn
from nocistation.protocols.requests import Blocked, CompletedTrial, Inputs, Part
from nocistation.protocols.scales import Scale
from nocistation.protocols.sites import threshold_at
from nocistation.protocols.steps.stimulus_step import asks_about_tolerance
from nocistation.protocols.steps.threshold.algorithms import Answers, Bounds, Result
from nocistation.protocols.steps.threshold.base import Criterion, Span, ThresholdStep
from nocistation.protocols.stimulus_schema import Intensity, Relative

_NOT_GIVEN = 0  # the trial number of a withdrawn level that counts as a yes


class Stepped(ThresholdStep):
    """A search between a `floor` (its lowest level) and a `ceiling` (its highest).

    With a thermode it stays on the side of the baseline where it starts. Below the baseline, the
    floor is therefore its strongest level.
    """

    start: Intensity
    ceiling: Level | None = None
    floor: Level | None = None

    @abstractmethod
    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        """The next level, or the result. All levels are mirrored."""

    @abstractmethod
    def strides(self) -> tuple[float, ...]:
        """The sizes of its moves."""

    def stated_levels(self) -> dict[str, float | None]:
        """The levels that the protocol spells out, by key."""
        start = None if isinstance(self.start, Relative) else self.start
        return {"floor": self.floor, "start": start, "ceiling": self.ceiling}

    def rests_on(self) -> Iterator[tuple[str, str, Relative]]:
        if isinstance(self.start, Relative):
            yield "start", self.place, self.start

    def direction(self, inputs: Inputs) -> Direction:
        if not isinstance(self.start, Relative):
            return self._direction_from(self.start)
        threshold = self.threshold_behind(self.start, inputs)
        if not isinstance(threshold, Blocked):
            return self._direction_from(threshold)
        return self._direction_from(inputs.given[0].level if inputs.given else self._neutral)

    def _direction_from(self, start: float) -> Direction:
        """A search that starts at the baseline goes wherever its range leaves room."""
        if self.ceiling is None:
            no_room_above = self.floor is not None and self.floor < start == self._neutral
        else:
            no_room_above = self.ceiling <= self._neutral
        return Direction(self._neutral, cold=start < self._neutral or no_room_above)

    @property
    def _starts_cold(self) -> bool:
        return not isinstance(self.start, Relative) and self._direction_from(self.start).cold

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        yield from super().mistakes(scales)
        if self.ceiling is None and not self._starts_cold:
            yield "ceiling: is missing; give it here, or max_intensity under [limits]"
            return
        starts = {k: x for k, x in self.stated_levels().items() if k not in ("floor", "ceiling")}
        for key, level in starts.items():
            rising = [x for x in (self.floor, level, self.ceiling) if x is not None]
            if rising != sorted(rising):
                shown = ", ".join(show(level, self.unit) for level in rising)
                yield f"{key}: floor, start and ceiling must rise in that order, not {shown}"
        known = [level for level in starts.values() if level is not None]
        if known and min(known) < self._neutral < max(known):
            yield (
                f"interleaved: the searches start on both sides of the baseline, "
                f"{show(self._neutral, self.unit)}. Give warmth and cold a step each"
            )

    def bounds(self, given: Sequence[CompletedTrial], inputs: Inputs) -> Bounds | Blocked:
        """The search's range in mirrored levels, cut off by the baseline and by any tolerance."""
        direction = self.direction(inputs)
        if given:
            start = given[0].level
        elif not isinstance(self.start, Relative):
            start = direction.mirrored(self.start)
        elif isinstance(threshold := self.threshold_behind(self.start, inputs), Blocked):
            return threshold
        else:
            level = direction.rounded(self.start.from_threshold(threshold), inputs.device.grid)
            start = direction.mirrored(level)
        lowest = self.floor if self.floor is not None else inputs.device.lowest
        highest = self.ceiling if self.ceiling is not None else direction.neutral
        ends = [(lowest, "floor"), (highest, "ceiling")]
        (weakest, bottom), (strongest, top) = reversed(ends) if direction.cold else ends
        if not direction.includes(weakest):
            weakest, bottom = direction.neutral, "baseline"
        tolerance = inputs.tolerance(self.place, direction)
        if tolerance is not None and direction.strength(tolerance) < direction.strength(strongest):
            strongest, top = direction.rounded(tolerance, inputs.device.grid), "tolerance"
        floor, ceiling = direction.mirrored(weakest), direction.mirrored(strongest)
        if ceiling < floor:
            return Blocked(f"The tolerance at the {self.place} leaves this search no level to try.")
        return Bounds(
            start=min(max(start, floor), ceiling),
            floor=floor,
            ceiling=ceiling,
            top=top,
            bottom=bottom,
            allowed=self.allowed(inputs),
            cold=direction.cold,
        )

    def move(self, given: Sequence[CompletedTrial], inputs: Inputs) -> float | Result | Blocked:
        bounds = self.bounds(given, inputs)
        if isinstance(bounds, Blocked):
            return bounds
        found = self.search(given, bounds)
        if not isinstance(found, Result) and bounds.allowed < bounds.floor:
            return Blocked(f"Every level of this search is withdrawn at the {self.place}.")
        return found

    def part(self, highest: Mapping[str, float]) -> Part:
        assert self.interval is not None
        if isinstance(self.start, Relative):
            direction = self._direction_from(
                highest[threshold_at(self.place, self.start.of, highest)]
            )
        else:
            direction = self._direction_from(self.start)
        strongest = self.floor if direction.cold else self.ceiling
        levels = {
            key: level
            for key, level in self.stated_levels().items()
            if level is not None and direction.includes(level)
        }
        return Part(
            fewest=self.fewest(),
            most=self.max_trials,
            strongest=self.stimulus(strongest or 0),
            shortest_interval_s=self.interval[0],
            stated=tuple((key, self.stimulus(level)) for key, level in levels.items()),
            first=self.stimulus(levels["start"]) if "start" in levels else None,
            strides=self.strides(),
        )


class YesNoSearch(Stepped, Criterion):
    """A search that a yes makes weaker and a no makes stronger.

    In a search for the tolerance, a level that was withdrawn is not given again. Where the search
    comes back to it, it counts as a yes.
    """

    def yes_for(self, question: Question, track: str | None) -> Span:
        return self.yes_between(question)

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        return self.criterion_mistakes(deciding)

    def _seeks_tolerance(self, inputs: Inputs) -> bool:
        return self.sets_tolerance or asks_about_tolerance(inputs.scales[self.deciding])

    def allowed(self, inputs: Inputs) -> float:
        """In a search for the tolerance, `history` has already answered for withdrawn levels."""
        return math.inf if self._seeks_tolerance(inputs) else super().allowed(inputs)

    def history(self, inputs: Inputs) -> list[CompletedTrial]:
        trials = super().history(inputs)
        if not self._seeks_tolerance(inputs) or not inputs.objections:
            return trials
        direction = self.direction(inputs)
        history: list[CompletedTrial] = []
        for trial in [*trials, None]:
            earlier = (o for o in inputs.objections if trial is None or o.trial < trial.trial)
            withdrawn = weakest_withdrawn(earlier, self.place, direction)
            limit = math.inf
            if withdrawn is not None:  # after a ramp, it may lie between two steps of the device
                grid = inputs.device.grid
                limit = tidy(direction.mirrored(direction.just_weaker(withdrawn, grid)) + grid)
            # A trial at that level was given after a lift, or by a release without this rule.
            if withdrawn is not None and (trial is None or trial.level < limit):
                self._add_implied_yeses(history, limit, inputs)
            if trial is not None:
                history.append(trial)
        return history

    def _add_implied_yeses(
        self, history: list[CompletedTrial], limit: float, inputs: Inputs
    ) -> None:
        """Add a yes at `limit` for as long as the search would ask for that level or more."""
        yes = Answer(self.deciding, "", "yes_no", 1, response="yes")
        while len(history) < self.max_trials:
            level = self.move(history, inputs)
            if isinstance(level, Result | Blocked) or level < limit:
                return
            track = self.track(history, inputs)
            history.append(CompletedTrial(_NOT_GIVEN, limit, {self.deciding: yes}, name=track))

    def move(self, given: Sequence[CompletedTrial], inputs: Inputs) -> float | Result | Blocked:
        found = super().move(given, inputs)
        implied = sum(trial.trial == _NOT_GIVEN for trial in given)
        if isinstance(found, Result) and implied:
            note = f"{counted(implied, 'withdrawn level')} taken as too much"
            return replace(found, reason=f"{found.reason}, {note}")
        return found


def yeses(given: Sequence[CompletedTrial]) -> Answers:
    return [(trial.level, trial.yes) for trial in given]
