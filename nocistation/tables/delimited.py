"""The rows of a text file with commas, semicolons, tabs or bars between its columns."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.progress import Progress
from nocistation.model.reasons.importing import TableNotice
from nocistation.tables.cells import HEADER_WITHIN_LINES, Row, header_among, shown
from nocistation.tables.encodings import BLOCK_BYTES, NOT_TEXT, encoding_of, not_text, opened

_DELIMITERS = "\t;|,"  # the comma comes last, because it is also a decimal mark
_SEVERAL_CELLS = re.compile(r"[\t;|]|\D,|,\D")


@dataclass(frozen=True)
class Delimited:
    path: Path
    encoding: str
    delimiter: str

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def unended_row(self) -> Row | None:
        """The last line, if no line break ends it."""
        with opened(self.path, self.encoding) as file:
            last = deque(enumerate(file, 1), 1)
        if not last or last[0][1].endswith(("\n", "\r")):
            return None
        line, text = last[0]
        return Row(line, text.split(self.delimiter)) if text.strip("\x1a \t") else None

    def rows(self, header: Row, progress: Progress) -> Iterator[Row]:
        """Those below the header that hold anything."""
        skip, delimiter = header.line, self.delimiter
        with opened(self.path, self.encoding) as file:
            size_bytes = self.path.stat().st_size
            lines = (line.rstrip("\0") for line in islice(file, skip, None))
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            line = skip + 1
            try:
                for cells in reader:
                    row = Row(line, list(map(str.strip, cells)))
                    line = skip + reader.line_num + 1
                    if line - row.line > 1 and "".join(cells).count(delimiter) >= len(cells) - 1:
                        raise NocistationError(
                            f"{self.place(row.line)}: a quotation mark opens there and takes in "
                            "the rows below; close it or remove it"
                        )
                    if line % 4096 == 0:
                        progress(min(file.buffer.tell() / size_bytes, 1))
                    if any(row.cells) and row.cells != ["\x1a"]:  # the end-of-file mark of DOS
                        yield row
            except csv.Error as error:
                raise NocistationError(
                    f"{self.place(line)}: {error}; is a quotation mark left open?"
                ) from None


def open_delimited(
    path: Path, needs: re.Pattern[str], called: str, encoding: str | None
) -> tuple[Delimited, Row, list[Notice]]:
    """The file, its header, and what was assumed."""
    encoding, notices = encoding_of(path, encoding)
    with opened(path, encoding) as file:
        lines = list(islice(iter(lambda: file.readline(BLOCK_BYTES), ""), HEADER_WITHIN_LINES))
    filled = [line.strip().rstrip("\0") for line in lines if line.strip().rstrip("\0")]
    if not filled:
        raise NocistationError(f"{path} is empty; a table has a header and rows below it")
    if any(NOT_TEXT.search(line) for line in filled):
        raise not_text(path)
    attempts = [(delimiter, 2) for delimiter in _DELIMITERS]
    if not _SEVERAL_CELLS.search(filled[-1]):
        attempts.append(("\t", 1))
    for delimiter, least in attempts:
        if header := header_among(_split(lines, delimiter), needs, least):
            break
    else:
        raise NocistationError(
            f"{path} has no {called}. It starts with {shown(filled[0])}; a header names its "
            "columns, with commas, semicolons or tabs between them"
        )
    if titles := sum(bool(line.strip()) for line in lines[: header.line - 1]):
        notices.append(Notice.of(TableNotice.TITLE_LINES(count=titles)))
    return Delimited(path, encoding, delimiter), header, notices


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Each line by itself, so that a stray quotation mark in a title takes in nothing."""
    for number, line in enumerate(lines, 1):
        yield Row(number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
