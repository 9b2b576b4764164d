import termios
import time
from contextlib import ExitStack
from itertools import pairwise

import pytest
import serial
from pydantic import ValidationError

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.room import Room
from nocistation.devices.transport import SerialPort
from nocistation.devices.triggerbox.driver import (
    BioSemiTriggerDriver,
    MmbtsDriver,
    TriggerBoxPlusDriver,
)
from tests.support.lsl_listener import until

PLUS = TriggerBoxPlusDriver(driver="triggerbox-plus", port="box")
BIOSEMI = BioSemiTriggerDriver(driver="biosemi-trigger", port="box")
PULSING = MmbtsDriver(driver="mmbt-s", port="box")
LATCHING = MmbtsDriver(driver="mmbt-s", port="box", switch="S")


class Bench:
    def __init__(self, stack, lab, rate_hz):
        self.room = Room(RealClock())
        self.settings, self.emulator = stack.enter_context(lab.emulated(self.room))
        self.box = self.settings.build(self.room, rate_hz)
        stack.callback(self.box.close)

    @property
    def marks(self):
        return [label for _, label in list(self.room.marker_line)]

    def poll_until(self, size):
        until(lambda: self.box.poll() or len(self.emulator.received) >= size)


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield lambda lab=PLUS, rate_hz=1000: Bench(stack, lab, rate_hz)


@pytest.mark.parametrize(
    ("lab", "rate_hz", "speed"),
    [
        (PLUS, 100, termios.B2000000),
        (LATCHING, 100, termios.B9600),
        (PULSING, 5000, termios.B9600),
        (BIOSEMI, 2048, termios.B115200),
    ],
)
def test_the_same_code_twice_is_two_markers(bench, monkeypatch, lab, rate_hz, speed):
    written_s, write = [], SerialPort.write
    monkeypatch.setattr(
        SerialPort, "write", lambda *args: (written_s.append(time.monotonic()), write(*args))
    )
    b = bench(lab, rate_hz)
    b.box.open()
    b.box.send(1)
    b.box.send(1)
    b.poll_until(5)
    until(lambda: len(b.marks) >= 2)
    assert b.emulator.received.hex(" ") == "00 01 00 01 00"
    assert min(t - s for s, t in pairwise(written_s)) >= max(2 / rate_hz, 0.008)
    assert (b.marks, b.emulator.baud_code, b.emulator.rejected) == (["1", "1"], speed, [])


def test_200_is_one_byte_and_256_is_refused(bench):
    b = bench()
    b.box.open()
    for code in (256, 0, -1):
        with pytest.raises(DeviceError, match="allowed: 1 to 255"):
            b.box.send(code)
    b.box.send(200)
    b.box.close()
    until(lambda: len(b.emulator.received) >= 3)
    assert (b.emulator.received.hex(" "), b.marks) == ("00 c8 00", ["200"])


def test_lines_left_high_by_a_killed_program_are_reset(bench):
    b = bench()
    with serial.Serial(b.emulator.port, 2_000_000) as killed:
        killed.write(b"\x01")
        until(lambda: b.emulator.lines == 1)
    b.box.open()
    until(lambda: b.emulator.lines == 0)
    b.box.send(1)
    until(lambda: b.marks == ["1", "1"])


def test_a_box_that_pulses_delays_codes_that_come_too_fast(bench):
    b = bench(PULSING)
    with serial.Serial(b.emulator.port, 9600) as hasty:
        hasty.write(b"\x01\x00\x01")
        until(lambda: b.marks == ["1", "1"] and b.emulator.lines == 0)
    (first_s, _), (second_s, _) = b.room.marker_line
    assert second_s - first_s > 0.01


def test_port_in_use(bench):
    b = bench()
    b.box.open()
    with pytest.raises(DeviceError, match="port in use"):
        b.settings.build(b.room, 1000).open()


def test_1200_baud_cannot_be_asked_for_and_would_be_noticed(bench):
    with pytest.raises(ValidationError):
        MmbtsDriver(driver="mmbt-s", port="box", baud=1200)
    b = bench(PULSING)
    with serial.Serial(b.emulator.port, 1200):
        assert until(lambda: b.emulator.rejected) == ["1200 baud started the bootloader"]


@pytest.mark.parametrize("lab", [BIOSEMI, PULSING])
def test_a_pulse_shorter_than_two_samples_is_refused(bench, lab):
    with pytest.raises(DeviceError, match="250 Hz or more"):
        bench(lab, 200).box.open()


@pytest.mark.parametrize(("fault", "marks"), [("stall", []), ("split", ["1"]), ("garble", ["217"])])
def test_only_the_eeg_can_show_what_a_box_did(bench, fault, marks):
    b = bench()
    b.emulator.fault = fault
    b.box.open()
    b.box.send(1)
    b.poll_until(3)
    assert b.marks == marks


def test_an_unplugged_box_is_noticed_without_sending(bench):
    b = bench()
    b.box.open()
    b.emulator.fault = "hang up"
    with pytest.raises(DeviceError, match="was lost"):
        until(b.box.poll)
    with pytest.raises(DeviceError, match="was lost"):
        b.box.send(1)
