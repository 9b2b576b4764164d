"""Moving a live session's rows from its WAL into the main file, so that little is only in the WAL.

SQLite's automatic checkpoints are off: each checkpoint must leave the main file marked as
incomplete (see `completeness`), and able to tell its own WAL from any other (see `wal`).
"""

import sqlite3
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path

from nocistation.engine.store.connection import connect
from nocistation.engine.store.wal import CHECKPOINT, frames_of

INTERVAL_S = 1.0
_LARGEST_WAL_PAGES = 4000  # 64 MB


def checkpoint(
    path: Path,
    connection: sqlite3.Connection,
    commit_lock: AbstractContextManager[object],
    *,
    wait_for_readers: bool = False,
) -> bool:
    """Copy the WAL into the main file, and say whether all of it went.

    Other threads commit meanwhile. `commit_lock` makes them wait for the two small commits here,
    which is quicker than SQLite's own way of sleeping and trying again.
    """
    command = f"PRAGMA wal_checkpoint({'FULL' if wait_for_readers else 'PASSIVE'})"
    wal_frames = max(frames_of(path).count, 1)  # an empty WAL gets a frame from the next commit
    with commit_lock:
        connection.execute(
            """UPDATE totals SET incomplete = coalesce(incomplete, ?),
            checkpoints = checkpoints + 1, wal_frames = ?""",
            [CHECKPOINT, wal_frames],
        )
    try:
        is_busy, pages, copied = connection.execute(command).fetchone()
        if pages > _LARGEST_WAL_PAGES and copied == pages:
            # A WAL starts again only after a checkpoint that no commit overlapped. On a very slow
            # disk there is none, unless commits wait for this second, short one.
            with commit_lock:
                connection.execute(command).fetchone()
    finally:
        with commit_lock:
            clear_mark(connection)
    return not is_busy and copied == pages


def clear_mark(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE totals SET incomplete = NULL WHERE incomplete = ?", [CHECKPOINT])


class Checkpointer:
    """A thread that makes a checkpoint every second, if there were commits.

    It has its own SQLite connection. It must never open the file in any other way: closing that
    handle would drop the POSIX locks of the whole process.
    """

    def __init__(
        self, path: Path, commit_lock: AbstractContextManager[object], commits: Callable[[], int]
    ) -> None:
        self._path = path
        self._commit_lock = commit_lock
        self._commits = commits
        self._closing = threading.Event()
        self._connection = connect(path, "rw")
        self._connection.execute("PRAGMA wal_autocheckpoint = 0")
        self._connection.execute("PRAGMA synchronous = NORMAL")  # checkpoints sync; marks need not
        self._connection.execute("PRAGMA busy_timeout = 0")  # never wait while holding the lock
        self._thread = threading.Thread(target=self._run, name="checkpoints", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        copied_commits = None
        with closing(self._connection):
            while not self._closing.wait(INTERVAL_S):
                commits = self._commits()
                # A failing disk is reported by the rig's own commits. Here, try again later.
                with suppress(sqlite3.Error):
                    if commits != copied_commits and checkpoint(
                        self._path, self._connection, self._commit_lock
                    ):
                        copied_commits = commits
