"""Where sessions and sockets live, and how a new login finds them again."""

import hashlib
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from platformdirs import user_data_path, user_state_path

from nocistation.engine.store.locks import file_identity, is_claimed
from nocistation.model.errors import NocistationError
from nocistation.model.text import file_stem

SUFFIX = ".sqlite"


def sessions_folder() -> Path:
    return Path(
        os.environ.get("NOCISTATION_SESSIONS") or user_data_path("nocistation") / "sessions"
    )


def demo_folder() -> Path:
    return user_data_path("nocistation") / "demo"


def state_folder() -> Path:
    """Not the runtime folder, which differs between logins and is emptied at the last logout."""
    folder = user_state_path("nocistation")
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        if folder.stat().st_mode & 0o077:
            folder.chmod(0o700)
    except OSError as error:
        raise NocistationError(f"{folder} cannot be made: {error.strerror}") from None
    return folder


def new_session_path(folder: Path, participant: str, protocol: str) -> Path:
    started = datetime.now().astimezone().strftime("%Y-%m-%d_%H%M")
    stem = f"{file_stem(participant)}_{file_stem(protocol)}_{started}"
    names = (f"{stem}{f'_{number}' if number > 1 else ''}{SUFFIX}" for number in count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def shown(path: Path) -> str:
    return f"~/{path.relative_to(Path.home())}" if path.is_relative_to(Path.home()) else str(path)


def socket_path(session: Path, folder: Path | None = None) -> Path:
    """The socket of a session's rig, in this state folder unless another is given."""
    return (folder or state_folder()) / f"{file_identity(session)}.sock"


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A socket's address holds only 107 bytes, so reach it through a handle on its folder.

    `live_rigs` knows a rig's socket by this form of address.
    """
    folder = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def unix_socket() -> socket.socket:
    return socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)


def remember(session: Path) -> None:
    """So that a session is listed, and found after a crash, wherever its file is."""
    target = session.resolve()
    link = state_folder() / f"{hashlib.sha256(os.fsencode(target)).hexdigest()[:24]}.session"
    if not link.is_symlink():
        link.symlink_to(target)


def remembered() -> list[Path]:
    return sorted(link.readlink() for link in state_folder().glob("*.session") if link.is_file())


def last_rig(otherwise: str) -> str:
    """The rig file last chosen on a screen, to offer again."""
    link = state_folder() / "last.rig"
    return shown(link.readlink()) if link.is_file() else otherwise


def remember_rig(rig: str) -> None:
    link, file = state_folder() / "last.rig", Path(rig).expanduser()
    link.unlink(missing_ok=True)
    if file.is_file():
        link.symlink_to(file.resolve())


def is_running(session: Path) -> bool:
    return session.is_file() and is_claimed(file_identity(session))


def running() -> list[Path]:
    return [session for session in remembered() if is_running(session)]


def running_or_killed() -> list[Path]:
    """The sessions with a socket in this state folder. A rig that closes properly removes its own.

    This is on the way of a stop, so it takes little time over sessions that are long finished.
    """
    folder = state_folder()
    entries = list(os.scandir(folder))
    names = {entry.name for entry in entries}
    sessions = []
    for link in entries:
        with suppress(OSError):  # the file has gone, or is out of reach
            if link.name.endswith(".session") and f"{file_identity(link)}.sock" in names:
                sessions.append(Path(link).readlink())
    return sorted(sessions)
