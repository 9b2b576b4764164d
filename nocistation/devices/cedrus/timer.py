"""A pad's 32-bit count of milliseconds, as times on the rig's clock."""

from collections import deque

_WRAP_MS = 2**32
_READINGS = 8  # few, so that the pad's drift cannot add up among them


class PadTimer:
    """The pad reads its timer after it was asked, never before. So the reading that was the least
    delayed gives the latest zero, however long its answer then lay waiting.
    """

    def __init__(self) -> None:
        self._last_ms = 0  # not wrapped
        self._zeros_s: deque[float] = deque(maxlen=_READINGS)

    def note(self, asked_s: float, timer_ms: int) -> None:
        self._last_ms = self._unwrapped(timer_ms)
        self._zeros_s.append(asked_s - self._last_ms / 1000)

    def time_s(self, timer_ms: int) -> float:
        return max(self._zeros_s) + self._unwrapped(timer_ms) / 1000

    def _unwrapped(self, timer_ms: int) -> int:
        return self._last_ms + (timer_ms - self._last_ms + _WRAP_MS // 2) % _WRAP_MS - _WRAP_MS // 2
