"""A table's columns by their headings, and its cells as text or numbers."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.progress import Progress, unwatched
from nocistation.model.reasons.importing import FileNotice
from nocistation.model.text import counted, printable, spreadsheet_cell
from nocistation.tables import cells
from nocistation.tables.cells import FRACTION, MAYBE_THOUSANDS, Row, is_missing, key, shown
from nocistation.tables.delimited import Delimited, open_delimited
from nocistation.tables.workbook import UNCALCULATED, Sheet, is_workbook, open_sheet


@dataclass(frozen=True)
class Table:
    """Holds no rows: each call of `rows` reads the file again, in bounded memory."""

    source: Delimited | Sheet
    header: Row
    notices: tuple[Notice, ...] = ()
    decimal_mark: str = "."
    unfinished_line: int | None = None

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.header.cells)

    def place(self, row: Row) -> str:
        """The file and the line, to start a message with."""
        return self.source.place(row.line)

    def find(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns whose `key` matches."""
        return [index for index, name in enumerate(self.columns) if pattern.fullmatch(key(name))]

    def optional(self, what: str, pattern: str | None = None) -> int | None:
        """The one column whose `key` matches `pattern`, or else is that of `what`."""
        found = self.find(re.compile(pattern or re.escape(key(what))))
        if len(found) > 1:
            both = " and ".join(f"{c + 1} ({printable(self.columns[c])})" for c in found[:2])
            raise NocistationError(
                f"{self.place(self.header)}: columns {both} could each be the {what}; rename or "
                "remove one"
            )
        return found[0] if found else None

    def column(self, what: str, pattern: str | None = None) -> int:
        """As `optional`, for one that must be there."""
        found = self.optional(what, pattern)
        if found is None:
            raise NocistationError(
                f"{self.place(self.header)}: no column is named {shown(what)}; there are "
                + ", ".join(map(shown, self.columns[:40]))
            )
        return found

    def rows(self, progress: Progress = unwatched) -> Iterator[Row]:
        """Each has one cell for each column, without stray spaces. Empty rows are left out."""
        width = len(self.columns)
        for row in self.source.rows(self.header, progress):
            if row.line == self.unfinished_line:
                return
            if len(row.cells) != width:
                if len(row.cells) < width or any(row.cells[width:]):
                    raise NocistationError(
                        f"{self.place(row)}: {counted(len(row.cells), 'value')}, but the header "
                        f"on line {self.header.line} has {width} columns; every row needs one "
                        "value for each"
                    )
                del row.cells[width:]
            yield row

    def without_unfinished_row(self) -> "Table":
        """For a recording, which a crash may have ended in the middle of a row."""
        if isinstance(self.source, Sheet):
            return self
        last = self.source.unended_row()
        if last is None or last.line <= self.header.line or len(last.cells) >= len(self.columns):
            return self
        doubt = FileNotice.CUT_ROW_LEFT_OUT(file=printable(self.path.name), line=last.line)
        notices = (*self.notices, Notice.of(doubt, warning=True))
        return replace(self, unfinished_line=last.line, notices=notices)

    def error(self, row: Row, column: int, cause: str) -> NocistationError:
        name = f" ({printable(self.columns[column])})" if self.columns[column] else ""
        return NocistationError(
            f"{self.place(row)}, column {column + 1}{name}: {shown(row.cells[column])} {cause}"
        )

    def text(self, row: Row, column: int | None) -> str | None:
        """One printable line, without the apostrophe that guards a formula. None if missing."""
        if column is None or is_missing(cell := row.cells[column]):
            return None
        if cell == UNCALCULATED:
            raise self.error(row, column, "has no value; open the file and save it again")
        guarded = spreadsheet_cell(cell[1:]) == cell or cell.startswith("'\"") or cell == "'n/a"
        # Names that look the same must be the same, though typed on a Mac or pasted from a page.
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
        return printable(cell[1:] if guarded else cell)

    def parse(self, cell: str) -> float | None:
        """NaN for a missing value, None for anything else that is no number."""
        if isinstance(self.source, Sheet) and "," in cell and not MAYBE_THOUSANDS.fullmatch(cell):
            return cells.parse(cell, "." if cell.rfind(".") > cell.rfind(",") else ",")
        return cells.parse(cell, self.decimal_mark)

    def number(self, row: Row, column: int | None) -> float:
        """NaN for a missing value, or a column that is not there. Never infinite."""
        if column is None:
            return math.nan
        value = self._number(row, column)
        if math.isinf(value):
            raise self.error(row, column, "is not finite")
        return value

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> NDArray[np.float64]:
        """(rows, columns), as `number` gives them, but much faster and perhaps infinite."""
        texts = [row.cells[column] for row in rows for column in columns]
        text = "\0".join(texts)
        if "_" not in text and (self.decimal_mark == "." or "." not in text):
            plain = texts if self.decimal_mark == "." else [t.replace(",", ".") for t in texts]
            try:
                return np.array(list(map(float, plain))).reshape(len(rows), len(columns))
            except ValueError:
                pass
        return np.array([[self._number(row, column) for column in columns] for row in rows])

    def _number(self, row: Row, column: int) -> float:
        value = self.parse(row.cells[column])
        if value is None:
            raise self.error(
                row,
                column,
                f"is no number; this table writes them like 1234{self.decimal_mark}5, with NA or "
                "nothing for a missing one",
            )
        return value


def without_sheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Visit 2` is a file and one of its sheets."""
    found = re.fullmatch(r"(.+\.xls[xm])#(.+)", path.name, re.I)
    return (path.with_name(found[1]), found[2]) if found else (path, None)


def open_table(
    path: Path, needs: re.Pattern[str], called: str, encoding: str | None = None
) -> Table:
    """The header is the row with a heading whose `key` matches `needs`; what is above is a title.

    `called` describes that column, for the message when there is none.
    """
    path, name = without_sheet(path)
    if is_workbook(path):
        sheet, header, notices = open_sheet(path, needs, called, name)
        return Table(sheet, header, tuple(notices))
    source, header, notices = open_delimited(path, needs, called, encoding)
    table = Table(source, header, tuple(notices))
    return replace(table, decimal_mark=_decimal_mark(table, source.delimiter))


def _decimal_mark(table: Table, delimiter: str) -> str:
    """The first number that can be read only one way decides. 1,234 can be read two ways."""
    doubtful: tuple[Row, int] | None = None
    # With commas between columns a decimal comma needs quotes, which is too rare to search for.
    for row in islice(
        table.source.rows(table.header, unwatched), 1000 if delimiter == "," else None
    ):
        for column, cell in enumerate(row.cells[: len(table.columns)]):
            if found := FRACTION.fullmatch(cell):
                if not MAYBE_THOUSANDS.fullmatch(cell):
                    return found[1]
                doubtful = doubtful or (row, column)
    if doubtful is None:
        return "."
    row, column = doubtful
    usual = "," if delimiter == ";" else "."
    if usual not in row.cells[column]:
        raise table.error(
            row,
            column,
            "may have a decimal mark or a thousands separator, and no other number tells which; "
            f"save the table with '{usual}' as the decimal mark and no thousands separators",
        )
    return usual
