"""The screen that tests a rig's devices."""

from typing import ClassVar

from rich.console import RenderableType
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.widgets import Input, Static

from nocistation.devices.rigfile import VIRTUAL
from nocistation.model.errors import NocistationError
from nocistation.model.quantities import parse_number
from nocistation.model.text import printable_lines
from nocistation.rig import paths
from nocistation.rig.device_check import Checkup, check_file
from nocistation.tui.render.device_check import checkup_page
from nocistation.tui.screens.base import Keys, Page
from nocistation.tui.widgets import labelled_field


class RigCheck(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+t", "check(True)", priority=True),
        Binding("down", "app.focus_next"),
        Binding("up", "app.focus_previous"),
    ]
    HELP_KEYS: ClassVar[Keys] = (
        ("ENTER", "Connect to each device, and measure five seconds of signal"),
        ("^T", "The same, then time 20 markers from the trigger to the EEG"),
        ("TAB", "Move between the fields and the results"),
        ("^Q", "Go back"),
    )
    HELP_TEXT = (
        "No check stimulates. For gain and crosstalk, feed one channel a sine and give its name, "
        "peak amplitude in µV and frequency in Hz, such as: Cz 50 10"
    )

    def __init__(self) -> None:
        super().__init__()
        self.checkup: Checkup | None = None
        self._busy = False

    def body(self) -> ComposeResult:
        with Vertical(id="form", classes="box") as form:
            form.border_title = "Check a rig"
            yield labelled_field("rig", "Rig", "virtual, or a file", paths.last_rig(VIRTUAL))
            yield labelled_field("signal", "Test signal", "optional: channel, peak µV, Hz")
        with VerticalScroll(classes="box"):
            yield Static(Text("Press ENTER to check. Nothing will be fired.", "dim"), id="results")

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        return "Nocistation", (), bool(self.checkup and self.checkup.simulated)

    def keys(self) -> Keys:
        return [("ENTER", "check"), ("^T", "with timing"), ("TAB", "next"), ("^Q", "back")]

    def on_input_submitted(self) -> None:
        self.action_check(False)

    def action_check(self, timing: bool) -> None:
        if not self._busy:
            self._busy = True
            self._show(Text("Connecting…"))
            rig, signal = (self.query_one(f"#{name}", Input).value for name in ("rig", "signal"))
            self._check(rig.strip(), signal, timing)

    @work(thread=True)
    def _check(self, rig: str, signal: str, timing: bool) -> None:
        shown = -1

        def progress(fraction: float) -> None:
            nonlocal shown
            if (tenths := int(fraction * 10)) != shown:
                shown = tenths
                self.app.call_from_thread(self._show, Text(f"Measuring {'█' * tenths:░<10}"))

        try:
            self.checkup = check_file(rig, 5, _test_signal(signal), timing, progress=progress)
            paths.remember_rig(rig)
            result = checkup_page(self.checkup)
        except NocistationError as error:
            result = Text(printable_lines(str(error)), "bold red")
        self._busy = False
        self.app.call_from_thread(self._show, result)

    def _show(self, result: RenderableType) -> None:
        for results in self.query("#results").results(Static):  # none once the screen was left
            results.update(result)


def _test_signal(typed: str) -> tuple[str, float, float] | None:
    if not typed.strip():
        return None
    try:
        channel, amplitude, frequency = typed.strip().rsplit(maxsplit=2)
        return channel, parse_number(amplitude), parse_number(frequency)
    except ValueError:
        raise NocistationError("test signal: give a channel, peak µV and Hz: Cz 50 10") from None
