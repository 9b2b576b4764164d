"""A terminal on a pty: it shows what a program draws, answers its probes, and types real keys."""

import fcntl
import os
import re
import select
import signal
import struct
import subprocess
import sys
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path

import pyte

from tests.support.processes import eventually

NOCISTATION = str(Path(sys.executable).with_name("nocistation"))
ENTER, ESCAPE, CTRL_C, UP, RIGHT, F1 = "\r", "\x1b", "\x03", "\x1b[A", "\x1b[C", "\x1bOP"
_TOO_EARLY = "typed before the prompt|session has moved on"
_UNKNOWN_TO_PYTE = re.compile(rb"\x1b\[[<>][0-9]*u|\x1b\[\?[0-9]+\$p")


class Terminal:
    def __init__(self, *command, size=(80, 24), env=None):
        self._master, self.tty = os.openpty()
        self._screen = pyte.Screen(*size)
        self._stream = pyte.ByteStream(self._screen)
        self._screen.write_process_input = self._reply
        self._lock = threading.Lock()
        self._rows = {}
        self.output = b""
        self.replies = 0
        self.frozen = self._closed = False
        self.resize(*size)
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *map(str, command)],
            stdin=self.tty,
            stdout=self.tty,
            stderr=self.tty,
            env=os.environ | {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8"} | (env or {}),
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.hang_up()

    @property
    def text(self):
        with self._lock:
            screen = self._screen
            while screen.dirty:
                row = screen.dirty.pop()
                self._rows[row] = "".join(screen.buffer[row][x].data for x in range(screen.columns))
            return "\n".join(self._rows.get(row, "") for row in range(screen.lines))

    def shows(self, pattern, seconds=30):
        return eventually(lambda: re.search(pattern, self.text), seconds, lambda: self.text)

    def type(self, keys):
        os.write(self._master, keys.encode())

    def at(self, pattern, keys):
        """As a person does: sees the prompt, and only then types."""
        found = self.shows(pattern)
        time.sleep(0.03)
        self.type(keys)
        return found

    def answer(self, prompt, keys, done, opens=""):
        """Types again if the program says that the keys were too early."""
        for _ in range(10):
            self.type(opens)
            self.at(prompt, keys)
            if self._is_taken(done):
                return
        raise AssertionError(self.text)

    def _is_taken(self, done):
        patience = time.monotonic() + 2

        def verdict():
            text = self.text
            refused = time.monotonic() > patience and bool(re.search(_TOO_EARLY, text))
            return "taken" if re.search(done, text) else refused

        return eventually(verdict, explain=lambda: self.text) == "taken"

    def arm(self):
        self.answer("Press ENTER", ENTER, "● ARMED", opens="a")

    def resize(self, columns, rows):
        with self._lock:
            self._screen.resize(rows, columns)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))

    def hang_up(self):
        if not self._closed:
            self._closed = True
            self._reader.join()
            os.close(self._master)
            os.close(self.tty)

    def signal(self, number):
        self.process.send_signal(signal.Signals(number))

    def draw(self, data):
        with self._lock:
            self.output += data
            self._stream.feed(_UNKNOWN_TO_PYTE.sub(b"", data))

    def _reply(self, data):
        self.replies += 1
        self.type(data)

    def _read(self):
        with suppress(OSError):
            while not self._closed:
                if self.frozen:
                    time.sleep(0.01)
                elif select.select([self._master], [], [], 0.02)[0] and not self.frozen:
                    data = os.read(self._master, 65536)
                    # The rest of the frame, so that no test reads half of one.
                    while len(data) < 65536 and select.select([self._master], [], [], 0.003)[0]:
                        data += os.read(self._master, 65536)
                    self.draw(data)
