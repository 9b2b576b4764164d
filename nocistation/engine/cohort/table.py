"""The tidy table, one row for each measure of each session, as a file."""

from pathlib import Path

from nocistation.engine.cohort.values import COLUMNS, Cohort
from nocistation.engine.exporting.delimited import write_csv
from nocistation.model.errors import NocistationError


def save_table(cohort: Cohort, path: Path) -> Path:
    """With a byte order mark, without which Excel takes µ for other letters."""
    try:
        with path.open("x", encoding="utf-8-sig", newline="") as file:
            write_csv(file, COLUMNS, cohort.rows())
    except FileExistsError:
        raise NocistationError(f"{path} exists, and is never overwritten") from None
    except OSError as error:
        raise NocistationError(f"{path} cannot be written: {error.strerror}") from None
    return path
