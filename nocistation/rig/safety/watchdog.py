"""The machine under the rig: its clocks, its disk, and the loop's own pace."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.store import disk
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import Pause

RESERVE_BYTES = 50_000_000
LONGEST_STALL_S = 2.5
LARGEST_CLOCK_STEP_S = 2.0


@dataclass(frozen=True)
class Machine:
    monotonic: Callable[[], float] = time.monotonic
    wall: Callable[[], float] = time.time
    free_bytes: Callable[[Path], int] = disk.free_bytes
    longest_unwatched_s: float = 0.3  # a press as short as this could fall between two readings


class Watchdog:
    def __init__(self, machine: Machine, path: Path, slept: Callable[[float], None]) -> None:
        """`slept` is told the seconds by which the wall clock has jumped ahead."""
        self._machine = machine
        self._slept = slept
        self._path = path
        self._last: tuple[float, float] | None = None

    def time_trouble(self) -> Reason | None:
        """Since the last call. A machine that was suspended shows as a jump of the wall clock."""
        last, now = self._last, (self._machine.monotonic(), self._machine.wall())
        self._last = now
        if last is None:
            return None
        elapsed = now[0] - last[0]
        if abs(jump := now[1] - last[1] - elapsed) > LARGEST_CLOCK_STEP_S:
            self._slept(max(jump, 0))
            return Pause.CLOCK_JUMPED(seconds=round(jump, 3))
        return Pause.STALLED(seconds=round(elapsed, 3)) if elapsed > LONGEST_STALL_S else None

    def disk_trouble(self, needed_bytes: float = 0) -> str | None:
        """Raised while there is still room to record why."""
        try:
            free = self._machine.free_bytes(self._path)
        except OSError as error:
            return f"the session's folder cannot be reached: {error.strerror}"
        if free >= needed_bytes + RESERVE_BYTES:
            return None
        return (
            f"the disk has {free / 1e6:.0f} MB free, and this session needs "
            f"{(needed_bytes + RESERVE_BYTES) / 1e6:.0f} MB; make room"
        )
