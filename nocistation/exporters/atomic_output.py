"""Output that appears whole or not at all: it is made in a hidden folder, then moved into place."""

import hashlib
import os
import platform
import secrets
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from nocistation.engine.store import disk
from nocistation.engine.store.atomic_write import publish, refuse_existing
from nocistation.engine.store.locks import claim, is_claimed
from nocistation.model.errors import NocistationError


@dataclass(frozen=True)
class Stage:
    """`folder` mirrors the destination. Only the files in `extended` may replace one there."""

    folder: Path
    extended: set[Path] = field(default_factory=set)
    published: list[Path] = field(default_factory=list)


@contextmanager
def staged(destination: Path, needs_bytes: int = 0) -> Iterator[Stage]:
    """What the block writes is added to the folder `destination`, if it ends without an error."""
    home = next(each for each in (destination, *destination.parents) if os.path.lexists(each))
    if not home.is_dir():
        raise NocistationError(f"{home} is not a folder, and is never overwritten")
    if ".." in destination.relative_to(home).parts:
        raise NocistationError(f"{destination} leads through a folder that does not exist")
    # On a shared disk, only this machine can tell that an export of its own has died.
    prefix = f".nocistation-{hashlib.sha256(platform.node().encode()).hexdigest()[:6]}-"
    for left in home.glob(f"{prefix}*.part"):
        if not is_claimed(left.name):
            shutil.rmtree(left, ignore_errors=True)
    if (free := shutil.disk_usage(home).free) < needs_bytes:
        raise NocistationError(
            f"{destination} needs {needs_bytes / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f}"
        )
    scratch = home / f"{prefix}{secrets.token_hex(8)}.part"
    with claim(scratch.name, str(scratch)):
        try:
            scratch.mkdir(mode=0o700)
            stage = Stage(scratch / "new" / destination.relative_to(home))
            stage.folder.mkdir(parents=True)
            yield stage
            _publish(stage, scratch, home, destination)
        except OSError as error:
            raise NocistationError(
                f"{destination} cannot be written: {error.strerror or error}; nothing was changed"
            ) from error
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _publish(stage: Stage, scratch: Path, home: Path, destination: Path) -> None:
    made = sorted(stage.folder.rglob("*"))
    files = [destination / path.relative_to(stage.folder) for path in made if path.is_file()]
    for path in made:
        disk.sync(path)
    with ExitStack() as undo:
        _merge(scratch / "new", home, stage.extended, undo.callback)
        undo.pop_all()
    stage.published.extend(files)


def _merge(
    source: Path, target: Path, extended: Collection[Path], undo: Callable[..., object]
) -> None:
    """Folders go first, so that a table never lists what is not there yet."""
    for new in sorted(source.iterdir(), key=lambda path: (not path.is_dir(), path)):
        there = target / new.name
        if new.is_dir() and there.is_dir():
            _merge(new, there, extended, undo)
        elif new in extended and there.is_file():
            old = Path(shutil.copy2(there, f"{new}.old"))
            shutil.copymode(there, new)
            undo(old.replace, there)
            new.replace(there)
        else:
            refuse_existing(there)
            undo(_take_back, there, new)
            (Path.rename if new.is_dir() else publish)(new, there)
    with suppress(OSError):  # some shares cannot sync a folder
        disk.sync(target)


def _take_back(there: Path, new: Path) -> None:
    if not new.exists():
        there.rename(new)
    elif there.exists() and there.samefile(new):
        there.unlink()
