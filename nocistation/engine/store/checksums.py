"""How a row's checksum is computed and stored. docs/reference/session-file.md specifies the method.

The rows of `session`, `channels` and `log` form one SHA-256 chain, in the order of their writing.
Signal chunks, results and the schema each have a CRC-32, which is several times faster.
"""

import hashlib
import sqlite3
import struct
from collections.abc import Iterable, Mapping

try:  # the same CRC-32, about ten times faster
    from zlib_ng.zlib_ng import crc32 as _update_crc32
except ImportError:
    from zlib import crc32 as _update_crc32

Row = Mapping[str, object]
Key = int | str

KEY_COLUMNS = {
    "session": "rowid",
    "channels": "position",
    "log": "seq",
    "signal": "first_sample",
    "results": "id",
    "sqlite_schema": "name",
    "chain": "position",
}
CHAINED_TABLES = ("session", "channels", "log")
# Damage to one of these definitions would change what a query returns.
SCHEMA_OBJECTS = (
    *("session", "channels", "log", "signal", "results", "trials", "answers"),
    *("log_by_trial", "log_by_kind", "one_intent_a_trial", "signal_by_segment"),
)


def encoded(row: Row) -> list[bytes]:
    """The bytes that a checksum covers, in pieces, so that a large blob is not copied.

    A null is left out, so a later format can add a column and keep every checksum.
    """
    pieces: list[bytes] = []
    for name, value in row.items():
        if isinstance(value, str):
            kind, data = "text", value.encode()
        elif isinstance(value, int):
            kind, data = "integer", b"%d" % value
        elif isinstance(value, float):
            kind, data = "real", struct.pack("<d", value)
        elif isinstance(value, bytes):
            kind, data = "blob", value
        else:
            continue
        pieces += (f"{name}:{kind}:{len(data)}:".encode(), data)
    return pieces


def chained_sha256(previous: str, row: Row) -> str:
    """The checksum of a row in the chain. `previous` is empty for the first."""
    return hashlib.sha256(b"".join([previous.encode(), *encoded(row)])).hexdigest()


def crc32(row: Row) -> str:
    value = 0
    for piece in encoded(row):
        value = _update_crc32(piece, value)
    return f"{value:08x}"


def fetch_row(connection: sqlite3.Connection, table: str, key: Key) -> Row | None:
    """One row as SQLite stores it, by column name."""
    # An object's page number changes in a VACUUM, and is no part of its definition.
    columns = "sql" if table == "sqlite_schema" else "*"
    cursor = connection.execute(
        f"SELECT {columns} FROM {table} WHERE {KEY_COLUMNS[table]} = ?", [key]
    )
    rows = cursor.fetchall()
    names = [column[0] for column in cursor.description]
    return dict(zip(names, rows[0], strict=True)) if rows else None


def stored_crc32(connection: sqlite3.Connection, table: str, key: Key) -> str | None:
    rows = connection.execute(
        "SELECT crc32 FROM checksums WHERE table_name = ? AND row_key = ?", [table, key]
    ).fetchall()
    return rows[0][0] if rows else None


def add_to_chain(connection: sqlite3.Connection, table: str, keys: Iterable[int]) -> None:
    """Chain rows that were just inserted. They are read back, as SQLite may convert a value."""
    length, previous = connection.execute(
        """SELECT chain_length, coalesce(sha256, '')
        FROM totals LEFT JOIN chain ON position = chain_length"""
    ).fetchone()
    for key in keys:
        row = fetch_row(connection, table, key)
        assert row is not None
        length += 1
        previous = chained_sha256(previous, row)
        connection.execute("INSERT INTO chain VALUES (?, ?, ?, ?)", [length, table, key, previous])
    connection.execute("UPDATE totals SET chain_length = ?", [length])


def add_crc32(connection: sqlite3.Connection, table: str, key: Key, row: Row | None = None) -> None:
    """Store the checksum of a row, which is read from the file unless it is given."""
    row = row or fetch_row(connection, table, key)
    assert row is not None
    connection.execute("REPLACE INTO checksums VALUES (?, ?, ?)", [table, key, crc32(row)])
    if table == "signal":
        connection.execute(
            "UPDATE totals SET chunks = chunks + 1, samples = samples + ?", [row["samples"]]
        )


def add_for_existing_rows(connection: sqlite3.Connection) -> None:
    """Give checksums to a file that had none, and note how many rows got theirs so late."""
    for table in (*CHAINED_TABLES, "signal", "results"):
        query = f"SELECT {KEY_COLUMNS[table]} FROM {table} ORDER BY 1"
        keys = [key for (key,) in connection.execute(query)]
        if table in CHAINED_TABLES:
            add_to_chain(connection, table, keys)
        else:
            for key in keys:
                add_crc32(connection, table, key)
    connection.execute("UPDATE totals SET migrated_chain = chain_length, migrated_chunks = chunks")
