"""The box's quirks, and a wire that goes wrong."""

import pytest

from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Waiting
from tests.devices.pulsepal.test_settings import MIRROR
from tests.support.pulsepal_bench import (
    connected,
    flash,
    give,
    make_ready,
    other_program,
    plugged,
    settings,
    shock,
    until,
)

LONG_TRAIN = shock(pulses=1000, period_s=0.1)
AT_REST = {1: 0, 2: 0, 3: 0, 4: 0}


def send(emulator, commands):
    other_program(emulator, bytes.fromhex(commands))


def leave_a_latched_fire(emulator):
    send(emulator, "D5 4A 0A 01 00 00 10 00  D5 4D 01  D5 4D 01")
    until(lambda: emulator.latched and emulator.given)


@pytest.mark.parametrize("firmware", [5, 20, 21, 22])
def test_nothing_but_fire_moves_the_fire_line(firmware):
    with connected(settings("dial"), firmware=firmware) as (device, emulator, _):
        emulator.pulse_input(1)
        device.poll()
        device.abort()
        make_ready(device, shock())
        emulator.pulse_input(1)
        emulator.pulse_input(2)
        device.close()
        send(emulator, "D5 4D 0F")
        device.open()
        assert emulator.given == []
        given, report = give(device, emulator, shock())
        assert given["pulses"] == 1
        assert report.values == {"pulse_v": 5, "width_s": 0.0002}
    assert len(emulator.given) == 1


def test_the_emulator_has_the_dangerous_defaults():
    with plugged(settings("dial")) as (_, emulator, _):
        emulator.pulse_input(1)
        assert emulator.given[0]["pulses"] == 910


def test_the_emulator_plays_a_latched_fire_after_an_abort():
    with plugged(settings("dial")) as (_, emulator, _):
        leave_a_latched_fire(emulator)
        send(emulator, "D5 50")
        assert until(lambda: len(emulator.given) == 2)


def test_connecting_does_not_release_a_latched_fire():
    with plugged(settings("dial")) as (device, emulator, _):
        leave_a_latched_fire(emulator)
        device.open()
        assert (len(emulator.given), emulator.latched, emulator.playing) == (1, set(), {})


def test_connecting_undoes_whatever_was_left():
    with plugged(settings("ds8r")) as (device, emulator, _):
        send(emulator, "D5 4F 02 FF FF  D5 4A 11 02 00 00  D5 4A 01 01 01  D5 4A 0D 01 01")
        until(lambda: emulator.parameters[1][13])
        emulator.looping.add(1)
        device.open()
        assert emulator.volts == AT_REST
        assert [emulator.parameters[1][number] for number in (1, 12, 13)] == [0, 0, 0]
        assert give(device, emulator, shock())[0]["pulses"] == 1


def test_nothing_is_fired_into_a_train_and_an_abort_ends_it():
    with connected(settings("ds8r")) as (device, emulator, _):
        given, _ = give(device, emulator, LONG_TRAIN)
        heard = len(emulator.received)
        assert device.prepare(shock()) == Waiting("the last stimulus is still playing")
        device.poll()
        with pytest.raises(NotDeliveredError):
            device.fire()
        device.abort()
        assert emulator.received[heard:].startswith(b"\xd5\x50")
        assert (emulator.playing, emulator.latched, emulator.volts) == ({}, set(), AT_REST)
        assert given["pulses"] < 1000
        assert give(device, emulator, shock())[0]["pulses"] == 1


def test_an_abort_on_the_heels_of_a_fire_still_ends_the_train():
    with connected(settings("ds5")) as (device, emulator, _):
        make_ready(device, LONG_TRAIN)
        heard = len(emulator.received)
        device.fire()
        device.abort()
        assert bytes.fromhex("D5 4D 01 D5 50 D5 50") in emulator.received[heard:]
        assert (emulator.playing, len(emulator.given)) == ({}, 1)


def test_the_power_goes_back_to_zero_after_a_stimulus():
    with connected(settings("ttl-laser")) as (device, emulator, _):
        give(device, emulator, flash())
        until(lambda: not device.poll() and emulator.volts == AT_REST)
        assert emulator.parameters[1][2] == 0x8000


def test_a_fire_that_is_not_prepared_sends_nothing():
    with connected(settings("ds8r", settle="10 s")) as (device, emulator, _):
        device.prepare(shock())
        device.confirm()
        assert device.prepare(shock()) == Waiting("the outputs are settling")
        device.prepare(shock())
        heard = len(emulator.received)
        with pytest.raises(NotDeliveredError):
            device.fire()
        device.abort()
        assert emulator.received[heard:].startswith(b"\xd5\x50")
    assert emulator.given == []


def test_a_locked_box_is_explained_and_made_safe_once_it_is_back():
    with plugged(settings("dial")) as (device, emulator, _):
        device.open()
        make_ready(device, shock())
        send(emulator, "D5 4A 02")
        until(lambda: emulator.locked)
        with pytest.raises(DeviceError, match="switch the stimulator off first"):
            device.poll()
        with pytest.raises(NotDeliveredError):
            device.fire()
        emulator.restore_s = 0.1
        emulator.click()
        assert emulator.parameters[1][12] == 1
        device.poll()
        assert [(own[2], own[12]) for own in emulator.parameters.values()] == [(0x8000, 0)] * 4
        assert emulator.given == []
        try:
            waiting = device.prepare(shock())
        except DeviceError:  # on a busy computer, replies from before the click can still come
            waiting = device.prepare(shock())
        assert waiting.confirm


@pytest.mark.parametrize(
    ("name", "keys", "firmware", "message"),
    [
        ("ds5", {}, 5, "too coarse"),
        ("ds8r", {}, 5, "too coarse"),
        ("ttl-laser", {}, 5, "too coarse"),
        ("dial", {"mirror": MIRROR}, 5, "too coarse"),
        ("dial", {}, 23, "unknown firmware 23"),
    ],
)
def test_unfit_firmware_is_refused(name, keys, firmware, message):
    with plugged(settings(name, **keys), firmware=firmware) as (device, emulator, _):
        with pytest.raises(DeviceError, match=message):
            device.open()
        assert (emulator.given, emulator.rejected) == ([], [])
        assert emulator.parameters[1][12] == (firmware == 23)  # a known box is left safe


def test_split_replies_change_nothing():
    with plugged(settings("ds5")) as (device, emulator, _):
        emulator.fault = "split"
        device.open()
        assert give(device, emulator, shock())[0]["intensity"] == pytest.approx(2, abs=0.001)


@pytest.mark.parametrize("fault", ["stall", "garble", "hang up"])
def test_a_bad_wire_is_noticed_and_confirms_no_stop(fault):
    with connected(settings("ds5")) as (device, emulator, _):
        make_ready(device, shock())
        emulator.fault = fault
        with pytest.raises(DeviceError):
            until(device.poll)
        with pytest.raises(NotDeliveredError):
            device.fire()
        with pytest.raises(DeviceError):
            device.abort()
        if fault != "hang up":
            emulator.fault = None
            device.open()
    assert emulator.given == []


def test_an_unconfirmed_abort_has_still_been_sent():
    with connected(settings("ds5")) as (device, emulator, _):
        give(device, emulator, LONG_TRAIN)
        emulator.fault = "stall"
        with pytest.raises(DeviceError):
            device.abort()
        assert until(lambda: not emulator.playing)
        emulator.fault = None


def test_a_fire_into_a_pulled_cable_has_an_unknown_outcome():
    with connected(settings("ds5")) as (device, emulator, _):
        make_ready(device, shock())
        emulator.fault = "hang up"
        emulator.__exit__()
        with pytest.raises(DeviceError) as raised:
            device.fire()
        assert not isinstance(raised.value, NotDeliveredError)
