import pytest

from nocistation.devices.interfaces import DeviceError, NotDeliveredError
from nocistation.devices.stimjim.emulator import StimjimEmulator
from tests.support.pulsepal_bench import (
    connected,
    give,
    other_program,
    plugged,
    settings,
    shock,
    until,
)

LONG_TRAIN = shock(pulses=1000, period_s=0.1)


def test_it_is_for_animals_only():
    assert settings("stimjim").capabilities().animals_only


@pytest.mark.parametrize("fault", [None, "split"])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_train_is_given_and_measured(channel, fault):
    with connected(settings("stimjim", channel=channel, marker=True)) as (device, emulator, room):
        emulator.fault = fault
        given, report = give(device, emulator, shock(3.3, 0.0001, pulses=6, period_s=0.005))
        assert give(device, emulator, shock(0.1))[0]["pulses"] == 1
    asked = {"intensity": 3.3, "duration_s": 0.0001, "pulses": 6, "period_s": 0.005}
    assert given == asked | {"channel": channel}
    assert report.values == {"delivered_pulses": 6, "measured_ma": 3.3, "period_s": 0.005}
    assert (report.problem, len(room.marker_line)) == ("", 2)
    assert {line[:1] for line in bytes(emulator.received).split()} == set(b"9 R T U M S".split())


def test_a_current_that_the_electrodes_do_not_pass_is_a_problem():
    with connected(settings("stimjim")) as (device, emulator, _):
        emulator.load_kohm = 100
        assert "measured 0.137 mA for 1 mA" in give(device, emulator, shock(1))[1].problem


def test_a_wrong_count_is_a_problem():
    with connected(settings("stimjim")) as (device, emulator, _):
        device.prepare(LONG_TRAIN)
        device.fire()
        until(lambda: emulator.playing)
        emulator.slots[1].duration_us = 150_000
        assert "delivered 2 of 1000" in until(device.poll)[0].problem


def reprogram(emulator):
    other_program(emulator, b"S1,1,1,2000,20000;3000,3000,900\nT")


@pytest.mark.parametrize("upset", [reprogram, StimjimEmulator.reboot])
def test_a_change_just_before_the_fire_does_not_change_the_stimulus(upset):
    with plugged(settings("stimjim")) as (device, emulator, _):
        device.open()
        device.prepare(shock(1))
        upset(emulator)
        device.fire()
        assert until(device.poll)[0].problem == ""
    assert [(given["intensity"], given["pulses"]) for given in emulator.given] == [(1, 1)]


@pytest.mark.parametrize("call", ["poll", "prepare"])
def test_a_prepared_train_is_read_back_while_it_waits(call):
    with connected(settings("stimjim")) as (device, emulator, _):
        device.prepare(shock(1))
        emulator.reboot()
        with pytest.raises(DeviceError, match="holds other settings"):
            until(device.poll if call == "poll" else lambda: device.prepare(shock(1)))
        with pytest.raises(NotDeliveredError):
            device.fire()
    assert emulator.given == []


@pytest.mark.parametrize("fault", [None, "split"])
def test_the_firmware_of_2024_connects_and_marks_although_it_runs_two_replies_together(fault):
    with plugged(settings("stimjim", marker=True), year=2024) as (device, emulator, room):
        emulator.fault = fault
        assert device.open() == "Stimjim, channel 0"
        give(device, emulator, shock(1))
        assert len(room.marker_line) == 1


def test_firmware_with_no_marker_is_refused_only_where_the_marker_is_wired():
    with plugged(settings("stimjim", marker=True), year=2020) as (device, emulator, room):
        with pytest.raises(DeviceError, match="before 21 August 2024"):
            device.open()
        other_program(emulator, b"S1,1,3,2000,1000;100,0,100\nT1\n")
        until(lambda: emulator.given)
        assert not room.marker_line
    with plugged(settings("stimjim"), year=2020) as (device, emulator, _):
        assert "gives no marker" in device.open()
        assert give(device, emulator, shock(1))[0]["intensity"] == 1


def test_the_emulator_reverses_a_current_that_overflows_and_fires_on_a_bare_t():
    with plugged(settings("stimjim")) as (_, emulator, _):
        other_program(emulator, b"S0,1,3,2000,1000;3330,0,100\nT\n")
        assert until(lambda: emulator.given)[0]["intensity"] < -3


@pytest.mark.parametrize(
    "stimulus",
    [
        shock(3.33),
        shock(-1),
        shock(1.0005),
        shock(1, 0.0000205),
        shock(1, 0.00001),
        shock(1, 0.2),
        shock(1, 0.001, pulses=2, period_s=0.0015),
        shock(1, pulses=2, period_s=11),
    ],
)
def test_what_it_cannot_give_is_never_sent(stimulus):
    with connected(settings("stimjim")) as (device, emulator, _):
        device.prepare(shock())
        heard = len(emulator.received)
        with pytest.raises(DeviceError):
            device.prepare(stimulus)
        with pytest.raises(NotDeliveredError):
            device.fire()
    assert emulator.received[heard:] == b"T-1\nU-1\n"


@pytest.mark.parametrize("half_a_line", [b"", b"T", b"T1", b"U", b"R", b"M0,", b"S1,1"])
def test_connecting_undoes_whatever_was_left(half_a_line):
    left = b"S0,1,1,2000,90000000;99,99,99\nS1,1,3,2000,90000000;99,0,99\nR1,0\nM0,1\nU1\n"
    with plugged(settings("stimjim")) as (device, emulator, _):
        other_program(emulator, left + half_a_line)
        device.open()
        assert (emulator.playing, emulator.inputs, emulator.modes) == ({}, [-1, -1], [3, 3])
        other_program(emulator, b"T\n")
        device.abort()
    assert len(emulator.given) == 1


def test_an_abort_ends_a_train_and_nothing_is_fired_into_one():
    with connected(settings("stimjim")) as (device, emulator, _):
        device.prepare(LONG_TRAIN)
        device.fire()
        assert "still playing" in device.prepare(shock()).text
        with pytest.raises(NotDeliveredError):
            device.fire()
        device.abort()
        assert emulator.playing == {}
        assert device.prepare(shock()) is None
        device.abort()
        with pytest.raises(NotDeliveredError):
            device.fire()
    assert [given["pulses"] < 1000 for given in emulator.given] == [True]


@pytest.mark.parametrize("fault", ["stall", "garble", "hang up"])
def test_a_bad_wire_is_noticed_in_a_train_and_confirms_no_stop(fault):
    with connected(settings("stimjim")) as (device, emulator, _):
        device.prepare(LONG_TRAIN)
        device.fire()
        until(lambda: emulator.given)
        emulator.fault = fault
        with pytest.raises(DeviceError):
            until(device.poll)
        with pytest.raises(DeviceError):
            device.abort()
        if fault != "hang up":
            assert until(lambda: not emulator.playing)
            emulator.fault = None
            device.open()


def test_an_unanswered_fire_is_not_sent_again():
    with connected(settings("stimjim")) as (device, emulator, _):
        device.prepare(shock())
        emulator.fault = "stall"
        device.fire()
        with pytest.raises(DeviceError, match="did not say that the stimulus began"):
            until(device.poll)
        emulator.fault = None
    assert emulator.received.count(b"T1\n") == 1
