"""When the runner fires, disarms and closes, to the millisecond on the virtual clock."""

from dataclasses import replace
from unittest.mock import Mock

import pytest
from pytest import approx

from nocistation.devices.interfaces import Waiting
from nocistation.devices.rigfile import find_rig
from nocistation.model import commands, log
from tests.rig.control.test_answers_and_timers import HEAD, block
from tests.rig.safety.test_what_was_meant import HEAT
from tests.support.bench import RIG, edited
from tests.support.scripted_protocol import step

NO_EEG = edited(RIG, (RIG[RIG.index("[amplifier]") : RIG.index("[buttons]")], ""))
THERMODE_WITHOUT_EEG = (
    'name = "heat"\nstimulator = { driver = "virtual", modality = "heat" }\n'
    'buttons.driver = "virtual"\n[limits]'
    + find_rig("virtual", "heat").text.partition("[limits]")[2]
)
TRAIN = {"pulses": 3, "period": "1 s", "ask": "none"}  # it lasts 2.004 s
SEARCH = step("threshold", name="it", method="limits", ask="painful", start="1 J", step="0.5 J")
DERIVED = block(intensity='{ of = "it", times = 1 }')  # blocked, once the search is skipped
DISPLAY = 7
LATE = "the stimulator was not ready in time, so some intervals were longer"


@pytest.fixture
def ready(make_bench):
    """Makes a session that is past its checklist, at 10 s on its clock."""

    def make(steps, head=HEAD, rig=NO_EEG):
        bench = make_bench(head + steps, rig)
        bench.answer("y")
        bench.wait(9.5)
        return bench

    return make


def onsets(bench):
    return [time_s for time_s, _ in bench.received]


def change_the_stimulator(bench, **capabilities):
    gate = bench.live.state.gate
    bench.live.state.gate = replace(gate, device=replace(gate.device, **capabilities))


def tick_at(bench, time_s):
    """One tick at that time, with the operator present until then."""
    bench.wait(time_s - 1 - bench.clock.now())
    bench.clock.sleep_until(time_s)
    bench.send(commands.Alive())
    bench.runner.tick()


def test_the_first_stimulus_comes_three_seconds_after_arming(ready):
    bench = ready(block())
    assert (bench.runner.due_s, bench.runner.wake_s) == (None, None)
    bench.arm()
    assert (bench.runner.due_s, bench.runner.wake_s) == (13, 12.95)
    tick_at(bench, 12.949)
    assert bench.reader.trials() == []
    tick_at(bench, 12.95)
    assert onsets(bench) == [13]


def test_an_entry_puts_the_next_stimulus_off_for_two_seconds_and_never_brings_it_forward(ready):
    bench = ready(block())
    bench.arm()
    bench.do(commands.AddNote("early"))
    assert bench.runner.due_s == 13
    bench.wait(2.5)
    bench.do(commands.AddNote("late"))
    assert bench.runner.due_s == 14.5


def test_the_interval_runs_from_the_end_of_the_last_stimulus(ready):
    bench = ready(block(**TRAIN))
    bench.run_to(None)
    assert onsets(bench) == approx([13, 20.004])


def test_a_test_pulse_waits_for_the_rigs_shortest_interval(ready):
    bench = ready(block(ask="none"))
    bench.fire()
    bench.stop()
    bench.do(commands.GiveTestPulse(bench.now.token, "1"))
    assert bench.runner.due_s == approx(17.004)


@pytest.mark.parametrize("watching", [False, True])
def test_a_participant_who_sees_the_arming_cannot_time_the_stimulus_by_it(ready, watching):
    bench = ready(block(interval='["5 s", "9 s"]'))
    if watching:
        bench.send(commands.Display(), DISPLAY)
    jitter_s = bench.runner.upcoming.jitter_s
    bench.arm()
    assert jitter_s > 0
    assert bench.runner.due_s == (13 + jitter_s if watching else 13)


def test_nothing_counts_down_while_it_is_held_or_a_stop_waits_to_be_taken(ready):
    bench = ready(block())
    bench.arm()
    bench.do(commands.Hold(True))
    assert bench.runner.due_s is None
    bench.do(commands.Hold(False))
    assert bench.runner.due_s == 13
    bench.live.interlock.stop("op")
    assert bench.runner.due_s is None


def test_the_runner_wakes_for_the_first_of_its_deadlines(ready):
    bench = ready(block(trials=1, **TRAIN) + step("wait", duration="1 s"))
    bench.fire()
    assert bench.runner.wake_s == approx(14)  # the wait
    tick_at(bench, 14)
    assert bench.runner.wake_s == approx(15.254)  # the abort that disarms


def test_it_disarms_a_quarter_of_a_second_after_the_latest_end_of_the_last_stimulus(ready):
    bench = ready(block(trials=1, **TRAIN))
    change_the_stimulator(bench, lag_s=0.5)
    bench.fire()
    over_s = bench.runner.wake_s
    assert over_s == approx(13 + 2.004 + 0.5 + 0.25)
    tick_at(bench, over_s - 0.001)
    assert bench.status.state == "running"
    tick_at(bench, over_s)
    assert (bench.status.state, bench.status.reason) == ("idle", "the step is over")


@pytest.mark.parametrize(("stopped", "closes_s"), [(False, 15.004 + 5 + 1.5), (True, 13.5 + 1.5)])
def test_a_session_closes_once_the_device_can_have_reported_its_last_stimulus(
    ready, stopped, closes_s
):
    bench = ready(block(trials=1, **TRAIN))
    change_the_stimulator(bench, lag_s=5)
    bench.fire()
    bench.wait(0.5)
    if stopped:
        bench.stop()
    bench.do(commands.Finish("enough"))
    due_s = bench.runner.wake_s
    assert due_s == approx(closes_s)
    tick_at(bench, due_s - 0.001)
    assert (bench.runner.ending, bench.reader.entries(log.Ended)) == (True, [])
    tick_at(bench, due_s)
    assert (bench.status.state, bench.runner.ending) == ("ended", False)
    assert bench.reader.entries(log.Ended) == [log.Ended("completed", "enough")]
    assert bench.reader.trials()[0].cut_short == stopped


@pytest.mark.parametrize("complete", [False, True])
def test_a_session_closes_once_its_last_epoch_is_recorded(ready, complete):
    head = 'analysis.epoch = ["-500 ms", "3 s"]\n' + HEAD
    bench = ready(block(trials=1 if complete else 2, ask="none"), head, RIG)
    bench.fire()
    bench.do(commands.Finish())
    assert bench.runner.wake_s == approx(13 + bench.live.recording.tail_s(with_margin=complete))


def test_a_session_that_listens_closes_once_the_epoch_of_the_last_marker_is_recorded(ready):
    bench = ready(step("listen", duration="60 s"), rig=RIG)
    bench.markers = ["1"]
    bench.wait(0.25)
    bench.do(commands.Finish())
    assert bench.runner.wake_s == approx(10.25 + bench.live.recording.tail_s(with_margin=False))


def test_the_disk_is_checked_twice_a_second(ready, monkeypatch):
    bench, checked_s = ready(block()), []
    monkeypatch.setattr(
        bench.live.watchdog, "disk_trouble", lambda: checked_s.append(bench.clock.now())
    )
    for time_s in (11, 11.25, 11.5, 11.75, 12.25, 12.5, 14):
        bench.clock.sleep_until(time_s)
        bench.runner.tick()
    assert checked_s == [11, 11.5, 12.25, 14]


@pytest.mark.parametrize(
    ("confirm", "waited_s", "due_s"),
    [(False, 0.25, 13), (False, 0.5, 14), (False, 0.75, 14.25), (True, 0, 13.5)],
)
def test_a_stimulus_comes_a_second_after_any_wait_that_is_not_routine(
    ready, confirm, waited_s, due_s
):
    bench = ready(block())
    bench.arm()
    bench.wait(2.25)
    bench.waiting = Waiting("charging", confirm)
    bench.wait(0.25)
    bench.wait(waited_s)
    assert (bench.runner.due_s, bench.runner.wake_s, bench.received) == (due_s, None, [])


@pytest.mark.parametrize(
    ("confirm", "from_s", "to_s", "warned"),
    [
        (False, 20, 21.25, True),
        (False, 20, 21, False),
        (False, 21, 22, False),
        (False, 21.25, 22, False),
        (True, 20, 22, False),
    ],
)
def test_only_a_wait_that_stretches_an_interval_is_warned_of(ready, confirm, from_s, to_s, warned):
    heat = block(intensity="40 °C", duration="3 s", ask="none")
    bench = ready(heat, HEAT, THERMODE_WITHOUT_EEG)
    bench.fire()  # from 13 to 16 s, so the next is due at 21 s
    bench.do(commands.Hold(True))
    bench.wait(from_s - 13)
    bench.do(commands.Hold(False))
    bench.waiting = Waiting("cooling", confirm)
    bench.runner.tick()
    bench.wait(to_s - from_s)
    assert (LATE in bench.now.warnings) == warned


def test_a_wait_before_the_first_stimulus_of_an_arming_stretches_no_interval(ready):
    bench = ready(block(ask="none"))
    bench.fire()
    bench.stop()
    bench.waiting = Waiting("charging")
    bench.arm()
    bench.wait(10)
    assert LATE not in bench.now.warnings


def test_a_test_pulse_elsewhere_waits_only_for_the_planned_end_of_the_last_stimulus(ready):
    heat = {"trials": 1, "intensity": "40 °C", "duration": "9 s", "ask": "none"}
    bench = ready(block(**heat) + block(**heat, site="foot"), HEAT, THERMODE_WITHOUT_EEG)
    bench.fire()
    bench.stop()
    bench.do(commands.GiveTestPulse(bench.now.token, "35"))
    assert bench.runner.due_s == 22


def test_an_open_latch_alone_starts_no_countdown(ready):
    bench = ready(block())
    bench.live.interlock.release()
    assert bench.runner.due_s is None


@pytest.mark.parametrize(
    ("steps", "planned_s"), [(block(), 5), (SEARCH + DERIVED, 0)], ids=range(2)
)
def test_a_long_break_is_four_hours_beyond_the_planned_interval(ready, steps, planned_s):
    bench = ready(steps)
    if DERIVED in steps:
        bench.do(commands.Skip(1))
    bench.live.state.breaks.slept(4 * 3600 + planned_s - 10)  # it has been idle for 9.5 s
    bench.wait(0.25)
    assert bench.status.state == "idle"
    bench.wait(0.25)
    assert bench.status.reason.startswith("a break of 4 h")


def test_ending_during_a_rest_logs_as_much_of_it_as_there_was(ready):
    bench = ready(step("rest", duration="60 s"), rig=RIG)
    bench.answer("y")
    bench.wait(2)
    bench.do(commands.Finish())
    (rest,) = bench.reader.entries(log.Rest)
    assert rest.to_s - rest.from_s == approx(2)


def test_a_long_wait_keeps_the_stimulus_a_second_away(ready):
    bench = ready(block())
    bench.waiting = Waiting("charging")
    bench.arm()
    bench.wait(10.5)
    assert bench.runner.due_s == 21.5


@pytest.mark.parametrize(("tick_s", "polls"), [(12.96, 1), (13, 1), (13.01, 2)])
def test_the_devices_are_read_again_only_if_the_onset_is_late_already(ready, tick_s, polls):
    bench = ready(block())
    bench.arm()
    bench.wait(2.5)
    inputs, watch = bench.runner.inputs, bench.live.watch
    inputs.poll, watch.keep_quiet_until = Mock(wraps=inputs.poll), Mock()
    tick_at(bench, tick_s)
    assert (onsets(bench), inputs.poll.call_count) == ([max(tick_s, 13)], polls)
    watch.keep_quiet_until.assert_called_once_with(13)
