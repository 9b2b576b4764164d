"""The participant's screen's connection to a rig: finding one, and knowing whether it can stop."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.review.session_list import listing
from nocistation.model import commands
from nocistation.model.errors import NocistationError
from nocistation.model.events import ParticipantView, Reply
from nocistation.rig import paths
from nocistation.rig.ipc.client import Connection
from nocistation.rig.ipc.kept_stops import PARTICIPANT, keep_stop
from nocistation.rig.ipc.session_follower import SessionChoice
from nocistation.rig.ipc.session_keys import read_session_key
from nocistation.rig.ipc.stop_command import other_rigs, stop_named

STOP_PATIENCE_S = 1.0
SILENCE_S = 1.5
_LOOK_AGAIN_S = 0.5


@dataclass(frozen=True)
class LinkState:
    """What the screen may tell the participant about the rig."""

    scene: ParticipantView | None = None  # None: no session is joined, or it may be the wrong one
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
        self._scene: ParticipantView | None = None
        self._last_words = ""
        self._interrupted: Path | None = None  # the session whose rig has gone
        self._sessions_in_doubt = 0
        self._alive_sent_s: float | None = None  # the oldest that has no reply yet
        self._stop_sent_s: float | None = None  # likewise, to the joined session
        self._stop_failed = False
        self._other_stops_sent_s: list[float] = []  # those under way to sessions not joined
        self._other_stop_failed = False
        self._stops_to_keep: dict[str, float] = {}  # by session key, when each was pressed
        self._lock = threading.Lock()  # so that no stop falls between a connection and its end

    @property
    def state(self) -> LinkState:
        sent_s = (self._stop_sent_s, *self._other_stops_sent_s)
        overdue = max(map(self._waited, sent_s)) > STOP_PATIENCE_S
        return LinkState(
            scene=None if self._sessions_in_doubt else self._scene,
            last_words=self._last_words,
            lost=self._interrupted is not None or self._waited(self._alive_sent_s) > SILENCE_S,
            stop_unconfirmed=self._stop_failed or self._other_stop_failed or overdue,
            sessions_in_doubt=self._sessions_in_doubt,
        )

    def send(self, command: commands.Alive | commands.Respond) -> None:
        if (connection := self._connection) is None:
            return
        if isinstance(command, commands.Alive) and self._alive_sent_s is None:
            self._alive_sent_s = self._now()
        connection.send(command)

    def stop(self) -> None:
        """Stop the joined session, and every other one that may be in this room."""
        pressed_s, joined = self._now(), None
        with self._lock:
            if self._connection is not None:
                joined = self._choice.current
                if self._stop_sent_s is None:
                    self._stop_sent_s = pressed_s
                self._connection.send(commands.Stop(PARTICIPANT, by_participant=True))
        self._other_stops_sent_s.append(pressed_s)
        threading.Thread(target=self._stop_others, args=(joined, pressed_s)).start()

    def close(self) -> None:
        self._closed.set()
        self._keep_stop(self._choice.current_key, self._stop_sent_s)
        if (connection := self._connection) is not None:
            connection.close()

    def follow(self, changed: Callable[[], object]) -> None:
        """Join sessions until `close`. `changed` is called when a new scene has come or gone."""
        while not self._closed.is_set():
            with suppress(NocistationError, OSError):  # the rig is still opening, or is closing
                if session := self._choice.to_join(self._look()):
                    self._stay_with(session, changed)
                elif self._interrupted is not None and _has_ended(self._interrupted):
                    self._interrupted = None  # the operator has closed it
                    self._stop_failed = self._other_stop_failed = False
            self._closed.wait(_LOOK_AGAIN_S)

    def _look(self) -> list[Path]:
        """List the sessions that may be in this room. Raises while a stop cannot be kept."""
        sessions = self._choice.look()
        in_doubt = len(sessions) if len(sessions) > 1 else 0
        if self._sessions_in_doubt and not in_doubt and self._connection is not None:
            self._other_stop_failed = False  # only the joined session is left
        self._sessions_in_doubt = in_doubt
        self._write_kept_stops()
        return sessions

    def _stay_with(self, session: Path, changed: Callable[[], object]) -> None:
        key = read_session_key(session)
        connection = Connection(session)
        connection.send(commands.Display())
        with self._lock:
            self._choice.joined(session, key)
            self._connection = connection
        left = threading.Event()
        threading.Thread(target=self._keep_looking, args=(left,), daemon=True).start()
        try:
            if self._closed.is_set():
                return
            for event in connection.events():
                if isinstance(event, Reply):
                    self._replied(event)
                elif isinstance(event, ParticipantView):
                    self._show(event)
                    changed()
        finally:
            left.set()
            connection.close()
            self._leave(session)
            changed()

    def _keep_looking(self, left: threading.Event) -> None:
        while not left.wait(_LOOK_AGAIN_S):
            if self._waited(sent_s := self._stop_sent_s) > STOP_PATIENCE_S:
                self._keep_stop(self._choice.current_key, sent_s)
            with suppress(NocistationError, OSError):
                self._look()

    def _replied(self, reply: Reply) -> None:
        if reply.command == "stop":
            self._stop_failed = not reply.ok
            self._stop_sent_s = None
        elif reply.command == "alive":
            self._alive_sent_s = None

    def _show(self, scene: ParticipantView) -> None:
        if self._scene is None:  # newly joined
            self._interrupted = None
            self._stop_failed = self._other_stop_failed = False
        self._scene = scene

    def _leave(self, session: Path) -> None:
        ended = _has_ended(session)
        with self._lock:
            self._connection = None
            self._interrupted = None if ended else session
            unanswered_s, self._stop_sent_s = self._stop_sent_s, None
        self._choice.left()
        if unanswered_s is not None and not ended:
            self._stop_failed = True
            self._keep_stop(self._choice.current_key, unanswered_s)
        self._last_words = self._scene.text if self._scene and ended else ""
        self._scene = None
        self._alive_sent_s = None

    def _stop_others(self, joined: Path | None, pressed_s: float) -> None:
        try:
            self._other_stop_failed = not self._others_confirm_a_stop(joined, pressed_s)
        except (NocistationError, OSError):
            self._other_stop_failed = True
        self._other_stops_sent_s.remove(pressed_s)

    def _others_confirm_a_stop(self, joined: Path | None, pressed_s: float) -> bool:
        """Stop the sessions that are not joined, and keep the stop for each that is silent."""
        own, own_key = self._choice.current, self._choice.current_key
        known = paths.running_or_killed()
        meant = [path for path in known if path != joined and self._choice.must_stop(path)]
        running = [path for path in meant if paths.is_running(path)]
        result = stop_named(meant, PARTICIPANT, by_participant=True)
        for session in running:
            if session not in result.stopped:
                self._keep_stop(read_session_key(session), pressed_s)
        if joined is not None:
            return not result.failures
        if own in result.stopped:
            self._stop_failed = False
        elif own is not None and not _has_ended(own):
            self._keep_stop(own_key, pressed_s)
            if not result.stopped:
                return False
        return not result.failures and not other_rigs(known)

    def _keep_stop(self, key: str | None, pressed_s: float | None) -> None:
        """Leave an unconfirmed stop where its session's rig will find it."""
        if key is not None and pressed_s is not None:
            self._stops_to_keep.setdefault(key, time.time() - self._waited(pressed_s))
            with suppress(NocistationError, OSError):  # `_look` tries again
                self._write_kept_stops()

    def _write_kept_stops(self) -> None:
        for key, pressed_wall_s in list(self._stops_to_keep.items()):
            keep_stop(key, pressed_wall_s)
            self._stops_to_keep.pop(key, None)

    def _waited(self, since_s: float | None) -> float:
        return 0 if since_s is None else self._now() - since_s


def _has_ended(session: Path) -> bool:
    return listing(session).status in ("completed", "stopped")
