"""Keeps the participant's screen up, so that its terminal never falls back to a shell."""

import os
import signal
import sys
import termios
import time
import traceback
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nocistation.engine.store.locks import claim, is_claimed
from nocistation.model.errors import NocistationError
from nocistation.model.header import now_iso
from nocistation.rig import paths
from nocistation.tui import terminal

if TYPE_CHECKING:
    from nocistation.tui.participant.screen import ParticipantsScreen

_RESTART_S = 1
_CLOSING_PATIENCE_S = 5
_CLEAR = "\x1b[H\x1b[2J"
_AFTER_AN_ERROR = "This screen is starting again. Its keys do not work. Please tell the operator."


def keep_showing(make_screen: Callable[[], "ParticipantsScreen"]) -> None:
    """Run the screen, and a new one after any error, until SIGTERM or the terminal's hang-up."""
    closing_signals: list[int] = []
    handlers = {
        signal.SIGTERM: lambda number, _: closing_signals.append(number),
        signal.SIGHUP: lambda number, _: closing_signals.append(number),
        signal.SIGINT: lambda *_: None,
        signal.SIGQUIT: lambda *_: None,
    }
    with ExitStack() as held:
        for number, handler in handlers.items():
            held.callback(signal.signal, number, signal.signal(number, handler))
        held.enter_context(_registered())
        held.enter_context(_keys_without_signals())
        while not closing_signals:
            try:
                screen = make_screen()
                try:
                    if terminal.run(screen):
                        return
                finally:
                    screen.let_go()  # so that the rig pauses, whatever state the error left
                _log_error(screen.error)
            except Exception as error:
                _log_error(error)
            _write(_CLEAR + _AFTER_AN_ERROR)
            time.sleep(_RESTART_S)


def close_screens() -> int:
    """Close every participant's screen that uses this state folder. Returns how many there were."""
    markers = []
    for marker in paths.state_folder().glob("*.display"):
        if is_claimed(_claim_of(marker)):  # so that number still belongs to the screen's process
            with suppress(ProcessLookupError):
                os.kill(int(marker.stem), signal.SIGTERM)
            markers.append(marker)
        else:
            marker.unlink(missing_ok=True)
    deadline_s = time.monotonic() + _CLOSING_PATIENCE_S
    for marker in markers:
        while is_claimed(_claim_of(marker)):
            if time.monotonic() > deadline_s:
                raise NocistationError(
                    f"the participant's screen (process {marker.stem}) does not close; "
                    "close its terminal's window"
                )
            time.sleep(0.02)
    return len(markers)


def _claim_of(marker: Path) -> str:
    return f"display {marker.resolve()}"


@contextmanager
def _registered() -> Iterator[None]:
    """Leave a file by which `close_screens` finds this process."""
    marker = paths.state_folder() / f"{os.getpid()}.display"
    with claim(_claim_of(marker), "the participant's screen"):
        marker.touch()
        try:
            yield
        finally:
            marker.unlink(missing_ok=True)


@contextmanager
def _keys_without_signals() -> Iterator[None]:
    """Even between two screens, no key is echoed, sends a signal, or is left for the shell."""
    before = termios.tcgetattr(sys.stdin)
    settings = list(before)
    settings[tty.LFLAG] &= ~(termios.ISIG | termios.ECHO | termios.ICANON)
    settings[tty.IFLAG] &= ~termios.IXON
    termios.tcsetattr(sys.stdin, termios.TCSANOW, settings)
    _write(_CLEAR)  # what the shell showed would otherwise appear between two screens
    try:
        yield
    finally:
        with suppress(termios.error):  # the terminal has gone
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
            termios.tcsetattr(sys.stdin, termios.TCSANOW, before)


def _write(text: str) -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), text.encode())


def _log_error(error: BaseException | None) -> None:
    """Keep the latest error for the operator. A traceback is not for the participant to read."""
    with suppress(OSError, NocistationError):
        text = "".join(traceback.format_exception(error))
        (paths.state_folder() / "display.log").write_text(f"{now_iso()}\n{text}", "utf-8")
