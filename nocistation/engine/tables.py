"""The one reader of text tables, as people and spreadsheets save them.

It gives what the clean file would give, or names the line, the column and the cause.
"""

import codecs
import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.progress import Progress, unwatched
from nocistation.model.text import counted, printable

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "–"})
HEADER_WITHIN_LINES = 100

_DELIMITERS = "\t;|,"  # the comma comes last, because it is also a decimal mark
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BLOCK_BYTES = 1 << 16
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_WORD_BY_CODE_PAGE = re.compile(r"\w*[^\x00-\x7f\xa0°±µ]\w*")  # Windows pages agree on these four
_UNIT = re.compile(r"(.*?)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]")  # full-width brackets too
_FRACTION = re.compile(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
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
    return "'" + printable(text[:60]) + ("…'" if len(text) > 60 else "'")


@dataclass(frozen=True)
class Table:
    """Holds no rows: each call of `rows` reads the file again, in bounded memory."""

    path: Path
    encoding: str
    delimiter: str
    header_line: int
    columns: tuple[str, ...]
    decimal_mark: str = "."
    notices: tuple[Notice, ...] = ()

    def find(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns whose `key` matches."""
        return [index for index, name in enumerate(self.columns) if pattern.fullmatch(key(name))]

    def rows(self, progress: Progress = unwatched) -> Iterator[Row]:
        """Each has one cell for each column, without stray spaces. Empty rows are left out."""
        width = len(self.columns)
        for row in _rows(self.path, self.encoding, self.delimiter, self.header_line, progress):
            if len(row.cells) != width:
                if len(row.cells) < width or any(row.cells[width:]):
                    raise NocistationError(
                        f"{self.path}, line {row.line}: {counted(len(row.cells), 'value')}, but "
                        f"the header on line {self.header_line} has {width} columns; every row "
                        "needs one value for each"
                    )
                del row.cells[width:]
            yield row

    def error(self, row: Row, column: int, cause: str) -> NocistationError:
        name = f" ({printable(self.columns[column])})" if self.columns[column] else ""
        return NocistationError(
            f"{self.path}, line {row.line}, column {column + 1}{name}: "
            f"{shown(row.cells[column])} {cause}"
        )

    def parse(self, cell: str) -> float | None:
        """NaN for a missing value, None for anything else that is no number."""
        if is_missing(cell):
            return math.nan
        text, other_mark = cell.replace("−", "-"), "," if self.decimal_mark == "." else "."
        if _THOUSANDS[self.decimal_mark].fullmatch(text):
            text = re.sub(rf"[^-\d{self.decimal_mark}]", "", text)
        if other_mark in text or "_" in text:  # Python would read 1_0 as ten
            return None
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return None

    def number(self, row: Row, column: int) -> float:
        """NaN for a missing value."""
        value = self.parse(row.cells[column])
        if value is None:
            raise self.error(
                row,
                column,
                f"is no number; this table writes them like 1234{self.decimal_mark}5, with NA or "
                "nothing for a missing one",
            )
        return value

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> NDArray[np.float64]:
        """(rows, columns), as `number` gives them."""
        cells = [row.cells[column] for row in rows for column in columns]
        text = "\0".join(cells)
        if "_" not in text and (self.decimal_mark == "." or "." not in text):
            plain = cells if self.decimal_mark == "." else [c.replace(",", ".") for c in cells]
            try:
                return np.array(list(map(float, plain))).reshape(len(rows), len(columns))
            except ValueError:
                pass
        return np.array([[self.number(row, column) for column in columns] for row in rows])


def open_table(
    path: Path, needs: re.Pattern[str], called: str, encoding: str | None = None
) -> Table:
    """The header is the row with a heading whose `key` matches `needs`; what is above is a title.

    `called` describes that column, for the message when there is none.
    """
    encoding, notices = _encoding(path, encoding)
    with _opened(path, encoding) as file:
        lines = list(islice(iter(lambda: file.readline(_BLOCK_BYTES), ""), HEADER_WITHIN_LINES))
    filled = [line.strip() for line in lines if line.strip()]
    if not filled:
        raise NocistationError(f"{path} is empty; a table has a header and rows below it")
    if any(_NOT_TEXT.search(line) for line in filled):
        raise _not_text(path)
    for delimiter in _DELIMITERS:
        if header := _header(lines, delimiter, needs):
            break
    else:
        raise NocistationError(
            f"{path} has no {called}. It starts with {shown(filled[0])}; a header names its "
            "columns, with commas, semicolons or tabs between them"
        )
    if titles := sum(bool(line.strip()) for line in lines[: header.line - 1]):
        notices.append(Notice(f"{counted(titles, 'line')} above the header left out"))
    table = Table(path, encoding, delimiter, header.line, tuple(header.cells), ".", tuple(notices))
    return replace(table, decimal_mark=_decimal_mark(table))


def _header(lines: list[str], delimiter: str, needs: re.Pattern[str]) -> Row | None:
    """Of the rows that name the needed column, the fullest: a title may use the word too."""
    named = []
    for number, line in enumerate(lines, 1):
        cells = _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > 1 and any(needs.fullmatch(key(cell)) for cell in cells):
            cells[0] = cells[0].removeprefix("# ")  # as NumPy writes a header
            named.append(Row(number, cells))
    words = [sum(bool(re.match(r"[^-+−.,\d]", cell)) for cell in row.cells) for row in named]
    return named[words.index(max(words))] if named else None


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _rows(
    path: Path, encoding: str, delimiter: str, skip: int, progress: Progress
) -> Iterator[Row]:
    with _opened(path, encoding) as file:
        size_bytes = path.stat().st_size
        reader = csv.reader(islice(file, skip, None), delimiter=delimiter, skipinitialspace=True)
        line = skip + 1
        try:
            for cells in reader:
                row, line = Row(line, _trimmed(cells)), skip + reader.line_num + 1
                if line - row.line > 1 and sum(c.count(delimiter) for c in cells) >= len(cells) - 1:
                    raise NocistationError(
                        f"{path}, line {row.line}: a quotation mark opens there and takes in the "
                        "rows below; close it or remove it"
                    )
                if line % 4096 == 0:
                    progress(min(file.buffer.tell() / size_bytes, 1))
                if any(row.cells) and row.cells != ["\x1a"]:  # the end-of-file mark of DOS
                    yield row
        except csv.Error as error:
            raise NocistationError(
                f"{path}, line {line}: {error}; is a quotation mark left open?"
            ) from None


def _decimal_mark(table: Table) -> str:
    """The first number that can be read only one way decides. 1,234 can be read two ways."""
    doubtful: tuple[Row, int] | None = None
    # With commas between columns a decimal comma needs quotes, which is too rare to search for.
    for row in islice(table.rows(), 1000 if table.delimiter == "," else None):
        for column, cell in enumerate(row.cells):
            if found := _FRACTION.fullmatch(cell):
                if not _MAYBE_THOUSANDS.fullmatch(cell):
                    return found[1]
                doubtful = doubtful or (row, column)
    if doubtful is None:
        return "."
    row, column = doubtful
    usual = "," if table.delimiter == ";" else "."
    if usual not in row.cells[column]:
        raise table.error(
            row,
            column,
            "may have a decimal mark or a thousands separator, and no other number tells which; "
            f"save the table with '{usual}' as the decimal mark and no thousands separators",
        )
    return usual


def _not_text(path: Path) -> NocistationError:
    return NocistationError(f"{path} is not a text table; save it as CSV or TSV")


def checked_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise NocistationError(
            f"--encoding: {shown(name)} is unknown; give one such as utf-8, cp1252 or cp1251"
        ) from None
    return codecs.lookup(name).name


def _encoding(path: Path, given: str | None) -> tuple[str, list[Notice]]:
    given = given and checked_encoding(given)
    with _readable(path), path.open("rb") as file:
        start = file.read(_BLOCK_BYTES)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, []
    if given:
        return given, []
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding, []
    if _NOT_TEXT.search(start.decode("latin-1")):
        raise _not_text(path)
    if _undecodable_line(path, "utf-8") is None:
        return "utf-8", []
    return "cp1252", _doubts_about_code_page(path)


def _doubts_about_code_page(path: Path) -> list[Notice]:
    doubts: list[Notice] = []
    with _opened(path, "cp1252") as file:
        for number, line in enumerate(file, 1):
            if line.isascii():
                continue
            if "\ufffd" not in line.encode("cp1252").decode("utf-8", "replace"):
                raise NocistationError(
                    f"{path}: line {number} is UTF-8 and line {_undecodable_line(path, 'utf-8')} "
                    "is not; save it all as UTF-8, or name its code page with --encoding"
                )
            if not doubts and (word := _WORD_BY_CODE_PAGE.search(line)):
                text = (
                    f"the file is not UTF-8 and was read as cp1252, which gives {shown(word[0])} "
                    f"on line {number}; if that is wrong, name its code page with --encoding"
                )
                doubts.append(Notice(text, warning=True))
    return doubts


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with _readable(path), path.open("rb") as file:
        while True:
            block = file.read(_BLOCK_BYTES)
            try:
                line += decoder.decode(block, final=not block).count("\n")
            except UnicodeError as error:
                return line + block[: getattr(error, "start", 0)].count(b"\n")
            if not block:
                return None


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NocistationError(f"{path} cannot be read: {error.strerror}") from None


@contextmanager
def _opened(path: Path, encoding: str) -> Iterator[TextIO]:
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    try:
        with _readable(path), path.open(encoding=codec, newline="") as file:
            yield file
    except UnicodeError:
        raise NocistationError(
            f"{path}, line {_undecodable_line(path, encoding)}: this is not {encoding} text; "
            "name the file's code page with --encoding, or save it as UTF-8"
        ) from None
