"""What every emulator is built on: a pty or a loopback socket, and the ways a wire goes wrong."""

import os
import random
import select
import socket
import termios
import threading
import time
import tty
from contextlib import suppress
from typing import Literal, Self

Fault = Literal["stall", "split", "garble", "hang up"]

_TICK_S = 0.002


class Emulator:
    """A device's behaviour, on a thread of its own, for as long as its `with` block lasts.

    Set `fault` at any time. `stall`: it hears, and acts, but says nothing. `split`: it answers a
    byte at a time. `garble`: it answers with noise. `hang up`: the cable is pulled, for good.
    """

    def __init__(self) -> None:
        self.fault: Fault | None = None
        self.received = bytearray()
        self.rejected: list[str] = []  # what the real device would not have taken
        self.given: list[dict[str, float]] = []  # each stimulus put out: intensity, duration_s, …
        self._noise = random.Random(0)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def hear(self, data: bytes) -> None:
        """Bytes from the driver, cut anywhere."""
        raise NotImplementedError

    def tick(self) -> None:
        """Every few milliseconds, on the same thread as `hear`."""

    def say(self, data: bytes) -> None:
        if self.fault in ("stall", "hang up"):
            return
        if self.fault == "garble":
            data = self._noise.randbytes(len(data))
        # Large messages are cut into 64 pieces, so that a stream can keep up.
        size = max(len(data) // 64, 1) if self.fault == "split" else max(len(data), 1)
        with suppress(OSError):
            for start in range(0, len(data), size):
                self._write(data[start : start + size])
                time.sleep(0.0003 if self.fault == "split" else 0)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        try:
            while not self._closing.is_set() and self.fault != "hang up":
                if data := self._read(_TICK_S):
                    self.received += data
                    self.hear(data)
                self.tick()
            while self.fault != "hang up" and (data := self._read(0)):  # the driver's last words
                self.received += data
                self.hear(data)
        finally:
            self._close()

    def _read(self, timeout_s: float) -> bytes:
        raise NotImplementedError

    def _write(self, data: bytes) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError


class SerialEmulator(Emulator):
    """Its `port` can be opened, closed and opened again, as a real one can."""

    def __init__(self) -> None:
        super().__init__()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)

    @property
    def baud_code(self) -> int:
        """The speed that the driver has set, as a `termios.B…` constant."""
        return int(termios.tcgetattr(self._slave)[5])

    def _read(self, timeout_s: float) -> bytes:
        ready = select.select([self._master], [], [], timeout_s)[0]
        return os.read(self._master, 65536) if ready else b""

    def _write(self, data: bytes) -> None:
        os.write(self._master, data)

    def _close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


class TcpEmulator(Emulator):
    """On loopback, for one client at a time: a new connection replaces the last."""

    host = "127.0.0.1"

    def __init__(self) -> None:
        super().__init__()
        self._listener = socket.create_server((self.host, 0))
        self.port: int = self._listener.getsockname()[1]
        self._client: socket.socket | None = None

    def connected(self) -> None:
        """A client has come."""

    def disconnect(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def _read(self, timeout_s: float) -> bytes:
        sockets = [self._listener, *filter(None, [self._client])]
        ready = select.select(sockets, [], [], timeout_s)[0]
        if self._client is not None and self._client in ready:
            with suppress(OSError):
                if data := self._client.recv(65536):
                    return data
            self.disconnect()
        if self._listener in ready:
            self.disconnect()
            self._client = self._listener.accept()[0]
            self._client.settimeout(0.5)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.connected()
        return b""

    def _write(self, data: bytes) -> None:
        if self._client is not None:
            self._client.sendall(data)

    def _close(self) -> None:
        self.disconnect()
        self._listener.close()
