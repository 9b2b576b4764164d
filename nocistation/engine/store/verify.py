"""Checking every row of a session file, and listing all the damage."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from nocistation.engine.store import completeness, damage
from nocistation.engine.store.checksums import Row
from nocistation.engine.store.connection import (
    DamagedError,
    explained,
    open_even_if_damaged,
    open_for_reading,
)
from nocistation.engine.store.damage import Damage
from nocistation.engine.store.reader import Reader
from nocistation.model.log import ENTRY_KINDS, Ended, Record
from nocistation.model.progress import Progress, unwatched
from nocistation.model.serialization import from_json
from nocistation.model.text import counted

NO_CHECKSUMS = (
    "it is in format 1, which has no checksums: its structure was checked, but a changed value "
    "would not show"
)


@dataclass
class Verification:
    """What checking one file found. The counts are of the rows that are there."""

    format: int | None = None
    log_rows: int = 0
    chunks: int = 0
    damage: list[Damage] = field(default_factory=list)
    incomplete: completeness.Incomplete | None = None
    has_ended: bool = False
    migrated_rows: int = 0  # of session, channels and log
    migrated_chunks: int = 0

    @property
    def has_checksums(self) -> bool:
        return self.format != 1

    @property
    def lacks_wal(self) -> bool:
        """Until someone closes the session as it is, its -wal file should be looked for."""
        return self.incomplete in ("wal_lost", "wal_maybe_lost") and not self.has_ended

    @property
    def ok(self) -> bool:
        return not self.damage and not self.lacks_wal

    def notes(self) -> list[str]:
        notes = [str(completeness.described(self.incomplete))] if self.incomplete else []
        if not self.has_checksums:
            notes.append(NO_CHECKSUMS)
        if self.migrated_rows:
            notes.append(
                f"its first {counted(self.migrated_rows, 'row')} and "
                f"{counted(self.migrated_chunks, 'chunk')} got their checksums only when it was "
                "migrated from format 1: a change before that would not show"
            )
        return notes


def verify(path: Path, progress: Progress = unwatched) -> Verification:
    """Check a session file as it is at one moment. Raises if it is no session, or is locked."""
    found = []
    try:
        with closing(open_for_reading(path)) as connection:  # this way, a bad schema is refused
            connection.execute("SELECT count(*) FROM sqlite_schema").fetchall()
    except DamagedError as error:
        found.append(Damage(error.cause))
    except damage.READ_ERRORS as error:
        found.append(_as_damage(path, error))
    try:
        with closing(open_even_if_damaged(path)) as connection, damage.snapshot(connection):
            result = verify_open(path, connection, progress)
    except damage.READ_ERRORS as error:
        result = Verification(damage=[_as_damage(path, error)])
    result.damage = list(dict.fromkeys([*found, *result.damage]))
    return result


def verify_open(
    path: Path, connection: sqlite3.Connection, progress: Progress = unwatched
) -> Verification:
    """As `verify`, on a connection that is within a `snapshot`."""
    result = Verification(format=connection.execute("PRAGMA user_version").fetchone()[0])
    try:
        for found in _all_damage(path, connection, result.has_checksums, progress):
            result.damage.append(found)
        result.log_rows = len(damage.readable_keys(connection, "SELECT seq FROM log"))
        result.chunks = len(damage.readable_keys(connection, "SELECT first_sample FROM signal"))
        result.migrated_rows = damage.total(connection, "migrated_chain") or 0
        result.migrated_chunks = damage.total(connection, "migrated_chunks") or 0
        reader = Reader(path, connection)
        result.incomplete = reader.incomplete
        if not result.damage:
            result.has_ended = bool(reader.entries(Ended))
            reader.check_readable()
    except DamagedError as error:
        result.damage.append(Damage(error.cause))
    except damage.READ_ERRORS as error:
        result.damage.append(_as_damage(path, error))
    return result


def decoded_record(row: Row) -> Record | None:
    """The record in a row of the log, or None if the row holds none."""
    who, at, time_s, data = (row.get(name) for name in ("who", "at", "time_s", "data"))
    kind = ENTRY_KINDS.get(str(row.get("kind")))
    if not (kind and isinstance(who, str) and isinstance(at, str) and isinstance(time_s, float)):
        return None
    try:
        return Record(from_json(kind, str(data)), who, at, time_s)
    except ValueError:
        return None


def log_rows(connection: sqlite3.Connection) -> dict[int, Row | None]:
    """By `seq`, from 1 to the last that is known of. None where a row cannot be read."""
    keys = damage.readable_keys(
        connection,
        "SELECT seq FROM log NOT INDEXED",
        "SELECT seq FROM log INDEXED BY log_by_kind",
        "SELECT row_key FROM chain WHERE table_name = 'log'",
    )
    limit = damage.most_rows(connection)
    expected = range(1, max((key for key in keys if key <= limit), default=0) + 1)
    rows = damage.readable_rows(connection, "log", expected)
    return {seq: rows.get(seq) for seq in expected}


def log_damage(connection: sqlite3.Connection, *, has_checksums: bool) -> list[Damage]:
    """The faults of the session, channels and log. Without checksums, only gross ones show."""
    found = list(damage.ChainCheck(connection).new_damage()) if has_checksums else []
    named = {each.row for each in found if each.table == "log"}
    for seq, row in log_rows(connection).items():
        if seq not in named and (row is None or decoded_record(row) is None):
            found.append(damage.row_damage("log", seq, damage.MISSING, row))
    return found


def _all_damage(
    path: Path, connection: sqlite3.Connection, has_checksums: bool, progress: Progress
) -> Iterator[Damage]:
    yield from damage.truncation(path, connection)
    yield from log_damage(connection, has_checksums=has_checksums)
    if has_checksums:
        yield from damage.schema_damage(connection)
        yield from damage.results_damage(connection)
    channels = len(damage.readable_keys(connection, "SELECT position FROM channels"))
    yield from damage.signal_damage(
        connection, channels=channels, has_checksums=has_checksums, progress=progress
    )
    yield from damage.structure_damage(connection)


def _as_damage(path: Path, error: sqlite3.Error | UnicodeDecodeError) -> Damage:
    """Raises for an error that is no damage, such as a lock."""
    problem = explained(path, error)
    if not isinstance(problem, DamagedError):
        raise problem from None
    return Damage(problem.cause)
