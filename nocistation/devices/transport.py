"""Serial ports and TCP connections. Every read has a time-out, and every error says what to do."""

import errno
import fcntl
import os
import select
import socket
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import serial

from nocistation.devices.interfaces import DeviceError

T = TypeVar("T")

WRITE_PATIENCE_S = 0.5

_PTY_MAJORS = range(136, 144)  # Linux's device numbers for /dev/pts


class Wire:
    """Bytes to and from one device. `device` is what messages call it, such as 'the thermode'."""

    def __init__(self, device: str, address: str) -> None:
        self.device = device
        self.address = address

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def read(self, timeout_s: float = 0) -> bytes:
        """What has arrived, waiting no longer than this for the first byte."""
        raise NotImplementedError

    def expect(self, parse: Callable[[bytes], T | None], timeout_s: float, what: str) -> T:
        """Hands each arrival to `parse`, which keeps its own buffer, until that gives a value."""
        deadline = time.monotonic() + timeout_s
        arrived = b""
        while (found := parse(arrived)) is None:
            if (left := deadline - time.monotonic()) <= 0:
                raise DeviceError(
                    f"{self.device} on {self.address} did not answer {what}. Is it switched on, "
                    "and is that its port?"
                )
            arrived = self.read(left)
        return found

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise DeviceError(
                f"{self.device} on {self.address} was lost ({error}). Check its cable and power"
            ) from None


class SerialPort(Wire):
    """A serial port: 8N1, no flow control. `gap_s` spaces the bytes it writes.

    While it is open, the kernel refuses to open it again, except for root. A pty has only the
    advisory lock, because it would keep the kernel's lock after this process was killed.
    """

    def __init__(self, device: str, address: str, baud: int, gap_s: float = 0) -> None:
        super().__init__(device, address)
        self._baud, self._gap_s = baud, gap_s
        self._port: serial.Serial | None = None

    def open(self) -> None:
        self.close()
        try:
            self._port = serial.Serial(
                self.address, self._baud, timeout=0, write_timeout=WRITE_PATIENCE_S, exclusive=True
            )
            if not _is_pty(self._port.fileno()):
                fcntl.ioctl(self._port.fileno(), termios.TIOCEXCL)
        except (OSError, ValueError, termios.error) as error:
            self.close()
            raise DeviceError(f"{self.device}: {self._advice(error)}") from None

    def write(self, data: bytes) -> None:
        with self._in_use():
            if not self._gap_s:
                self._opened.write(data)
                return
            for position in range(len(data)):
                self._opened.write(data[position : position + 1])
                time.sleep(self._gap_s)

    def read(self, timeout_s: float = 0) -> bytes:
        with self._in_use():
            ready = select.select([self._opened], [], [], timeout_s)[0]
            return bytes(self._opened.read(65536)) if ready else b""

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            # The lock would last as long as any program that had the port open before this one.
            with suppress(OSError):
                fcntl.ioctl(port.fileno(), termios.TIOCNXCL)
            with suppress(OSError, termios.error):
                port.close()

    @property
    def _opened(self) -> serial.Serial:
        if self._port is None:
            raise DeviceError(f"{self.device} on {self.address} is not connected")
        return self._port

    def _advice(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            return f"there is no port {self.address}. Plug it in; nocistation rig init lists ports"
        if number in (errno.EACCES, errno.EPERM):
            return (
                f"no permission to open {self.address}. Join the group that owns it "
                "(usually dialout), then log in again"
            )
        if number in (errno.EAGAIN, errno.EBUSY):
            return f"port in use: another program has {self.address} open. Close that program"
        return f"{self.address} is not a serial port that can be used ({error})"


class TcpConnection(Wire):
    def __init__(self, device: str, host: str, port: int) -> None:
        super().__init__(device, f"{host}:{port}")
        self._peer = (host, port)
        self._socket: socket.socket | None = None

    def open(self, timeout_s: float = 0.5) -> None:
        self.close()
        try:
            self._socket = socket.create_connection(self._peer, timeout_s)
        except OSError as error:
            raise DeviceError(
                f"{self.device} cannot be reached at {self.address} ({error.strerror or error}). "
                "Check the address, and that its software is listening"
            ) from None
        self._socket.settimeout(WRITE_PATIENCE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        with self._in_use():
            self._opened.sendall(data)

    def read(self, timeout_s: float = 0) -> bytes:
        with self._in_use():
            if not select.select([self._opened], [], [], timeout_s)[0]:
                return b""
            if data := self._opened.recv(1 << 20):
                return data
            raise ConnectionResetError("it hung up")

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            connection.close()

    @property
    def _opened(self) -> socket.socket:
        if self._socket is None:
            raise DeviceError(f"{self.device} at {self.address} is not connected")
        return self._socket


def _is_pty(descriptor: int) -> bool:
    return os.major(os.fstat(descriptor).st_rdev) in _PTY_MAJORS


def port_identity(address: str) -> str:
    """The same for a port and for every link to it, such as those in /dev/serial/by-id."""
    return os.path.realpath(address)
