"""What the runner refuses, and what it logs, when it arms, pauses, fails and ends."""

from dataclasses import replace
from unittest.mock import Mock

import pytest

from nocistation import NocistationError
from nocistation.devices.interfaces import DeviceError, Waiting
from nocistation.model import commands, log, safety_log
from nocistation.model.reasons.rig import Pause
from nocistation.protocols.requests import StimulusRequest
from nocistation.rig.safety.interlock import StoppedError
from tests.rig.control import test_runner_timing
from tests.rig.control.test_answers_and_timers import block
from tests.rig.control.test_runner_timing import (
    DERIVED,
    DISPLAY,
    NO_EEG,
    SEARCH,
    TRAIN,
    change_the_stimulator,
)
from tests.support.scripted_protocol import step

ready = test_runner_timing.ready

WITH_CATCH_TRIALS = SEARCH.replace("painful", "felt") + "catch_every = 2\n"
TERMINAL_LOST = str(Pause.TERMINAL_SILENT())
DISPLAY_LOST = str(Pause.SCREEN_SILENT())


def pause(bench, why):
    bench.status.pause(Pause.BLOCKED(why=why))


def states(bench):
    return [(entry.state, entry.reason) for entry in bench.reader.entries(log.StateChanged)]


def refusal_to_arm(bench):
    with pytest.raises(NocistationError) as caught:
        bench.runner.arm("op")
    assert not bench.live.interlock.is_open
    return str(caught.value)


def test_the_gate_judges_each_stimulus_of_a_step_that_is_already_armed(ready):
    bench = ready(block(trials=3, ask="none"))
    bench.fire()
    gate = bench.live.state.gate
    tighter = gate.rig.limits.model_copy(update={"max_site_stimuli": 2})
    bench.live.state.gate = replace(gate, rig=replace(gate.rig, limits=tighter))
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
    assert bench.status.state == ("idle" if lost == DISPLAY_LOST else "paused")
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
        bench.live.lease.controller = None
        bench.runner.tick()
    assert (idle.status.state, armed.status.reason) == ("idle", TERMINAL_LOST)


def test_a_stop_that_was_not_yet_taken_refuses_the_arming(ready):
    bench = ready(block())
    bench.live.interlock.stop("shell")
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
def test_a_stop_is_logged_once_with_who_made_it_and_when(ready, confirmed, by_participant):
    bench = ready(block())
    if not confirmed:
        bench.faults.add("deaf to aborts")
    bench.live.interlock.stop("shell", by_participant=by_participant, pressed_s=9.5)
    bench.runner.tick()
    (stop,) = bench.reader.entries(log.Stopped)
    assert (stop.confirmed, stop.by_participant, stop.pressed_s) == (confirmed, by_participant, 9.5)
    reason = "the participant's stop button" if by_participant else "stopped by shell"
    assert (bench.status.reason.startswith(reason), bench.runner.ending) == (True, False)


def test_a_stop_that_is_confirmed_ends_the_alarm(ready):
    bench = ready(block())
    bench.faults.add("deaf to aborts")
    bench.stop()
    bench.faults.clear()
    bench.stop()
    assert (bench.status.state, bench.status.alarm) == ("faulted", "")


def test_a_stop_can_end_the_session(ready):
    bench = ready(block())
    bench.live.interlock.stop("shell", end=True)
    bench.runner.tick()
    assert bench.reader.entries(log.Ended) == [log.Ended("stopped", "stopped by shell")]


def test_a_fault_keeps_its_first_cause_on_show_and_logs_each_other_once(ready):
    bench = ready(block())
    notices = len(bench.reader.entries(log.Notice))
    bench.faults.add("deaf to aborts")
    for cause in ("first", "second", "first", "second"):
        bench.status.fail(DeviceError(cause))
    aborts = bench.aborts
    pause(bench, "third")
    assert (states(bench), bench.aborts) == ([("faulted", "first")], aborts)
    assert [n.text for n in bench.reader.entries(log.Notice)[notices:]] == ["second", "third"]


def test_the_same_fault_halts_again_after_a_recovery(ready):
    bench = ready(block())
    with pytest.raises(NocistationError, match="there is no fault to recover from"):
        bench.runner.recover("op")
    for _ in range(2):
        bench.status.fail(DeviceError("loose cable"))
        bench.runner.recover("op")
    assert states(bench) == [("faulted", "loose cable"), ("paused", "the fault has cleared")] * 2


@pytest.mark.parametrize(("error", "printed"), [(DeviceError("gone"), False), (KeyError(), True)])
def test_only_a_bug_prints_its_traceback(ready, capsys, error, printed):
    ready(block()).status.fail(error)
    assert bool(capsys.readouterr().err) == printed


def test_nothing_happens_after_the_end(ready):
    bench = ready(block())
    bench.finish()
    records, bench.free_bytes = bench.reader.records(), 0
    pause(bench, "late")
    aborts = bench.aborts
    bench.live.interlock.stop("shell")
    bench.runner.tick()
    assert (bench.reader.records(), bench.aborts) == (records, aborts + 1)


def test_a_new_runner_is_idle_and_checks_the_disk_at_once(make_bench):
    bench = make_bench()
    runner, status = bench.runner, bench.status
    assert (status.state, status.reason, status.alarm) == ("idle", "", "")
    assert not runner.countdown.held
    bench.free_bytes = 0
    runner.tick()
    assert status.state == "faulted"


def test_reopening_pauses_and_finishes_a_step_whose_last_answer_was_stored(ready):
    bench = ready(block(trials=1) + block())
    bench.fire()
    bench.live.logbook.commit(bench.now.question.answer(3))
    bench.crash(down_s=1.23456)
    assert (bench.status.cause, bench.now.current) == (Pause.INTERRUPTED(seconds=1.235), 2)


def test_a_test_pulse_can_be_given_where_a_step_is_blocked(ready):
    bench = ready(SEARCH + DERIVED)
    bench.do(commands.Skip(1))
    bench.do(commands.GiveTestPulse(bench.now.token, "1"))
    bench.fire()
    assert bench.levels == [1]


def test_of_two_safeguards_the_rig_file_is_named_first(ready):
    bench = ready(block())
    bench.live.logbook.commit(safety_log.ParticipantScreen(connected=True))
    bench.live.logbook.commit(safety_log.RigEdited("rig.toml", "?", "not taken up"))
    assert "rig.toml" in refusal_to_arm(bench)


def test_a_rig_file_that_has_gone_is_a_warning_at_arming(ready, tmp_path):
    file = tmp_path / "rig.toml"
    file.write_text(NO_EEG, "utf-8")
    bench = ready(block(), rig=file)
    file.unlink()
    bench.arm()
    assert "the rig file cannot be read" in bench.now.warnings[-1]


def test_arming_notices_a_long_break_before_the_next_tick_does(ready):
    bench = ready(block())
    bench.live.state.breaks.slept(5 * 3600)
    assert refusal_to_arm(bench) == "answer the open question first"


def test_only_the_steps_own_request_may_pass_the_tolerance_that_it_is_revising(ready):
    bench = ready(block())
    found = log.Threshold("most", "hand", "limits", 1, "J", "", cap=1)
    for entry in (log.StepFinished(1, "most", (found,)), log.StepReopened(1, "most")):
        bench.live.state.exposure.apply(entry, time_s=10)
    request = bench.live.state.request
    bench.runner.admit(replace(request))
    with pytest.raises(NocistationError, match="this participant's tolerance"):
        bench.runner.admit(StimulusRequest(request.stimulus, interval_s=0))


def test_an_entry_is_confirmed_and_an_answer_is_stored_with_the_label_of_its_step(ready):
    bench = ready(block())
    assert bench.live.answers.enter(log.Note("cold hands")) == "Saved: note: cold hands"
    (answer,) = bench.reader.entries(log.Answer)
    assert answer.label == bench.now.steps[0].label != ""


def test_a_later_cause_does_not_hide_why_it_paused(ready):
    bench = ready(block())
    pause(bench, "tea")
    bench.status.pause_once(Pause.ENDING())
    assert states(bench) == [("paused", "tea")]


def test_a_stop_that_came_first_is_no_fault(ready):
    bench = ready(block())
    bench.status.fail(StoppedError("a stop came first"))
    assert bench.status.state == "idle"


def test_after_a_slow_recovery_a_lost_trigger_box_is_read_again_and_no_stall_is_seen(ready):
    bench = ready(block())
    box = bench.live.hardware.trigger = Mock()
    box.poll.side_effect = [DeviceError("unplugged"), None]
    bench.wait(1)
    assert (bench.status.state, box.poll.call_count) == ("faulted", 1)
    bench.clock.sleep_until(bench.clock.now() + 5)
    bench.runner.recover("op")
    bench.runner.tick()
    assert (bench.status.reason, box.poll.call_count) == ("the fault has cleared", 2)


@pytest.mark.parametrize("armed", ["nothing", "a block", "a test pulse after the last step"])
def test_ending_pauses_whatever_was_still_to_come(ready, armed):
    bench = ready(block())
    stimulus = bench.now.upcoming
    if armed == "a block":
        bench.arm()
    elif armed != "nothing":
        bench.do(commands.Skip(1))
        bench.runner.arm("op", test_pulse=stimulus)
    bench.runner.end("op", "enough")
    assert states(bench)[-1] == ("paused", "the session is ending")


def test_a_blocked_step_that_follows_does_not_cut_the_last_train_short(ready):
    bench = ready(SEARCH + block(trials=1, **TRAIN) + DERIVED)
    bench.do(commands.Skip(1))
    bench.fire()
    bench.wait(3)
    assert (bench.status.state, bench.reader.trials()[0].cut_short) == ("idle", False)


def test_a_step_that_ends_before_any_stimulus_disarms_at_once(make_bench):
    bench = make_bench()
    bench.do(commands.Respond(bench.now.question.key, "y"))
    bench.arm()
    bench.live.answers.enter(log.StepSkipped(1, "the search"))
    bench.runner.advance()
    assert bench.status.state == "idle"


def test_a_test_pulse_by_hand_stays_armed_until_it_is_given_and_is_cued_once(ready):
    bench = ready(block())
    change_the_stimulator(bench, by_hand="key")
    bench.do(commands.GiveTestPulse(bench.now.token, "1"))
    bench.wait(10)
    assert (bench.status.state, bench.runner.upcoming, bench.levels) == ("running", None, [1])


def test_a_test_pulse_is_not_announced_again_once_it_has_fired(ready):
    bench = ready(block(**TRAIN))
    bench.do(commands.GiveTestPulse(bench.now.token, "1"))
    bench.fire()
    assert (bench.status.state, bench.runner.upcoming) == ("running", None)


def test_the_stop_button_pauses_in_the_tick_that_reads_it(ready):
    bench = ready(block())
    bench.press("stop")
    bench.runner.tick()
    assert bench.status.state == "paused"


def test_a_wait_does_not_finish_while_the_session_is_ending(ready):
    bench = ready(block(trials=1, ask="none") + step("wait", duration="1 s"))
    bench.fire()
    bench.finish()
    assert [entry.step for entry in bench.reader.entries(log.StepFinished)] == [0, 1]


def test_a_stop_during_a_fire_pauses_in_the_same_tick(ready):
    bench = ready(block())
    bench.arm()
    fire = bench.runner.delivery.fire
    bench.runner.delivery.fire = lambda *given: (fire(*given), bench.live.interlock.stop("op"))
    bench.fire()
    assert bench.status.state == "paused"


def while_the_intent_is_written(bench, happen):
    commit = bench.live.logbook.commit

    def commit_and_then(entry, who):
        commit(entry, who)
        if isinstance(entry, log.Intent):
            happen()

    bench.live.logbook.commit = commit_and_then


@pytest.mark.parametrize("catch", [False, True])
def test_a_press_of_the_stop_button_just_before_the_onset_comes_first(ready, catch):
    bench = ready(WITH_CATCH_TRIALS)
    if catch:
        bench.trials("n")
    while_the_intent_is_written(bench, lambda: bench.press("stop"))
    bench.fire()
    outcome = bench.reader.entries(log.Outcome)[-1]
    assert (outcome.outcome, outcome.detail) == ("failed", "a stop came first")


def test_an_error_between_the_intent_and_the_onset_fails_the_trial_and_faults(ready):
    bench = ready(block())
    bench.runner.inputs.read_buttons = Mock(side_effect=DeviceError("no buttons"))
    bench.fire()
    assert bench.reader.entries(log.Outcome) == [log.Outcome(1, "failed", "no buttons")]
    assert (bench.status.state, bench.received) == ("faulted", [])


def test_the_last_stimulus_of_a_step_finishes_it_in_the_same_tick(ready):
    bench = ready(block(trials=1, ask="none"))
    bench.fire()
    assert bench.now.current is None


def test_a_session_does_not_end_while_its_signal_cannot_be_stored(ready):
    bench = ready(block())
    bench.runner.end("op", "enough")
    bench.live.logbook.flush = lambda: False
    bench.runner.tick()
    assert bench.status.reason.startswith("it cannot end without losing data")
    assert (bench.runner.ending, bench.reader.entries(log.Ended)) == (False, [])


def test_a_completed_session_ends_without_a_pause(ready):
    bench = ready(block())
    bench.do(commands.Skip(1))
    bench.finish()
    assert states(bench) == [("ended", "completed")]


def test_closing_disarms_without_waiting_for_a_stimulus_that_was_cut_short(ready):
    bench = ready(block(**TRAIN))
    bench.fire()
    bench.stop()
    bench.arm()
    bench.live.answers.enter(log.StepFinished(1, "the block"))
    bench.finish()
    assert states(bench)[-2:] == [("idle", "the step is over"), ("ended", "completed")]


def test_a_fault_during_the_countdown_is_the_reason_on_show(ready):
    bench = ready(block())
    bench.arm()
    bench.status.fail(DeviceError("loose cable"))
    assert states(bench)[-1] == ("faulted", "loose cable")


def test_every_move_to_a_state_that_is_not_armed_shuts_the_latch(ready):
    bench = ready(block())
    bench.status.fail(DeviceError("loose cable"))
    bench.live.interlock.release()
    pause(bench, "this sends no abort")
    assert not bench.live.interlock.is_open


@pytest.mark.parametrize("unattended", [5, 6])
def test_nothing_fires_at_or_beyond_the_limit_of_stimuli_without_a_key(ready, unattended):
    bench = ready(block())
    bench.live.lease.unattended = unattended
    bench.fire()
    assert (bench.status.cause, bench.received) == (Pause.UNATTENDED(stimuli=unattended), [])


def test_a_catch_trial_has_its_steps_label_and_waits_for_no_stimulator(ready):
    bench = ready(WITH_CATCH_TRIALS)
    bench.trials("n")
    bench.waiting = Waiting("charging")
    bench.wait(20)
    catch = bench.reader.entries(log.Intent)[-1]
    assert (catch.role, catch.stimulus, catch.label) == ("catch", None, bench.now.steps[1].label)
