"""Whether a session file holds all that was recorded, and may therefore be resumed.

While a session runs, its newest rows are in the `-wal` file. The main file alone then always says
`incomplete = 'checkpoint'` in its `totals` table, and the WAL holds the change that clears that
(see `checkpoints`). So the mark is seen just when the WAL is gone, and not when another program
has merged the WAL into the file. A WAL that is there but wrong is refused earlier (see `wal`).
"""

import sqlite3
from pathlib import Path
from typing import Literal, get_args

from nocistation.engine.store.connection import damaged, is_on_read_only_media
from nocistation.engine.store.wal import CHECKPOINT, has_wal
from nocistation.model.reasons import Reason
from nocistation.model.reasons.doubts import FileDoubt

Incomplete = Literal["wal_lost", "wal_maybe_lost", "copied_while_running", "moved_while_running"]

_DOUBTS: dict[Incomplete, Reason] = {
    "wal_lost": FileDoubt.WAL_LOST(),
    "wal_maybe_lost": FileDoubt.WAL_MAYBE_LOST(),
    "copied_while_running": FileDoubt.COPIED_WHILE_RUNNING(),
    "moved_while_running": FileDoubt.MOVED_WHILE_RUNNING(),
}
_REMEDIES: dict[Incomplete, str] = {
    "wal_lost": "Put its -wal file back beside it, as {name}-wal",
    "wal_maybe_lost": "Put its -wal file back beside it, as {name}-wal. If you know that it was "
    "merged, run PRAGMA journal_mode = DELETE on the file with sqlite3",
    "copied_while_running": "Attach to the original",
    "moved_while_running": "Attach to the rescued file, which the home screen lists",
}


def described(reason: Incomplete) -> Reason:
    return _DOUBTS[reason]


def refusal_to_resume(path: Path, reason: Incomplete) -> str:
    remedy = _REMEDIES[reason].format(name=path.resolve().name)
    return (
        f"{path} cannot be resumed, since the safety limits would not know of every stimulus and "
        f"objection: {described(reason)}. {remedy}. Or close it as it is, with nocistation stop "
        "SESSION --end, and start a new session"
    )


def why_incomplete(path: Path, connection: sqlite3.Connection) -> Incomplete | None:
    """None for a file that lacks nothing, as far as can be told."""
    if connection.execute("PRAGMA user_version").fetchone()[0] == 1:
        suspicion: Incomplete | None = "wal_maybe_lost" if _in_wal_mode(path, connection) else None
    else:
        (mark,) = connection.execute("SELECT max(incomplete) FROM totals").fetchone()
        if mark in get_args(Incomplete):
            reason: Incomplete = mark
            return reason
        if mark not in (None, CHECKPOINT):
            raise damaged(path, "its totals table cannot be read")
        suspicion = "wal_lost" if mark else None
    if suspicion is None or has_wal(path):
        return None
    has_ended = connection.execute("SELECT count(*) FROM log WHERE kind = 'ended'").fetchone()[0]
    return None if has_ended else suspicion


def set_mark(connection: sqlite3.Connection, mark: Incomplete | None) -> None:
    connection.execute("UPDATE totals SET incomplete = ?", [mark])


def _in_wal_mode(path: Path, connection: sqlite3.Connection) -> bool:
    if is_on_read_only_media(path):  # opened as immutable, which hides the mode and takes no locks
        with path.open("rb") as file:
            return file.read(20)[18:] == b"\2\2"
    return bool(connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal")
