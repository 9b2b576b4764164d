"""A copy of a session as it is at one moment, verified before it takes its name."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from nocistation.engine.store import completeness
from nocistation.engine.store.atomic_write import refuse_existing
from nocistation.engine.store.connection import (
    connect,
    damaged,
    explained,
    open_even_if_damaged,
    open_for_reading,
)
from nocistation.engine.store.damage import READ_ERRORS, snapshot
from nocistation.engine.store.locks import file_identity, is_claimed
from nocistation.engine.store.reader import Reader, read
from nocistation.engine.store.verify import Verification, verify, verify_open
from nocistation.exporters.atomic_output import staged
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, one_of, part, unwatched

_PAGES_A_STEP = 4096


@dataclass(frozen=True)
class Backup:
    session: Path
    copy: Path
    trials: int
    running: bool
    blinded: bool
    notes: list[str]
    salvaged: bool = False


def back_up(
    sessions: Sequence[Path],
    to: str | os.PathLike[str],
    progress: Progress = unwatched,
    *,
    salvage: bool = False,
) -> list[Backup]:
    """Copy all the sessions or none.

    `to` is a folder if it is one, ends in a slash, or must hold several. A damaged session is
    refused. With `salvage`, its undamaged rows are saved instead.
    """
    out = Path(to)
    to_folder = out.is_dir() or os.fspath(to).endswith("/") or len(sessions) > 1
    copies: dict[Path, Path] = {}
    for session in sessions:
        open_even_if_damaged(session).close()  # raises for what is no session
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
            write = _salvage if salvage else _copy
            made.append(write(session, stage.folder / copy.name, copy, share))
    progress(1)
    return made


def _copy(session: Path, scratch: Path, copy: Path, progress: Progress) -> Backup:
    try:
        with closing(open_for_reading(session)) as original:
            running = _is_running(session, original)
            with snapshot(original):
                found = verify_open(session, original, part(progress, 0, 0.3))
                if found.damage:
                    raise damaged(session, found.damage[0].text)
                _copy_pages(original, scratch, copy, part(progress, 0.3, 0.7))
                _finish(scratch, copy, found, running=running)
                _forget(scratch)
                if not _reads_back(original, scratch):
                    raise NocistationError(
                        f"{copy} did not read back as {session}, and was not kept; check its disk"
                    )
                return _described(
                    Reader(session, original), copy, running=running, notes=found.notes()
                )
    except READ_ERRORS as error:
        raise explained(session, error) from None


def _salvage(session: Path, scratch: Path, copy: Path, progress: Progress) -> Backup:
    from nocistation.exporters.salvage import salvage  # it alone here needs NumPy

    if is_claimed(file_identity(session)):
        raise NocistationError(f"{session} is running; end it before you salvage it")
    found = verify(session, part(progress, 0, 0.3))
    if not found.damage:
        return _copy(session, scratch, copy, part(progress, 0.3, 1))
    notes = salvage(session, found, scratch, part(progress, 0.3, 0.9))
    _forget(scratch)
    if not verify(scratch).ok:
        raise NocistationError(f"{copy} did not read back, and was not kept; check its disk")
    with read(scratch) as reader:
        made = _described(reader, copy, running=False, notes=notes)
    return replace(made, session=session, salvaged=True)


def _described(reader: Reader, copy: Path, *, running: bool, notes: list[str]) -> Backup:
    return Backup(
        session=reader.path,
        copy=copy,
        trials=reader.trial_count(),
        running=running,
        blinded=reader.header.key_id is not None and not reader.decisions.arms,
        notes=notes,
    )


def _is_running(session: Path, original: sqlite3.Connection) -> bool:
    """Raises if a copy would hold up the rig."""
    running = Reader(session, original).status() in ("running", "paused")
    if running and original.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
        raise NocistationError(
            f"{session} is being recorded on a network share, where a copy would hold up its "
            "rig; back it up once it has ended"
        )
    return running


def _copy_pages(
    original: sqlite3.Connection, scratch: Path, copy: Path, progress: Progress
) -> None:
    scratch.touch(0o600)
    with _writing(scratch, copy) as target:
        original.backup(
            target, pages=_PAGES_A_STEP, progress=lambda _, left, pages: progress(1 - left / pages)
        )


def _finish(scratch: Path, copy: Path, found: Verification, *, running: bool) -> None:
    """Make the copy one plain file that says so if it lacks the end of its session."""
    if not found.has_checksums and found.incomplete:
        return  # in format 1, being in WAL mode is the only sign of a lost WAL
    with _writing(scratch, copy) as target:
        target.execute("PRAGMA journal_mode = DELETE")
        if found.has_checksums:
            completeness.set_mark(target, "copied_while_running" if running else found.incomplete)


@contextmanager
def _writing(scratch: Path, copy: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(connect(scratch, "rw")) as target:
            yield target
    except sqlite3.Error as error:
        raise NocistationError(f"{copy} cannot be written: {error}") from None


def _forget(path: Path) -> None:
    """So that what is verified is read from the disk, and not from memory."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _reads_back(original: sqlite3.Connection, scratch: Path) -> bool:
    with closing(connect(scratch, "ro", immutable=True)) as written:
        try:
            return not verify_open(scratch, written).damage and _same_rows(original, written)
        except READ_ERRORS:
            return False


def _same_rows(original: sqlite3.Connection, written: sqlite3.Connection) -> bool:
    """But for `totals`, where the copy has its own mark."""
    tables = original.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'totals'"
    ).fetchall()
    for (name,) in [("sqlite_master",), *tables]:
        query = 'SELECT * FROM "{}"'.format(name.replace('"', '""'))
        if any(a != b for a, b in zip_longest(original.execute(query), written.execute(query))):
            return False
    return True
