"""What the operator's and the participant's programs share."""

from textual import events
from textual.app import App

from nocistation.tui.link import PROBE


def is_stop(event: events.Event) -> bool:
    """Escape with a key close behind it reaches the program as alt and that key."""
    return isinstance(event, events.Key) and (
        event.key in ("escape", "ctrl+c") or "alt+" in event.key
    )


class ProbingApp(App[None]):
    """It can ask its terminal for a sign of life."""

    ENABLE_COMMAND_PALETTE = False

    def __init__(self) -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"
        self.animation_level = "none"

    def let_go(self) -> None:
        """Close the connection to the rig at once: the terminal is going."""

    def probe(self) -> None:
        if self.is_headless:  # there is no terminal between the keys and the program
            self.post_message(events.CursorPosition(0, 0))
        elif self._driver is not None:
            self._driver.write(PROBE)
            self._driver.flush()
