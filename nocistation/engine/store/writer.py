"""Writing a session: as a draft that appears whole or not at all, or live, as it happens."""

import platform
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.store import disk
from nocistation.engine.store.new_file import appearing
from nocistation.engine.store.opening import (
    bring_up_to_date,
    connect,
    explained,
    open_for_reading,
)
from nocistation.engine.store.reader import read
from nocistation.model.codec import kind_of, to_json
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.log import Record
from nocistation.model.results import Average
from nocistation.model.signal import Montage

READERS_PATIENCE_S = 10


class StoreError(NocistationError):
    """A write failed. Nothing of it is in the file."""


@dataclass(frozen=True)
class Chunk:
    """Samples as (channels, time). Within a segment chunks touch; a new segment follows a cut."""

    first_sample: int
    segment: int
    data: NDArray[np.float32]


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("nocistation", "numpy", "scipy", "mne")}
    return packages | {"python": platform.python_version(), "sqlite": sqlite3.sqlite_version}


class Writer:
    """Each call is one transaction."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.connection = connection

    def append(self, records: Iterable[Record] = (), chunks: Iterable[Chunk] = ()) -> None:
        with self._transaction():
            self.connection.executemany(
                "INSERT INTO log (at, time_s, who, kind, trial, data) VALUES (?, ?, ?, ?, ?, ?)",
                (_log_row(record) for record in records),
            )
            self.connection.executemany(
                "INSERT INTO signal VALUES (?, ?, ?, ?)",
                (
                    (c.first_sample, c.data.shape[1], c.segment, c.data.astype("<f4").tobytes())
                    for c in chunks
                ),
            )

    def set_montage(self, montage: Montage) -> None:
        with self._transaction():
            self.connection.executemany(
                "INSERT INTO channels VALUES (?, ?, ?, ?, ?, ?, ?)",
                [
                    (position, c.name, c.kind, c.unit, montage.rate_hz, c.x_mm, c.y_mm)
                    for position, c in enumerate(montage.channels)
                ],
            )

    def add_result(self, average: Average) -> None:
        """Stored with the length of the log, so that a later entry shows it to be out of date."""
        with self._transaction():
            self.connection.execute(
                """INSERT INTO results (condition, through_seq, trials, accepted, recipe, average)
                VALUES (?, (SELECT max(seq) FROM log), ?, ?, ?, ?)""",
                (
                    average.condition,
                    average.trials,
                    average.accepted,
                    to_json(average.recipe),
                    to_json(average),
                ),
            )

    def drop_superseded_results(self) -> None:
        """The results that the session ended with stay, and the latest; the log gives the rest."""
        with self._transaction():
            self.connection.execute(
                """DELETE FROM results WHERE id NOT IN (
                    SELECT max(id) FROM results GROUP BY condition
                    UNION SELECT min(id) FROM results GROUP BY condition
                )"""
            )

    def close(self) -> None:
        """Leave one plain file. That needs the readers gone; if they stay, the WAL stays, whole."""
        deadline = time.monotonic() + READERS_PATIENCE_S
        with closing(self.connection):
            while True:
                try:
                    self.connection.execute("PRAGMA journal_mode = DELETE")
                    return
                except sqlite3.Error as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        return
                    time.sleep(0.02)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self.connection:
                self.connection.execute("BEGIN IMMEDIATE")
                yield
        except sqlite3.Error as error:
            raise StoreError(f"the session file cannot be written: {error}") from error


def open_live(path: Path) -> Writer:
    """Every commit is on the disk when it returns."""
    return _open(path, "DELETE" if disk.network_file_system(path) else "WAL", patience_ms=1000)


def open_closed(path: Path) -> Writer:
    """To add to a session that has ended, which stays one plain file."""
    return _open(path, None, patience_ms=READERS_PATIENCE_S * 1000)


def _open(path: Path, journal: str | None, patience_ms: int) -> Writer:
    with read(path) as reader:
        reader.check_every_page()
    try:
        connection = connect(path, "rw")
        try:
            bring_up_to_date(connection)
            if journal is not None:
                connection.execute(f"PRAGMA journal_mode = {journal}")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA busy_timeout = {patience_ms}")
        except sqlite3.Error:
            connection.close()
            raise
    except sqlite3.Error as error:
        raise explained(path, error) from None
    return Writer(path, connection)


@contextmanager
def draft(path: Path, header: Header) -> Iterator[Writer]:
    """A new session that takes its name only if the block ends without an error."""
    with _appearing(path) as writer:
        bring_up_to_date(writer.connection)
        _insert_header(writer.connection, header)
        yield writer


def copy(source: Path, path: Path) -> None:
    """Page by page, so that what is still in a WAL comes too."""
    with closing(open_for_reading(source)) as original, _appearing(path) as writer:
        original.backup(writer.connection)
        writer.connection.execute("PRAGMA journal_mode = DELETE")


@contextmanager
def _appearing(path: Path) -> Iterator[Writer]:
    try:
        with appearing(path) as scratch, closing(connect(scratch, "rw")) as connection:
            connection.execute("PRAGMA page_size = 16384")  # signal is read a page at a time
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("PRAGMA synchronous = OFF")
            yield Writer(scratch, connection)
    except sqlite3.Error as error:
        raise StoreError(f"{path} cannot be written: {error}") from error


def _insert_header(connection: sqlite3.Connection, header: Header) -> None:
    person = header.participant
    row = {field.name: getattr(header, field.name) for field in fields(header)} | {
        "participant": person.code,
        "age_years": person.age_years,
        "sex": person.sex,
        "height_cm": person.height_cm,
        "recipe": to_json(header.recipe),
    }
    marks = ", ".join("?" * len(row))
    connection.execute(f"INSERT INTO session ({', '.join(row)}) VALUES ({marks})", [*row.values()])


def _log_row(record: Record) -> tuple[object, ...]:
    entry = record.entry
    trial = getattr(entry, "trial", None)
    return record.at, record.time_s, record.who, kind_of(type(entry)), trial, to_json(entry)
