"""The rig's socket. No terminal can hold up the runner, and a stop waits for nothing."""

import socket
import threading
from collections.abc import Hashable
from contextlib import suppress
from itertools import count
from pathlib import Path
from queue import SimpleQueue

from nocistation.model.commands import Command, Display, Hello, Stop
from nocistation.model.events import AnalysisFailed, Reply, unconfirmed_stop
from nocistation.rig.ipc import codec
from nocistation.rig.paths import short_address, unix_socket
from nocistation.rig.safety.interlock import Interlock

LONGEST_LINE_BYTES = 100_000
SCENE = "scene"

# From a terminal: a command, or None once it has gone.
Inbox = SimpleQueue[tuple[int, Command | None] | AnalysisFailed]


class _Terminal:
    """Only the latest line on each topic waits, so a frozen terminal costs next to no memory."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.watching = self.is_display = False
        self._outbox: dict[Hashable, bytes] = {}
        self._changed = threading.Condition()
        self._closing = False
        self.writer = threading.Thread(target=self._write, daemon=True)
        self.writer.start()

    def offer(self, topic: Hashable, line: bytes) -> None:
        """The participant's screen gets its scene, and nothing else that is published."""
        if self.watching and self.is_display == (topic == SCENE):
            self.send(topic, line)

    def send(self, topic: Hashable, line: bytes) -> None:
        with self._changed:
            self._outbox.pop(topic, None)  # the new line goes last, after any reply before it
            self._outbox[topic] = line
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()

    def _write(self) -> None:
        with self.connection, suppress(OSError):
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._outbox or self._closing)
                    lines, self._outbox = list(self._outbox.values()), {}
                if not lines:
                    self.connection.shutdown(socket.SHUT_RDWR)
                    return
                self.connection.sendall(b"".join(lines))


class Server:
    def __init__(self, path: Path, interlock: Interlock, inbox: Inbox) -> None:
        self._path = path
        self._interlock = interlock
        self._inbox = inbox
        self._terminals: dict[int, _Terminal] = {}
        self._latest: dict[Hashable, bytes] = {}
        self._lock = threading.Lock()
        codec.prepare_for_a_stop()
        self._listener = unix_socket()
        path.unlink(missing_ok=True)  # the session's claim is held, so any socket here is dead
        with short_address(path) as address:
            self._listener.bind(address)
        path.chmod(0o600)
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def publish(self, topic: Hashable, line: bytes) -> None:
        """To every terminal, and to each that comes later."""
        with self._lock:
            self._latest[topic] = line
            for terminal in self._terminals.values():
                terminal.offer(topic, line)

    def send(self, number: int, topic: Hashable, line: bytes) -> None:
        if terminal := self._terminals.get(number):
            terminal.send(topic, line)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        with self._lock:
            terminals = list(self._terminals.values())
        for terminal in terminals:
            terminal.close()
            terminal.writer.join(timeout=1)

    def _accept(self) -> None:
        with suppress(OSError):
            for number in count(1):
                terminal = _Terminal(self._listener.accept()[0])
                with self._lock:
                    self._terminals[number] = terminal
                threading.Thread(target=self._read, args=(number, terminal), daemon=True).start()

    def _read(self, number: int, terminal: _Terminal) -> None:
        with suppress(OSError, ValueError), terminal.connection.makefile("rb") as lines:
            while line := lines.readline(LONGEST_LINE_BYTES):
                self._dispatch(number, terminal, codec.decode(line, codec.COMMANDS))
        with self._lock:
            del self._terminals[number]
        terminal.close()
        self._inbox.put((number, None))

    def _dispatch(self, number: int, terminal: _Terminal, command: Command) -> None:
        if isinstance(command, Stop):
            theirs = terminal.is_display or command.by_participant
            end = command.end and not theirs
            failure = self._interlock.stop(command.who, end=end, by_participant=theirs).failure
            reply = unconfirmed_stop(failure) if failure else Reply("stop", True, "Stopped.")
            terminal.send("stop", codec.encode(reply))
            return
        if isinstance(command, Hello | Display) and not terminal.watching:
            with self._lock:
                terminal.watching, terminal.is_display = True, isinstance(command, Display)
                for topic, line in self._latest.items():
                    terminal.offer(topic, line)
        self._inbox.put((number, command))
