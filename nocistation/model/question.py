"""A question to the operator or the participant, and the reading of what is typed in answer."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from nocistation.model.errors import NocistationError
from nocistation.model.log import Answer, Form
from nocistation.model.quantities import parse_number, show

Sensation = Literal["detection", "pain", "tolerance"]

MISSING = "-"
NOW = "now"  # stops the watch of a time
RATINGS: tuple[Form, ...] = ("number", "category", "vas", "continuous")
TIMED: tuple[Form, ...] = ("reaction", "time", "continuous")
_YES_NO = {"y": 1.0, "yes": 1.0, "1": 1.0, "n": 0.0, "no": 0.0, "0": 0.0}


@dataclass(frozen=True)
class Meaning:
    """What the protocol makes of an answer. The participant's screen never gets it."""

    is_rating: bool = False
    yes_between: tuple[float, float] | None = None
    bins: tuple[tuple[str, float, float], ...] = ()  # condition, from, to
    ceiling: float | None = None
    allowed: tuple[float, float] | None = None
    fibre_words: tuple[str, str, str] | None = None  # pricking, dull, pressing
    ramp: tuple[float, float, float] | None = None  # from, to, and the change in a second
    marks: tuple[tuple[Sensation, float], ...] = ()  # these two are for a simulated participant
    aim: tuple[float, float, float] | None = None  # the rating to adjust to, and its scale's ends


@dataclass(frozen=True)
class Question:
    """It belongs to a `trial`, a `step` or both. With `about`, it is the participant's to answer.

    A time is in seconds, and `highest` is how long it is waited for.
    """

    name: str
    text: str
    form: Form
    trial: int | None = None
    step: int | None = None
    about: Sensation | None = None
    lowest: float = 0
    highest: float = 1
    labels: tuple[tuple[float, str], ...] = ()
    unit: str = ""
    required: bool = False
    meaning: Meaning = Meaning()

    @property
    def key(self) -> str:
        """Tells it from every other question of the session."""
        return f"{self.step}/{self.trial}/{self.name}"

    @property
    def scale(self) -> str:
        """The answers that are allowed, in words."""
        return " · ".join(self.scale_parts)

    @property
    def scale_parts(self) -> list[str]:
        """`scale` in pieces between which a line may end."""
        labels, allowed = dict(self.labels), self.meaning.allowed
        match self.form:
            case "yes_no":
                return ["y/n"]
            case "words":
                return ["the words' numbers, or 0 for none"]
            case "measurement":
                return [("{:g} to {:g} ".format(*allowed) if allowed else "in ") + self.unit]
            case "reaction" | "time":
                return [f"up to {show(self.highest, 's')}"]
        if len(labels) > 2 or self.form == "category":
            return [f"{value:g} {label}" for value, label in self.labels]
        ends = (f"{end:g} {labels.get(end, '')}".strip() for end in (self.lowest, self.highest))
        return [" … ".join(ends)]

    def read(self, typed: str) -> Answer:
        typed = typed.strip()
        if typed == MISSING and not self.required:
            return self.answer(None)
        or_missing = "" if self.required else f", or {MISSING} for missing"
        if self.form == "yes_no":
            if typed.lower() not in _YES_NO:
                raise NocistationError(f"'{typed}' is no answer: type y or n{or_missing}")
            return self.answer(_YES_NO[typed.lower()])
        if self.form == "words":
            return self._words(typed, or_missing)
        if self.form == "reaction":
            raise NocistationError(f"only the participant's button gives it; type {MISSING}")
        what = "rating" if self.form in RATINGS else self.name
        allowed = f"type {self.lowest:g} to {show(self.highest, self.unit).strip()}{or_missing}"
        try:
            value = parse_number(typed)
        except ValueError as error:
            raise NocistationError(f"{what}: {error}; {allowed}") from None
        between = self.form == "category" and value not in dict(self.labels)
        if between or not self.lowest <= value <= self.highest:
            raise NocistationError(f"{what}: {typed} is off the scale; {allowed}")
        return self.timed(value, "typed") if self.form == "time" else self.answer(value)

    def answer(self, value: float | None, censored: bool = False) -> Answer:
        meaning = self.meaning
        answer = Answer(
            self.name,
            self.text,
            self.form,
            value,
            self.trial,
            self.step,
            unit=self.unit,
            confirms=self.required,
            is_rating=meaning.is_rating,
            response="missing" if meaning.yes_between else "",
        )
        if value is None:
            return answer
        if between := meaning.yes_between:
            yes = not censored and between[0] <= value <= between[1]
            answer = replace(answer, response="yes" if yes else "no")
        return replace(
            answer,
            censored=censored,
            above_ceiling=meaning.ceiling is not None and value > meaning.ceiling,
            text=dict(self.labels).get(value, "") if self.form == "category" else "",
            condition=next((c for c, low, high in meaning.bins if low <= value <= high), None),
        )

    def timed(self, seconds: float | None, source: str, reached: float | None = None) -> Answer:
        """None: no response came in time. `reached` is the level that the device read then."""
        if seconds is None or seconds > self.highest:
            return self.answer(self.highest, censored=True)
        if reached is None and (ramp := self.meaning.ramp):
            low, high = sorted(ramp[:2])
            reached = round(min(max(ramp[0] + ramp[2] * seconds, low), high), 2)
        return replace(self.answer(round(seconds, 4)), source=source, level=reached)

    def out_of_range(self, answer: Answer) -> str:
        """What is wrong with a measurement, if anything."""
        allowed = self.meaning.allowed
        if allowed is None or answer.value is None or allowed[0] <= answer.value <= allowed[1]:
            return ""
        return f"{self.name} is {answer.shown}, outside {self.scale}"

    def _words(self, typed: str, or_missing: str) -> Answer:
        words = {f"{number:g}": word for number, word in self.labels}
        numbers = [] if typed == "0" else re.split(r"[\s,]+", typed.strip(", "))
        if stray := [number for number in numbers if number not in words]:
            raise NocistationError(
                f"'{stray[0]}' is no word's number; type 1 to {len(words)} with spaces between, "
                f"0 for none{or_missing}"
            )
        chosen = [word for number, word in words.items() if number in numbers]
        rule = self.meaning.fibre_words
        fibre = fibre_class(*(word in chosen for word in rule)) if rule else ""
        return replace(self.answer(len(chosen)), text=", ".join(chosen), fibre=fibre)


def fibre_class(pricking: bool, dull: bool, pressing: bool) -> str:
    """The rule of Beissner et al. 2010."""
    if dull + pressing > pricking:
        return "C"
    return "Aδ" if pricking and not (dull or pressing) else "unclassified"
