"""Whom a row of norms is for: a band of ages, and a sex."""

import math
import re
from dataclasses import dataclass

from nocistation.model.header import SEXES

OLDEST = 120
ANY = frozenset({"any", "all", "both", "all ages", "*"})

_YEARS = r"(\d{1,3})(?:[.,]0+)?"
_SEXES = {sex: sex for sex in SEXES} | {sex[0]: sex for sex in SEXES}
_SEXES |= dict.fromkeys(("females", "woman", "women", "w"), "female")
_SEXES |= dict.fromkeys(("males", "man", "men"), "male")


@dataclass(frozen=True, order=True)
class Ages:
    """In completed years, ends included: 20–39 holds someone of 39.9."""

    youngest: int = 0
    oldest: int = OLDEST

    def __post_init__(self) -> None:
        if not 0 <= self.youngest <= self.oldest <= OLDEST:
            raise ValueError(f"is no age band: it runs from younger to older, up to {OLDEST}")

    def __str__(self) -> str:
        if self.oldest == OLDEST:
            return f"{self.youngest}+" if self.youngest else "any"
        return f"{self.youngest}–{self.oldest}"

    def holds(self, age_years: float | None) -> bool:
        if age_years is None:
            return self == Ages()
        return self.youngest <= math.floor(age_years) <= self.oldest

    def overlaps(self, other: "Ages") -> bool:
        return self.youngest <= other.oldest and other.youngest <= self.oldest


def parse_ages(written: str) -> Ages:
    """Raises `ValueError` with the end of a sentence that starts with what was written."""
    text = re.sub(r"(?<![a-z])(years?|yrs?|y)$", "", written.strip().casefold()).strip()
    if text in ANY:
        return Ages()
    if found := re.fullmatch(rf"{_YEARS}\s*(?:[-\u2010-\u2015−]|to|\.\.)\s*{_YEARS}", text):
        return Ages(int(found[1]), int(found[2]))
    if found := re.fullmatch(rf"{_YEARS}\s*(?:\+|and over)|(?:≥|>=)\s*{_YEARS}", text):
        return Ages(int(found[1] or found[2]))
    if found := re.fullmatch(rf"(>|over|<|under|≤|<=)\s*{_YEARS}", text):
        years = int(found[2])
        if found[1] in (">", "over"):
            return Ages(years + 1)
        return Ages(0, years - (found[1] in ("<", "under")))
    raise ValueError("is no age band; write whole years, such as 20–39, 60+, <30 or any")


def parse_sex(written: str) -> str | None:
    """None is any."""
    text = written.strip().casefold()
    if text in ANY or text in ("m/f", "f/m"):
        return None
    if text not in _SEXES:
        raise ValueError(f"is no sex; write {', '.join(SEXES)} or any")
    return _SEXES[text]
