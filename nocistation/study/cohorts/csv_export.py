"""The tidy table, one row for each measure of each session, as a file."""

from pathlib import Path

from nocistation.engine.store.atomic_write import appearing
from nocistation.exporters.csv_writer import write_csv
from nocistation.study.cohorts.data import COLUMNS, Cohort


def save_table(cohort: Cohort, path: Path) -> Path:
    """With a byte order mark, without which Excel takes µ for other letters."""
    with appearing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, COLUMNS, cohort.rows())
    return path
