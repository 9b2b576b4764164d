"""Monotonic time in seconds. Everything that waits or stamps is handed one of these."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...


class RealClock:
    """Starts at `start_s`. Only a virtual rig ever sets a pace other than 1."""

    def __init__(self, start_s: float = 0) -> None:
        self._anchor = (time.monotonic(), start_s, 1.0)

    @property
    def pace(self) -> float:
        return self._anchor[2]

    def now(self) -> float:
        return self.at(time.monotonic())

    def at(self, monotonic_s: float) -> float:
        real, own, pace = self._anchor
        return own + (monotonic_s - real) * pace

    def set_pace(self, pace: float) -> None:
        if pace != self.pace:
            real = time.monotonic()
            self._anchor = (real, self.at(real), pace)


class VirtualClock:
    """Moves only when it is told to."""

    def __init__(self, start_s: float = 0) -> None:
        self._now = start_s

    def now(self) -> float:
        return self._now

    def advance_to(self, time_s: float) -> None:
        self._now = max(self._now, time_s)
