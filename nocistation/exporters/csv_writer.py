"""The one writer of text tables. Text that starts like a formula stays text in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TextIO

from nocistation.model.text import printable, spreadsheet_cell

Rows = Iterable[Iterable[object]]
NOT_AVAILABLE = "n/a"


class Verbatim(str):
    """A cell that was read from a TSV file, and goes back into it as it was."""


def write_csv(file: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """None and NaN are empty cells. Open the file with `newline=""`."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in rows)


def cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return spreadsheet_cell(printable(value)) if isinstance(value, str) else str(value)


def write_tsv(file: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """As BIDS has it: nothing is quoted, and what is missing is `n/a`."""
    for row in chain([columns], rows):
        file.write("\t".join(map(tsv_cell, row)) + "\n")


def tsv_cell(value: object) -> str:
    """A spreadsheet would take the quotes off `"=1+1"`, and so they are kept as text too."""
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = cell(value)
    if text.startswith('"') or text == NOT_AVAILABLE:
        return f"'{text}"
    return text or NOT_AVAILABLE
