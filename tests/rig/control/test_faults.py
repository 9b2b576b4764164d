"""When things break: stimulation halts, the reason is stored, and only a person goes on."""

import threading
from contextlib import suppress
from itertools import pairwise

import pytest

from nocistation import NocistationError, open_session
from nocistation.devices.interfaces import Press
from nocistation.engine.evoked.live import Follower
from nocistation.engine.store import disk
from nocistation.model import commands, log
from nocistation.model.reasons.rejections import Rejected
from nocistation.protocols.steps.block import Block
from nocistation.rig.acquisition import buffered_writer
from nocistation.rig.control.state_machine import TRANSITIONS
from nocistation.rig.offline.autopilot import Autopilot
from tests.support.bench import OPERATOR, RIG, SHORT, PowerCut, edited

TRAINS = edited(SHORT, ('ask = "none"', 'ask = "none"\npulses = 3\nperiod = "1 s"'))


@pytest.fixture
def unrated(bench):
    """In a block that needs no key, just after its first stimulus."""
    bench.do(commands.Skip(1))
    bench.do(commands.Skip(2))
    bench.fire()
    bench.wait(0.5)
    return bench


def halted(bench, state, reason):
    given = len(bench.received)
    bench.wait(30)
    assert (bench.now.state, len(bench.received)) == (state, given)
    assert reason in bench.reader.entries(log.StateChanged)[-1].reason


def recorded_s(bench):
    return sum(s.stop - s.start for s in bench.reader.segments()) / 250


def test_only_arming_leads_to_a_state_that_fires():
    firing = {state for state, moves in TRANSITIONS.items() if "fire" in moves}
    ways_in = {
        t
        for s, moves in TRANSITIONS.items()
        for t, to in moves.items()
        if to in firing and s not in firing
    }
    assert (firing, ways_in) == ({"armed", "running"}, {"arm"})


def test_a_silent_terminal_pauses_within_three_seconds_and_its_return_resumes_nothing(unrated):
    unrated.wait(2.75, alive=False)
    assert unrated.now.state == "paused"
    halted(unrated, "paused", "terminal stopped answering")


def test_a_terminal_that_leaves_pauses_at_once_and_recording_goes_on(unrated):
    unrated.live.terminals.leave(OPERATOR)
    assert unrated.now.state == "paused"
    halted(unrated, "paused", "terminal has gone")
    assert recorded_s(unrated) > unrated.clock.now() - 0.5


def test_a_new_login_gets_control_from_a_terminal_that_is_frozen(unrated):
    unrated.wait(3, alive=False)
    unrated.send(commands.Hello("op again"), terminal=2)
    assert unrated.now.controller == "op again"


def test_stimuli_without_a_key_are_capped_and_the_operator_is_asked_ahead(unrated):
    unrated.fire()
    assert unrated.now.stimuli_before_check == 3
    unrated.wait(120)
    assert len(unrated.received) == 5
    halted(unrated, "paused", "no key was pressed for 5 stimuli")


def test_an_operator_who_answers_the_presence_check_never_interrupts_the_block(unrated):
    unrated.wait(120, until=lambda: unrated.now.stimuli_before_check == 1)
    unrated.send(commands.Alive(key=True))
    unrated.wait(120)
    assert len(unrated.received) == 8
    assert "paused" not in {entry.state for entry in unrated.reader.entries(log.StateChanged)}


def test_the_autopilot_never_lifts_a_pause_nor_renews_the_lease(bench):
    autopilot = Autopilot(bench.live)
    bench.wait(60, until=lambda: autopilot.tick() or bench.received)
    assert len(bench.received) == 1
    bench.wait(60, alive=False, until=autopilot.tick)
    bench.wait(60, until=autopilot.tick)
    assert (bench.now.state, len(bench.received)) == ("paused", 1)


def test_a_stop_aborts_a_running_train(make_bench):
    bench = make_bench(TRAINS)
    bench.answer("y")
    bench.do(commands.Skip(1))
    bench.do(commands.Skip(2))
    bench.fire()
    bench.wait(1)
    aborts = bench.aborts
    assert bench.live.interlock.stop("op").failure is None
    assert bench.aborts == aborts + 1  # before the runner has run at all
    halted(bench, "paused", "stopped by op")
    assert open_session(bench.path).average()["rejected"] == [{"trial": 1, "reason": "cut short"}]


def test_a_stop_cannot_be_overtaken_by_a_stimulus_whose_intent_is_written(bench, monkeypatch):
    commit = bench.live.logbook.commit

    def stopped_meanwhile(entry, who):
        commit(entry, who)
        stopping = threading.Thread(target=bench.live.interlock.stop, args=["shell"])
        stopping.start()
        stopping.join()

    monkeypatch.setattr(bench.live.logbook, "commit", stopped_meanwhile)
    monkeypatch.setattr(bench.runner, "take_stops", lambda: None)  # the latch alone must do it
    bench.arm()
    bench.wait(30)
    assert not bench.received
    assert [trial.outcome for trial in bench.reader.trials()] == ["failed"]


def test_a_stop_cannot_be_overtaken_by_an_arm_that_was_sent_before_it(bench):
    arm = commands.Arm(bench.now.token)
    bench.live.interlock.stop("shell")
    assert not bench.live.handlers.perform(arm, "op").ok
    halted(bench, "paused", "stopped by shell")


def test_a_lease_that_ran_out_during_a_slow_write_stops_the_stimulus(bench, monkeypatch):
    commit = bench.live.logbook.commit

    def slow(entry, who):
        commit(entry, who)
        bench.clock.sleep_until(bench.clock.now() + 3)

    monkeypatch.setattr(bench.live.logbook, "commit", slow)
    bench.fire()
    assert (bench.received, bench.reader.trials()[0].outcome) == ([], "failed")


def test_a_stop_needs_no_store(unrated):
    unrated.disk_fails()
    assert unrated.stop().failure is None
    unrated.wait(30)
    assert len(unrated.received) == 1


def test_a_stop_that_is_not_confirmed_raises_the_alarm_until_one_is(unrated):
    unrated.faults.add("deaf to aborts")
    unrated.stop()
    assert "USE THE HARDWARE STOP" in unrated.now.alarm
    assert not unrated.send(commands.Recover()).ok
    halted(unrated, "faulted", "stopped by op")
    assert "stop NOT CONFIRMED" in open_session(unrated.path).summary()["warnings"][0]
    unrated.faults.clear()
    unrated.do(commands.Recover())
    assert (unrated.now.state, unrated.now.alarm) == ("paused", "")


def test_an_unplugged_stimulator_faults_between_stimuli(unrated):
    unrated.faults.add("unplugged")
    unrated.wait(1)
    halted(unrated, "faulted", "unplugged")
    assert recorded_s(unrated) > unrated.clock.now() - 0.5
    unrated.faults.clear()
    halted(unrated, "faulted", "unplugged")
    unrated.do(commands.Recover())
    unrated.fire()
    assert len(unrated.received) == 2


@pytest.mark.parametrize(("again", "levels"), [("n", [1.5, 2, 2.5]), ("y", [1.5, 2, 2])])
def test_a_time_out_is_unknown_and_is_repeated_only_if_asked(bench, again, levels):
    bench.trials("n")
    bench.faults.add("times out")
    bench.fire()
    halted(bench, "faulted", "did not answer")
    bench.do(commands.Recover())
    assert not bench.send(commands.Arm(bench.now.token)).ok
    bench.answer(again)
    if again == "n":
        bench.answer("n")
    bench.fire()
    assert bench.levels == levels
    assert [trial.outcome for trial in bench.reader.trials()] == [
        "delivered",
        "unknown",
        "delivered",
    ]


def test_a_stimulus_known_to_have_failed_does_not_count(bench):
    bench.faults.add("declines")
    bench.fire()
    halted(bench, "faulted", "the pedal is up")
    bench.do(commands.Recover())
    bench.fire()
    assert [(t.intensity, t.outcome) for t in bench.reader.trials()] == [
        (1.5, "failed"),
        (1.5, "delivered"),
    ]


@pytest.mark.parametrize("back_by_itself", [True, False])
def test_a_silent_amplifier_faults_and_leaves_a_marked_gap(unrated, back_by_itself):
    unrated.faults.add("silent")
    unrated.wait(1.5)
    halted(unrated, "faulted", "amplifier has gone silent")
    unrated.faults.clear()
    unrated.wait(1 if back_by_itself else 0)
    unrated.do(commands.Recover())
    unrated.fire()
    unrated.wait(1)
    (gap,) = unrated.reader.entries(log.Gap)
    assert gap.to_s - gap.from_s == pytest.approx(31.5, abs=0.01)
    assert len(unrated.reader.segments()) == 2


def test_a_missing_trigger_pauses_and_keeps_its_trial_out_of_the_average(unrated):
    unrated.faults.add("no triggers")
    unrated.fire()
    unrated.wait(2)
    halted(unrated, "paused", "trigger of trial 2 was missing")
    unrated.finish()
    assert {"trial": 2, "reason": "missing trigger"} in open_session(unrated.path).average()[
        "rejected"
    ]


@pytest.mark.parametrize("jump_s", [3600, -3600])
def test_a_jump_of_the_wall_clock_pauses_and_moves_no_onset(unrated, jump_s):
    unrated.wall_offset_s += jump_s
    halted(unrated, "paused", f"wall clock jumped by {jump_s:+} s")
    unrated.fire()
    unrated.wait(1)
    assert unrated.reader.trials()[1].onset_s == pytest.approx(unrated.received[1][0], abs=0.004)


def test_a_rig_that_stood_still_does_not_fire_what_became_overdue(unrated):
    unrated.clock.sleep_until(unrated.clock.now() + 20)
    unrated.live.lease.renew(OPERATOR, key=False)
    halted(unrated, "paused", "stood still")


def test_a_disk_that_is_nearly_full_faults_while_there_is_room_to_say_so(unrated):
    unrated.free_bytes = 10_000_000
    unrated.wait(1)
    halted(unrated, "faulted", "the disk has 10 MB free")
    assert not unrated.send(commands.Recover()).ok


def test_the_disk_is_checked_before_the_start(bench):
    bench.free_bytes = 50_100_000
    with pytest.raises(NocistationError, match="has 50 MB free, and this session needs 51 MB"):
        bench.crash()


def test_a_full_disk_loses_neither_signal_nor_the_reason(unrated):
    connection = unrated.writer.connection
    connection.execute("PRAGMA max_page_count = 1")  # SQLite raises it to the present size
    unrated.wait(30)
    assert unrated.now.state == "faulted"
    assert "full" in unrated.now.reason
    connection.execute("PRAGMA max_page_count = 1000000")
    halted(unrated, "faulted", "full")
    assert len(unrated.reader.segments()) == 1
    assert recorded_s(unrated) > unrated.clock.now() - 0.5
    assert len(unrated.reader.trials()) == len(unrated.received)


def test_signal_beyond_the_backlog_becomes_a_marked_gap(unrated, monkeypatch):
    monkeypatch.setattr(buffered_writer, "BACKLOG_BYTES", 10_000)
    unrated.disk_fails()
    unrated.wait(20)
    unrated.disk_fails(False)
    unrated.wait(2)
    (gap,), (first, second) = unrated.reader.entries(log.Gap), unrated.reader.segments()
    assert (gap.from_s, gap.to_s) == (first.stop / 250, second.start / 250)


def test_what_cannot_be_stored_is_neither_fired_nor_confirmed_nor_closed(bench):
    bench.fire()
    bench.disk_fails()
    assert "NOT SAVED" in bench.send(commands.Respond(bench.now.question.key, "n")).message
    assert bench.now.question.trial == 1
    bench.finish()
    assert (bench.now.state, len(bench.received)) == ("faulted", 1)


def test_a_bug_in_a_step_faults_and_recording_goes_on(unrated, monkeypatch):
    monkeypatch.setattr(unrated.runner, "advance", lambda: 1 / 0)
    halted(unrated, "faulted", "internal error: ZeroDivisionError")
    assert recorded_s(unrated) > unrated.clock.now() - 0.5


def test_a_network_share_gets_a_warning_and_no_wal(make_bench, tmp_path_factory, monkeypatch):
    base = tmp_path_factory.getbasetemp()
    mounts = tmp_path_factory.mktemp("proc") / "mounts"
    mounts.write_text(f"/dev/sda / ext4 rw 0 0\nserver:/lab {base} nfs4 rw 0 0\n")
    monkeypatch.setattr(disk, "MOUNTS", mounts)
    bench = make_bench()
    assert "network share (nfs4)" in bench.now.warnings[0]
    assert bench.writer.connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_a_session_goes_on_at_the_exact_trial_after_a_crash_at_each_one(make_bench):
    steady, shaken = make_bench(), make_bench()
    steady.run_to(None)
    asked = []
    while shaken.now.current is not None:
        before = shaken.now
        shaken.crash()
        assert shaken.now.state == "paused"
        assert (shaken.now.question, shaken.now.heard) == (before.question, before.heard)
        if before.question:
            shaken.answer()
        else:
            asked.append(shaken.runner.upcoming.interval_s)
            shaken.fire()
    assert [s for _, s in shaken.received] == [s for _, s in steady.received]
    steady_gaps = [b - a - 0.004 for (a, _), (b, _) in pairwise(steady.received[-8:])]
    assert asked[-7:] == pytest.approx(steady_gaps)


@pytest.mark.parametrize("moment", ["cut before fire", "cut after fire"])
def test_the_trial_in_flight_at_a_crash_is_unknown_and_the_signal_has_a_gap(unrated, moment):
    unrated.faults.add(moment)
    with pytest.raises(PowerCut):
        unrated.fire()
    cut_s = unrated.clock.now()
    unrated.crash(down_s=100)
    assert [trial.outcome for trial in unrated.reader.trials()] == ["delivered", "unknown"]
    assert "may have been given" in unrated.now.question.text
    (gap,) = unrated.reader.entries(log.Gap)
    assert cut_s - 0.5 <= gap.from_s <= cut_s
    assert gap.to_s == pytest.approx(cut_s + 100, abs=0.01)
    halted(unrated, "paused", "interrupted")


@pytest.fixture
def in_a_train(make_bench):
    bench = make_bench(TRAINS.replace("trials = 8", "trials = 1"))
    bench.answer("y")
    bench.do(commands.Skip(1))
    bench.do(commands.Skip(2))
    bench.fire()
    bench.wait(0.5)
    return bench


def test_the_rig_shows_armed_until_the_last_train_is_over_and_then_unloads(in_a_train):
    aborts = in_a_train.aborts
    assert (in_a_train.now.state, in_a_train.now.upcoming) == ("running", None)
    in_a_train.wait(2)
    assert (in_a_train.now.state, in_a_train.aborts) == ("idle", aborts + 1)
    assert not in_a_train.reader.trials()[0].cut_short


@pytest.mark.parametrize("how", ["repeat", "a stop that is slow to be confirmed", "crash"])
def test_a_train_that_was_ended_early_is_stored_so(in_a_train, how):
    if how == "repeat":
        in_a_train.do(commands.Repeat(3))
    elif how == "crash":
        in_a_train.crash(down_s=0.5)
    else:
        in_a_train.live.interlock.stop("op")
        in_a_train.clock.sleep_until(in_a_train.clock.now() + 2)
        in_a_train.runner.tick()
    assert in_a_train.reader.trials()[0].cut_short
    assert in_a_train.live.state.exposure.tolerated("foot") is None


def test_a_stop_while_the_marker_is_written_comes_first(bench):
    bench.arm()
    interlock = bench.live.interlock
    interlock.prepare(bench.now.upcoming)
    with pytest.raises(NocistationError, match="a stop came first"):
        interlock.fire(mark=interlock.shut)
    assert not bench.received


def test_the_stimulators_stop_button_is_heard_after_a_slow_write(bench, monkeypatch):
    commit = bench.live.logbook.commit

    def slow(entry, who):
        commit(entry, who)
        bench.events = [Press("stop", 0, "thermode button")]
        bench.clock.sleep_until(bench.clock.now() + 1.5)

    monkeypatch.setattr(bench.live.logbook, "commit", slow)
    bench.fire()
    assert (bench.received, bench.reader.trials()[0].outcome) == ([], "failed")


def test_a_lost_stimulator_is_polled_again_even_if_the_first_recovery_fails(unrated):
    unrated.faults.add("unplugged")
    unrated.wait(1)
    unrated.faults = {"deaf to aborts"}
    unrated.events = [Press("response", 0, "polled")]
    assert not unrated.send(commands.Recover()).ok
    unrated.wait(1)
    assert unrated.events == []


def test_signal_that_was_only_delayed_costs_no_trial(unrated):
    unrated.fire()
    unrated.faults.add("holds back")
    unrated.wait(3)
    unrated.faults.clear()
    unrated.wait(1)
    assert [(t.onset_source, t.trigger_flag) for t in unrated.reader.trials()] == [
        ("trigger", None)
    ] * 2
    assert (len(unrated.reader.segments()), unrated.now.warnings) == (1, ())


def test_a_step_that_throws_pauses_and_can_be_skipped(unrated, monkeypatch):
    monkeypatch.setattr(Block, "next", lambda *_: 1 / 0)
    unrated.do(commands.Reject(1))
    halted(unrated, "paused", "internal error: ZeroDivisionError")
    unrated.crash()
    unrated.do(commands.Skip(3))


@pytest.mark.parametrize("moment", ["cut after fire", None])
def test_a_trial_that_a_crash_broke_off_is_settled_in_the_live_average(unrated, moment):
    unrated.wait(4)
    unrated.faults.add(moment)
    with suppress(PowerCut):
        unrated.fire()
    unrated.crash()
    unrated.wait(1)
    reader = unrated.reader
    (live,) = Follower(reader, reader.header.recipe).averages(reader.trials(), reader.segments())
    assert (live.provisional, live.rejected[2]) == (
        0,
        Rejected.OUTCOME_UNKNOWN() if moment else Rejected.MISSING_TRIGGER(),
    )


def test_without_eeg_a_stimulus_cut_short_is_not_accepted(make_bench):
    bench = make_bench(TRAINS, edited(RIG, (RIG[RIG.index("[amp") : RIG.index("[buttons]")], "")))
    bench.answer("y")
    bench.do(commands.Skip(1))
    bench.do(commands.Skip(2))
    bench.fire()
    bench.stop()
    assert open_session(bench.path).summary()["conditions"]["foot"]["accepted"] == 0
