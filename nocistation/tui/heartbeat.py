"""Proof that a terminal is still there, and has shown what a key claims to answer.

The interface runs on the rig and outlives a frozen link, so it asks the terminal where its cursor
is. Replies and keys come up the same stream, in order: a key that follows a prompt reply was typed
after the terminal had drawn everything sent before that probe.
"""

import math
import time
from collections.abc import Callable

PROBE = "\x1b[6n"
PROBES_APART_S = 0.5
STALL_S = 1.5
_GIVE_UP_S = 3.0
_DRAIN_S = 0.3


class Link:
    def __init__(
        self, probe: Callable[[], None], now: Callable[[], float] = time.monotonic
    ) -> None:
        self._probe = probe
        self._now = now
        self._sent_s: float | None = None
        self._next_s = -math.inf
        self._repeated = False
        self._drawn = self._probed = 0
        self._seen = (0, 0.0)
        self._good_s: float | None = None
        self.round_trip_s: float | None = None

    @property
    def stalled(self) -> bool:
        """Keys that arrive now may have waited in a buffer for any length of time."""
        return self._good_s is not None and self._now() - self._good_s > PROBES_APART_S + STALL_S

    def tick(self) -> None:
        now = self._now()
        if self._sent_s is None and now < self._next_s:
            return
        if self._sent_s is None or now - self._sent_s > _GIVE_UP_S:
            self._repeated = self._sent_s is not None
            self._sent_s, self._probed = now, self._drawn
            self._probe()

    def replied(self, stamp: float) -> bool:
        """Whether it is a fresh sign of life. `stamp` orders it among the keys."""
        now, sent_s = self._now(), self._sent_s
        self._sent_s = None
        if sent_s is None or self._repeated or now - sent_s > STALL_S:
            self._next_s = now + _DRAIN_S  # more old replies, and old keys, may be behind it
            return False
        self._good_s, self.round_trip_s = now, now - sent_s
        if self._probed > self._seen[0]:
            self._seen = (self._probed, stamp)
        self._next_s = sent_s + PROBES_APART_S if self._probed == self._drawn else now
        self.tick()
        return True

    def drawn(self, prompt: int) -> None:
        """That prompt, numbered upward, has been written to the terminal."""
        self._drawn = prompt
        if not self.stalled:
            self._next_s = -math.inf
        self.tick()

    def saw(self, prompt: int, stamp: float) -> bool:
        """Whether a key with this stamp was typed after the terminal showed that prompt."""
        return self._seen[0] >= prompt and stamp >= self._seen[1]
