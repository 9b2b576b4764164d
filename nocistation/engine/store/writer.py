"""Writing a session: as a draft that appears whole or not at all, or live, as it happens."""

import platform
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.store import checkpoints, checksums, completeness, disk
from nocistation.engine.store.atomic_write import appearing
from nocistation.engine.store.connection import (
    bring_up_to_date,
    connect,
    explained,
    open_for_reading,
)
from nocistation.engine.store.reader import read
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.log import Record
from nocistation.model.results import Average
from nocistation.model.serialization import kind_of, to_json
from nocistation.model.signal import Montage

READERS_PATIENCE_S = 10
_COMMITS_PER_CHECKPOINT = 200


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
    """Adds rows with their checksums. Each call is one transaction."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.connection = connection
        self._commit_lock = threading.Lock()
        self._commits = 0
        self._makes_checkpoints = False
        self._checkpointer: checkpoints.Checkpointer | None = None

    def append(self, records: Iterable[Record] = (), chunks: Iterable[Chunk] = ()) -> None:
        with self._transaction():
            if rows := [_log_row(record) for record in records]:
                _insert_chained(self.connection, "log", rows)
            for chunk in chunks:
                row = {
                    "first_sample": int(chunk.first_sample),
                    "samples": chunk.data.shape[1],
                    "segment": int(chunk.segment),
                    "data": chunk.data.astype("<f4", copy=False).tobytes(),
                }
                key = _insert(self.connection, "signal", row)
                checksums.add_crc32(self.connection, "signal", key, row)

    def set_header(self, header: Header) -> None:
        with self._transaction():
            _insert_chained(self.connection, "session", [_header_row(header)])

    def set_montage(self, montage: Montage) -> None:
        rows = [
            {
                "position": position,
                "name": channel.name,
                "kind": channel.kind,
                "unit": channel.unit,
                "rate_hz": montage.rate_hz,
                "x_mm": channel.x_mm,
                "y_mm": channel.y_mm,
            }
            for position, channel in enumerate(montage.channels)
        ]
        with self._transaction():
            _insert_chained(self.connection, "channels", rows)

    def add_result(self, average: Average) -> None:
        """Stored with the length of the log, so that a later entry shows it to be out of date."""
        with self._transaction():
            row = {
                "condition": average.condition,
                "through_seq": self.connection.execute("SELECT max(seq) FROM log").fetchone()[0],
                "trials": average.trials,
                "accepted": average.accepted,
                "recipe": to_json(average.recipe),
                "average": to_json(average),
            }
            key = _insert(self.connection, "results", row)
            checksums.add_crc32(self.connection, "results", key)

    def drop_superseded_results(self) -> None:
        """The results that the session ended with stay, and the latest; the log gives the rest."""
        with self._transaction():
            self.connection.execute(
                """DELETE FROM results WHERE id NOT IN (
                    SELECT max(id) FROM results GROUP BY condition
                    UNION SELECT min(id) FROM results GROUP BY condition
                )"""
            )
            self.connection.execute(
                """DELETE FROM checksums
                WHERE table_name = 'results' AND row_key NOT IN (SELECT id FROM results)"""
            )

    def mark_incomplete(self, reason: completeness.Incomplete) -> None:
        """From now on every reader warns of this, and the session cannot be resumed."""
        with self._transaction():
            completeness.set_mark(self.connection, reason)

    def take_over_checkpoints(self) -> None:
        """Mark the main file as incomplete without its WAL, and keep it so until `close`."""
        self._makes_checkpoints = True
        self.connection.execute("PRAGMA wal_autocheckpoint = 0")
        checkpoints.checkpoint(self.path, self.connection, self._commit_lock, wait_for_readers=True)

    def checkpoint_in_background(self) -> None:
        """Every second, on a thread. Without this call, a commit now and then does that work."""
        if self._makes_checkpoints:
            self._checkpointer = checkpoints.Checkpointer(
                self.path, self._commit_lock, commits=lambda: self._commits
            )

    def stop_checkpoints(self) -> None:
        if self._checkpointer:
            self._checkpointer.close()
            self._checkpointer = None
        if self._makes_checkpoints:
            with suppress(sqlite3.Error):  # left set only if a checkpoint failed halfway
                checkpoints.clear_mark(self.connection)

    def close(self) -> None:
        """Leave one plain file. That needs the readers gone; if they stay, the WAL stays, whole."""
        self.stop_checkpoints()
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
            with self._commit_lock, self.connection:
                self.connection.execute("BEGIN IMMEDIATE")
                yield
        except sqlite3.Error as error:
            raise StoreError(f"the session file cannot be written: {error}") from error
        self._commits += 1
        is_due = self._commits % _COMMITS_PER_CHECKPOINT == 0
        if is_due and self._makes_checkpoints and not self._checkpointer:
            with suppress(sqlite3.Error):  # the commit itself is safe in the WAL
                checkpoints.checkpoint(self.path, self.connection, self._commit_lock)


def open_live(path: Path) -> Writer:
    """Open a session to record it. Every commit is on the disk when it returns.

    A file that may lack the end of its session is refused.
    """
    if reason := _check_before_writing(path):
        raise NocistationError(completeness.refusal_to_resume(path, reason))
    journal = "DELETE" if disk.network_file_system(path) else "WAL"
    with _opening(path, patience_ms=5000) as writer:
        checkpoints.clear_mark(writer.connection)  # a crash in a checkpoint leaves it set
        (mode,) = writer.connection.execute(f"PRAGMA journal_mode = {journal}").fetchone()
        writer.connection.execute("PRAGMA busy_timeout = 1000")
        if mode == "wal":
            writer.take_over_checkpoints()
    return writer


def open_closed(path: Path) -> Writer:
    """Open a session to end it, or to add to it after its end. It is left as one plain file."""
    reason = _check_before_writing(path)
    with _opening(path, patience_ms=READERS_PATIENCE_S * 1000, incomplete=reason) as writer:
        checkpoints.clear_mark(writer.connection)
    return writer


def _check_before_writing(path: Path) -> completeness.Incomplete | None:
    with read(path) as reader:
        reader.check_every_page()
        return reader.incomplete


@contextmanager
def _opening(
    path: Path, *, patience_ms: int, incomplete: completeness.Incomplete | None = None
) -> Iterator[Writer]:
    """A writer on the file in this version's format. It stays open unless the block fails."""
    try:
        with ExitStack() as on_failure:
            connection = on_failure.enter_context(closing(connect(path, "rw")))
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA busy_timeout = {patience_ms}")
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                bring_up_to_date(connection)
                if incomplete:  # writing makes a new WAL, which would hide the loss of the old one
                    completeness.set_mark(connection, incomplete)
            yield Writer(path, connection)
            on_failure.pop_all()
    except sqlite3.Error as error:
        raise explained(path, error) from None


@contextmanager
def draft(path: Path, header: Header) -> Iterator[Writer]:
    """A new session that takes its name only if the block ends without an error."""
    with _appearing(path) as writer:
        bring_up_to_date(writer.connection)
        writer.set_header(header)
        yield writer


def copy(source: Path, path: Path) -> None:
    """Page by page, so that what is still in a WAL comes too."""
    with closing(open_for_reading(source)) as original:
        copy_from(original, path)


def copy_from(original: sqlite3.Connection, path: Path) -> None:
    """Copy an open session to a new file, even if its own file has been moved or deleted."""
    with _appearing(path) as writer:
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


def _insert(connection: sqlite3.Connection, table: str, row: checksums.Row) -> int:
    """Insert a row, and give its key."""
    marks = ", ".join("?" * len(row))
    cursor = connection.execute(
        f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})", [*row.values()]
    )
    assert cursor.lastrowid is not None
    return cursor.lastrowid


def _insert_chained(
    connection: sqlite3.Connection, table: str, rows: Iterable[checksums.Row]
) -> None:
    keys = [_insert(connection, table, row) for row in rows]
    checksums.add_to_chain(connection, table, keys)


def _header_row(header: Header) -> checksums.Row:
    person = header.participant
    return {field.name: getattr(header, field.name) for field in fields(header)} | {
        "participant": person.code,
        "age_years": person.age_years,
        "sex": person.sex,
        "height_cm": person.height_cm,
        "recipe": to_json(header.recipe),
    }


def _log_row(record: Record) -> checksums.Row:
    return {
        "at": record.at,
        "time_s": record.time_s,
        "who": record.who,
        "kind": kind_of(type(record.entry)),
        "trial": getattr(record.entry, "trial", None),
        "data": to_json(record.entry),
    }
