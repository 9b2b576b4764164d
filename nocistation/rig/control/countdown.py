"""The earliest time at which the people in the room are ready for the next stimulus."""

from nocistation.devices.clock import Clock

AFTER_ARMING_S = 3.0
AFTER_AN_ENTRY_S = 2.0  # for the operator to take their hands away
AFTER_A_WAIT_S = 1.0  # once a stimulator that was not ready has become so


class Countdown:
    """Nothing fires before `not_before_s`, nor while the operator's typing has it `held`."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.not_before_s = 0.0
        self.held = False

    def postpone(self, seconds: float = AFTER_AN_ENTRY_S) -> None:
        """Let at least so many seconds pass from now."""
        self.not_before_s = max(self.not_before_s, self._clock.now() + seconds)
