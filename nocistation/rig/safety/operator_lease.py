"""Who is at the controls, and whether they are still there. Always on real time."""

from collections.abc import Callable

LEASE_S = 2.5


class OperatorLease:
    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._renewed_s = 0.0
        self.names: dict[int, str] = {}
        self.displays: dict[int, float] = {}  # the participant's screens: when each last answered
        self.controller: int | None = None
        self.unattended = 0  # stimuli since the controller's last key

    @property
    def present(self) -> bool:
        return self.controller is not None and self._monotonic() - self._renewed_s < LEASE_S

    @property
    def display_silent(self) -> bool:
        return any(self._monotonic() - at_s >= LEASE_S for at_s in self.displays.values())

    def renew_display(self, terminal: int) -> None:
        self.displays[terminal] = self._monotonic()

    def take_control(self, terminal: int) -> None:
        self.controller = terminal
        self.renew(terminal, key=True)

    def renew(self, terminal: int, key: bool) -> None:
        if terminal == self.controller:
            self._renewed_s = self._monotonic()
            self.unattended = 0 if key else self.unattended

    def leave(self, terminal: int) -> bool:
        """Whether it had control."""
        self.names.pop(terminal, None)
        if terminal != self.controller:
            return False
        self.controller = None
        return True
