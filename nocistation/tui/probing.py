"""What the operator's and the participant's programs share."""

from textual import events
from textual.app import App
from textual.driver import Driver
from textual.drivers.linux_driver import LinuxDriver
from textual.message import Message

from nocistation.tui.link import PROBE


def is_stop(event: Message) -> bool:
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

    def get_driver_class(self) -> type[Driver]:
        app = self

        class Hasty(LinuxDriver):
            def process_message(self, message: Message) -> None:
                if is_stop(message):
                    app.stop_ahead()
                super().process_message(message)

        return Hasty

    def stop_ahead(self) -> None:
        """Called on the keyboard's thread at a stop key, however busy the screen is."""

    def let_go(self) -> None:
        """Close the connection to the rig at once: the terminal is going."""

    def probe(self) -> None:
        if self.is_headless:  # there is no terminal between the keys and the program
            self.post_message(events.CursorPosition(0, 0))
        elif self._driver is not None:
            self._driver.write(PROBE)
            self._driver.flush()
