"""Numbers and lists as a report writes them."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from nocistation.model.quantities import number_and_unit, show

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def listed(items: Iterable[str], most: int = 12) -> str:
    """'a, b and c', without repeats."""
    names = list(dict.fromkeys(items))
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def in_reading_order(names: Iterable[str]) -> list[str]:
    """As they came, but those that differ only in their numbers stand together, and rise."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(_NUMBER.sub("", name), []).append(name)
    return [
        name
        for group in alike.values()
        for name in sorted(group, key=lambda name: [*map(float, _NUMBER.findall(name))])
    ]


def sentence(text: str) -> str:
    """With a full stop. Its first letter stays as it is, since it may be that of a name."""
    return text if text.endswith((".", "?", "!")) else f"{text}."


def with_error(value: float | None, error: float | None, digits: int, unit: str = "") -> str:
    if value is None:
        return "–"
    spread = "" if error is None else f" ± {error:.{digits}f}"
    return f"{signed(value, digits, plus=False)}{spread} {unit}".strip()


def signed(value: float, digits: int, plus: bool = True) -> str:
    rounded = round(value, digits) + 0.0
    return f"{rounded:{'+' * (plus and rounded > 0)}.{digits}f}".replace("-", "−")


def ranged(values: Sequence[float], unit: str) -> str:
    """'2 J', or '2–2.75 J'."""
    if not values:
        return "–"
    low, high = (show(end, unit).strip() for end in (min(values), max(values)))
    if low == high:
        return low
    number, low_unit = number_and_unit(min(values), unit)
    _, high_unit = number_and_unit(max(values), unit)
    if min(values) < 0 or low_unit != high_unit:
        return f"{low} to {high}"
    return f"{number}–{high}"


def chance(p: float | None) -> str:
    return "" if p is None else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def moment(iso: str) -> str:
    """By the clock where it happened."""
    return datetime.fromisoformat(iso).strftime("%Y-%m-%d %H:%M")


def date_or_moment(iso: str) -> str:
    """As `moment`, but without the time at midnight, which stands for a date that had none."""
    when = datetime.fromisoformat(iso)
    return when.strftime("%Y-%m-%d") if (when.hour, when.minute) == (0, 0) else moment(iso)


def numbered(numbers: Sequence[int]) -> str:
    """'3, 7–9, 12'."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in runs)
