"""Monotonic time in seconds. Everything that waits or stamps is handed one of these."""

import time
from typing import Protocol


class Clock(Protocol):
    runs_by_itself: bool  # as real time does, while the rig is busy or waits for the disk

    def now(self) -> float: ...

    def sleep_until(self, time_s: float) -> None: ...


class RealClock:
    """Starts at `start_s`. Only a wholly virtual rig is ever given a `speed` other than 1."""

    runs_by_itself = True

    def __init__(self, start_s: float = 0, speed: float = 1) -> None:
        self._speed = speed
        self._anchor = (time.monotonic(), start_s, start_s)

    def now(self) -> float:
        return self._at(time.monotonic())

    def hurry_until(self, time_s: float) -> None:
        """Run at `speed` up to then, and in real time after: a pause does not fill the disk."""
        if self._speed != 1:
            real = time.monotonic()
            own = self._at(real)
            self._anchor = (real, own, max(time_s, own))

    def seconds_until(self, time_s: float) -> float:
        """In real time, when hurrying there."""
        return max(time_s - self.now(), 0) / self._speed

    def sleep_until(self, time_s: float) -> None:
        self.hurry_until(time_s)
        while remaining := self.seconds_until(time_s):
            time.sleep(remaining)

    def _at(self, monotonic_s: float) -> float:
        real, own, horizon = self._anchor
        elapsed, hurried = monotonic_s - real, (horizon - own) / self._speed
        return own + elapsed * self._speed if elapsed < hurried else horizon + elapsed - hurried


class VirtualClock:
    """Sleeping is all that moves it."""

    runs_by_itself = False

    def __init__(self, start_s: float = 0) -> None:
        self._now = start_s

    def now(self) -> float:
        return self._now

    def sleep_until(self, time_s: float) -> None:
        self._now = max(self._now, time_s)
