"""The participant's screen's connection to a rig: finding one, and knowing whether it can stop."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.listing import listing
from nocistation.model import commands
from nocistation.model.errors import NocistationError
from nocistation.model.events import Reply, Scene
from nocistation.rig.client import Connection
from nocistation.rig.following import SessionChoice
from nocistation.rig.stopping import stop_own

PARTICIPANT = "participant"
STOP_PATIENCE_S = 1.0
SILENCE_S = 1.5
_LOOK_AGAIN_S = 0.5
_OTHER_ROOMS_S = 2.0


@dataclass(frozen=True)
class LinkState:
    """What the screen may tell the participant about the rig."""

    scene: Scene | None = None  # None: no session is joined
    last_words: str = ""  # of a session that has ended
    lost: bool = False  # the rig has gone before its session ended, or does not answer
    stop_unconfirmed: bool = False
    sessions_in_doubt: int = 0


class DisplayLink:
    """Joins one session after another. `follow` has a thread of its own; the rest never waits."""

    def __init__(self, choice: SessionChoice, now: Callable[[], float] = time.monotonic) -> None:
        self._choice = choice
        self._now = now
        self._closed = threading.Event()
        self._connection: Connection | None = None
        self._scene: Scene | None = None
        self._last_words = ""
        self._interrupted: Path | None = None  # the session whose rig has gone
        self._stop_failed = False
        self._sessions_in_doubt = 0
        self._stop_sent_s: float | None = None  # these two: the oldest that has no reply yet
        self._alive_sent_s: float | None = None

    @property
    def state(self) -> LinkState:
        overdue = self._waited(self._stop_sent_s) > STOP_PATIENCE_S
        return LinkState(
            scene=self._scene,
            last_words=self._last_words,
            lost=self._interrupted is not None or self._waited(self._alive_sent_s) > SILENCE_S,
            stop_unconfirmed=self._stop_failed or overdue,
            sessions_in_doubt=self._sessions_in_doubt,
        )

    def send(self, command: commands.Alive | commands.Respond) -> None:
        if (connection := self._connection) is None:
            return
        if isinstance(command, commands.Alive) and self._alive_sent_s is None:
            self._alive_sent_s = self._now()
        connection.send(command)

    def stop(self) -> None:
        """Stop the joined session. With none, stop every session of this account."""
        if self._stop_sent_s is None:
            self._stop_sent_s = self._now()
        if (connection := self._connection) is not None:
            connection.send(commands.Stop(PARTICIPANT))
        else:
            threading.Thread(target=self._stop_all, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        if (connection := self._connection) is not None:
            connection.close()

    def follow(self, changed: Callable[[], object]) -> None:
        """Join sessions until `close`. `changed` is called when a new scene has come or gone."""
        while not self._closed.is_set():
            try:
                sessions = self._choice.joinable()
                self._sessions_in_doubt = len(sessions) if len(sessions) > 1 else 0
                if len(sessions) == 1:
                    self._stay_with(sessions[0], changed)
                elif self._interrupted is not None and _has_ended(self._interrupted):
                    self._interrupted = None  # the operator has closed it
                    self._stop_failed = False
            except (NocistationError, OSError):  # the rig is still opening, or is closing
                pass
            self._closed.wait(_LOOK_AGAIN_S)

    def _stay_with(self, session: Path, changed: Callable[[], object]) -> None:
        connection = Connection(session)
        connection.send(commands.Display())
        self._connection = connection
        self._choice.joined(session)
        left = threading.Event()
        threading.Thread(target=self._watch_other_rooms, args=(left,), daemon=True).start()
        try:
            if self._closed.is_set():
                return
            for event in connection.events():
                if isinstance(event, Reply):
                    self._replied(event)
                elif isinstance(event, Scene):
                    self._show(event)
                    changed()
        finally:
            left.set()
            connection.close()
            self._leave(session)
            changed()

    def _replied(self, reply: Reply) -> None:
        if reply.command == "stop":
            self._stop_failed = not reply.ok
            self._stop_sent_s = None
        elif reply.command == "alive":
            self._alive_sent_s = None

    def _show(self, scene: Scene) -> None:
        if self._scene is None:  # newly joined
            self._interrupted = None
            self._stop_failed = False
        self._scene = scene

    def _leave(self, session: Path) -> None:
        ended = _has_ended(session)
        self._connection = None
        self._last_words = self._scene.text if self._scene and ended else ""
        self._interrupted = None if ended else session
        self._stop_failed |= self._stop_sent_s is not None and not ended
        self._scene = None
        self._stop_sent_s = None
        self._alive_sent_s = None

    def _watch_other_rooms(self, left: threading.Event) -> None:
        self._choice.note_other_rooms()
        while not left.wait(_OTHER_ROOMS_S):
            self._choice.note_other_rooms()

    def _stop_all(self) -> None:
        result = stop_own(PARTICIPANT)
        rig_has_gone = self._interrupted is not None and not result.stopped
        self._stop_failed = bool(result.failures) or rig_has_gone
        self._stop_sent_s = None

    def _waited(self, since_s: float | None) -> float:
        return 0 if since_s is None else self._now() - since_s


def _has_ended(session: Path) -> bool:
    return listing(session).status in ("completed", "stopped")
