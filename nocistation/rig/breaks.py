"""Noticing that a session has stood still for too long to go on as if nothing had happened."""

from nocistation.model import log
from nocistation.model.safety_log import LongBreak

LONG_INTERRUPTION_S = 15 * 60
LONG_BREAK_S = 4 * 3600


class Breaks:
    """Times the break since the last stimulus, checklist answer or finished step.

    A wait that the protocol plans ends as a finished step, so it is no break.
    """

    def __init__(self) -> None:
        self._active_s: float | None = None

    def apply(self, entry: log.Entry, time_s: float) -> None:
        match entry:
            case log.Intent() | log.StepFinished() | log.Answer(confirms=True):
                self._active_s = time_s
            case LongBreak(starts_over=True):
                self._active_s = None

    def slept(self, seconds: float) -> None:
        """Count time that the rig's clock has missed, as when the computer was suspended."""
        if self._active_s is not None:
            self._active_s -= seconds

    def due(self, now_s: float, planned_s: float = 0) -> LongBreak | None:
        """The entry to log before the next stimulus. `planned_s` is that stimulus's interval."""
        if self._active_s is None or now_s - self._active_s < LONG_BREAK_S + planned_s:
            return None
        return LongBreak(round(now_s - self._active_s), starts_over=True)

    def after_an_interruption(self, down_s: float) -> LongBreak | None:
        """The entry to log when the rig comes back after so many seconds."""
        if self._active_s is None or down_s < LONG_INTERRUPTION_S:
            return None
        return LongBreak(round(down_s), starts_over=down_s >= LONG_BREAK_S)
