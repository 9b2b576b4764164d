"""What every threshold search shares: its criterion, its catch trials, and the result it stores.

A search works on mirrored levels (see `Direction.mirrored`), so that a larger number is always a
stronger stimulus. `ThresholdStep` turns levels into that form and back.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from nocistation.model.errors import choices
from nocistation.model.log import Answer, Intent, Reaction, Threshold
from nocistation.model.modalities import neutral_level
from nocistation.model.quantities import show, tidy
from nocistation.model.question import RATINGS, Question
from nocistation.model.stimulus import Capabilities
from nocistation.model.strength import Direction
from nocistation.model.toml_schema import Count, Flag, Name, Number, Seconds, Table
from nocistation.protocols.objections import weakest_withdrawn
from nocistation.protocols.requests import (
    Blocked,
    CompletedTrial,
    Done,
    Inputs,
    Outline,
    Part,
    Request,
    StimulusRequest,
)
from nocistation.protocols.scales import Asks, Scale
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.steps.threshold.algorithms import Result
from nocistation.protocols.stimulus_schema import Pulse, Relative

Span = tuple[float, float]


class Criterion(Table):
    """What counts as a yes on a rating, or on a reaction time. By default any press does."""

    yes_from: Number | None = None
    yes_within: Seconds | None = None

    def yes_between(self, question: Question) -> Span:
        if question.form == "yes_no":
            return 1, 1
        if question.form in RATINGS:
            return self.yes_from or 0, question.highest
        return 0, self.yes_within or question.highest

    def criterion_mistakes(self, question: Question) -> Iterator[str]:
        rating, timed = question.form in RATINGS, question.form in ("reaction", "time")
        if not (rating or timed or question.form == "yes_no"):
            yield f"ask: '{question.name}' cannot decide a search; a yes/no, rating or time can"
        elif rating and (
            self.yes_from is None or not question.lowest < self.yes_from <= question.highest
        ):
            span = f"above {question.lowest:g} and up to {question.highest:g}"
            yield f"yes_from: '{question.name}' is a rating, so say from which it is a yes, {span}"
        elif self.yes_from is not None and not rating:
            yield f"yes_from: '{question.name}' is no rating"
        elif self.yes_within and not (timed and self.yes_within <= question.highest):
            yield f"yes_within: '{question.name}' is no time, or is not waited for so long"


class ThresholdStep(StimulusStep):
    """Of the scales that it asks, the first `decides`, unless that names another."""

    kind: Literal["threshold"]
    name: Name
    method: str
    ask: Asks = Field(min_length=1)
    decides: Name | None = None
    max_trials: Count = 40
    catch_every: Annotated[Count, Field(ge=2)] | None = None
    sets_tolerance: Flag = False
    _neutral: float = PrivateAttr(default=0)

    @abstractmethod
    def direction(self, inputs: Inputs) -> Direction:
        """The side of the neutral level that the search stays on."""

    @abstractmethod
    def move(self, given: Sequence[CompletedTrial], inputs: Inputs) -> float | Result | Blocked:
        """The next level, or the result. Levels are mirrored, and `given` has no catch trial."""

    @abstractmethod
    def yes_for(self, question: Question, track: str | None) -> Span:
        """The answers to the deciding question that count as yes."""

    @abstractmethod
    def part(self, highest: Mapping[str, float]) -> Part:
        """Its bounds. `highest` is the strongest level that each earlier threshold could have."""

    @abstractmethod
    def fewest(self) -> int:
        """The trials that it needs to find a threshold."""

    def other_names(self) -> tuple[str, ...]:
        """The thresholds that it finds beside its own."""
        return ()

    def others(self, given: Sequence[CompletedTrial], inputs: Inputs) -> Mapping[str, Result]:
        return {}

    def track(self, given: Sequence[CompletedTrial], inputs: Inputs) -> str | None:
        """Whose turn it is, where several searches take turns."""
        return None

    @model_validator(mode="after")
    def _has_trials_enough(self) -> Self:
        if self.max_trials < self.fewest():
            raise ValueError(
                f"max_trials is {self.max_trials}, but it needs {self.fewest()} or more"
            )
        return self

    def completed(self, parent: Pulse, device: Capabilities | None) -> Self:
        step = self.inheriting(parent)
        step._neutral = neutral_level(step.modality, device.baseline if device else None)
        return step

    @property
    def yes_is_too_much(self) -> bool:
        """Whether a yes to the deciding question marks the participant's tolerance."""
        return self.sets_tolerance

    def means_too_much(
        self, entry: Answer | Reaction, intent: Intent, scales: Mapping[str, Scale]
    ) -> bool:
        """Whether this answer or press, at that trial, marks the participant's tolerance.

        The search's own criterion decides, whichever of its tracks the trial belongs to. A press
        counts even if the trial's answer is lost.
        """
        if not self.yes_is_too_much:
            return False
        question = next(q for q in self.questions(intent, scales) if q.name == self.deciding)
        if isinstance(entry, Reaction):
            value = entry.rt_ms / 1000 if question.form in ("reaction", "time") else None
        else:
            value = entry.value if entry.name == self.deciding and not entry.censored else None
        low, high = self.yes_for(question, None)
        return value is not None and low <= value <= high

    def allowed(self, inputs: Inputs) -> float:
        """The strongest mirrored level that no objection has withdrawn."""
        direction = self.direction(inputs)
        withdrawn = weakest_withdrawn(inputs.objections, self.place, direction)
        if withdrawn is None:
            return math.inf
        return direction.mirrored(direction.just_weaker(withdrawn, inputs.device.grid))

    def history(self, inputs: Inputs) -> list[CompletedTrial]:
        """The trials that move the search, with mirrored levels."""
        direction = self.direction(inputs)
        trials = (trial for trial in inputs.given if trial.role != "catch")
        return [replace(trial, level=direction.mirrored(trial.level)) for trial in trials]

    @property
    def deciding(self) -> str:
        return self.decides or self.ask[0]

    @property
    def usual_label(self) -> str:
        return f"{self.site} {self.name}"

    def rests_on(self) -> Iterator[tuple[str, str, Relative]]:
        return iter(())

    def mistakes(self, scales: Mapping[str, Scale]) -> Iterator[str]:
        yield from super().mistakes(scales)
        yield from self.pulse_mistakes()
        if self.instrument:
            yield "instrument: it has no intensity to search over"
        if self.deciding not in self.ask:
            yield f"decides: '{self.deciding}' is not asked; {choices(self.deciding, self.ask)}"
        else:
            yield from self.search_mistakes(scales[self.deciding].asked(self.deciding), scales)

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        return iter(())

    def questions(self, intent: Intent, scales: Mapping[str, Scale]) -> list[Question]:
        asked = []
        for question in super().questions(intent, scales):
            yes = self.yes_for(question, intent.name) if question.name == self.deciding else None
            asked.append(replace(question, meaning=replace(question.meaning, yes_between=yes)))
        return asked

    def next(self, inputs: Inputs) -> Request:
        given = self.history(inputs)
        found = self.move(given, inputs)
        if isinstance(found, Blocked):
            return found
        if not isinstance(found, Result):
            if len(given) < self.max_trials:
                catch, track = self._is_catch(inputs), self.track(given, inputs)
                return StimulusRequest(
                    self.stimulus(self.direction(inputs).mirrored(found), inputs),
                    self.drawn_interval_s(inputs),
                    name=None if catch else track,
                    role="catch" if catch else None,
                    searching=True,
                    jitter_s=self.jitter_s(inputs),
                )
            found = self.unsettled(given, inputs)
        others = (self._threshold(*other, inputs) for other in self.others(given, inputs).items())
        return Done((self._capping(found, inputs), *others))

    def left_by_a_skip(self, inputs: Inputs) -> tuple[Threshold, ...]:
        left = self._capping(Result(None, "its step was skipped"), inputs)
        return () if left.cap is None else (left,)

    def _capping(self, found: Result, inputs: Inputs) -> Threshold:
        own = self._threshold(self.name, found, inputs)
        if not self.sets_tolerance:
            return own
        cap, direction = own.value, self.direction(inputs)
        too_much = [trial.level for trial in inputs.given if trial.yes and trial.role != "catch"]
        if cap is None and too_much:  # no result must not mean no limit
            weakest = min(too_much, key=direction.strength)
            cap = tidy(weakest - direction.mirrored(inputs.device.grid))
        return replace(own, cap=cap)

    def unsettled(self, given: Sequence[CompletedTrial], inputs: Inputs) -> Result:
        return Result(None, f"not settled in {self.max_trials} trials")

    def _is_catch(self, inputs: Inputs) -> bool:
        """One in each run of `catch_every` trials, at random, and never the first of a run."""
        if self.catch_every is None:
            return False
        run, place = divmod(len(inputs.given), self.catch_every)
        return place == 1 + int(inputs.draws(f"catch {run}").random() * (self.catch_every - 1))

    def _threshold(self, name: str, found: Result, inputs: Inputs) -> Threshold:
        caught = [t.yes for t in inputs.given if t.role == "catch" and t.yes is not None]
        area = inputs.device.beam_mm2
        direction = self.direction(inputs)
        ends = [direction.mirrored(end) for end in found.interval or ()]
        return Threshold(
            name=f"{self.place} {name}",
            site=self.place,
            method=self.method,
            value=None if found.value is None else direction.mirrored(found.value),
            unit=self.unit,
            reason=found.reason,
            interval=(min(ends), max(ends)) if ends else None,
            fluence_mj_mm2=round(found.value * 1000 / area, 3) if found.value and area else None,
            false_alarms=(sum(caught), len(caught)) if self.catch_every else None,
            round=inputs.rounds.get(name),
            kind=name,
        )

    def progress(self, inputs: Inputs) -> str:
        return f"{len(inputs.given)}" if inputs.given else ""

    def outline(self, highest: Mapping[str, float], scales: Mapping[str, Scale]) -> Outline:
        part = self.part(highest)
        with_catches = self.catch_every / (self.catch_every - 1) if self.catch_every else 1
        each_s = self.seconds(self, 1, scales) * with_catches
        summary = f"{self.method} to {show(part.strongest.intensity, self.unit)}"
        return Outline(self.set_up(part.fewest * each_s, part.most * each_s), summary, (part,))
