"""What every screen has: the status line, the alarm, one line of keys, and its help."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, cast

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.screen import Screen

from nocistation.tui.render.text import plain
from nocistation.tui.status import rig_status, status_line
from nocistation.tui.widgets import Line

if TYPE_CHECKING:
    from nocistation.tui.app import Workstation

Keys = Sequence[tuple[str, str]]

STOP_HELP = ("ESC or ^C", "Stop all stimulation. It works on every screen")


class Page(Screen[None]):
    HELP_KEYS: ClassVar[Keys] = ()
    HELP_TEXT: ClassVar[str] = ""

    @property
    def workstation(self) -> "Workstation":
        return cast("Workstation", self.app)

    def compose(self) -> ComposeResult:
        yield Line(id="status")
        yield Line(id="alarm")
        yield from self.body()
        yield Line(id="keys")

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def keys(self) -> Keys:
        """Those that fit now, most useful first. The line keeps as many as it has room for."""
        return ()

    def takes_at_once(self, event: events.Key) -> bool:
        """A key that it deals with before the next is read. Widgets get theirs out of order."""
        return False

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        """With no rig attached: the screen's name, whose session it is, and if it is simulated."""
        return "Nocistation", (), False

    def on_screen_resume(self) -> None:
        self.redraw()

    def on_resize(self) -> None:
        self.redraw()

    def redraw(self) -> None:
        app = self.workstation
        attachment, width = app.attachment, app.size.width
        if attachment is not None:
            status = rig_status(attachment, app.link, width)
        else:
            name, identity, simulated = self.heading()
            left = Text.assemble((f" {name} ", "bold reverse"), " ", plain(app.notice, "bold"))
            status = status_line(left, identity, simulated, width)
        self.query_one("#status", Line).show(status)
        alarm = self.query_one("#alarm", Line)
        text = (attachment.alarm if attachment else "") or app.alarm
        alarm.display = bool(text)
        alarm.show(plain(text))
        self.query_one("#keys", Line).show(_key_line(self.keys(), width))


def idle_key(key: str, character: str | None) -> str:
    """What to say of a key that does nothing."""
    name = (character or "").strip() if (character or "").isprintable() else ""
    hint = "Is Caps Lock on?" if name.isupper() else "F1 lists those that do."
    return f"The key {name or key.upper().replace('CTRL+', '^')} does nothing here. {hint}"


def _key_line(keys: Keys, width: int) -> Text:
    def written(key: str, label: str) -> Text:
        return Text.assemble(" ", (key, "bold cyan"), f" {label} ")

    line, last = written("ESC ^C", "stop"), written("F1", "help")
    for key in keys:
        if line.cell_len + written(*key).cell_len + last.cell_len <= width:
            line += written(*key)
    return line + last
