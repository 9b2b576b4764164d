"""A participant's stop that no rig confirmed, kept in the state folder until its rig logs it.

The stop is an empty file, named after its session and dated when the key was pressed. It outlasts
the screen that wrote it, so the objection is not lost even if that screen never comes back.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nocistation.rig import paths
from nocistation.rig.ipc.session_keys import session_key

if TYPE_CHECKING:
    from nocistation.rig.control.live_session import LiveSession

PARTICIPANT = "participant"


def keep_stop(key: str, pressed_wall_s: float) -> None:
    """Keep a stop for the session with this key. Of several, the first is kept."""
    path = _path(key)
    with suppress(FileExistsError):
        path.touch(exist_ok=False)
        with suppress(FileNotFoundError):  # the rig has taken it already
            os.utime(path, (pressed_wall_s, pressed_wall_s))


class KeptStops:
    """The rig's side. Call `deliver` before any command is taken, and then on every tick."""

    def __init__(self, live: "LiveSession") -> None:
        self._runner = live.runner
        self._interlock = live.interlock
        self._logbook = live.logbook
        self._clock = live.clock
        self._path = _path(session_key(live.state.header))
        self._delivered = False

    def deliver(self) -> None:
        """Act on a kept stop, if there is one. Its file goes only once the stop is on the disk."""
        try:
            ago_s = max(time.time() - self._path.stat().st_mtime, 0)
        except OSError:
            self._delivered = False
            return
        if not self._delivered:
            self._delivered = True
            pressed_s = self._clock.now() - ago_s
            self._interlock.stop(PARTICIPANT, by_participant=True, pressed_s=pressed_s)
            self._runner.take_stops()
        if not self._logbook.failure and self._logbook.flush():
            with suppress(OSError):
                self._path.unlink()
                self._delivered = False


def _path(key: str) -> Path:
    return paths.state_folder() / f"{key}.stop"
