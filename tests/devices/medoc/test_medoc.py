import time

import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError, Report
from nocistation.devices.medoc import driver
from nocistation.devices.medoc.driver import MedocDriver
from nocistation.devices.medoc.emulator import MedocEmulator
from nocistation.devices.room import Room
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

STATUS, SELECT, START, TRIGGER, ABORT = 0, 1, 2, 4, 6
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
        "reply_within": "1.2 s",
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
    monkeypatch.setattr(MedocEmulator, "pre_test_s", 0.1)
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
    assert until(lambda: emulator.given) == [{"intensity": 44, "duration_s": 20}]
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
    until(lambda: emulator.commands.count(TRIGGER) > 1)
    assert [given["intensity"] for given in emulator.given] == [46, 44]
    assert emulator.commands.count(TRIGGER) == 2
    assert emulator.commands.count(START) == 0 if auto_start else emulator.commands.count(START) > 5


def test_a_program_that_does_not_wait_is_aborted_and_never_used_again(bench):
    device, emulator = bench
    emulator.waits_for_trigger = False
    with pytest.raises(DeviceError, match="program 29 left the baseline"):
        make_ready(device, LONG)
    until(lambda: emulator.test == "idle")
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
    assert until(lambda: emulator.given) == [{"intensity": 46, "duration_s": 0.25}]


def test_a_trigger_with_no_answer_is_in_doubt_and_is_not_repeated(bench, monkeypatch):
    monkeypatch.setattr(driver, "PROMPT_S", 1)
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
    assert (len(until(lambda: emulator.given)), emulator.resets) == (1, [])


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
    until(lambda: emulator.test == "idle")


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
    until(lambda: emulator.given)
    emulator.result = result
    assert cause in next_report(device).problem
    until(lambda: emulator.test == "idle")


def test_the_response_unit(bench):
    device, emulator = bench
    give(device, LONG)
    emulator.held = {"yes"}
    assert [press.button for press in until(device.poll)] == ["response"]
    assert emulator.test == "heating"
    emulator.held, presses = {"yes", "no"}, []
    next_report(device, presses)
    assert [press.button for press in presses] == ["stop"]
    until(lambda: emulator.test == "idle")


def test_a_test_started_at_the_console_is_aborted(bench):
    device, emulator = bench
    poll_until(device, lambda: emulator.commands[4:])
    emulator.test = "waiting"
    with pytest.raises(DeviceError, match="on the Medoc itself"):
        poll_until(device)
    until(lambda: emulator.test == "idle")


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
    poll_until(device, lambda: emulator.commands[-1] == 0 and emulator.given)
    emulator.fault, began_s = fault, time.monotonic()
    fails_in_doubt(lambda: poll_until(device), DeviceError)
    assert time.monotonic() - began_s < 1.5
    fails_in_doubt(device.abort, DeviceError)
    assert emulator.test == ("heating" if fault == "hang up" else "idle")


def test_a_rig_file_with_a_reserved_code_loads_but_that_program_is_never_selected(bench):
    old = settings(programs=[PROGRAMS[0] | {"code": 4}, PROGRAMS[1]])
    assert "cannot be used: 4." in old.caution
    assert "reserves" in next(old.objections(SHORT))
    assert (list(old.objections(LONG)), example("medoc", MedocDriver).caution) == ([], "")
    with pytest.raises(DeviceError, match="reserves"):
        old.build(Room(RealClock())).prepare(SHORT)


def test_a_pre_test_that_is_reported_as_idle_is_started_and_cleared_too(bench):
    device, emulator = bench
    emulator.auto_start = False
    emulator.test_codes |= {"selected": 0, "pre-test": 0}
    device.prepare(LONG)
    device.confirm()
    until(lambda: device.prepare(LONG) and START in emulator.commands[:-1])
    give(device, SHORT)
    assert until(lambda: emulator.given) == [{"intensity": 46, "duration_s": 0.25}]


def test_safe_mode_is_named(bench):
    device, emulator = bench
    emulator.safe_mode = True
    with pytest.raises(DeviceError, match="Safe Mode"):
        make_ready(device, LONG)


@pytest.mark.parametrize("what_is_late", ["late_replies", "slow_actions"])
def test_a_trigger_that_is_answered_late_is_one_whole_stimulus(bench, what_is_late):
    device, emulator = bench
    make_ready(device, SHORT)
    getattr(emulator, what_is_late)[TRIGGER] = 0.8
    began_s = time.monotonic()
    device.fire()
    assert time.monotonic() - began_s < 0.4
    report = next_report(device)
    assert (report.problem, report.in_doubt, len(emulator.given)) == ("", False, 1)
    assert report.values["onset_within_s"] == pytest.approx(0.9, abs=0.11)
    assert "stopped_after_s" not in report.values
    # A reply that is late hides so short a stimulus. Its peak is then absent, and not 32 °C.
    assert report.values.get("peak_degc") == (46 if what_is_late == "slow_actions" else None)


def test_an_abort_does_not_wait_for_the_reply_to_a_trigger(bench):
    device, emulator = bench
    make_ready(device, LONG)
    emulator.late_replies[TRIGGER] = 60
    device.fire()
    until(lambda: emulator.given)
    began_s = time.monotonic()
    device.abort()
    assert (time.monotonic() - began_s < 0.4, emulator.test) == (True, "idle")
    (report,) = device.poll()
    assert (report.in_doubt, report.values) == (True, {})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"resets": [TRIGGER], "late_replies": {TRIGGER: 0.2}}, "was lost"),
        ({"result": 0x1000, "slow_actions": {TRIGGER: 0.2}}, "lost the link"),
        ({"late_replies": {TRIGGER: 60}}, "reply_within"),
    ],
)
def test_a_trigger_that_fails_later_is_reported_in_doubt_and_aborted(bench, change, cause):
    device, emulator = bench
    make_ready(device, LONG)
    vars(emulator).update(change)
    device.fire()
    report = next_report(device)
    assert (report.in_doubt, cause in report.problem) == (True, True)
    until(lambda: emulator.test == "idle")
    assert emulator.commands.count(TRIGGER) == 1


def test_a_stop_after_a_slow_trigger_says_that_it_may_have_cut_the_stimulus(bench):
    device, emulator = bench
    make_ready(device, SHORT)
    emulator.slow_actions[TRIGGER] = 0.7
    device.fire()
    poll_until(device, lambda: emulator.given and emulator.commands[-1] == STATUS)
    device.abort()
    (report,) = (news for news in device.poll() if isinstance(news, Report))
    assert "may have cut it short" in report.problem


def test_a_slow_medoc_confirms_a_stop_only_while_it_is_known_to_be_idle(bench, monkeypatch):
    monkeypatch.setattr(driver, "STOP_S", 0.1)
    device, emulator = bench
    emulator.late_replies = dict.fromkeys(range(7), 0.2)
    device.open()
    aborts = emulator.commands.count(ABORT)
    device.abort()
    until(lambda: emulator.commands.count(ABORT) > aborts)
    select(device, emulator, LONG)
    with pytest.raises(DeviceError, match="has not confirmed"):
        device.abort()
    give(device, LONG)
    with pytest.raises(DeviceError, match="has not confirmed"):
        device.abort()
    until(lambda: emulator.test == "idle")
    assert len(emulator.given) == 1
    emulator.late_replies = {}
