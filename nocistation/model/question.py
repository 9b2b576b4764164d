"""A question to the operator or the participant, and the reading of what is typed in answer."""

from dataclasses import dataclass
from typing import Literal

from nocistation.model.errors import NocistationError
from nocistation.model.log import Form
from nocistation.model.quantities import parse_number

Sensation = Literal["detection", "pain", "tolerance"]

MISSING = "-"
_YES_NO = {"y": 1.0, "yes": 1.0, "1": 1.0, "n": 0.0, "no": 0.0, "0": 0.0}


@dataclass(frozen=True)
class Question:
    """It belongs to a `trial`, or else to a `step`. Only a trial's answer may be missing."""

    name: str
    text: str
    form: Form
    trial: int | None = None
    step: int | None = None
    about: Sensation | None = None
    lowest: float = 0
    highest: float = 1
    anchors: tuple[str, str] | None = None
    ceiling: float | None = None

    @property
    def key(self) -> str:
        """Tells it from every other question of the session."""
        return f"{self.step}/{self.trial}/{self.name}"

    @property
    def scale(self) -> str:
        if self.form == "yes_no":
            return "y/n"
        low, high = self.anchors or ("", "")
        return f"{self.lowest:g} {low}".strip() + " … " + f"{self.highest:g} {high}".strip()

    def read(self, typed: str) -> float | None:
        typed = typed.strip()
        if typed == MISSING and self.trial is not None:
            return None
        or_missing = "" if self.trial is None else f", or {MISSING} for missing"
        if self.form == "yes_no":
            if typed.lower() not in _YES_NO:
                raise NocistationError(f"'{typed}' is no answer: type y or n{or_missing}")
            return _YES_NO[typed.lower()]
        allowed = f"type {self.lowest:g} to {self.highest:g}{or_missing}"
        try:
            value = parse_number(typed)
        except ValueError as error:
            raise NocistationError(f"rating: {error}; {allowed}") from None
        if not self.lowest <= value <= self.highest:
            raise NocistationError(f"rating: {typed} is off the scale; {allowed}")
        return value
