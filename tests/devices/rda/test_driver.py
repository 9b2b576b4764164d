from collections import deque
from contextlib import ExitStack

import numpy as np
import pytest
from pydantic import ValidationError

from nocistation.devices.clock import RealClock, VirtualClock
from nocistation.devices.emulation import TcpEmulator
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.rda import driver
from nocistation.devices.rda.driver import RdaDriver
from nocistation.devices.room import Room
from nocistation.devices.virtual.amplifier import VirtualAmplifierDriver
from nocistation.model.signal import Channel, Montage
from tests.support.lsl_listener import Recording, until
from tests.support.rda_packets import block, marker, message, start


class Script(TcpEmulator):
    """Sends a start, and then what it is given."""

    def __init__(self):
        super().__init__()
        self.queue = deque()

    def connected(self):
        self.say(start())

    def tick(self):
        while self.queue:
            self.say(self.queue.popleft())


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def rehearse(stack, room, **keys):
    lab = RdaDriver(driver="rda", host="127.0.0.1", **keys)
    pointed, emulator = stack.enter_context(lab.emulated(room))
    amplifier = pointed.build(room)
    stack.callback(amplifier.close)
    return amplifier, emulator


@pytest.fixture
def scripted(stack):
    script, clock = stack.enter_context(Script()), VirtualClock()
    amplifier = RdaDriver(driver="rda", host=script.host, port=script.port).build(Room(clock))
    stack.callback(amplifier.close)
    return Recording(amplifier), script.queue.append, clock


@pytest.mark.parametrize(("port", "error_uv"), [(51244, 1e-3), (51234, 0.051)])
@pytest.mark.parametrize("fault", [None, "split"])
def test_the_virtual_participants_eeg_and_markers_arrive(stack, port, error_uv, fault):
    room = Room(VirtualClock())
    amplifier, emulator = rehearse(stack, room, port=port)
    twin = VirtualAmplifierDriver(driver="virtual").build(Room(room.clock))
    montage = twin.open()
    emulator.fault = fault
    recording = Recording(amplifier)
    assert recording.montage == montage
    room.marker_line.extend([(0.03, "1"), (0.03, "R1"), (0.05, "200")])
    room.clock.sleep_until(0.101)
    recording.more(50)
    np.testing.assert_allclose(recording.data, twin.read()[0].data, atol=error_uv)
    assert recording.markers == [(15, "1"), (15, "R1"), (25, "200")]
    assert amplifier.impedances_kohm() == {n: round(k) for n, k in twin.impedances_kohm().items()}
    assert (recording.gaps, emulator.rejected, emulator.received) == ([], [], b"")


def test_channels_that_the_rig_file_names_exist_in_a_rehearsal(stack):
    lines = [{"channel": "Piezo", "threshold": "1 mV"}]
    amplifier, _ = rehearse(stack, Room(RealClock()), channels=["M1"], eog=["E1"], lines=lines)
    channels = Channel("M1"), Channel("Piezo", "other"), Channel("E1", "eog")
    assert amplifier.open() == Montage(channels, 500)


def test_lost_blocks_are_a_gap_and_later_markers_stay_aligned(stack):
    room = Room(VirtualClock())
    amplifier, emulator = rehearse(stack, room)
    recording = Recording(amplifier)
    room.clock.sleep_until(0.101)
    recording.more(50)
    emulator.drop = 20
    room.marker_line.append((0.55, "1"))
    room.clock.sleep_until(0.601)
    recording.more(250)
    assert (recording.gaps, recording.markers) == ([(50, 200)], [(275, "1")])


def test_block_numbers_wrap_and_markers_may_lie_outside_their_block(scripted):
    recording, send, _ = scripted
    send(block(2**32 - 1, markers=[marker(-1), marker(12)]) + block(0, []))
    send(block(1, markers=[marker(-3)]))
    recording.more(20)
    assert (recording.gaps, recording.markers) == ([], [(12, "1"), (7, "1")])


@pytest.mark.parametrize("between", [message(3) + start(), b""])
def test_a_restart_is_a_gap_as_long_as_the_clock_says(scripted, between):
    recording, send, clock = scripted
    send(block(500))
    recording.more(10)
    clock.sleep_until(0.5)
    send(between + block(1, markers=[marker(5)]))
    recording.more(10)
    assert (recording.gaps, recording.markers) == ([(10, 490)], [(505, "1")])


@pytest.mark.parametrize(
    ("failure", "text"),
    [
        (start(interval_us=2000) + block(1), "other channels or rate"),
        (start(names=[b"Fz", b"Cz"]) + block(1), "other channels or rate"),
        (bytes(30), "not RDA"),
        (message(3), "was stopped"),
    ],
)
def test_what_came_before_a_failure_is_kept_and_nothing_after(scripted, failure, text):
    recording, send, _ = scripted
    send(block(1) + failure)
    with pytest.raises(DeviceError, match=text):
        recording.until(lambda: False)
    assert recording.next == 10
    assert recording.amplifier.open() == recording.montage


def test_the_rate_is_measured_from_arrivals(scripted):
    recording, send, clock = scripted
    send(block(1))
    recording.more(10)
    assert recording.amplifier.timing() == {}
    clock.sleep_until(100)
    send(block(2, np.zeros((100_002, 2))))
    recording.more(1)
    assert recording.amplifier.timing() == {"measured_rate_hz": pytest.approx(1000.02)}


def test_from_an_impedance_check_through_monitoring_and_a_stop(stack):
    amplifier, emulator = rehearse(stack, Room(RealClock()))
    recording = Recording(amplifier)
    emulator.mode = "impedance"
    with pytest.raises(DeviceError, match="Start monitoring again"):
        recording.until(lambda: False)
    recording = Recording(amplifier)
    assert (recording.montage.rate_hz, amplifier.read()) == (500, [])
    emulator.mode = "monitoring"
    recording.more(20)
    assert set(amplifier.impedances_kohm()) == set(recording.montage.names)


def test_a_stalled_server_does_not_open(stack, monkeypatch):
    monkeypatch.setattr(driver, "START_WITHIN_S", 0.1)
    amplifier, emulator = rehearse(stack, Room(RealClock()))
    emulator.fault = "stall"
    with pytest.raises(DeviceError, match="start monitoring in the recorder"):
        amplifier.open()
    with pytest.raises(DeviceError, match="not connected"):
        amplifier.read()


@pytest.mark.parametrize(("fault", "text"), [("garble", "not RDA"), ("hang up", "was lost")])
def test_faults_while_recording(stack, fault, text):
    amplifier, emulator = rehearse(stack, Room(RealClock()))
    amplifier.open()
    until(amplifier.read)
    emulator.fault = fault
    with pytest.raises(DeviceError, match=text):
        until(lambda: amplifier.read() and False)


def test_a_host_that_is_no_name_is_refused_at_load():
    with pytest.raises(ValidationError, match="neither an address"):
        RdaDriver(driver="rda", host="127..1")
