import time
from contextlib import ExitStack

import pytest
from pydantic import ValidationError

from nocistation.devices.cedrus import driver
from nocistation.devices.cedrus.driver import CedrusDriver
from nocistation.devices.clock import VirtualClock
from nocistation.devices.interfaces import DeviceError, Press
from nocistation.devices.room import Room
from tests.support.lsl_listener import until

LAB = CedrusDriver(driver="cedrus", port="pad", response=[1, 2], stop=[8])


class Bench:
    """The rig's clock moves only when told to, so that times are exact on a busy machine."""

    def __init__(self, stack):
        self.room = Room(VirtualClock(100))
        self.settings, self.emulator = stack.enter_context(LAB.emulated(self.room))
        self.pad = self.settings.build(self.room)
        stack.callback(self.pad.close)

    def presses(self, count):
        made = []
        until(lambda: made.extend(self.pad.presses()) or len(made) >= count)
        return [(press.button, pytest.approx(press.time_s, abs=0.0011)) for press in made]


@pytest.fixture
def b():
    with ExitStack() as stack:
        yield Bench(stack)


@pytest.mark.parametrize("fault", [None, "split"])
@pytest.mark.parametrize(
    ("firmware", "sent"), [(b"2", b"_c1_d2_d3_d4_e5"), (b"1", b"_c1_d2_d3_d4e1e5e3")]
)
def test_keys_are_timed_by_the_pad_and_not_by_their_arrival(b, firmware, sent, fault):
    b.emulator.firmware, b.emulator.fault = firmware, fault
    b.emulator.zero_s = 100.3 - 2**32 / 1000  # it wraps among the presses
    assert b.pad.open() == f"Cedrus RB pad, model 2, XID {firmware.decode()}"
    assert b.emulator.received == sent
    for time_s, key, port in [(100.1, 2, 0), (100.2, 3, 0), (100.3, 1, 1), (100.4, 8, 0)]:
        b.room.clock.sleep_until(time_s)
        b.emulator.press(key, port)
    b.room.clock.sleep_until(100.9)
    assert b.presses(2) == [("response", 100.1), ("stop", 100.4)]
    assert b.emulator.rejected == []


def test_a_drifting_timer_is_followed(b, monkeypatch):
    monkeypatch.setattr(driver, "ASK_EVERY_S", 0)
    b.emulator.timer_rate = 1.001
    b.pad.open()
    b.room.clock.sleep_until(3700)
    until(lambda: b.pad.presses() or b.emulator.received.count(b"_e5") > 10)
    b.emulator.press(1)
    assert b.presses(1) == [("response", 3700)]


def test_the_virtual_participant_presses_it(b):
    b.pad.open()
    b.room.participant.presses.extend([Press("response", 100.25, ""), Press("stop", 100.5, "")])
    b.room.clock.sleep_until(101)
    assert b.presses(2) == [("response", 100.25), ("stop", 100.5)]


def test_a_pad_in_another_mode_is_put_into_xid(b):
    b.emulator.mode = b"3"
    b.pad.open()
    b.emulator.press(8)
    assert b.presses(1) == [("stop", 100)]


@pytest.mark.parametrize(
    ("attribute", "value", "text"),
    [("product", b"S", "is product 'S'"), ("firmware", b"3", "unknown firmware '3'")],
)
def test_other_devices_are_refused(b, attribute, value, text):
    setattr(b.emulator, attribute, value)
    with pytest.raises(DeviceError, match=text):
        b.pad.open()


def test_the_wrong_speed(b, monkeypatch):
    monkeypatch.setattr(driver, "OPEN_WITHIN_S", 0.1)
    with pytest.raises(DeviceError, match="did not answer at 9600 baud"):
        b.settings.model_copy(update={"baud": 9600}).build(b.room).open()


@pytest.mark.parametrize(
    ("fault", "text"), [("stall", "gone silent"), ("garble", "noise"), ("hang up", "was lost")]
)
def test_a_pad_that_could_miss_a_stop_is_noticed(b, fault, text):
    b.pad.open()
    b.emulator.fault = fault
    with pytest.raises(DeviceError, match=text):
        until(b.pad.presses, within_s=1.5)
    with pytest.raises(DeviceError, match=text):
        b.pad.presses()


def test_a_rig_that_was_busy_does_not_blame_the_pad(b):
    b.pad.open()
    until(lambda: b.pad.presses() or b.emulator.received.count(b"_e5") == 2)
    time.sleep(driver.SILENCE_S + 0.05)
    b.emulator.press(1)
    assert b.presses(1) == [("response", 100)]


@pytest.mark.parametrize(("key", "passed_on"), [(1, []), (8, ["stop"])])
def test_a_reset_timer_gives_no_reaction_time_but_still_a_stop(b, monkeypatch, key, passed_on):
    monkeypatch.setattr(driver, "ASK_EVERY_S", 60)
    b.pad.open()
    b.emulator.zero_s, made = 100, []
    b.emulator.press(key)
    with pytest.raises(DeviceError, match="timed a key wrongly"):
        until(lambda: made.extend(b.pad.presses()))
    assert [press.button for press in made] == passed_on


@pytest.mark.parametrize("keys", [{}, {"response": [1], "stop": [1]}, {"stop": [9]}])
def test_mistakes_in_the_rig_file(keys):
    with pytest.raises(ValidationError):
        CedrusDriver(driver="cedrus", port="pad", **keys)
