"""Finding every session of one participant, and removing them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from nocistation.engine.store import disk
from nocistation.engine.store.claims import claim, file_identity
from nocistation.engine.store.opening import APPLICATION_ID
from nocistation.engine.store.reader import read
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.text import counted

_JOURNALS = ("-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Found:
    """`names` are its own and its hard links; `links` are the symbolic ones."""

    header: Header
    identity: str
    names: list[Path] = field(default_factory=list)
    links: list[Path] = field(default_factory=list)

    def files(self) -> list[Path]:
        """Journals first: while the file itself is there, a second try finds it again."""
        journals = (Path(f"{name}{end}") for name in self.names for end in _JOURNALS)
        return [*filter(os.path.lexists, journals), *self.links, *self.names]


@dataclass(frozen=True)
class Search:
    participant: str
    sessions: list[Found]
    not_reached: list[str]


def search(participant: str, places: Sequence[Path], also_links_in: Sequence[Path] = ()) -> Search:
    """By the code inside each file, exactly, and never by a file's name. Nothing is changed."""
    found: dict[str, Found] = {}
    doubts: list[str] = []
    for path in dict.fromkeys(file for place in places for file in _files(place, doubts)):
        try:
            if not _is_session(path):
                continue
            with read(path) as reader:
                header = reader.header
        except (NocistationError, OSError) as error:
            cause = f"{path}: {error.strerror}" if isinstance(error, OSError) else error
            doubts.append(f"Not checked: {cause}")
            continue
        code = header.participant.code
        if code == participant:
            identity = file_identity(path)
            session = found.setdefault(identity, Found(header, identity))
            if path.resolve() not in session.names:
                session.names.append(path.resolve())
            if path.is_symlink():
                session.links.append(path)
        elif _loosely(code) == _loosely(participant):
            doubts.append(f"Left alone: {path} is of '{code}', which is not exactly that code")
    for link in (file for place in also_links_in for file in _files(place, [])):
        own = found.get(file_identity(link)) if link.is_symlink() and link.is_file() else None
        if own and link.resolve() in own.names and link not in own.links:
            own.links.append(link)
    for session in found.values():
        if (more := session.names[0].stat().st_nlink - len(session.names)) > 0:
            doubts.append(
                f"Not reached: {counted(more, 'hard link')} to {session.names[0]} elsewhere on "
                "its disk, where the data will stay"
            )
    return Search(participant, list(found.values()), doubts)


def refuse_obstacles(result: Search) -> None:
    """As `erase` would, so that nobody is asked to confirm what cannot be done."""
    with ExitStack() as stack:
        _hold(result, stack)


def erase(result: Search) -> list[Path]:
    """Just what the search found. If one of them is in use or protected, none is touched."""
    with ExitStack() as stack:
        _hold(result, stack)
        files = [file for session in result.sessions for file in session.files()]
        for done, file in enumerate(files):
            try:
                file.unlink(missing_ok=True)
            except OSError as error:
                raise NocistationError(
                    f"{file} cannot be erased: {error.strerror}. Still there: "
                    + ", ".join(map(str, files[done:]))
                ) from None
    for folder in {file.parent for file in files}:
        disk.sync(folder)
    return files


def _hold(result: Search, stack: ExitStack) -> None:
    """With the rig's claim and the review's, neither can open a session while it goes."""
    for session in result.sessions:
        path = session.names[0]
        try:
            for resource in (session.identity, f"review of {session.identity}"):
                stack.enter_context(claim(resource, str(path)))
        except NocistationError:
            raise NocistationError(
                f"{path} is running, or being written to; nothing was erased. End it first, with "
                "nocistation stop SESSION --end"
            ) from None
        for name in session.names:
            with read(name) as reader:
                if reader.header.participant.code != result.participant:
                    raise NocistationError(f"{name} changed meanwhile; nothing was erased")
        for file in session.files():
            if not os.access(file.parent, os.W_OK):
                raise NocistationError(f"{file} is in a read-only folder; nothing was erased")


def _files(place: Path, doubts: list[str]) -> Iterator[Path]:
    """A link to a folder is followed only if it is the place itself."""
    if not place.is_dir():
        yield place.parent.resolve() / place.name
        return

    def unread(error: OSError) -> None:
        doubts.append(f"Not checked: {error.filename}: {error.strerror}")

    for folder, folders, names in os.walk(place.resolve(), onerror=unread):
        folders.sort()
        inside = (Path(folder, name) for name in folders)
        doubts += [f"Not followed: {p} is a link to a folder" for p in inside if p.is_symlink()]
        yield from (Path(folder, name) for name in sorted(names))


def _is_session(path: Path) -> bool:
    """Whatever it is called. One that is only called so counts too, to be reported as damaged."""
    if not path.is_file() or path.name.endswith(_JOURNALS):
        return False
    with path.open("rb") as file:
        start = file.read(72)
    if start.startswith(b"SQLite format 3\0") and len(start) == 72:
        return start[68:] == APPLICATION_ID.to_bytes(4)
    return path.suffix == ".sqlite"


def _loosely(code: str) -> str:
    return "".join(filter(str.isalnum, code.casefold()))
