"""Whether a `-wal` file belongs to the main file beside it.

SQLite does not check that. It lays any valid WAL over the main file, however old, and takes a
broken one for a short one. So the main file is read alone first, and then through the WAL. With
its own WAL, the second reading shows the same session, and no less of it. That also holds while a
rig writes, and after a crash in a checkpoint.

Only the `-wal` file is opened directly here: SQLite keeps no POSIX lock on it.
"""

import math
import os
import sqlite3
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Mismatch = Literal["older", "newer", "foreign", "unreadable", "broken"]
CHECKPOINT = "checkpoint"

# The layout is specified in section 4 of https://sqlite.org/fileformat2.html
_HEADER = struct.Struct(">I4xI4x8s8x")  # magic number, page size, salt
_FRAME_HEADER = struct.Struct(">II8s8x")  # page number, pages after a commit or 0, salt
_MAGIC_NUMBERS = (0x377F0682, 0x377F0683)
_LOCK_BYTE = 2**30  # the page that holds it is never written
_UNREADABLE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


@dataclass(frozen=True)
class Frames:
    """What a WAL holds. A frame is one version of one page.

    A WAL starts again from its beginning and never shrinks, so `count` includes old frames that
    are not yet overwritten. The first commit writes the pages `first_pages`, and leaves a database
    of `first_page_count` pages. That is 0 if the commit is unfinished.
    """

    count: int = 0
    first_pages: frozenset[int] = frozenset()
    first_page_count: int = 0


@dataclass(frozen=True)
class _State:
    """How far a session has come, in one reading."""

    counts: tuple[int, ...]  # none of them ever goes down
    identity: object


def wal_path(path: Path) -> Path:
    return Path(f"{path.resolve()}-wal")


def has_wal(path: Path) -> bool:
    """An empty one does not count: any reader makes that."""
    return _size_bytes(wal_path(path)) > 0


def frames_of(path: Path) -> Frames:
    """The frames of a session's WAL, up to the first that is cut short or zeroed."""
    count = 0
    first_pages = set()
    first_page_count = 0
    is_first_commit = True
    with suppress(OSError, struct.error), wal_path(path).open("rb", buffering=0) as file:
        magic, page_size, salt = _HEADER.unpack(file.read(_HEADER.size))
        if magic not in _MAGIC_NUMBERS:
            return Frames()
        frame_size = _FRAME_HEADER.size + page_size
        last_start = os.fstat(file.fileno()).st_size - frame_size
        for start in range(_HEADER.size, last_start + 1, frame_size):
            frame_header = os.pread(file.fileno(), _FRAME_HEADER.size, start)
            page, page_count, frame_salt = _FRAME_HEADER.unpack(frame_header)
            if page == 0:
                break
            count += 1
            is_first_commit = is_first_commit and frame_salt == salt and not first_page_count
            if is_first_commit:
                first_pages.add(page)
                first_page_count = page_count
    return Frames(count, frozenset(first_pages), first_page_count)


def mismatch(path: Path, alone: sqlite3.Connection, through: sqlite3.Connection) -> Mismatch | None:
    """Why the WAL does not belong to the main file. None if it does, or if nothing tells.

    `alone` reads the main file only, and `through` reads it with the WAL. Neither has read yet.
    """
    is_whole = _has_all_its_pages(alone)
    for connection in (alone, through):  # so that SQLite reads a file that lacks pages
        connection.execute("PRAGMA writable_schema = ON")
    try:
        is_format_1 = _number(alone, "PRAGMA user_version") == 1
        log_rows = _number(alone, "SELECT coalesce(max(seq), 0) FROM log") if is_format_1 else None
        before = _state(alone, log_rows)
        least_frames = _least_frames(path, alone, is_format_1=is_format_1)
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return None  # damaged, or halfway through a checkpoint
    try:
        after = _state(through, log_rows)
    except UnicodeDecodeError:
        return "unreadable"
    except sqlite3.DatabaseError as error:
        # An error such as a lock says nothing of the WAL, and the caller will meet it too.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        return "unreadable" if code in _UNREADABLE else None
    if before.identity and after.identity and before.identity != after.identity:
        return "foreign"
    if any(now < then for now, then in zip(after.counts, before.counts, strict=True)):
        return "older"
    with suppress(sqlite3.DatabaseError, UnicodeDecodeError):  # damage, which others report
        frames = frames_of(path)
        if frames.count < least_frames and _may_be_resumed(through):
            return "broken"
        if is_whole and _leaves_a_gap(path, frames, _number(alone, "PRAGMA page_size")):
            return "newer"
    return None


def _state(connection: sqlite3.Connection, log_rows: int | None) -> _State:
    """`log_rows` is the length of the main file's log in format 1, and None in later formats."""
    counts = [_number(connection, "PRAGMA user_version"), _number(connection, "PRAGMA page_count")]
    if log_rows is None:
        for column in ("chain_length", "chunks", "checkpoints"):
            counts.append(_number(connection, f"SELECT {column} FROM totals"))
        identity = connection.execute("SELECT file_id FROM totals").fetchone()
    else:
        counts.append(_number(connection, "SELECT count(*) FROM log WHERE seq > 0"))
        counts.append(_number(connection, "SELECT coalesce(max(first_sample), -1) FROM signal"))
        identity = connection.execute("SELECT * FROM log WHERE seq = ?", [log_rows]).fetchone()
    return _State(tuple(counts), identity)


def _least_frames(path: Path, alone: sqlite3.Connection, *, is_format_1: bool) -> int:
    """How many frames the main file's own WAL is known to have."""
    if is_format_1:  # which only knows that a crash may come before the first page is written
        headers_only = (_HEADER.size, _HEADER.size + _FRAME_HEADER.size)
        return 0 if _size_bytes(wal_path(path)) in headers_only else 1
    return _number(alone, f"SELECT iif(incomplete = '{CHECKPOINT}', wal_frames, 0) FROM totals")


def _may_be_resumed(connection: sqlite3.Connection) -> bool:
    """If not, the session may rightly have lost its WAL, and have begun a new and shorter one."""
    if _number(connection, "SELECT count(*) FROM log WHERE kind = 'ended'"):
        return False
    if _number(connection, "PRAGMA user_version") == 1:
        return True
    return not _number(
        connection, f"SELECT count(*) FROM totals WHERE incomplete != '{CHECKPOINT}'"
    )


def _leaves_a_gap(path: Path, frames: Frames, page_size: int) -> bool:
    """Whether a page is in neither file. The size is taken last, since a checkpoint adds to it."""
    in_main_file = math.ceil(_size_bytes(path) / page_size)
    return any(
        page not in frames.first_pages and page != _LOCK_BYTE // page_size + 1
        for page in range(in_main_file + 1, frames.first_page_count + 1)
    )


def _has_all_its_pages(alone: sqlite3.Connection) -> bool:
    try:
        alone.execute("PRAGMA page_count").fetchall()
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return False
    return True


def _number(connection: sqlite3.Connection, query: str) -> int:
    row = connection.execute(query).fetchone()
    if row is None or not isinstance(row[0], int):
        raise sqlite3.DatabaseError(f"{query} gives no number")
    return row[0]


def _size_bytes(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
