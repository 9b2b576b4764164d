"""What an operator can do in a session, seen in what the device received and the file holds."""

from itertools import pairwise

import pytest

from nocistation import open_session
from nocistation.devices.rigfile import find_rig
from nocistation.model import commands, log
from tests.support.bench import RIG, SHORT, edited

STAIRCASE = ("n", "y", "y", "n", "y")  # 1.5, 2, 1.75, 1.5, 1.75: a threshold of 1.625 J


@pytest.fixture
def in_block(bench):
    bench.trials(*STAIRCASE)
    return bench


def refused(bench, command):
    reply = bench.send(command)
    assert not reply.ok
    return reply.message


def test_a_block_runs_at_the_derived_intensity_rounded_down(in_block):
    in_block.trials("3", "4", "-", "5")
    assert in_block.levels == [1.5, 2, 1.75, 1.5, 1.75, 2, 2, 2, 2]
    assert [trial.rating for trial in in_block.reader.trials()[5:]] == [3, 4, None, 5]
    assert in_block.now.state == "idle"


def test_intervals_are_jittered_within_their_range_and_onsets_come_from_the_trigger(bench):
    bench.run_to(None)
    bench.finish()
    trials = bench.reader.trials()
    gaps = [b.onset_s - a.onset_s for a, b in pairwise(trials[-8:])]
    assert all(5 <= gap <= 7.01 for gap in gaps)
    assert max(gaps) - min(gaps) > 0.5
    assert {trial.onset_source for trial in trials} == {"trigger"}
    assert [t.onset_s for t in trials] == pytest.approx(
        [at for at, _ in bench.received], abs=0.0021
    )
    assert bench.reader.status() == "completed"


def test_nothing_can_be_armed_or_skipped_before_the_checklist_is_passed(make_bench):
    bench = make_bench()
    bench.answer("n")
    assert "Answered no" in bench.now.instruction
    assert "no stimulus" in refused(bench, commands.Arm(bench.now.token))
    assert "after the checklist" in refused(bench, commands.GiveTestPulse(bench.now.token, "1"))
    assert "cannot be skipped" in refused(bench, commands.Skip(0))
    bench.wait(30)
    assert not bench.received


def test_each_step_is_armed_by_itself_and_nothing_fires_while_a_question_is_open(bench):
    bench.fire()
    bench.wait(60)
    assert len(bench.received) == 1
    bench.answer("n")
    bench.trials(*STAIRCASE[1:])
    bench.wait(60)
    assert len(bench.received) == 5


def test_a_command_about_something_that_has_passed_is_refused(bench):
    token = bench.now.token
    bench.trials("n")
    bench.fire()
    assert "moved on" in refused(bench, commands.Respond("None/1/painful", "y"))
    bench.answer("y")
    bench.stop()
    assert "moved on" in refused(bench, commands.Arm(token))


def test_a_correction_is_a_new_row_with_who_and_why(in_block):
    in_block.trials("3")
    in_block.do(commands.Correct(6, "4,5", "mistyped"))
    assert in_block.reader.trials()[5].rating == 4.5
    answers = [r for r in in_block.reader.records() if isinstance(r.entry, log.Answer)][-2:]
    assert [(r.entry.value, r.entry.corrects, r.entry.why, r.who) for r in answers] == [
        (3, None, "", "op"),
        (4.5, "3", "mistyped", "op"),
    ]
    assert "off the scale" in refused(in_block, commands.Correct(6, "45"))


def test_a_correction_steers_the_staircase(bench):
    bench.trials("n")
    assert bench.now.upcoming.intensity == 2
    bench.do(commands.Correct(1, "y"))
    bench.fire()
    assert bench.levels == [1.5, 1]


def test_a_correction_that_undoes_a_threshold_withdraws_it_and_pauses(in_block):
    in_block.arm()
    in_block.do(commands.Correct(5, "n"))
    assert (in_block.now.state, in_block.now.current) == ("paused", 1)
    assert open_session(in_block.path).summary()["thresholds"] == {}
    in_block.trials("y")
    assert open_session(in_block.path).summary()["thresholds"]["hand pain"]["value"] == 1.75


def test_a_correction_that_moves_a_threshold_moves_the_block(in_block):
    in_block.do(commands.Correct(3, "n"))
    assert "a threshold has changed" in in_block.now.reason
    assert open_session(in_block.path).summary()["thresholds"]["hand pain"]["value"] == 1.75


def test_a_missing_or_rejected_answer_does_not_move_a_staircase(bench):
    bench.trials("n", "-", "n")
    bench.do(commands.Reject(3, why="beam blocked"))
    bench.fire()
    assert bench.levels == [1.5, 2, 2, 2]


def test_a_rejected_trial_leaves_the_average_until_it_is_restored(make_bench):
    bench = make_bench(SHORT + '[analysis]\nreject = "0 uV"')
    bench.run_to(None)
    bench.wait(2)
    bench.do(commands.Reject(len(bench.received), why="coughed"))
    average = open_session(bench.path).average("foot")
    assert (average["accepted"], average["rejected"][0]["reason"]) == (7, "operator: coughed")
    bench.do(commands.Reject(len(bench.received), rejected=False))
    assert open_session(bench.path).average("foot")["accepted"] == 8


def test_a_threshold_that_was_not_reached_derives_no_block(bench):
    bench.trials(*"nnnnn")
    assert max(bench.levels) == 3.5
    found = open_session(bench.path).summary()["thresholds"]["hand pain"]
    assert (found["value"], found["reason"]) == (None, "ceiling reached")
    assert bench.now.blocked
    assert "no stimulus" in refused(bench, commands.Arm(bench.now.token))
    bench.do(commands.SetIntensity(2, "2500 mJ"))
    bench.fire()
    assert bench.levels[-1] == 2.5


def test_the_intensity_changes_in_mid_block_but_only_through_the_gate(in_block):
    in_block.trials("3")
    in_block.do(commands.SetIntensity(2, "2,25"))
    in_block.trials("4")
    assert "max_step" in refused(in_block, commands.SetIntensity(2, "3.5"))
    assert in_block.now.state == "paused"
    assert len(in_block.reader.entries(log.Refused)) == 1
    in_block.trials("4")
    assert in_block.levels[5:] == [2, 2.25, 2.25]


def test_a_refusal_pauses_and_explains_and_nothing_is_clipped(make_bench):
    bench = make_bench(edited(SHORT, ("times = 1.25", "times = 2")))
    bench.answer("y")
    bench.trials(*STAIRCASE)
    assert "a step of 1.25 J is above this rig's" in refused(bench, commands.Arm(bench.now.token))
    bench.wait(30)
    assert (bench.now.state, len(bench.received)) == ("paused", 5)


def test_a_test_pulse_is_one_logged_stimulus_outside_any_step(bench):
    assert "max_first" in refused(bench, commands.GiveTestPulse(bench.now.token, "2"))
    bench.do(commands.GiveTestPulse(bench.now.token, "1"))
    bench.wait(60)
    bench.answer("0")
    bench.wait(60)
    (trial,) = bench.reader.trials()
    assert (bench.levels, trial.step, trial.condition, trial.rating) == ([1], "test pulse", None, 0)
    assert (bench.now.state, bench.now.upcoming.intensity) == ("paused", 1.5)


def test_skipping_and_repeating_disarm(in_block):
    in_block.fire()
    assert "open question" in refused(in_block, commands.Skip(2))
    in_block.answer("3")
    in_block.do(commands.Skip(2, "too tired"))
    assert (in_block.now.state, in_block.now.current) == ("idle", 3)
    in_block.arm()
    in_block.do(commands.Repeat(1))
    assert (in_block.now.state, in_block.now.current) == ("idle", 1)
    in_block.trials(*STAIRCASE)
    assert in_block.now.current == 3
    assert [trial.run for trial in in_block.reader.trials()[-6:]] == [1, 2, 2, 2, 2, 2]


def test_the_countdown_waits_while_the_operator_types(bench):
    bench.arm()
    bench.do(commands.Hold(True))
    bench.wait(60)
    assert not bench.received
    bench.do(commands.Hold(False))
    released_s = bench.clock.now()
    bench.fire()
    assert bench.received[0][0] - released_s == pytest.approx(2)


@pytest.mark.parametrize(
    ("cause", "reason"),
    [
        (lambda bench: bench.do(commands.Correct(6, "9")), "9 is above the ceiling of 8"),
        (lambda bench: bench.press("stop"), "participant's stop button"),
        (lambda bench: bench.do(commands.ReportAdverseEvent("blister")), "adverse event"),
        (lambda bench: bench.do(commands.Pause()), "paused by the operator"),
    ],
)
def test_what_pauses_a_block(in_block, cause, reason):
    in_block.trials("8")
    assert in_block.now.state == "running"
    cause(in_block)
    in_block.wait(60)
    assert (in_block.now.state, len(in_block.received)) == ("paused", 6)
    assert reason in in_block.reader.entries(log.StateChanged)[-1].reason


def test_a_rating_above_the_ceiling_pauses(in_block):
    in_block.trials("8.5")
    assert in_block.now.state == "paused"


def test_ending_early_waits_for_the_last_epoch_and_is_no_completion(in_block):
    in_block.fire()
    in_block.finish()
    summary = open_session(in_block.path).summary()
    assert summary["status"] == "stopped"
    assert summary["recording"]["seconds"] > in_block.received[-1][0] + 1


def test_only_the_terminal_in_control_commands_and_a_takeover_is_open(bench):
    bench.arm()
    bench.send(commands.Hello("guest"), terminal=2)
    assert "only watches" in bench.send(commands.AddNote("x"), terminal=2).message
    assert bench.now.state == "armed"
    bench.send(commands.TakeControl(), terminal=2)
    assert (bench.now.state, bench.now.controller) == ("paused", "guest")
    assert "only watches" in refused(bench, commands.Arm(bench.now.token))


def test_a_rig_without_eeg_gives_thresholds_and_ratings(make_bench):
    amplifier = RIG[RIG.index("[amplifier]") : RIG.index("[buttons]")]
    bench = make_bench(rig=edited(RIG, (amplifier, "")))
    bench.run_to(None)
    bench.finish()
    summary = open_session(bench.path).summary()
    assert (summary["status"], summary["recording"]["channels"]) == ("completed", [])
    assert summary["conditions"]["hand"]["accepted"] == 4
    assert {trial.onset_source for trial in bench.reader.trials()} == {"clock"}


def test_a_tolerance_search_with_no_result_still_caps_below_what_was_too_much(make_bench):
    bench = make_bench(edited(SHORT, ("max_trials = 12", 'floor = "1 J"\nsets_tolerance = true')))
    bench.answer("y")
    bench.trials("y", "y")
    assert "tolerance of 0.75 J" in refused(bench, commands.SetIntensity(2, "1"))


def test_an_intensity_set_by_hand_says_so_and_does_not_outlive_its_threshold(in_block):
    in_block.do(commands.SetIntensity(2, "2.5"))
    assert in_block.now.coming == "2.5 J, hand (set by hand)"
    in_block.do(commands.Repeat(1))
    in_block.trials("y", "y", "y")
    assert (in_block.now.blocked, in_block.now.upcoming) == (True, None)


def test_two_interleaved_staircases_go_on_after_a_crash(make_bench):
    search = 'start = "2 mA"\ninterleaved = [{ start = "8 mA" }]\nstep = "1 mA"\nreversals = 4'
    protocol = edited(
        SHORT.partition('[[steps]]\nkind = "block"')[0],
        ('"laser"', '"electrical"'),
        ('"4 ms"', '"1 ms"'),
        ('"3.5 J"', '"10 mA"'),
        ('start = "1.5 J"\nstep = ["0.5 J", "0.25 J"]\nreversals = 3', search),
    )
    bench = make_bench(
        protocol, edited(find_rig("virtual", "electrical").text, ('"1 mA"', '"8 mA"'))
    )
    bench.answer("y")
    bench.trials(*"nyny")
    bench.crash()
    bench.fire()
    assert bench.levels == [2, 8, 3, 7, 4]


def test_a_reopened_tolerance_search_waives_its_cap_for_itself_alone(make_bench):
    search = 'method = "limits"\nask = "painful"\nstart = "1.5 J"\nstep = "0.5 J"'
    staircase = SHORT[SHORT.index('method = "staircase"') : SHORT.index("\nmax_trials")]
    bench = make_bench(
        edited(SHORT, (staircase, search), ("max_trials = 12", "sets_tolerance = true"))
    )
    bench.answer("y")
    bench.trials("n", "y")
    bench.do(commands.Lift(bench.now.token, bench.now.safeguards[0].text, "misheard"))
    bench.do(commands.Correct(2, "n"))
    assert "tolerance of 1.75 J" in refused(bench, commands.GiveTestPulse(bench.now.token, "2"))
    bench.fire()
    assert bench.levels[-1] == 2.5
    bench.answer("n")
    bench.do(commands.Repeat(1))  # the waiver ends with that run of the search
    bench.trials("n")
    bench.fire()
    assert (bench.levels[-1], "tolerance of 1.75 J" in bench.now.reason) == (1.5, True)
