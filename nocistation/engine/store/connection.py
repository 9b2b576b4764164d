"""Opening a file as a session, or saying why it is none, without changing it."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from nocistation.engine.store import wal
from nocistation.model.errors import NocistationError, PlacedError

APPLICATION_ID = 0x4E4F4349  # "NOCI"
FORMAT_VERSION = 2

_WRONG_WAL_CAUSES: dict[wal.Mismatch, str] = {
    "older": "is older than the file, and would undo the session's later trials",
    "newer": "was copied later than the file, and what came between is in neither",
    "foreign": "belongs to another session",
    "unreadable": "is older than the file or belongs to another session, and makes it unreadable",
    "broken": "is cut short or overwritten, so the last trials and stops may be missing",
}


class DamagedError(PlacedError):
    """A session file is damaged. `cause` says where."""

    cause = ""


class WrongWalError(PlacedError):
    """The `-wal` file beside a session does not belong to it."""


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
    """As `open_for_reading`, but SQLite accepts a file that is cut short or has a bad schema.

    A WAL that does not belong to the file is left out.
    """
    try:
        with suppress(DamagedError):
            format_version(path)
        connection = _connect_for_reading(path)
    except WrongWalError:
        connection = connect(path, "ro", immutable=True)
    connection.execute("PRAGMA writable_schema = ON")  # the connection is still read-only
    return connection


def bring_up_to_date(connection: sqlite3.Connection) -> None:
    """The migrations load only when one is due: their library brings pandas in, if it finds it."""
    if connection.execute("PRAGMA user_version").fetchone()[0] < FORMAT_VERSION:
        from nocistation.engine.store.schema import migrate

        migrate(connection)


def format_version(path: Path) -> int:
    """Raises unless the file is a session that this version can read, with no wrong WAL."""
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
        _refuse_wrong_wal(path)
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


def _refuse_wrong_wal(path: Path) -> None:
    """Every connection that can write comes after this: closing one merges the WAL for good."""
    # A live file can change under a reading that takes no lock. A real mismatch shows twice.
    if _wal_mismatch(path) and (mismatch := _wal_mismatch(path)):
        raise _wrong_wal(path, mismatch)


def _wal_mismatch(path: Path) -> wal.Mismatch | None:
    if not wal.has_wal(path):
        return None
    # Both go through SQLite, which keeps a handle open for as long as this process has locks.
    with (
        closing(connect(path, "ro", immutable=True)) as alone,
        closing(connect(path, "ro")) as through,
    ):
        mismatch = wal.mismatch(path, alone, through)
    return mismatch if wal.has_wal(path) else None  # a rig that closes removes its WAL


def _wrong_wal(path: Path, mismatch: wal.Mismatch) -> WrongWalError:
    name = path.resolve().name
    return WrongWalError.about(
        path,
        f"has the wrong -wal file: {name}-wal {_WRONG_WAL_CAUSES[mismatch]}. Both were left "
        f"as they are. Move {name}-wal and {name}-shm to another folder, before any other SQLite "
        "program opens the session. It can then be read. To resume an interrupted session, copy "
        "the file and its -wal file again, together, from where it was recorded",
    )


def _has_journal(path: Path) -> bool:
    return any(Path(f"{path.resolve()}{end}").exists() for end in ("-wal", "-journal"))


def _roll_back(path: Path) -> None:
    """Let SQLite undo the half-written commit that a crash left, where there is no WAL."""
    if wal.has_wal(path):  # no crash leaves both, and SQLite would merge this one unchecked
        raise _wrong_wal(path, "older")
    with closing(connect(path, "rw")) as connection:
        connection.execute("PRAGMA user_version")


def is_on_read_only_media(path: Path) -> bool:
    """There, SQLite cannot make the -shm file that a database in WAL mode asks for."""
    return not os.access(path.resolve().parent, os.W_OK) and not _has_journal(path)


def _connect_for_reading(path: Path) -> sqlite3.Connection:
    return connect(path, "ro", immutable=is_on_read_only_media(path))
