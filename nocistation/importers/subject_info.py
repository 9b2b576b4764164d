"""Whom a recording is of, and when it was made, as far as a source or the user says."""

from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any

from nocistation.model.header import Participant

# Writers put these where the date is unknown or was removed; BIDS shifts it to before 1926.
_NO_DATES = ("1970-01-01", "1985-01-01", "2000-01-01")
_EARLIEST_YEAR = 1926
_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Origin:
    participant: str | None = None
    age_years: float | None = None
    sex: str | None = None
    height_cm: float | None = None
    species: str | None = None
    started_at: str | None = None
    simulated: bool | None = None
    number: int | None = None

    def over(self, other: "Origin") -> "Origin":
        """`other` fills in what this one does not say."""
        stated = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(other, **{name: v for name, v in stated.items() if v is not None})

    def person(self) -> Participant:
        code = "unknown" if self.participant is None else self.participant
        return Participant(code, self.age_years, self.sex, self.height_cm)


def dated(moment: datetime | None) -> str | None:
    """A time without a zone keeps its reading, as in MNE."""
    if moment is None or moment.year < _EARLIEST_YEAR or f"{moment:%Y-%m-%d}" in _NO_DATES:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).isoformat(timespec="milliseconds")


def says_simulated(text: object) -> bool | None:
    return "SIMULATED" in str(text) or None


def stated_in(info: Any) -> Origin:
    """From MNE's `Info`. Names and hospital numbers are left behind."""
    subject, moment = info.get("subject_info") or {}, info.get("meas_date")
    age_years = None
    if (born := subject.get("birthday")) and moment:
        age_years = (moment.date() - born).days // _DAYS_A_YEAR
    return Origin(
        age_years=age_years if age_years and 0 < age_years <= 120 else None,
        sex={1: "male", 2: "female"}.get(subject.get("sex", 0)),
        started_at=dated(moment),
        simulated=says_simulated([info.get("description"), subject]),
    )
