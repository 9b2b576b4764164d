"""A new file of any kind, which appears whole or not at all, and never in another's place."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nocistation.engine.store import disk
from nocistation.model.errors import NocistationError


def refuse_existing(path: Path) -> None:
    """A journal left by another file of this name would be played into a new session."""
    for taken in (path, Path(f"{path}-wal"), Path(f"{path}-journal")):
        if os.path.lexists(taken):
            raise NocistationError(f"{taken} exists, and is never overwritten; choose another name")


@contextmanager
def appearing(path: Path) -> Iterator[Path]:
    """A scratch file, for its owner alone, that takes the name if the block ends without error."""
    refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        handle, name = tempfile.mkstemp(dir=path.parent, prefix=".nocistation-", suffix=".part")
    except OSError as error:
        raise NocistationError(f"{path} cannot be made: {error.strerror}") from None
    os.close(handle)
    scratch = Path(name)
    try:
        yield scratch
        disk.sync(scratch)
        publish(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def publish(scratch: Path, path: Path) -> None:
    try:
        os.link(scratch, path)  # unlike a rename, this cannot replace a file made meanwhile
    except OSError:
        refuse_existing(path)
        scratch.rename(path)  # FAT and some shares have no links
    disk.sync(path.parent)
