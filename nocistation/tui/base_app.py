"""What the operator's and the participant's programs share: the keyboard, and the link's probe."""

import os
import select
import threading
import time
from collections import deque
from dataclasses import dataclass

from textual import events
from textual._xterm_parser import XTermParser
from textual.app import App
from textual.driver import Driver
from textual.drivers.linux_driver import LinuxDriver
from textual.message import Message

from nocistation.tui.heartbeat import PROBE
from nocistation.tui.stop_key import IgnoredKey, Input, Pasted, StopKey, StopKeyScanner, Token

_IDLE_WAIT_S = 0.1
_LONGEST_SEQUENCE = 32  # Textual would give a longer one as typed digits
_NUMERIC_KEYPAD = "\x1b>"  # in its other mode the keypad sends sequences that count as stops


@dataclass
class KeyBehindStop(Message):
    """A key that was ignored, because it came just behind a stop."""

    key: events.Key


def is_stop(event: Message) -> bool:
    """Whether this is a stop key. A real terminal's stop keys all come as `escape`."""
    return isinstance(event, events.Key) and event.key in ("escape", "ctrl+c")


def messages_of(token: Token) -> list[Message]:
    """Turn what the scanner found into Textual's events."""
    match token:
        case StopKey():
            return [events.Key("escape", "\x1b")]
        case Pasted():
            return [events.Paste(token.text.replace("\0", ""))]
        case Input():
            return _parsed(token.text)
        case IgnoredKey():
            keys = (event for event in _parsed(token.text) if isinstance(event, events.Key))
            return [KeyBehindStop(key) for key in keys]


def _parsed(text: str) -> list[Message]:
    """A new parser each time, because one would keep an unknown sequence and give it as keys."""
    if len(text) > _LONGEST_SEQUENCE:
        return []
    try:
        return list(XTermParser().feed(text))
    except (ValueError, OverflowError):  # a key's number that is no character
        return []


class _StopKeyDriver(LinuxDriver):
    """Textual's driver, with the stop key taken from the bytes before Textual sees them."""

    _reader: threading.Thread | None = None

    def start_application_mode(self) -> None:
        # After SIGSTOP and SIGCONT, Textual starts a second thread to read the keyboard. The first
        # must go on alone, because it may be holding an ESC.
        still_reading = self._key_thread is not None and self._key_thread.is_alive()
        self._reader = self._key_thread if still_reading else None
        super().start_application_mode()  # type: ignore[no-untyped-call]
        self._key_thread = self._reader or self._key_thread
        if self._writer_thread is not None:
            self.write(_NUMERIC_KEYPAD)

    def run_input_thread(self) -> None:
        assert isinstance(self._app, ProbingApp)
        if self._reader not in (None, threading.current_thread()):
            return
        scanner = StopKeyScanner()
        unparsed: deque[Token] = deque()
        while not self.exit_event.is_set():
            data = self._read(time.monotonic() if unparsed else scanner.deadline_s)
            if data is None:
                return
            tokens = scanner.feed(data, time.monotonic())
            if StopKey() in tokens:
                self._app.stop_ahead()
            unparsed.extend(tokens)
            # Parsing is slow. It takes one key at a time, and only while no byte waits to be
            # scanned, so that a stop key behind a burst of text does not wait for that text.
            if unparsed and not data:
                for message in messages_of(unparsed.popleft()):
                    self.process_message(message)

    def _read(self, deadline_s: float | None) -> bytes | None:
        """Wait for bytes, until the deadline at the latest. None: the terminal has gone."""
        wait_s = _IDLE_WAIT_S if deadline_s is None else max(deadline_s - time.monotonic(), 0)
        if not select.select([self.fileno], [], [], wait_s)[0]:
            return b""
        try:
            return os.read(self.fileno, 4096) or None
        except OSError:
            return None


class ProbingApp(App[None]):
    """An app that acts on the stop key at once, and can ask its terminal for a sign of life."""

    ENABLE_COMMAND_PALETTE = False

    def __init__(self) -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"
        self.animation_level = "none"

    def get_driver_class(self) -> type[Driver]:
        return _StopKeyDriver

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
