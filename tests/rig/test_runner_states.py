"""What the runner refuses, and what it logs, when it arms, pauses, fails and ends."""

from dataclasses import replace

import pytest

from nocistation import NocistationError
from nocistation.devices.interfaces import DeviceError
from nocistation.model import commands, log
from nocistation.model.reasons.rig import Pause
from tests.protocols.playing import step
from tests.rig import test_runner_timing
from tests.rig.test_answers_and_timers import block
from tests.rig.test_runner_timing import DISPLAY, TRAIN

ready = test_runner_timing.ready

TERMINAL_LOST = str(Pause.TERMINAL_SILENT())
DISPLAY_LOST = str(Pause.SCREEN_SILENT())


def pause(bench, why):
    bench.runner.pause(Pause.BLOCKED(why=why))


def states(bench):
    return [(entry.state, entry.reason) for entry in bench.reader.entries(log.StateChanged)]


def refusal_to_arm(bench):
    with pytest.raises(NocistationError) as caught:
        bench.runner.arm("op")
    assert not bench.station.interlock.is_open
    return str(caught.value)


def test_the_gate_judges_each_stimulus_of_a_step_that_is_already_armed(ready):
    bench = ready(block(trials=3, ask="none"))
    bench.fire()
    gate = bench.station.gate
    tighter = gate.rig.limits.model_copy(update={"max_site_stimuli": 2})
    bench.station.gate = replace(gate, rig=replace(gate.rig, limits=tighter))
    bench.wait(30)
    (refused,) = bench.reader.entries(log.Refused)
    assert (bench.levels, "max_site_stimuli" in refused.reason) == ([1.5, 1.5], True)
    assert states(bench)[-1] == ("paused", f"refused: {refused.reason}")


def test_each_change_of_state_is_logged_once(ready):
    bench = ready(block(ask="none"))
    bench.run_to(None)
    bench.wait(1)
    pause(bench, "tea")
    pause(bench, "tea")
    pause(bench, "more tea")
    bench.finish()
    assert states(bench) == [
        ("armed", "next 1.5 J, hand"),
        ("running", ""),
        ("idle", "the step is over"),
        ("paused", "tea"),
        ("paused", "more tea"),
        ("ended", "completed"),
    ]


@pytest.mark.parametrize("before", ["idle", "paused"])
def test_a_test_pulse_leaves_the_rig_as_it_found_it(ready, before):
    bench = ready(block())
    if before == "paused":
        bench.stop()
    bench.do(commands.GiveTestPulse(bench.now.token, "1"))
    bench.wait(10)
    assert states(bench)[-3:] == [
        ("armed", "test pulse, 1 J, hand"),
        ("running", ""),
        (before, "the test pulse is over"),
    ]
    (intent,) = bench.reader.entries(log.Intent)
    assert (intent.trial, intent.label, intent.step, intent.run) == (1, "test pulse", None, 1)


def test_a_step_that_was_armed_from_a_pause_ends_idle(ready):
    bench = ready(block(trials=1, ask="none"))
    bench.stop()
    bench.fire()
    bench.wait(1)
    assert states(bench)[-1] == ("idle", "the step is over")


def test_nothing_is_armed_twice(ready):
    bench = ready(block())
    bench.arm()
    with pytest.raises(NocistationError, match="nothing can be armed now: the rig is armed"):
        bench.runner.arm("op")


def test_nothing_is_armed_once_the_session_is_ending(ready):
    bench = ready(block())
    bench.do(commands.Finish())
    assert "nothing can be armed now" in refusal_to_arm(bench)


def test_nothing_is_armed_without_a_stimulus_to_give(ready):
    assert refusal_to_arm(ready(step("wait", duration="1 min"))) == "there is no stimulus to arm"


@pytest.mark.parametrize("lost", [TERMINAL_LOST, DISPLAY_LOST])
def test_nothing_is_armed_while_a_screen_is_silent(ready, lost):
    bench = ready(block())
    if lost == DISPLAY_LOST:
        bench.send(commands.Display(), DISPLAY)
    bench.wait(3, alive=lost == DISPLAY_LOST)
    assert bench.runner.state == ("idle" if lost == DISPLAY_LOST else "paused")
    assert lost in refusal_to_arm(bench)


def test_a_participants_screen_that_falls_silent_pauses_an_armed_rig(ready):
    bench = ready(block())
    bench.send(commands.Display(), DISPLAY)
    bench.arm()
    bench.wait(5)
    assert (states(bench)[-1], bench.received) == (("paused", DISPLAY_LOST), [])


def test_a_rig_that_nobody_controls_pauses_only_if_it_is_armed(ready):
    idle, armed = ready(block()), ready(block())
    armed.arm()
    for bench in (idle, armed):
        bench.station.desk.controller = None
        bench.runner.tick()
    assert (idle.runner.state, armed.runner.reason) == ("idle", TERMINAL_LOST)


def test_a_stop_that_was_not_yet_taken_refuses_the_arming(ready):
    bench = ready(block())
    bench.station.interlock.stop("shell")
    assert refusal_to_arm(bench) == "nothing was armed: a stop came first"


def test_a_pause_aborts_what_is_running(ready):
    bench = ready(block(**TRAIN))
    bench.fire()
    pause(bench, "a question")
    assert (bench.aborted_s[-1], bench.reader.trials()[0].cut_short) == (13, True)


def test_a_pause_whose_abort_is_not_confirmed_is_a_fault(ready):
    bench = ready(block(**TRAIN))
    bench.fire()
    bench.faults.add("deaf to aborts")
    pause(bench, "a question")
    assert states(bench)[-1] == ("faulted", "a question, but the stimulator did not confirm it")
    assert bench.reader.entries(log.Stopped) == [
        log.Stopped(False, by_participant=False, detail="the read-back shows it still running")
    ]
    assert not bench.reader.trials()[0].cut_short


@pytest.mark.parametrize("confirmed", [False, True])
@pytest.mark.parametrize("by_participant", [False, True])
def test_a_stop_is_logged_once_with_who_made_it(ready, confirmed, by_participant):
    bench = ready(block())
    if not confirmed:
        bench.faults.add("deaf to aborts")
    bench.station.interlock.stop("shell", by_participant=by_participant)
    bench.runner.tick()
    (stop,) = bench.reader.entries(log.Stopped)
    assert (stop.confirmed, stop.by_participant) == (confirmed, by_participant)
    reason = "the participant's stop button" if by_participant else "stopped by shell"
    assert (bench.runner.reason.startswith(reason), bench.runner.ending) == (True, False)


def test_a_stop_that_is_confirmed_ends_the_alarm(ready):
    bench = ready(block())
    bench.faults.add("deaf to aborts")
    bench.stop()
    bench.faults.clear()
    bench.stop()
    assert (bench.runner.state, bench.runner.alarm) == ("faulted", "")


def test_a_stop_can_end_the_session(ready):
    bench = ready(block())
    bench.station.interlock.stop("shell", end=True)
    bench.runner.tick()
    assert bench.reader.entries(log.Ended) == [log.Ended("stopped", "stopped by shell")]


def test_a_fault_keeps_its_first_cause_on_show_and_logs_each_other_once(ready):
    bench = ready(block())
    notices = len(bench.reader.entries(log.Notice))
    bench.faults.add("deaf to aborts")
    for cause in ("first", "second", "first", "second"):
        bench.runner.fail(DeviceError(cause))
    aborts = bench.aborts
    pause(bench, "third")
    assert (states(bench), bench.aborts) == ([("faulted", "first")], aborts)
    assert [n.text for n in bench.reader.entries(log.Notice)[notices:]] == ["second", "third"]


def test_the_same_fault_halts_again_after_a_recovery(ready):
    bench = ready(block())
    with pytest.raises(NocistationError, match="there is no fault to recover from"):
        bench.runner.recover("op")
    for _ in range(2):
        bench.runner.fail(DeviceError("loose cable"))
        bench.runner.recover("op")
    assert states(bench) == [("faulted", "loose cable"), ("paused", "the fault has cleared")] * 2


@pytest.mark.parametrize(("error", "printed"), [(DeviceError("gone"), False), (KeyError(), True)])
def test_only_a_bug_prints_its_traceback(ready, capsys, error, printed):
    ready(block()).runner.fail(error)
    assert bool(capsys.readouterr().err) == printed


def test_nothing_happens_after_the_end(ready):
    bench = ready(block())
    bench.finish()
    records, bench.free_bytes = bench.reader.records(), 0
    pause(bench, "late")
    aborts = bench.aborts
    bench.station.interlock.stop("shell")
    bench.runner.tick()
    assert (bench.reader.records(), bench.aborts) == (records, aborts + 1)
