"""Noticing that a session has stood still for too long to go on as if nothing had happened."""

from collections.abc import Sequence

from nocistation.model import log
from nocistation.model.safety_log import LongBreak

LONG_INTERRUPTION_S = 15 * 60
LONG_BREAK_S = 4 * 3600


class Breaks:
    """Times the break since the last stimulus, checklist answer or finished step.

    `planned_s` is how long each step may take that gives no stimuli. So a wait is no break.
    """

    def __init__(self, planned_s: Sequence[float]) -> None:
        self._planned_s = planned_s
        self._active_s: float | None = None
        self._missed_s = 0.0  # a long break that has ended, with no stimulus since

    def apply(self, entry: log.Entry, time_s: float) -> None:
        match entry:
            case log.Intent():
                self._active_s, self._missed_s = time_s, 0
            case log.StepFinished():
                self._goes_on(time_s, self._planned_s[entry.step])
            case log.Answer(confirms=True):
                self._goes_on(time_s, 0)
            case LongBreak(starts_over=True):
                self._active_s, self._missed_s = None, 0

    def _goes_on(self, time_s: float, planned_s: float) -> None:
        if long_break := self.due(time_s, planned_s):
            self._missed_s = long_break.seconds
        self._active_s = time_s

    def slept(self, seconds: float) -> None:
        """Count time that the rig's clock has missed, as when the computer was suspended."""
        if self._active_s is not None:
            self._active_s -= seconds

    def due(self, now_s: float, planned_s: float = 0) -> LongBreak | None:
        """The entry to log before the next stimulus. `planned_s` is that stimulus's interval."""
        if self._missed_s:
            return LongBreak(self._missed_s, starts_over=True)
        if self._active_s is None or now_s - self._active_s < LONG_BREAK_S + planned_s:
            return None
        return LongBreak(round(now_s - self._active_s), starts_over=True)

    def after_an_interruption(self, down_s: float) -> LongBreak | None:
        """The entry to log when the rig comes back after so many seconds."""
        if self._active_s is None or down_s < LONG_INTERRUPTION_S:
            return None
        return LongBreak(round(down_s), starts_over=down_s >= LONG_BREAK_S)
