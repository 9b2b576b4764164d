"""Dates as spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import datetime

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_TIME = r"(?:[ T](\d\d?):(\d\d)(?::(\d\d))?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}){_TIME}")
_NAMED = re.compile(r"(?:(\d\d?)[ -]([a-z]{3,})\.?|([a-z]{3,})\.? (\d\d?)),?[ -](\d{4})", re.I)


def day_comes_first(column: Iterable[str]) -> bool | None:
    """For dates like 05/03/2024. Only a number above 12, somewhere in the column, can tell."""
    found = [date for cell in column if (date := _YEAR_LAST.fullmatch(cell))]
    first, second = (any(int(date[part]) > 12 for date in found) for part in (1, 3))
    return None if first == second else first


def parse_date(cell: str, day_first: bool | None) -> datetime:
    """Raises `ValueError` unless it can be read in one way. With dots, the day comes first."""
    if found := _YEAR_FIRST.fullmatch(cell):
        return _moment(*found.groups())
    if found := _YEAR_LAST.fullmatch(cell):
        first, mark, second, year, *time = found.groups()
        if day_first is None and mark != "." and int(first) != int(second):
            raise ValueError(cell)
        day, month = (second, first) if day_first is False else (first, second)
        return _moment(year, month, day, *time)
    if found := _NAMED.fullmatch(cell):
        name = (found[2] or found[3]).casefold()
        number = [month.startswith(name) for month in _MONTHS].index(True) + 1
        return _moment(found[5], str(number), found[1] or found[4])
    return datetime.fromisoformat(cell)


def _moment(year: str, month: str, day: str, *time: str | None) -> datetime:
    clock = ":".join(f"{part or 0:0>2}" for part in time or (None,))
    return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{clock}")
