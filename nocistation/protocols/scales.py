"""The scales that answers are given on."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from nocistation.model.errors import choices
from nocistation.model.quantities import parse_number
from nocistation.model.question import Meaning, Question, Sensation
from nocistation.model.text import name_key
from nocistation.model.toml_schema import Name, Number, Seconds, Sentence, Table, in_order

REACTION_S = 3.0
Range = Annotated[tuple[Number, Number], AfterValidator(in_order)]
_LARGEST = 1e6


class _Scale(Table):
    """`about` tells a simulated participant what is meant. It is asked `after` the stimulus."""

    question: Sentence
    about: Sensation = "pain"
    after: Seconds | None = None


class YesNo(_Scale):
    kind: Literal["yes_no"]

    def asked(self, name: str) -> Question:
        return Question(name, self.question, self.kind, about=self.about)


class _Rating(_Scale):
    """An answer above `ceiling` pauses. `marks` tell a simulation where its thresholds lie."""

    kind: Literal["number", "vas", "continuous", "category"]
    ceiling: Number | None = None
    marks: dict[Sensation, Number] = {}  # noqa: RUF012 (pydantic copies it)

    def ends(self) -> tuple[float, float]:
        raise NotImplementedError

    def points(self) -> dict[float, str]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _range_holds_the_rest(self) -> Self:
        low, high = self.ends()
        if low >= high:
            raise ValueError(f"min ({low:g}) must be below max ({high:g})")
        if self.ceiling is not None and not low <= self.ceiling < high:
            raise ValueError(f"ceiling must be from {low:g} to below {high:g}")
        for key, values in (("labels", self.points()), ("marks", self.marks.values())):
            if any(not low <= value <= high for value in values):
                raise ValueError(f"{key} must lie from {low:g} to {high:g}")
        return self

    def asked(self, name: str) -> Question:
        low, high = self.ends()
        return Question(
            name,
            self.question,
            self.kind,
            about=self.about,
            lowest=low,
            highest=high,
            labels=tuple(sorted(self.points().items())),
            meaning=Meaning(ceiling=self.ceiling, marks=tuple(self.marks.items())),
        )


class Numeric(_Rating):
    kind: Literal["number", "vas", "continuous"]
    min: Number = 0
    max: Number | None = None
    anchors: tuple[Name, Name] | None = None
    labels: dict[str, Name] = {}  # noqa: RUF012
    duration: Seconds | None = None

    @model_validator(mode="after")
    def _only_a_continuous_one_lasts(self) -> Self:
        if (self.kind == "continuous") != (self.duration is not None):
            raise ValueError("a continuous scale needs a duration, and no other has one")
        if self.duration and self.after:
            raise ValueError("a continuous scale runs from the onset, so it takes no after")
        return self

    def ends(self) -> tuple[float, float]:
        return self.min, (10 if self.kind == "number" else 100) if self.max is None else self.max

    def points(self) -> dict[float, str]:
        anchors = dict(zip(self.ends(), self.anchors or (), strict=False))
        return anchors | {parse_number(value): label for value, label in self.labels.items()}


class Category(_Rating):
    """Its choices are numbered from `min`."""

    kind: Literal["category"]
    choices: tuple[Name, ...] = Field(min_length=2, max_length=20)
    min: Annotated[int, Field(strict=True, ge=0, le=100)] = 1

    def ends(self) -> tuple[float, float]:
        return self.min, self.min + len(self.choices) - 1

    def points(self) -> dict[float, str]:
        return {float(number): label for number, label in enumerate(self.choices, self.min)}


class Time(Table):
    """From the onset to the participant's button. A `time` may also be stopped by a key."""

    kind: Literal["reaction", "time"]
    question: Sentence
    about: Sensation = "detection"
    within: Seconds | None = None

    def asked(self, name: str) -> Question:
        seconds = self.within or REACTION_S
        return Question(name, self.question, self.kind, about=self.about, highest=seconds, unit="s")


class Words(_Scale):
    """`fibre_words` are this list's words for pricking, dull and pressing."""

    kind: Literal["words"]
    words: tuple[Name, ...] = Field(min_length=1, max_length=120)
    fibre_words: tuple[Name, Name, Name] | None = None

    @model_validator(mode="after")
    def _words_are_distinct_and_hold_the_rule(self) -> Self:
        for key, words in (("words", self.words), ("fibre_words", self.fibre_words or ())):
            if twice := [word for word in words if words.count(word) > 1]:
                raise ValueError(f"{key} has '{twice[0]}' twice")
        for word in self.fibre_words or ():
            if word not in self.words:
                raise ValueError(f"fibre_words: '{word}' is no word; {choices(word, self.words)}")
        return self

    def asked(self, name: str) -> Question:
        return Question(
            name,
            self.question,
            self.kind,
            about=self.about,
            labels=tuple(enumerate(self.words, 1)),
            meaning=Meaning(fibre_words=self.fibre_words),
        )


class Measurement(Table):
    """The operator's to take. One outside `allowed` is stored, and halts until it is put right."""

    kind: Literal["measurement"]
    question: Sentence
    unit: Name
    allowed: Range | None = None
    after: Seconds | None = None

    def asked(self, name: str) -> Question:
        return Question(
            name,
            self.question,
            self.kind,
            lowest=-_LARGEST if self.allowed and self.allowed[0] < 0 else 0,
            highest=max(_LARGEST, self.allowed[1] if self.allowed else 0),
            unit=self.unit,
            meaning=Meaning(allowed=self.allowed),
        )


def _a_number_by_default(table: Any) -> Any:
    return {"kind": "number"} | table if isinstance(table, dict) else table


Scale = Annotated[
    Numeric | YesNo | Category | Time | Words | Measurement,
    Field(discriminator="kind"),
    BeforeValidator(_a_number_by_default),
]

ADJUST = "adjust"
TEST_PULSE_SCALE = "pain"
BUILT_IN_SCALES: dict[str, Scale] = {
    "felt": YesNo(kind="yes_no", question="Did you feel anything?", about="detection"),
    "painful": YesNo(kind="yes_no", question="Was it painful?"),
    "pain": Numeric(
        kind="number",
        question="How painful was it?",
        anchors=("no pain", "worst imaginable"),
        ceiling=8,
    ),
    "press": Time(kind="reaction", question="Press the button as soon as you feel it."),
    ADJUST: Category(
        kind="category",
        question="How should the next one be?",
        choices=("weaker", "as it is", "stronger"),
    ),
}

Asks = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda ask: [] if ask == "none" else [ask] if isinstance(ask, str) else ask),
    Field(max_length=40),
]


def stand_ins(unasked: Mapping[str, Scale]) -> dict[str, Scale]:
    """By built-in name: the scale that was meant to replace it, such as `Pain` for `pain`.

    It stands in only if its answers mean the same and its ceiling is no higher, so that a session
    that began with the built-in scale can go on with it.
    """
    found: dict[str, Scale] = {}
    for name, scale in unasked.items():
        built_in = name_key(name)
        if built_in not in BUILT_IN_SCALES:
            continue
        own, usual = scale.asked(name), BUILT_IN_SCALES[built_in].asked(name)
        alike = (own.form, own.lowest, own.highest) == (usual.form, usual.lowest, usual.highest)
        if alike and _ceiling(own) <= _ceiling(usual):
            found[built_in] = scale
    return found


def _ceiling(question: Question) -> float:
    return math.inf if question.meaning.ceiling is None else question.meaning.ceiling


def delay_s(scale: Scale) -> float:
    return 0 if isinstance(scale, Time) else scale.after or 0


def lasts_s(scale: Scale) -> float:
    """How long a timed scale stays open."""
    if isinstance(scale, Time):
        return scale.within or REACTION_S
    return scale.duration or 0 if isinstance(scale, Numeric) else 0
