"""A copy of a session as it is at one moment, compared with it before the copy takes its name."""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from nocistation.engine.exporting.staging import staged
from nocistation.engine.store.new_file import refuse_existing
from nocistation.engine.store.opening import (
    connect,
    damaged,
    explained,
    format_version,
    open_for_reading,
)
from nocistation.engine.store.reader import Reader
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, one_of, unwatched

_PAGES_A_STEP = 4096


@dataclass(frozen=True)
class Backup:
    session: Path
    copy: Path
    trials: int
    running: bool
    blinded: bool


def back_up(
    sessions: Sequence[Path], to: str | os.PathLike[str], progress: Progress = unwatched
) -> list[Backup]:
    """All or none. `to` is a folder if it is one, ends in a slash, or must hold several."""
    out = Path(to)
    to_folder = out.is_dir() or os.fspath(to).endswith("/") or len(sessions) > 1
    copies: dict[Path, Path] = {}
    for session in sessions:
        format_version(session)
        copy = out / session.name if to_folder else out
        refuse_existing(copy)
        if copies.setdefault(copy, session) != session:
            raise NocistationError(
                f"{copies[copy]} and {session} have one name; back them up to different folders"
            )
    size_bytes, made = sum(session.stat().st_size for session in copies.values()), []
    with staged(out if to_folder else out.parent, size_bytes) as stage:
        for done, (copy, session) in enumerate(copies.items()):
            share = one_of(progress, done, len(copies))
            made.append(_copy(session, stage.folder / copy.name, copy, share))
    progress(1)
    return made


def _copy(session: Path, scratch: Path, copy: Path, progress: Progress) -> Backup:
    with closing(open_for_reading(session)) as original:
        reader = Reader(session, original)
        running = reader.status() in ("running", "paused")
        if running and original.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            raise NocistationError(
                f"{session} is being recorded on a network share, where a copy would hold up its "
                "rig; back it up once it has ended"
            )
        original.execute("BEGIN")  # every read from here on sees the same moment
        blinded = reader.header.key_id is not None and not reader.decisions.arms
        made = Backup(session, copy, reader.trial_count(), running, blinded)
        scratch.touch(0o600)
        try:
            with closing(connect(scratch, "rw")) as target:
                original.backup(
                    target,
                    pages=_PAGES_A_STEP,
                    progress=lambda _, left, pages: progress(0.5 * (1 - left / pages)),
                )
                target.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            raise NocistationError(f"{session} cannot be copied to {copy}: {error}") from None
        _forget(scratch)
        try:
            _verify(session, original, scratch, copy)
        except sqlite3.Error as error:
            raise explained(session, error) from None
    return made


def _forget(path: Path) -> None:
    """So that what is verified is read from the disk, and not from memory."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _verify(session: Path, original: sqlite3.Connection, scratch: Path, copy: Path) -> None:
    with closing(connect(scratch, "ro")) as written:
        try:
            if _fault(written) is None and _same_rows(original, written):
                return
        except sqlite3.DatabaseError:
            pass
    if fault := _fault(original):
        raise damaged(session, fault)
    raise NocistationError(
        f"{copy} did not read back as {session}, and was not kept; check its disk"
    )


def _fault(connection: sqlite3.Connection) -> str | None:
    verdict: str = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
    return None if verdict == "ok" else verdict.splitlines()[-1]


def _same_rows(original: sqlite3.Connection, written: sqlite3.Connection) -> bool:
    tables = original.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    for (name,) in [("sqlite_master",), *tables]:
        query = 'SELECT * FROM "{}"'.format(name.replace('"', '""'))
        if any(a != b for a, b in zip_longest(original.execute(query), written.execute(query))):
            return False
    return True
