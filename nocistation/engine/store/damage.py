"""Finding the damaged rows of a session file. Nothing here trusts a value that it reads."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nocistation.engine.store import checksums
from nocistation.engine.store.checksums import CHAINED_TABLES, KEY_COLUMNS, Key, Row
from nocistation.engine.store.wal import has_wal
from nocistation.model.progress import Progress, unwatched
from nocistation.model.text import counted, printable

MISSING = "is missing or cannot be read"
_MISMATCH = "does not match its checksum"
_UNCHECKED = "has no checksum"
# SQLite's own messages quote the file, so damage can make them undecodable too.
READ_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)


@dataclass(frozen=True)
class Damage:
    """One fault. `table` and `row` (its key) are None where the fault is not in a single row."""

    text: str
    table: str | None = None
    row: Key | None = None


def row_damage(table: str, key: Key, problem: str, row: Row | None = None) -> Damage:
    """A fault in one row, with its place in words."""
    place = f"{table} row {key}"
    if table == "session":
        place = "the session row"
    elif table == "signal":
        place = f"the signal chunk at sample {key}"
    elif table == "sqlite_schema":
        place = f"the definition of {key}"
    elif table == "log" and row:
        trial = "" if row.get("trial") is None else f", trial {row['trial']!s:.10}"
        place += f" ({row.get('kind')!s:.30}{trial})"
    return Damage(printable(f"{place} {problem}"), table, key)


@contextmanager
def snapshot(connection: sqlite3.Connection) -> Iterator[None]:
    """Every read in the block sees the same moment, even while a rig writes."""
    if connection.in_transaction:
        yield
        return
    connection.execute("BEGIN")
    try:
        connection.execute("PRAGMA user_version").fetchall()  # the first read fixes the moment
        yield
    finally:
        connection.rollback()


def readable_row(connection: sqlite3.Connection, table: str, key: Key) -> Row | None:
    try:
        return checksums.fetch_row(connection, table, key)
    except READ_ERRORS:
        return None


def readable_rows(
    connection: sqlite3.Connection, table: str, expected: Iterable[int], after: int = -1
) -> dict[int, Row]:
    """The rows with a key above `after`. If the scan fails, each expected key is tried alone."""
    key_column = KEY_COLUMNS[table]
    try:
        cursor = connection.execute(
            f"SELECT {key_column}, * FROM {table} WHERE {key_column} > ?", [after]
        )
        names = [column[0] for column in cursor.description[1:]]
        return {row[0]: dict(zip(names, row[1:], strict=True)) for row in cursor}
    except READ_ERRORS:
        rows = {key: readable_row(connection, table, key) for key in expected}
        return {key: row for key, row in rows.items() if row is not None}


def readable_keys(connection: sqlite3.Connection, *queries: str) -> list[int]:
    """The whole numbers that these queries give, each as far as it can be read, in order."""
    keys: set[int] = set()
    for query in queries:
        with suppress(*READ_ERRORS):
            for (key,) in connection.execute(query):
                if isinstance(key, int):
                    keys.add(key)
    return sorted(keys)


def total(connection: sqlite3.Connection, column: str) -> int | None:
    """A count from the `totals` table, or None if it cannot be read."""
    return next(iter(readable_keys(connection, f"SELECT {column} FROM totals")), None)


def truncation(path: Path, connection: sqlite3.Connection) -> Iterator[Damage]:
    """SQLite reads zeros for the end of a last page that was cut short, and says nothing."""
    if has_wal(path):  # the file is rightly shorter than the database
        return
    with suppress(FileNotFoundError):  # moved while it is open
        if (missing := _database_bytes(connection) - path.stat().st_size) > 0:
            yield Damage(f"the file is cut short: its last page lacks {counted(missing, 'byte')}")


def structure_damage(connection: sqlite3.Connection, table: str | None = None) -> Iterator[Damage]:
    """What SQLite's own check finds in the pages and indexes of one table, or of all."""
    try:
        findings = connection.execute(f"PRAGMA integrity_check({table or 10})").fetchall()
    except READ_ERRORS as error:
        findings = [(str(error),)]
    for (finding,) in findings:
        if finding != "ok":
            yield Damage(printable(f"SQLite finds: {finding.splitlines()[-1]}"))


def crc_damage(
    connection: sqlite3.Connection, table: str, key: Key, row: Row | None
) -> Damage | None:
    """The fault of a row that should have a CRC-32, if it has any."""
    if row is None:
        return row_damage(table, key, MISSING)
    try:
        stored = checksums.stored_crc32(connection, table, key)
    except READ_ERRORS:
        stored = None
    if stored == checksums.crc32(row):
        return None
    return row_damage(table, key, _UNCHECKED if stored is None else _MISMATCH)


def schema_damage(connection: sqlite3.Connection) -> Iterator[Damage]:
    for name in checksums.SCHEMA_OBJECTS:
        row = readable_row(connection, "sqlite_schema", name)
        if damage := crc_damage(connection, "sqlite_schema", name, row):
            yield damage


def results_damage(connection: sqlite3.Connection) -> Iterator[Damage]:
    listed = "SELECT row_key FROM checksums WHERE table_name = 'results'"
    for key in readable_keys(connection, "SELECT id FROM results", listed):
        row = readable_row(connection, "results", key)
        if damage := crc_damage(connection, "results", key, row):
            yield damage


def chunk_damage(
    connection: sqlite3.Connection,
    key: int,
    row: Row | None,
    *,
    channels: int,
    has_checksums: bool,
) -> Damage | None:
    """The fault of one chunk of signal, if it has any."""
    if row is None:
        return row_damage("signal", key, MISSING)
    samples, data = row.get("samples"), row.get("data")
    has_types = isinstance(samples, int) and isinstance(row.get("segment"), int)
    if not has_types or not isinstance(data, bytes) or len(data) / (4 * channels or 1) != samples:
        return row_damage("signal", key, "has the wrong size")
    return crc_damage(connection, "signal", key, row) if has_checksums else None


def chunk_keys(connection: sqlite3.Connection) -> list[int]:
    """The first sample of every chunk that the table, its index or the checksums know of."""
    return readable_keys(
        connection,
        "SELECT first_sample FROM signal NOT INDEXED",
        "SELECT first_sample FROM signal INDEXED BY signal_by_segment",
        "SELECT row_key FROM checksums WHERE table_name = 'signal'",
    )


def signal_damage(
    connection: sqlite3.Connection,
    *,
    channels: int,
    has_checksums: bool,
    progress: Progress = unwatched,
) -> Iterator[Damage]:
    """Reads every chunk."""
    keys = chunk_keys(connection)
    segment, stop, samples = None, 0, 0
    is_sound = True
    for done, key in enumerate(keys):
        progress(done / len(keys))
        row: Any = readable_row(connection, "signal", key)
        damage = chunk_damage(connection, key, row, channels=channels, has_checksums=has_checksums)
        if damage:
            yield damage
            segment, is_sound = None, False
            continue
        if row["segment"] == segment and key != stop:
            yield Damage(f"signal is missing between samples {stop} and {key}", "signal")
            is_sound = False
        segment, stop = row["segment"], key + row["samples"]
        samples += row["samples"]
    written = (total(connection, "chunks"), total(connection, "samples"))
    if has_checksums and is_sound and written != (len(keys), samples):
        yield Damage(
            f"the signal has {len(keys)} chunks with {samples} samples and ends at sample {stop}, "
            f"but {written[0]} chunks with {written[1]} samples were written",
            "signal",
        )


class ChainCheck:
    """Checks the rows of `session`, `channels` and `log`. Each call checks those that are new."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._position = 0
        self._last_keys = dict.fromkeys(CHAINED_TABLES, -1)
        # After a mismatch, either the row or its checksum is at fault. Accepting both the stored
        # and the computed checksum as the previous one keeps the blame off the next row.
        self._previous = {""}

    def is_up_to_date(self) -> bool:
        return self._position > 0 and total(self._connection, "chain_length") == self._position

    def new_damage(self) -> Iterator[Damage]:
        """Call it within a `snapshot`."""
        length = total(self._connection, "chain_length")
        links = self._new_links(length)
        rows = {table: self._new_rows(table, links.values()) for table in CHAINED_TABLES}
        for position, link in links.items():
            if position != self._position + 1:
                yield self._missing_links(position - 1)
            self._position = position
            table, key = str(link.get("table_name")), link.get("row_key")
            if table not in rows or not isinstance(key, int):
                yield row_damage("chain", position, "names no row")
                self._previous = {str(link.get("sha256"))}
            elif damage := self._follow(link, table, key, rows[table].pop(key, None)):
                yield damage
        for table, unchained in rows.items():
            for key, row in unchained.items():
                yield row_damage(table, key, _UNCHECKED, row)
        if length is not None and length > self._position:
            yield self._missing_links(length)
        elif length != self._position:
            yield Damage(f"the chain has {self._position} rows, but totals says {length}", "totals")

    def _new_links(self, length: int | None) -> dict[int, Row]:
        possible = min(length or 0, most_rows(self._connection))
        expected = range(self._position + 1, possible + 1)
        return readable_rows(self._connection, "chain", expected, after=self._position)

    def _new_rows(self, table: str, links: Iterable[Row]) -> dict[int, Row]:
        keys = (link.get("row_key") for link in links if link.get("table_name") == table)
        expected = (key for key in keys if isinstance(key, int))
        rows = readable_rows(self._connection, table, expected, after=self._last_keys[table])
        self._last_keys[table] = max(rows, default=self._last_keys[table])
        return rows

    def _follow(self, link: Row, table: str, key: int, row: Row | None) -> Damage | None:
        stored, previous = str(link.get("sha256")), self._previous
        self._previous = {stored}
        if row is None:
            return row_damage(table, key, MISSING)
        computed = {checksums.chained_sha256(each, row) for each in previous}
        if stored in computed:
            return None
        if len(previous) == 1:
            self._previous |= computed
        return row_damage(table, key, _MISMATCH, row)

    def _missing_links(self, last: int) -> Damage:
        count = counted(last - self._position, "row")
        return Damage(f"the chain lacks {count} after its row {self._position}", "chain")


def most_rows(connection: sqlite3.Connection) -> int:
    """A bound for a count of log rows that may itself be damaged."""
    return _database_bytes(connection) // 64


def _database_bytes(connection: sqlite3.Connection) -> int:
    (pages,) = connection.execute("PRAGMA page_count").fetchone()
    (page_size,) = connection.execute("PRAGMA page_size").fetchone()
    return int(pages * page_size)
