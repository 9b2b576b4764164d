"""Which session a participant's screen joins, from one session to the next."""

from contextlib import suppress
from pathlib import Path

from nocistation.engine.listing import listing
from nocistation.rig import places


class SessionChoice:
    """Chooses the session to join. Where that is in doubt it chooses none.

    A screen that joined another room's session would answer for the wrong person, and its stop key
    would stop the wrong rig. So it never joins a session that ran beside its own. One that was
    started with a `named` session joins later ones only if they use the same rig file.
    """

    def __init__(self, named: Path | None) -> None:
        self._current = named.resolve() if named else None
        self._rig = _rig_of(named) if named else None
        self._of_other_rooms: set[Path] = set()

    def joinable(self) -> list[Path]:
        """The running sessions that this screen could belong to. Join one only if it is alone."""
        if self._current is not None and places.is_running(self._current):
            return [self._current]
        sessions = [path for path in places.running() if path not in self._of_other_rooms]
        if self._rig is None:
            return sessions
        return [path for path in sessions if _rig_of(path) == self._rig]

    def joined(self, session: Path) -> None:
        self._current = session

    def note_other_rooms(self) -> None:
        """Call this from time to time while a session is joined."""
        with suppress(OSError):
            others = set(places.running()) - {self._current}
            # In this order, so that a session which began after ours had ended is not counted.
            if self._current is not None and places.is_running(self._current):
                self._of_other_rooms |= others


def _rig_of(session: Path) -> str:
    header = listing(session).header
    return (header.rig_path or header.rig or "") if header else ""
