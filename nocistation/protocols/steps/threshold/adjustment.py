"""The methods that look for a level that feels a certain way: adjustment, calibration, check."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from nocistation.model.errors import choices
from nocistation.model.log import Answer, Intent
from nocistation.model.question import RATINGS, Question
from nocistation.model.toml_schema import Count, Level, Name, Number, in_order, in_unit
from nocistation.protocols.requests import CompletedTrial
from nocistation.protocols.scales import ADJUST, Asks, Range, Scale
from nocistation.protocols.steps.threshold import algorithms
from nocistation.protocols.steps.threshold.algorithms import Bounds, Result, Sides
from nocistation.protocols.steps.threshold.base import Span
from nocistation.protocols.steps.threshold.stepped import Stepped

_OVERSHOOTS = 4
_Time = Annotated[float, in_unit("s", signed=True), Field(ge=0)]


class _Aiming(Stepped):
    """An answer counts as a yes if it is as wanted."""

    @abstractmethod
    def wanted(self) -> Span: ...

    @property
    def yes_is_too_much(self) -> bool:
        return False

    def yes_for(self, question: Question, track: str | None) -> Span:
        return self.wanted()

    def sides(self, given: Sequence[CompletedTrial]) -> Sides:
        return [(trial.level, self.side(trial.answers.get(self.deciding))) for trial in given]

    def side(self, answer: Answer | None) -> int | None:
        if answer is None or answer.value is None:
            return None
        low, high = self.wanted()
        above = (answer.value > high) - (answer.value < low)
        return -1 if answer.censored else -above if answer.unit == "s" else above

    def off_the_scale(self, key: str, span: Span, question: Question) -> Iterator[str]:
        if question.form not in RATINGS:
            yield f"{key}: '{question.name}' is no rating"
        elif span[1] < question.lowest or span[0] > question.highest:
            yield f"{key}: it is off the scale, {question.lowest:g} to {question.highest:g}"


class AdjustmentStep(_Aiming):
    """The participant asks for weaker or stronger until it is right: `target` on the scale `on`."""

    method: Literal["adjustment"]
    ask: Asks = Field(default=(ADJUST,), min_length=1)
    step: Level
    confirmations: Count = 1
    target: Number | None = None
    on: Name = "pain"

    def wanted(self) -> Span:
        return 2, 2

    def side(self, answer: Answer | None) -> int | None:
        asked_for = super().side(answer)
        return None if asked_for is None else -asked_for

    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        sides = self.sides(given)
        found = algorithms.checked(sides, bounds, self.step, self.confirmations)
        chosen = isinstance(found, Result) and found.value is not None
        return replace(found, reason="chosen") if isinstance(found, Result) and chosen else found

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        if (deciding.form, deciding.lowest, deciding.highest) != ("category", 1, 3):
            yield f"ask: '{deciding.name}' must have three choices: weaker, as it is, stronger"
        if self.on not in scales:
            yield f"on: there is no scale '{self.on}'; {choices(self.on, scales)}"
        elif self.target is not None:
            on = scales[self.on].asked(self.on)
            yield from self.off_the_scale("target", (self.target, self.target), on)

    def questions(self, intent: Intent, scales: Mapping[str, Scale]) -> list[Question]:
        on, asked = scales[self.on].asked(self.on), super().questions(intent, scales)
        at = self.ask.index(self.deciding)
        meaning, text = replace(asked[at].meaning, is_rating=False), asked[at].text
        if self.target is not None:
            meaning = replace(
                meaning, marks=on.meaning.marks, aim=(self.target, on.lowest, on.highest)
            )
            text += f" ({self.target:g} {dict(on.labels).get(self.target, '')}".rstrip() + ")"
        asked[at] = replace(asked[at], text=text, meaning=meaning)
        return asked

    def strides(self) -> tuple[float, ...]:
        return (self.step,)

    def fewest(self) -> int:
        return self.confirmations


class CalibrationStep(_Aiming):
    """The level that is rated `target`, give or take `within`."""

    method: Literal["calibration"]
    step: Level
    target: Number
    within: Annotated[Number, Field(ge=0)] = 0
    hits: Count = 3

    def wanted(self) -> Span:
        return self.target - self.within, self.target + self.within

    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        return algorithms.homing(self.sides(given), bounds, self.step, self.hits, _OVERSHOOTS)

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        yield from self.off_the_scale("target", (self.target, self.target), deciding)
        if self.target > (deciding.meaning.ceiling or math.inf):
            yield f"target: it is above the ceiling of '{deciding.name}'"

    def strides(self) -> tuple[float, ...]:
        return (self.step,)

    def fewest(self) -> int:
        return self.hits


class CheckStep(_Aiming):
    """Tries a level before it is used. Its result is that level, once it has passed."""

    method: Literal["check"]
    trials: Count = 3
    step: Level | None = None
    answer: Literal["yes", "no"] | None = None
    rating: Range | None = None
    reaction: Annotated[tuple[_Time, _Time], AfterValidator(in_order)] | None = None

    @model_validator(mode="after")
    def _wants_one_thing(self) -> Self:
        if len([want for want in (self.answer, self.rating, self.reaction) if want]) != 1:
            raise ValueError("give one of answer, rating and reaction, to say what passes")
        return self

    def wanted(self) -> Span:
        return self.rating or self.reaction or ((1, 1) if self.answer == "yes" else (0, 0))

    @property
    def yes_is_too_much(self) -> bool:
        return self.sets_tolerance and self.answer == "no"

    def yes_for(self, question: Question, track: str | None) -> Span:
        return (1, 1) if self.answer else self.wanted()

    def search(self, given: Sequence[CompletedTrial], bounds: Bounds) -> float | Result:
        return algorithms.checked(self.sides(given), bounds, self.step, self.trials)

    def search_mistakes(self, deciding: Question, scales: Mapping[str, Scale]) -> Iterator[str]:
        if self.rating:
            yield from self.off_the_scale("rating", self.rating, deciding)
        elif self.answer and deciding.form != "yes_no":
            yield f"answer: '{deciding.name}' is no yes/no scale"
        elif self.reaction and deciding.form not in ("reaction", "time"):
            yield f"reaction: '{deciding.name}' is no time"

    def strides(self) -> tuple[float, ...]:
        return (self.step,) if self.step else ()

    def fewest(self) -> int:
        return self.trials
