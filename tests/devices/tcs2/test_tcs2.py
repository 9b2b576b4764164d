import os
import time

import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError, Press
from nocistation.devices.room import Room
from nocistation.devices.tcs2 import driver
from nocistation.devices.tcs2.driver import Tcs2Driver
from nocistation.model.errors import NocistationError
from tests.support.tcs2_bench import (
    example,
    fails_in_doubt,
    give,
    heat,
    make_ready,
    next_report,
    poll_until,
    refuses_to_fire,
    until,
)

PULSE = heat(50, 0.25, code=7)
LONG = heat(45, 20)
RAMP = heat(52, 4, ramp_per_s=5, until_button=True)


def settings(**changes):
    return example("tcs2", Tcs2Driver, **{"stop_button": 1} | changes)


@pytest.fixture
def room():
    return Room(RealClock(100))


@pytest.fixture
def unopened(room):
    with settings().emulated(room) as (pointed, emulator):
        device = pointed.build(room)
        yield device, emulator
        device.close()
    assert emulator.rejected == []


@pytest.fixture
def bench(unopened):
    assert "firmware 015, probe type 003" in unopened[0].open()
    return unopened


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ceiling": None}, "ceiling: is missing"),
        ({"ceiling": "61 degC"}, "ceiling of 61"),
        ({"ceiling": "30 degC"}, "above baseline"),
        ({"baseline": "32.05 degC"}, "steps of 0.1"),
        ({"probe": 109}, "limit of 75"),
        ({"probe": 42}, "limit of 75"),
        ({"return_slope": "301 degC/s"}, "limit of 300"),
        ({"stop_button": 2}, "must differ"),
    ],
)
def test_a_rig_file_that_does_not_fit(changes, cause):
    with pytest.raises(NocistationError, match=cause):
        settings(**changes)


@pytest.mark.parametrize(
    ("stimulus", "cause"),
    [
        (heat(55.1, 1), "above the ceiling"),
        (heat(50, 0.05), "does not get from"),
        (heat(50, 30, ramp_per_s=0.75), "steps of 0.1"),
        (heat(50, 1, ramp_per_s=301), "limit of 300"),
        (heat(50, 1, pulses=2, period_s=2), "single"),
        (RAMP, "needs response_button"),
    ],
)
def test_objections(stimulus, cause, room):
    buttonless = settings(response_button=None)
    assert cause in next(buttonless.objections(stimulus))
    with pytest.raises(DeviceError, match=cause):
        buttonless.build(room).prepare(stimulus)


def test_connecting_undoes_what_a_killed_process_left(unopened):
    device, emulator = unopened
    left = os.open(emulator.port, os.O_WRONLY | os.O_NOCTTY)
    device.open()
    device.close()
    os.write(left, b"OseObC0500D090000LUe11111D0")
    os.close(left)
    until(lambda: emulator.degc > 45)
    device.open()
    assert emulator.rejected.pop() == "D0AAAAA"
    assert not (emulator.stimulating or emulator.trigger_input or emulator.streaming)
    assert emulator.profiles == "00000"
    assert [emulator.settings[name] for name in ("Om", "N", "C")] == [550, 320, 320]
    assert len(emulator.given) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"firmware": 12}, "firmware 012"),
        ({"firmware": 16, "forms": "Nxxx Dsxxxx"}, "unknown firmware"),
        ({"probe": 111}, "of type 111"),
        ({"fault": "garble"}, "firmware version"),
    ],
)
def test_an_unrecognised_thermode_is_never_sent_a_setting(unopened, change, cause, monkeypatch):
    monkeypatch.setattr(driver, "HELP_S", 0.4)
    device, emulator = unopened
    vars(emulator).update(change)
    with pytest.raises(DeviceError, match=cause):
        device.open()
    assert emulator.received == b"AAAAAAAFH"


@pytest.mark.parametrize(("fault", "degc"), [(None, 50), ("split", 15)])
def test_a_pulse_is_given_once_marked_and_read_back(unopened, room, fault, degc):
    device, emulator = unopened
    emulator.fault = fault
    device.open()
    pulse = heat(degc, 0.3, code=7)
    make_ready(device, heat(44, 1))
    make_ready(device, pulse)
    until(lambda: emulator.settings["T"] == 7)
    sent = len(emulator.received)
    assert device.prepare(pulse) is None
    device.fire()
    refuses_to_fire(device)
    report = next_report(device)
    assert emulator.received[sent : sent + 2] == b"LE"
    assert emulator.given == [{"intensity": degc, "duration_s": 0.3, "slope": 300, "code": 7}]
    assert [code for _, code in room.marker_line] == ["7"]
    assert (report.values["peak_degc"], report.problem) == (degc, "")
    assert degc in dict(report.trace).values()
    until(lambda: emulator.settings["C"] == 320)


def test_a_ramp_ends_at_the_button_with_the_temperature_reached(bench, room):
    device, emulator = bench
    give(device, RAMP)
    poll_until(device, lambda: emulator.degc > 33.5)
    device.poll()
    pressed_at, pressed_s, presses = emulator.degc, room.clock.now(), []
    emulator.held = {2}
    report = next_report(device, presses)
    until(lambda: not emulator.stimulating)
    most = 32 + 5 * report.values["stopped_after_s"] + 0.5
    assert pressed_at - 0.05 <= report.values["reached_degc"] <= most < 52
    assert [press.button for press in presses] == ["response"]
    assert pressed_s <= presses[0].time_s <= room.clock.now()
    until(lambda: "let go" in device.prepare(RAMP).text)
    refuses_to_fire(device)


def test_a_ramp_with_no_press_reaches_nothing(bench):
    give(bench[0], heat(34, 0.2, ramp_per_s=10, until_button=True))
    assert set(next_report(bench[0]).values) == {"peak_degc", "reading_gap_s"}


def test_a_response_does_not_end_a_pulse_and_a_stop_does(bench, room):
    device, emulator = bench
    give(device, LONG)
    room.participant.presses.append(Press("response", room.clock.now(), "virtual"))
    assert [press.button for press in until(device.poll)] == ["response"]
    assert emulator.stimulating
    emulator.held, presses = {1}, []
    assert "stopped_after_s" in next_report(device, presses).values
    assert [press.button for press in presses] == ["stop"]
    until(lambda: not emulator.stimulating)


@pytest.mark.parametrize(
    ("change", "stimulus", "cause"),
    [
        ({"charging": True}, PULSE, "reached only 32 °C when 50 °C"),
        ({"offset_degc": 3}, LONG, "went to 48 °C when 45 °C"),
        ({"errors": "002000"}, LONG, "error in zone 3"),
    ],
)
def test_a_stimulus_that_goes_wrong_is_ended_and_is_a_problem(bench, change, stimulus, cause):
    device, emulator = bench
    make_ready(device, stimulus)
    vars(emulator).update(change)
    device.fire()
    if "offset_degc" in change:
        until(lambda: emulator.degc == 45)
    assert cause in next_report(device).problem
    until(lambda: not emulator.stimulating)


def test_the_next_stimulus_is_not_loaded_over_a_running_one(bench):
    device, emulator = bench
    give(device, LONG)
    assert "not yet back" in device.prepare(PULSE).text
    refuses_to_fire(device)
    assert emulator.settings["C"] == 450


def test_heat_that_nobody_started_is_aborted(unopened, monkeypatch):
    monkeypatch.setattr(driver, "RETURN_GRACE_S", 0.1)
    device, emulator = unopened
    device.open()
    make_ready(device, LONG)
    until(lambda: emulator.settings["D"] == 20000)
    emulator.start()
    with pytest.raises(DeviceError, match="no stimulus running"):
        poll_until(device)
    until(lambda: not emulator.stimulating)


def test_an_abort_is_confirmed_by_the_temperature(bench):
    device, emulator = bench
    make_ready(device, LONG)
    device.abort()
    refuses_to_fire(device)
    give(device, LONG)
    until(lambda: emulator.degc == 45)
    emulator.ignores_abort, sent = True, len(emulator.received)
    with pytest.raises(DeviceError, match="not coming back"):
        device.abort()
    assert emulator.received[sent : sent + 1] == b"A"
    emulator.ignores_abort = False
    device.abort()
    assert emulator.degc < 44
    assert next_report(device).values["stopped_after_s"] < 20


@pytest.mark.parametrize("fault", ["stall", "garble", "hang up"])
def test_a_failed_wire_is_noticed_and_no_stop_is_claimed(bench, fault):
    device, emulator = bench
    give(device, LONG)
    until(lambda: emulator.given)
    emulator.fault, began_s = fault, time.monotonic()
    fails_in_doubt(lambda: poll_until(device), DeviceError)
    assert time.monotonic() - began_s < 1.5
    fails_in_doubt(device.abort, DeviceError)
    assert emulator.stimulating == (fault == "hang up")
    assert emulator.received.count(b"L") == 1


def test_a_stop_button_is_heard_while_a_slow_return_is_being_confirmed(room):
    with settings(return_slope="3 degC/s").emulated(room) as (pointed, emulator):
        device = pointed.build(room)
        device.open()
        give(device, heat(45, 5))
        poll_until(device, lambda: emulator.degc > 44)
        emulator.held.add(1)
        device.abort()
        emulator.held.clear()
        assert [news.button for news in device.poll() if isinstance(news, Press)] == ["stop"]
        device.close()
