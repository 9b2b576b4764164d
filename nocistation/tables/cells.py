"""Rows, headings and numbers, whatever kind of file they came from."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from nocistation.model.text import printable

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "–"})
HEADER_WITHIN_LINES = 100

_UNIT = re.compile(r"(.*?)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]")  # full-width brackets too
FRACTION = re.compile(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?")
MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = {
    mark: re.compile(rf"[-+]?\d{{1,3}}(([{gaps}]\d{{3}})+\{mark}\d+|([{spaces}]\d{{3}})+)")
    for spaces in [" \xa0\u202f'’"]
    for mark, gaps in ((".", spaces + ","), (",", spaces + "."))
}


class Row(NamedTuple):
    line: int
    cells: list[str]


def with_unit(heading: str) -> tuple[str, str]:
    """`Cz (µV)` or `Cz [µV]` as its name and what the brackets hold."""
    found = _UNIT.fullmatch(heading)
    return (found[1], found[2].strip()) if found else (heading, "")


def key(heading: str) -> str:
    """A heading without its unit, letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", with_unit(heading.strip())[0]).casefold()


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def shown(text: str) -> str:
    """Text from a file, fit to quote in a message."""
    return f"'{excerpt(text)}'"


def excerpt(text: str) -> str:
    """The start of a text from a file, short and safe enough for a message."""
    return printable(text[:60]) + ("…" if len(text) > 60 else "")


def parse(cell: str, decimal_mark: str) -> float | None:
    """NaN for a missing value, None for anything else that is no number."""
    if is_missing(cell):
        return math.nan
    text, other_mark = cell.replace("−", "-"), "," if decimal_mark == "." else "."
    if _THOUSANDS[decimal_mark].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal_mark}]", "", text)
    if other_mark in text or "_" in text:  # Python would read 1_0 as ten
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def header_among(rows: Iterable[Row], needs: re.Pattern[str], least: int = 2) -> Row | None:
    """Of the rows that name the needed column, the fullest: a title may use the word too."""
    named = []
    for line, written in rows:
        cells = [cell.strip() for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) >= least and any(cell and needs.fullmatch(key(cell)) for cell in cells):
            cells[0] = cells[0].removeprefix("# ")  # as NumPy writes a header
            named.append(Row(line, cells))
    words = [sum(bool(re.match(r"[^-+−.,\d]", cell)) for cell in row.cells) for row in named]
    return named[words.index(max(words))] if named else None
