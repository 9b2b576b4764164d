"""Recognises a session when its file has been moved, or saved again under another name."""

import hashlib
from contextlib import suppress
from pathlib import Path

from nocistation.engine.store.reader import read
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.rig import paths


def session_key(header: Header) -> str:
    """A short name that is the same for every copy of one session, and for no other session."""
    facts = (header.started_at, header.participant.code, header.seed)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


def read_session_key(session: Path) -> str | None:
    """The key of the session in this file, or None if the file cannot be read."""
    with suppress(NocistationError, OSError), read(session) as reader:
        return session_key(reader.header)
    return None


def rescued_copy(session: Path, key: str) -> Path | None:
    """The copy that the rig saved when this session's file was moved or deleted, if it did."""
    for path in paths.remembered():
        if "_rescued_" in path.name and path != session.resolve():
            with suppress(NocistationError, OSError), read(path) as reader:
                if session_key(reader.header) == key and not reader.incomplete:
                    return path
    return None
