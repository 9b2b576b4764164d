"""Which sessions a participant's screen may join, and which its stop key stops."""

import socket
import threading
from contextlib import suppress
from pathlib import Path

from nocistation.engine.review.session_list import listing
from nocistation.engine.store.locks import claim, file_identity, is_claimed
from nocistation.model.errors import NocistationError
from nocistation.rig import paths
from nocistation.rig.ipc.session_keys import read_session_key


class SessionChoice:
    """Takes every session to be in this screen's room, unless it is sure of the opposite.

    A session is another room's if it had a screen of its own while it ran beside this screen's
    session. For a screen that was started with a `named` session, so is one with another rig file.
    """

    def __init__(self, named: Path | None) -> None:
        self.current = named.resolve() if named else None  # the session named, or last joined
        self.current_key = read_session_key(named) if named else None
        self._rig = _rig_of(named) if named else ""
        self._rigs: dict[Path, str] = {}  # of the running sessions
        self._with_other_screens: set[Path] = set()
        self._connected = False
        self._claim: socket.socket | None = None  # tells other screens that `current` has one
        self._lock = threading.Lock()

    def look(self) -> list[Path]:
        """List the running sessions that may be in this room. Call it from time to time."""
        self._claim_current()
        current, running = self.current, paths.running()
        if self._rig:
            self._rigs = {path: self._rigs.get(path) or _rig_of(path) for path in running}
        others = [path for path in running if path != current]
        with_screens = {path for path in others if _has_a_screen(path)}
        # Asked last, so that a session which began after ours had ended is not counted.
        own = [current] if current is not None and paths.is_running(current) else []
        if own:
            self._with_other_screens |= with_screens
        others = [path for path in others if path not in self._with_other_screens]
        return own + [path for path in others if not self._has_another_rig(path)]

    def to_join(self, sessions: list[Path]) -> Path | None:
        """Choose from what `look` gave: this screen's own session, or else the only one."""
        if self.current in sessions:
            return self.current
        if len(sessions) == 1 and (not self._rig or self._rigs.get(sessions[0]) == self._rig):
            return sessions[0]
        return None

    def must_stop(self, session: Path) -> bool:
        """Whether the stop key is meant for this session too. It opens no session file."""
        if session == self.current:
            return True
        if session in self._with_other_screens and _has_a_screen(session):
            return False
        return not self._has_another_rig(session)

    def joined(self, session: Path, key: str | None) -> None:
        self.current = session
        self.current_key = key
        self._connected = True
        self._claim_current()

    def left(self) -> None:
        with self._lock:
            self._connected = False
            if self._claim is not None:
                self._claim.close()
                self._claim = None

    def _claim_current(self) -> None:
        """Of two screens on one session, the second takes the claim over when the first goes."""
        with self._lock, suppress(NocistationError, OSError):
            if self._connected and self._claim is None and self.current is not None:
                self._claim = claim(_screen_of(self.current), "the participant's screen")

    def _has_another_rig(self, session: Path) -> bool:
        return self._rigs.get(session, "") not in ("", self._rig)


def _screen_of(session: Path) -> str:
    return f"screen of {file_identity(session)}"


def _has_a_screen(session: Path) -> bool:
    try:
        return is_claimed(_screen_of(session))
    except OSError:
        return False


def _rig_of(session: Path) -> str:
    """The session's rig file, or an empty string if the session cannot be read."""
    header = listing(session).header
    return (header.rig_path or header.rig or "") if header else ""
