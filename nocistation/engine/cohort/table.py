"""The tidy table, one row for each measure of each session, as a file."""

from pathlib import Path

from nocistation.engine.cohort.values import COLUMNS, Cohort
from nocistation.engine.exporting.delimited import write_csv
from nocistation.engine.store.new_file import appearing


def save_table(cohort: Cohort, path: Path) -> Path:
    """With a byte order mark, without which Excel takes µ for other letters."""
    with appearing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, COLUMNS, cohort.rows())
    return path
