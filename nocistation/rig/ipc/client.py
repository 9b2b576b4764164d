"""A terminal's end of the rig's socket."""

import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Protocol

from nocistation.engine.store.locks import file_identity
from nocistation.model.commands import Command, Stop
from nocistation.model.errors import NocistationError
from nocistation.model.events import Event, Reply, unconfirmed_stop
from nocistation.rig import live_rigs, paths
from nocistation.rig.ipc import codec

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
        codec.prepare_for_a_stop()
        deadline = time.monotonic() + _OPENING_PATIENCE_S
        while True:
            for path in _socket_paths(session):
                self._socket = paths.unix_socket()
                self._socket.settimeout(timeout_s)
                try:
                    with paths.short_address(path) as address:
                        self._socket.connect(address)
                    return
                except OSError:
                    self._socket.close()
            if not paths.is_running(session) or time.monotonic() > deadline:
                raise NocistationError(
                    f"the rig of {session} cannot be reached: it has ended, or is another user's"
                )
            time.sleep(0.05)

    def send(self, command: Command) -> None:
        line = codec.encode(command)
        with suppress(OSError):  # a rig that has gone shows as the end of `events`
            if self._socket.send(line, socket.MSG_DONTWAIT) < len(line):
                self._socket.shutdown(socket.SHUT_RDWR)

    def events(self) -> Iterator[Event]:
        with suppress(OSError, ValueError), self._socket.makefile("rb") as lines:
            for line in lines:
                yield codec.decode(line, codec.EVENTS)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


def _socket_paths(session: Path) -> Iterator[Path]:
    """Where the rig may listen: in this state folder, or in the one that it was started with."""
    with suppress(NocistationError, OSError):
        yield paths.socket_path(session)
    with suppress(OSError):
        identity = file_identity(session)
        for rig in live_rigs.live_rigs():
            if rig.identity == identity and rig.state_folder is not None:
                yield paths.socket_path(session, rig.state_folder)


def stop_all(
    sessions: list[Path], who: str, end: bool = False, *, by_participant: bool = False
) -> dict[Path, Reply]:
    """Stop these rigs side by side, so that one that does not answer delays no other."""
    stop = Stop(who, end=end, by_participant=by_participant)
    with ThreadPoolExecutor(max(len(sessions), 1)) as threads:
        replies = threads.map(lambda session: _stop(session, stop), sessions)
        return dict(zip(sessions, replies, strict=True))


def _stop(session: Path, stop: Stop) -> Reply:
    try:
        connection = Connection(session, STOP_PATIENCE_S)
    except (NocistationError, OSError) as error:
        return unconfirmed_stop(str(error))
    with closing(connection):
        connection.send(stop)
        replies = (event for event in connection.events() if isinstance(event, Reply))
        return next(replies, unconfirmed_stop("the rig does not answer"))
