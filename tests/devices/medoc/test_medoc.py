import time

import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.medoc import driver
from nocistation.devices.medoc.driver import MedocDriver
from nocistation.devices.medoc.emulator import MedocEmulator
from nocistation.devices.room import Room
from nocistation.model.errors import NocistationError
from tests.devices.tcs2.driving import (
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

SELECT, START, TRIGGER = 1, 2, 4
SHORT, LONG = heat(46, 0.25), heat(44, 20)
PROGRAMS = [
    {"code": 28, "intensity": "46 degC", "duration": "250 ms"},
    {"code": 29, "intensity": "44 degC", "duration": "20 s"},
]


def settings(**changes):
    keys = {
        "programs": PROGRAMS,
        "slope": "200 degC/s",
        "return_slope": "200 degC/s",
        "response_button": "yes",
    }
    return example("medoc", MedocDriver, **keys | {"stop_button": "no"} | changes)


@pytest.fixture
def real_time():
    room = Room(RealClock())
    with settings().emulated(room) as (pointed, emulator):
        device = pointed.build(room)
        device.open()
        yield device, emulator
        if emulator.fault != "hang up":  # its port may be another test's by now
            emulator.fault, emulator.ignores_abort, emulator.result = None, False, 0
            device.close()
    assert emulator.rejected == []


@pytest.fixture
def bench(real_time, monkeypatch):
    for name, seconds in {
        "APART_S": 0.01,
        "SETTLE_S": 0.04,
        "LAG_S": 0.1,
        "OVERRUN_S": 0.1,
    }.items():
        monkeypatch.setattr(driver, name, seconds)
    monkeypatch.setattr(MedocEmulator, "loading_s", 0.03)
    monkeypatch.setattr(MedocEmulator, "deaf_s", 0.03)
    return real_time


def select(device, emulator, stimulus):
    device.prepare(stimulus)
    device.confirm()
    until(lambda: device.prepare(stimulus) and SELECT in emulator.commands)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"programs": [PROGRAMS[0], PROGRAMS[1] | {"code": 28}]}, "share a code"),
        ({"programs": [PROGRAMS[0], PROGRAMS[0] | {"code": 1}]}, "or a stimulus"),
        ({"slope": "10 degC/s"}, "not reached"),
        ({"host": "medoc-pc"}, "host"),
        ({"stop_button": "yes"}, "cannot be both"),
    ],
)
def test_a_rig_file_that_does_not_fit(changes, cause):
    with pytest.raises(NocistationError, match=cause):
        settings(**changes)


def test_only_a_mapped_program_is_given():
    assert list(example("medoc", MedocDriver).objections(heat(43, 3))) == []
    for stimulus in (heat(45, 20), heat(46, 20), heat(44, 20, pulses=2, period_s=30)):
        assert "no program" in next(settings().objections(stimulus))
    assert "no ramps" in next(settings().objections(heat(44, 20, ramp_per_s=1)))


def test_at_the_real_pace_the_trigger_is_not_lost(real_time):
    device, emulator = real_time
    give(device, LONG)
    assert emulator.given == [{"intensity": 44, "duration_s": 20}]
    assert len(emulator.commands) < 15


def test_nothing_is_selected_until_the_operator_has_vouched(bench):
    device, emulator = bench
    device.confirm()
    until(lambda: device.prepare(SHORT).confirm and device.poll() == [] and emulator.commands[8:])
    refuses_to_fire(device)
    assert SELECT not in emulator.commands


@pytest.mark.parametrize(("auto_start", "fault"), [(True, None), (False, "split")])
def test_each_stimulus_is_one_trigger_and_is_read_back(bench, auto_start, fault):
    device, emulator = bench
    emulator.auto_start, emulator.fault = auto_start, fault
    make_ready(device, LONG)
    make_ready(device, SHORT)
    assert (emulator.given, emulator.degc) == ([], 32)
    device.fire()
    refuses_to_fire(device)
    report = next_report(device)
    assert (report.values["peak_degc"], report.problem) == (46, "")
    give(device, LONG)
    assert [given["intensity"] for given in emulator.given] == [46, 44]
    assert emulator.commands.count(TRIGGER) == 2
    assert (START in emulator.commands) != auto_start


def test_a_program_that_does_not_wait_is_aborted_and_never_used_again(bench):
    device, emulator = bench
    emulator.waits_for_trigger = False
    with pytest.raises(DeviceError, match="program 29 left the baseline"):
        make_ready(device, LONG)
    assert emulator.test == "idle"
    device.open()
    with pytest.raises(DeviceError, match="not used again"):
        device.prepare(LONG)
    assert emulator.commands.count(SELECT) == 1


def test_a_program_that_starts_after_an_abort_is_not_taken_for_the_next(bench):
    device, emulator = bench
    emulator.loading_s = 0.25
    select(device, emulator, LONG)
    device.abort()
    give(device, SHORT)
    assert emulator.given == [{"intensity": 46, "duration_s": 0.25}]


def test_a_trigger_with_no_answer_is_in_doubt_and_is_not_repeated(bench):
    device, emulator = bench
    make_ready(device, LONG)
    emulator.resets = [TRIGGER]
    fails_in_doubt(device.fire, DeviceError)
    refuses_to_fire(device)
    poll_until(device, lambda: emulator.test == "idle")
    assert emulator.commands.count(TRIGGER) == 1


def test_resets_of_other_commands_are_ridden_out(bench):
    device, emulator = bench
    emulator.resets = [0, SELECT, 6]
    give(device, LONG)
    assert (emulator.resets, len(emulator.given)) == ([], 1)


def test_a_lost_trigger_is_a_problem(bench):
    device, emulator = bench
    emulator.deaf_s = 60
    give(device, SHORT)
    assert "reached only 32 °C" in next_report(device).problem
    assert "too soon" in emulator.rejected.pop()


def test_a_program_hotter_than_the_rig_file_says_is_aborted(bench):
    device, emulator = bench
    emulator.programs[29] = (49, 20)
    give(device, LONG)
    assert "when 44 °C was asked" in next_report(device).problem
    assert emulator.test == "idle"


def test_a_program_longer_than_the_rig_file_says_is_aborted(bench):
    device, emulator = bench
    emulator.programs[28] = (46, 60)
    give(device, SHORT)
    assert "longer" in next_report(device).problem
    poll_until(device, lambda: emulator.test == "idle")


def test_awaiting_the_operator_is_not_a_fault(bench):
    device, emulator = bench
    make_ready(device, LONG)
    emulator.result = 0x3000
    assert "Medoc's screen" in until(lambda: device.prepare(LONG)).text
    refuses_to_fire(device)
    emulator.result = 0
    give(device, LONG)


@pytest.mark.parametrize(("result", "cause"), [(0x2000, "warning"), (0x4000, "safety error")])
def test_a_safety_result_ends_the_stimulus(bench, result, cause):
    device, emulator = bench
    give(device, LONG)
    emulator.result = result
    assert cause in next_report(device).problem
    assert emulator.test == "idle"


def test_the_response_unit(bench):
    device, emulator = bench
    give(device, LONG)
    emulator.held = {"yes"}
    assert [press.button for press in until(device.poll)] == ["response"]
    assert emulator.test == "heating"
    emulator.held, presses = {"yes", "no"}, []
    next_report(device, presses)
    assert ([press.button for press in presses], emulator.test) == (["stop"], "idle")


def test_a_test_started_at_the_console_is_aborted(bench):
    device, emulator = bench
    poll_until(device, lambda: emulator.commands[4:])
    emulator.test = "waiting"
    with pytest.raises(DeviceError, match="on the Medoc itself"):
        poll_until(device)
    assert emulator.test == "idle"


def test_connecting_ends_a_test_and_needs_a_temperature(bench):
    device, emulator = bench
    emulator.test, emulator.old_replies = "waiting", True
    with pytest.raises(DeviceError, match="no temperature"):
        device.open()
    assert (emulator.test, emulator.given) == ("idle", [])


@pytest.mark.parametrize("change", [{"ignores_abort": True}, {"result": 0x1000}])
def test_an_abort_that_is_not_confirmed(bench, change, monkeypatch):
    device, emulator = bench
    monkeypatch.setattr(driver, "STOP_S", 0.25)
    make_ready(device, LONG)
    vars(emulator).update(change)
    with pytest.raises(DeviceError):
        device.abort()
    refuses_to_fire(device)


@pytest.mark.parametrize("fault", ["stall", "garble", "hang up"])
def test_a_failed_wire_is_noticed_and_no_stop_is_claimed(bench, fault, monkeypatch):
    device, emulator = bench
    monkeypatch.setattr(driver, "STOP_S", 0.2)
    give(device, LONG)
    emulator.fault, began_s = fault, time.monotonic()
    fails_in_doubt(lambda: poll_until(device), DeviceError)
    assert time.monotonic() - began_s < 1.5
    fails_in_doubt(device.abort, DeviceError)
    assert emulator.test == ("heating" if fault == "hang up" else "idle")
