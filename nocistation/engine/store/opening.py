"""Opening a file as a session, or saying why it is none, without changing it."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from nocistation.model.errors import NocistationError, PlacedError

APPLICATION_ID = 0x4E4F4349  # "NOCI"
FORMAT_VERSION = 2


class DamagedError(PlacedError):
    """A session file is damaged. `cause` says where."""

    cause = ""


def connect(
    path: Path, mode: Literal["ro", "rw"], *, immutable: bool = False
) -> sqlite3.Connection:
    address = f"file:{quote(os.fsencode(path.absolute()))}?mode={mode}&immutable={int(immutable)}"
    return sqlite3.connect(
        address, uri=True, isolation_level=None, timeout=5, check_same_thread=mode == "ro"
    )


def damaged(path: Path, cause: object) -> DamagedError:
    error = DamagedError.about(
        path,
        f"is damaged ({cause}). It was left as it is; restore it from a copy. "
        "nocistation verify lists the damage, and nocistation backup --salvage saves the rest",
    )
    error.cause = str(cause)
    return error


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Open a session of any format, read-only. An older format is read as it is."""
    format_version(path)
    return _connect_for_reading(path)


def open_even_if_damaged(path: Path) -> sqlite3.Connection:
    """As `open_for_reading`, but SQLite accepts a file that is cut short or has a bad schema."""
    with suppress(DamagedError):
        format_version(path)
    connection = _connect_for_reading(path)
    connection.execute("PRAGMA writable_schema = ON")  # the connection is still read-only
    return connection


def bring_up_to_date(connection: sqlite3.Connection) -> None:
    """The migrations load only when one is due: their library brings pandas in, if it finds it."""
    if connection.execute("PRAGMA user_version").fetchone()[0] < FORMAT_VERSION:
        from nocistation.engine.store.schema import migrate

        migrate(connection)


def format_version(path: Path) -> int:
    """Raises unless the file is a session that this version can read."""
    if not path.exists():
        raise PlacedError.at(path, "there is no such file")
    if not path.is_file():
        raise PlacedError.about(path, "is not a file; give a session file")
    if not os.access(path, os.R_OK):
        raise PlacedError.at(path, "no permission to read it; a session is its owner's alone")
    foreign = PlacedError.about(
        path, "is not a Nocistation session. To make one from a recording, use nocistation import"
    )
    try:
        # Looking as immutable leaves no -wal or -shm file beside someone else's database.
        with closing(connect(path, "ro", immutable=not _has_journal(path))) as connection:
            application = connection.execute("PRAGMA application_id").fetchone()[0]
            version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise foreign from None
        if error.sqlite_errorcode == sqlite3.SQLITE_READONLY_ROLLBACK and os.access(path, os.W_OK):
            _roll_back(path)
            return format_version(path)
        raise explained(path, error) from None
    if application != APPLICATION_ID:
        raise foreign
    if version < 1:
        raise damaged(path, f"its format number is {version}")
    if version > FORMAT_VERSION:
        raise PlacedError.about(
            path,
            f"was written by a newer Nocistation (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). It was left as it is; upgrade to open it",
        )
    return version


def is_database(path: Path) -> bool:
    """Any SQLite file, a damaged one included."""
    try:
        with closing(connect(path, "ro", immutable=True)) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_CORRUPT


def explained(path: Path, error: sqlite3.Error | UnicodeDecodeError) -> NocistationError:
    """What an error while reading means to the user."""
    code = (getattr(error, "sqlite_errorcode", 0) or 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return PlacedError.about(path, "is locked by another program; close that and try again")
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
        return PlacedError.about(
            path,
            f"cannot be opened here ({error}). If it was interrupted, copy it with its "
            "-wal or -journal file to a folder that you can write to",
        )
    return damaged(path, error)


def _has_journal(path: Path) -> bool:
    return any(Path(f"{path.resolve()}{end}").exists() for end in ("-wal", "-journal"))


def _roll_back(path: Path) -> None:
    """Let SQLite undo the half-written commit that a crash left, where there is no WAL."""
    with closing(connect(path, "rw")) as connection:
        connection.execute("PRAGMA user_version")


def is_on_read_only_media(path: Path) -> bool:
    """There, SQLite cannot make the -shm file that a database in WAL mode asks for."""
    return not os.access(path.resolve().parent, os.W_OK) and not _has_journal(path)


def _connect_for_reading(path: Path) -> sqlite3.Connection:
    return connect(path, "ro", immutable=is_on_read_only_media(path))
