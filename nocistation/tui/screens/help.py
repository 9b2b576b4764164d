"""F1: the keys and purpose of the screen underneath."""

from typing import ClassVar

from rich.console import Group
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import VerticalScroll
from textual.widgets import Static

from nocistation.tui.render.text import table
from nocistation.tui.screens.base import STOP_HELP, Keys, Page


class Help(Page):
    BINDINGS: ClassVar[list[BindingType]] = [("q,enter", "app.pop_screen")]

    def __init__(self, about: Page) -> None:
        super().__init__()
        self._about = about

    def body(self) -> ComposeResult:
        rows = [
            (Text(key, "bold cyan"), definition)
            for key, definition in (STOP_HELP, *self._about.HELP_KEYS)
        ]
        with VerticalScroll(classes="box") as box:
            box.border_title = "Help"
            yield Static(Group(table(("", ""), rows), Text(), Text(self._about.HELP_TEXT)))

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        return self._about.heading()

    def keys(self) -> Keys:
        return [("q", "back"), ("↑↓", "scroll")]
