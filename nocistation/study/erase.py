"""Finding every session of one participant, and removing them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from nocistation.engine.store import disk
from nocistation.engine.store.connection import (
    APPLICATION_ID,
    damaged,
    explained,
    open_even_if_damaged,
)
from nocistation.engine.store.damage import READ_ERRORS, ChainCheck, snapshot
from nocistation.engine.store.locks import claim, file_identity
from nocistation.engine.store.reader import UncheckedReader
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.text import counted
from nocistation.study.blinding import key_beside, read_key

_JOURNALS = ("-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Found:
    """`names` are its own and its hard links; `links` are the symbolic ones.

    `keys` are the blinding key files that were made for this session alone.
    """

    header: Header
    identity: str
    names: list[Path] = field(default_factory=list)
    links: list[Path] = field(default_factory=list)
    keys: list[Path] = field(default_factory=list)

    def files(self) -> list[Path]:
        """Journals first: while the file itself is there, a second try finds it again."""
        journals = (Path(f"{name}{end}") for name in self.names for end in _JOURNALS)
        return [*filter(os.path.lexists, journals), *self.keys, *self.links, *self.names]


@dataclass(frozen=True)
class Search:
    participant: str
    sessions: list[Found]
    not_reached: list[str]


def search(participant: str, places: Sequence[Path], also_links_in: Sequence[Path] = ()) -> Search:
    """By the code inside each file, exactly, and never by a file's name. Nothing is changed."""
    found: dict[str, Found] = {}
    doubts: list[str] = []
    others_key_ids = set()
    paths = list(dict.fromkeys(file for place in places for file in _files(place, doubts)))
    for path in paths:
        try:
            if not _is_session(path):
                continue
            header = _header(path)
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
            continue
        others_key_ids.add(header.key_id)
        if _loosely(code) == _loosely(participant):
            doubts.append(f"Left alone: {path} is of '{code}', which is not exactly that code")
    links = [file for place in also_links_in for file in _files(place, [])]
    for link in links:
        own = found.get(file_identity(link)) if link.is_symlink() and link.is_file() else None
        if own and link.resolve() in own.names and link not in own.links:
            own.links.append(link)
    for session in found.values():
        if (more := session.names[0].stat().st_nlink - len(session.names)) > 0:
            doubts.append(
                f"Not reached: {counted(more, 'hard link')} to {session.names[0]} elsewhere on "
                "its disk, where the data will stay"
            )
    doubts += _find_keys(list(found.values()), paths, others_key_ids)
    doubts += _orphan_journals([*paths, *_journals_of_lost_targets(links)])
    return Search(participant, list(found.values()), doubts)


def _header(path: Path) -> Header:
    """The session row must be sound. Damage elsewhere does not keep a file from being erased."""
    try:
        with closing(open_even_if_damaged(path)) as connection, snapshot(connection):
            reader = UncheckedReader(path, connection)
            for fault in ChainCheck(connection).new_damage() if reader.has_checksums else ():
                if fault.table == "session":
                    raise damaged(path, fault.text)
            return reader.stored_header
    except READ_ERRORS as error:
        raise explained(path, error) from None


def _find_keys(
    sessions: list[Found], paths: list[Path], others_key_ids: set[str | None]
) -> list[str]:
    """Give each session its own key files, and say which keys stay since others need them."""
    by_key_id = {each.header.key_id: each for each in sessions if each.header.key_id}
    candidates = [path for path in paths if path.suffix == ".toml"]
    candidates += [key_beside(name) for session in sessions for name in session.names]
    doubts, unseen = [], set(by_key_id)
    for path in dict.fromkeys(candidates) if by_key_id else ():
        with suppress(NocistationError, OSError):  # most TOML files are no keys
            key = read_key(path) if path.is_file() else None
            if key is None or key.id not in by_key_id:
                continue
            unseen.discard(key.id)
            if len(key.rows) == 1 and key.id not in others_key_ids:
                by_key_id[key.id].keys.append(path)
            else:
                doubts.append(f"Left alone: {path} is a blinding key that other sessions need")
    return doubts + [f"Not found: the blinding key with the id {each}" for each in sorted(unseen)]


def _journals_of_lost_targets(links: list[Path]) -> Iterator[Path]:
    """The journals that stayed behind when a remembered session was moved or deleted."""
    for link in links:
        if link.is_symlink() and not link.exists():
            yield from (Path(f"{link.readlink()}{end}") for end in _JOURNALS)


def _orphan_journals(paths: list[Path]) -> list[str]:
    """A journal does not say whose it is, so one without its database is named and not erased."""
    return [
        f"Not checked: {path} is a journal whose session file is gone. It may hold this "
        "participant's data; remove it yourself if it does"
        for path in dict.fromkeys(paths)
        if path.name.endswith(_JOURNALS)
        and path.is_file()
        and not os.path.lexists(str(path).rpartition("-")[0])
    ]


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
            if _header(name).participant.code != result.participant:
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
