"""The rows of a sheet of an xlsx workbook, as the text that a CSV file of it would hold."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from nocistation.model.errors import NocistationError, pick
from nocistation.model.log import Notice
from nocistation.model.progress import Progress
from nocistation.model.reasons.importing import TableNotice
from nocistation.model.text import printable
from nocistation.tables.cells import (
    FRACTION,
    HEADER_WITHIN_LINES,
    MAYBE_THOUSANDS,
    Row,
    excerpt,
    header_among,
    shown,
)
from nocistation.tables.encodings import readable

UNCALCULATED = "(a formula that was saved without its result)"

_MOST_TEXT_BYTES = 200_000_000  # all but the sheets is loaded whole
_SPREADSHEET_ROWS = 1 << 20


@dataclass(frozen=True)
class Sheet:
    path: Path
    name: str

    def place(self, line: int) -> str:
        return f"{self.path}, sheet {shown(self.name)}, row {line}"

    def rows(self, header: Row, progress: Progress) -> Iterator[Row]:
        """Those below the header that hold anything. A sheet does not store empty cells."""
        with _book(self.path, True) as results, _book(self.path, False) as formulas:
            typed: dict[str, tuple[int, str]] = {}
            both = zip(_values(results[self.name]), _values(formulas[self.name]), strict=True)
            for line, (values, written) in islice(enumerate(both, 1), header.line, None):
                cells = [
                    UNCALCULATED if _is_uncalculated(cell, formula) else _text(cell.value)
                    for cell, formula in zip(values, written, strict=True)
                ]
                self._check_typed(line, values, typed)
                if any(cells):
                    yield Row(line, cells + [""] * (len(header.cells) - len(cells)))

    def _check_typed(
        self, line: int, values: tuple[Any, ...], typed: dict[str, tuple[int, str]]
    ) -> None:
        """Among numbers kept as text, 2.200 beside 1,5 is no 2.2. `typed` has the first of each."""
        for text in (cell.value.strip() for cell in values if isinstance(cell.value, str)):
            found = FRACTION.fullmatch(text)
            if found and (found[1] == ".") == bool(MAYBE_THOUSANDS.fullmatch(text)):
                typed.setdefault(found[1], (line, text))
        if len(typed) == 2:
            raise NocistationError(
                f"{self.place(typed['.'][0])}: {shown(typed['.'][1])} may have a thousands "
                f"separator, since row {typed[','][0]} has {shown(typed[','][1])}; both are "
                "stored as text, so convert them to numbers"
            )


def is_workbook(path: Path) -> bool:
    """By its content, whatever its name."""
    with readable(path), path.open("rb") as file:
        start = file.read(100)
    if start.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument.spreadsheet" in start:
        raise NocistationError(
            f"{path} is an xls or ods workbook, or one with a password; save it as xlsx or CSV"
        )
    return start.startswith(b"PK\x03\x04")


def open_sheet(
    path: Path, needs: re.Pattern[str], called: str, name: str | None
) -> tuple[Sheet, Row, list[Notice]]:
    """The one sheet that has the needed column, its header, and what was assumed."""
    with _book(path, True) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        names = [pick(name, sheets, f"sheet of {path.name} named")] if name else list(sheets)
        tops = {
            each: [
                Row(line, [_text(cell.value) for cell in cells])
                for line, cells in enumerate(islice(_values(sheets[each]), HEADER_WITHIN_LINES), 1)
            ]
            for each in names
        }
    for least in (2, 1):
        found = {n: row for n, top in tops.items() if (row := header_among(top, needs, least))}
        if found:
            break
    else:
        raise NocistationError(
            f"{path} has no {called}, in the first {HEADER_WITHIN_LINES} rows of "
            f"{', '.join(map(shown, names))}"
        )
    if len(found) > 1:
        raise NocistationError(
            f"{path} has such a table on several sheets: {', '.join(map(shown, found))}; choose "
            f"one, as in {shown(f'{path.name}#{next(iter(found))}')}"
        )
    ((name, header),) = found.items()
    notices = [Notice.of(TableNotice.SHEET(sheet=excerpt(name)))] if len(sheets) > 1 else []
    if titles := sum(any(row.cells) for row in tops[name][: header.line - 1]):
        notices.append(Notice.of(TableNotice.TITLE_LINES(count=titles)))
    return Sheet(path, name), header, notices


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # many writers state them wrongly
    rows = sheet.iter_rows()
    for _ in range(_SPREADSHEET_ROWS + 1):
        with warnings.catch_warnings(action="ignore"):
            row = next(rows, None)
        if row is None:
            return
        yield row
    raise ValueError("it has more rows than a spreadsheet can")


def _is_uncalculated(result: Any, formula: Any) -> bool:
    """A formula whose result is empty text has the type `str`."""
    return bool(formula.data_type == "f" and result.value is None and result.data_type != "str")


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.15g}"  # all that a spreadsheet shows
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()


@contextmanager
def _book(path: Path, results: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with readable(path), path.open("rb") as file:
            parts = zipfile.ZipFile(file).infolist()
            if (
                sum(p.file_size for p in parts if "worksheets/" not in p.filename)
                > _MOST_TEXT_BYTES
            ):
                raise ValueError("its text and pictures are over 200 MB")
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=results, keep_links=False)
            with closing(book):
                yield book
    except NocistationError:
        raise
    except Exception as error:  # damaged input makes a parser raise every kind
        raise NocistationError(
            f"{path} cannot be read as an xlsx workbook: {printable(str(error)[:200])}; save it "
            "again, as xlsx or CSV"
        ) from error
