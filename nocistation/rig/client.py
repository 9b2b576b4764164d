"""A terminal's end of the rig's socket."""

import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from nocistation.model.commands import Command, Stop
from nocistation.model.errors import NocistationError
from nocistation.model.events import Event, Reply, unconfirmed_stop
from nocistation.rig import places, wire

STOP_PATIENCE_S = 3  # a second more than the rig waits for a stimulator that is busy
_OPENING_PATIENCE_S = 2


class Feed(Protocol):
    """What the live screen is connected to: a rig, or a replay."""

    def send(self, command: Command) -> None:
        """Never waits."""

    def events(self) -> Iterator[Event]:
        """Waits for each. Ends when either side closes."""

    def close(self) -> None: ...


class Connection:
    def __init__(self, session: Path, timeout_s: float | None = None) -> None:
        deadline = time.monotonic() + _OPENING_PATIENCE_S
        while True:
            self._socket = places.unix_socket()
            self._socket.settimeout(timeout_s)
            try:
                with places.short_address(places.socket_path(session)) as address:
                    self._socket.connect(address)
                return
            except OSError:
                self._socket.close()
            if not places.is_running(session) or time.monotonic() > deadline:
                raise NocistationError(
                    f"the rig of {session} cannot be reached: it has ended, or is another user's"
                )
            time.sleep(0.05)

    def send(self, command: Command) -> None:
        line = wire.encode(command)
        with suppress(OSError):  # a rig that has gone shows as the end of `events`
            if self._socket.send(line, socket.MSG_DONTWAIT) < len(line):
                self._socket.shutdown(socket.SHUT_RDWR)

    def events(self) -> Iterator[Event]:
        with suppress(OSError, ValueError), self._socket.makefile("rb") as lines:
            for line in lines:
                yield wire.decode(line, wire.EVENTS)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


def stop_all(sessions: list[Path], who: str, end: bool = False) -> dict[Path, Reply]:
    """Every stop is sent before any reply is waited for."""
    replies: dict[Path, Reply] = {}
    connections: dict[Path, Connection] = {}
    for session in sessions:
        try:
            connections[session] = Connection(session, STOP_PATIENCE_S)
            connections[session].send(Stop(who, end))
        except NocistationError as error:
            replies[session] = unconfirmed_stop(str(error))
    for session, connection in connections.items():
        answers = (event for event in connection.events() if isinstance(event, Reply))
        replies[session] = next(answers, unconfirmed_stop("the rig does not answer"))
        connection.close()
    return replies
