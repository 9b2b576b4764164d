"""What a table says of one trial, and the log entries that say the same."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from nocistation.model import log
from nocistation.model.results import IMPORTED


@dataclass(frozen=True)
class Details:
    """`asked` holds 'rating' and 'response' if the table has them, so that None is 'missing'."""

    number: float | None = None
    condition: str | None = None
    averaged: bool = True  # not so a threshold trial or a test pulse
    step: str | None = None
    intensity: float | None = None
    unit: str | None = None
    site: str | None = None
    asked: tuple[str, ...] = ()
    rating: float | None = None
    response: bool | None = None
    rt_ms: float | None = None
    rejected: str | None = None
    outcome: log.Delivery = "delivered"
    cut_short: bool = False
    by_clock: bool = False  # its onset is too rough to average on
    trigger_flag: Literal["missing", "doubled", "late"] | None = None
    stimulus: str | None = None
    role: log.Role | None = None
    treatment: str | None = None
    tags: tuple[str, ...] = ()
    answers: Mapping[str, float | str | None] = field(default_factory=dict)


def entries(
    trial: int, name: str, told: Details, onset_s: float | None, search: int | None = None
) -> Iterator[log.Entry]:
    """`name` is its condition unless the table gives one; `search` numbers its threshold search."""
    condition = (told.condition or name) if told.averaged else None
    yield log.Intent(
        trial,
        told.step or (IMPORTED if search is None else condition or IMPORTED),
        condition=condition,
        step=search,
        name=told.stimulus,
        role=told.role,
        treatment=told.treatment,
        searching=search is not None,
        intensity=told.intensity,
        unit=told.unit,
        site=told.site,
    )
    by_clock = onset_s if told.by_clock else None
    yield log.Outcome(trial, told.outcome, onset_s=by_clock, cut_short=told.cut_short)
    if onset_s is not None and not told.by_clock:
        yield log.Onset(trial, onset_s, "marker")
    if told.trigger_flag:
        yield log.TriggerFlag(trial, told.trigger_flag)
    if told.rt_ms is not None:
        yield log.Reaction(trial, told.rt_ms, "table")
    yield from _answers(trial, told)
    yield from (log.Tagged(tag, onset_s or 0, trial) for tag in told.tags)
    if told.rejected:
        yield log.Rejection(trial, True, told.rejected)


def _answers(trial: int, told: Details) -> Iterator[log.Answer]:
    """An export lists every answer by name, the rating and the response among them."""
    others = dict(told.answers)

    def own_name(value: float | None, otherwise: str) -> str:
        name = next((name for name, other in others.items() if other == value), otherwise)
        others.pop(name, None)
        return name

    if told.rating is not None or ("rating" in told.asked and not others):
        name = own_name(told.rating, "rating")
        yield log.Answer(name, name, "number", told.rating, trial, is_rating=True)
    if told.response is not None:
        name, value = own_name(told.response, "response"), float(told.response)
        yield log.Answer(name, name, "yes_no", value, trial, response="yes" if value else "no")
    elif "response" in told.asked and not told.answers:
        yield log.Answer("response", "response", "yes_no", None, trial, response="missing")
    for name, other in others.items():
        if isinstance(other, str):
            yield log.Answer(name, name, "words", len(other.split(",")), trial, text=other)
        else:
            yield log.Answer(name, name, "number", other, trial)
