"""The one writer of text tables. Text that starts like a formula stays text in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import TextIO

from nocistation.model.text import printable, spreadsheet_cell

Rows = Iterable[Iterable[object]]


def write_csv(file: TextIO, columns: Sequence[str], rows: Rows) -> None:
    """None and NaN are empty cells. Open the file with `newline=""`."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in rows)


def cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return spreadsheet_cell(printable(value)) if isinstance(value, str) else str(value)
