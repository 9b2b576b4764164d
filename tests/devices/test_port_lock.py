"""A serial port is locked by the kernel, and a pty outlives a program that was killed."""

import fcntl
import os
import struct
import subprocess
import sys

import pytest

from nocistation.devices import transport
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.transport import SerialPort

TIOCGEXCL = 0x80045440


@pytest.fixture
def pty():
    master, slave = os.openpty()
    yield slave
    os.close(master)
    os.close(slave)


def is_locked(descriptor):
    """Asked of the kernel, because root can open a port in spite of the lock."""
    return struct.unpack("i", fcntl.ioctl(descriptor, TIOCGEXCL, bytes(4))) != (0,)


def test_a_real_port_is_locked_for_as_long_as_it_is_open(pty, monkeypatch):
    monkeypatch.setattr(transport, "_PTY_MAJORS", ())
    port, second = (SerialPort("the box", os.ttyname(pty), 115200) for _ in range(2))
    port.open()
    with pytest.raises(DeviceError, match="port in use"):
        second.open()
    assert is_locked(pty)
    port.close()
    assert not is_locked(pty)


def test_a_pty_can_be_opened_again_after_its_holder_was_killed(pty):
    script = (
        "import os, sys; from nocistation.devices.transport import SerialPort; "
        "port = SerialPort('the box', sys.argv[1], 115200); port.open(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, os.ttyname(pty)]).returncode == -9
    assert not is_locked(pty)
    port = SerialPort("the box", os.ttyname(pty), 115200)
    port.open()
    port.close()
