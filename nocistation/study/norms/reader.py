"""Reading a table of norms. Nothing in it is guessed: a doubtful row is refused by its line."""

import hashlib
import math
import re
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import TypeVar

from nocistation.model.errors import NocistationError
from nocistation.model.quantities import inner_unit
from nocistation.model.text import printable
from nocistation.study.norms.strata import ANY, OLDEST, Ages, parse_ages, parse_sex
from nocistation.study.norms.table import BASES, Norm, Norms, Scale, folded, measure_key, units_of
from nocistation.tables import Row, Table, open_table, shown, with_unit, without_sheet

T = TypeVar("T")

MOST_ROWS = 20_000

_MEASURE = "measure|measurement|parameter|variable"
_COLUMNS = {
    "age": "age|ages|ageband|agegroup|agerange|ageyears",
    "age from": "agefrom|fromage|agemin|minage|agelow",
    "age to": "ageto|toage|agemax|maxage|agehigh",
    "sex": "sex|gender",
    "unit": "units?",
    "scale": "scale|log|logscale|log10|transform",
    "n": "n|people",
    "protocol": "protocol",
    "species": "species",
    "recipe": "recipe",
    "simulated": "simulated",
}
_YES, _NO = ("yes", "y", "true", "1", "1.0", "x"), ("no", "n", "false", "0", "0.0")
_SCALES: dict[str, Scale] = {"ln": "ln"}
_SCALES |= dict.fromkeys(("log", "log10", *_YES), "log10")
_SCALES |= dict.fromkeys(("linear", "lin", "none", "raw", *_NO), "linear")


def read_norms(path: Path) -> Norms:
    table = open_table(path, re.compile(_MEASURE), "column named measure")
    reading = _Reading(table)
    rows: list[Norm] = []
    for row in table.rows():
        if len(rows) == MOST_ROWS:
            raise NocistationError(f"{table.place(row)}: norms have at most {MOST_ROWS} rows")
        rows.append(reading.norm(row))
    if not rows:
        raise NocistationError(f"{path} has a header, and no norms below it")
    _refuse_overlaps(table, rows)
    with without_sheet(path)[0].open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()[:8]
    notices = [notice.sentence for notice in table.notices if notice.warning]
    return Norms(printable(path.name), digest, tuple(rows), (*notices, *reading.unread()))


class _Reading:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._measure = table.column("measure", _MEASURE)
        self._site = table.column("site", "site|location|region|condition")
        self._mean = table.column("mean", "mean|average")
        self._sd = table.column("SD", "sd|std|stdev|stddev|standarddeviation")
        self._at = {what: table.optional(what, pattern) for what, pattern in _COLUMNS.items()}
        ends = [self._at[end] is not None for end in ("age from", "age to")]
        if any(ends) and (not all(ends) or self._at["age"] is not None):
            raise NocistationError(
                f"{table.place(table.header)}: give one column 'age', or both 'age from' and "
                "'age to'"
            )
        # A heading that was not understood must not make a row hold for everybody.
        for what, there in (("age", any(ends)), ("sex", False)):
            if not there and self._at[what] is None and self._unread():
                table.column(what, _COLUMNS[what])

    def _unread(self) -> list[str]:
        read = {self._measure, self._site, self._mean, self._sd, *self._at.values()}
        return [name for at, name in enumerate(self._table.columns) if at not in read and name]

    def unread(self) -> list[str]:
        names = ", ".join(map(shown, self._unread()[:10]))
        return [f"columns that were not read: {names}"] if names else []

    def norm(self, row: Row) -> Norm:
        table = self._table
        measure, bracketed = with_unit(self._needed(row, self._measure, "name a measure"))
        site = self._needed(row, self._site, "name a site or a condition, or write any")
        mean, sd = (table.number(row, column) for column in (self._mean, self._sd))
        if math.isnan(mean):
            raise table.error(row, self._mean, "is no mean; give one, or remove the row")
        if not sd > 0:
            raise table.error(row, self._sd, "is no SD; it must be above zero")
        species = self._text(row, "species")
        norm = Norm(
            measure=measure,
            site=None if site.casefold() in ANY else site,
            ages=self._ages(row),
            sex=self._parsed(row, "sex", parse_sex, None),
            mean=mean,
            sd=sd,
            unit=self._unit(row, measure, bracketed),
            scale=self._parsed(row, "scale", _scale, "linear"),
            people=self._whole(row, "n", 2, 10**9),
            protocol=None if folded(name := self._text(row, "protocol")) in ANY else name,
            species=None if folded(species) in ("human", "person") else species,
            recipe=self._text(row, "recipe"),
            simulated=self._parsed(row, "simulated", _flag, False),
            line=row.line,
        )
        self._check_size(row, norm)
        return norm

    def _needed(self, row: Row, column: int, advice: str) -> str:
        if (text := self._table.text(row, column)) is None:
            raise self._table.error(row, column, f"is missing; in every row, {advice}")
        return " ".join(text.split())

    def _text(self, row: Row, what: str) -> str | None:
        return self._table.text(row, self._at[what])

    def _parsed(self, row: Row, what: str, parse: Callable[[str], T], otherwise: T) -> T:
        text, column = self._text(row, what), self._at[what]
        if text is None or column is None:
            return otherwise
        try:
            return parse(text)
        except ValueError as error:
            raise self._table.error(row, column, str(error)) from None

    def _whole(self, row: Row, what: str, least: int, most: int) -> int | None:
        column = self._at[what]
        if column is None or math.isnan(number := self._table.number(row, column)):
            return None
        if not number.is_integer() or not least <= number <= most:
            limits = f"from {least} to {most}" if most == OLDEST else f"of {least} or more"
            raise self._table.error(row, column, f"is no whole number {limits}")
        return int(number)

    def _ages(self, row: Row) -> Ages:
        if (column := self._at["age to"]) is None:
            return self._parsed(row, "age", parse_ages, Ages())
        youngest, oldest = (self._whole(row, end, 0, OLDEST) for end in ("age from", "age to"))
        try:
            return Ages(youngest or 0, OLDEST if oldest is None else oldest)
        except ValueError as error:
            raise self._table.error(row, column, str(error)) from None

    def _unit(self, row: Row, measure: str, bracketed: str) -> str:
        """From its column, or in brackets after the measure or the mean's heading."""
        headed = [with_unit(self._table.columns[column])[1] for column in (self._mean, self._sd)]
        stated = [unit for unit in (self._text(row, "unit"), bracketed, *headed) if unit]
        place, allowed = self._table.place(row), units_of(measure)
        if len({inner_unit(unit) or unit for unit in stated}) > 1:
            raise NocistationError(f"{place}: its units disagree: {', '.join(map(shown, stated))}")
        if allowed == () or not stated:
            return ""  # a rating's "unit" is the name of its scale
        if allowed and (inner_unit(stated[0]) or ("",))[0] not in allowed:
            usual = " or ".join(allowed).replace("s", "ms")
            raise NocistationError(
                f"{place}: {shown(stated[0])} is no unit for {shown(measure)}; write {usual}"
            )
        return stated[0]

    def _check_size(self, row: Row, norm: Norm) -> None:
        """The two slips that give a believable table: unlogged values, and seconds for ms."""
        decades = math.log10(BASES.get(norm.scale, 1))
        if abs(norm.mean) * decades > 6 or norm.sd * decades > 3:
            column = self._mean if abs(norm.mean) * decades > 6 else self._sd
            cause = "is too large for a log scale, where mean and SD are those of the logarithms"
            raise self._table.error(row, column, cause)
        if units_of(norm.measure) == ("s",):
            seconds = norm.at(0) * (inner_unit(norm.unit or "ms") or ("", 1))[1]
            if not 0.002 <= seconds <= 60:
                cause = f"would be {seconds:.3g} s; state its unit, ms or s"
                raise self._table.error(row, self._mean, cause)


def _scale(text: str) -> Scale:
    if folded(text) not in _SCALES:
        raise ValueError("is no scale; write linear, log (to base 10) or ln")
    return _SCALES[folded(text)]


def _flag(text: str) -> bool:
    if text.casefold() not in (*_YES, *_NO):
        raise ValueError("is neither yes nor no")
    return text.casefold() in _YES


def _refuse_overlaps(table: Table, rows: list[Norm]) -> None:
    alike: dict[tuple[str, ...], list[Norm]] = {}
    for row in rows:
        kind = measure_key(row.measure), *map(folded, (row.site, row.protocol, row.species))
        alike.setdefault(kind, []).append(row)
    for first, second in (pair for group in alike.values() for pair in combinations(group, 2)):
        sexes = {first.sex, second.sex}
        if first.ages.overlaps(second.ages) and (None in sexes or len(sexes) == 1):
            touching = first.ages != second.ages and (
                first.ages.oldest == second.ages.youngest
                or second.ages.oldest == first.ages.youngest
            )
            hint = "; a band includes both its ends, so write 20–29 and 30–39" if touching else ""
            raise NocistationError(
                f"{table.place(Row(second.line, []))}: {second.measure} for {second.group} "
                f"overlaps line {first.line}, for {first.group}{hint}"
            )
