"""An objection withdraws its level and all stronger ones, until the operator lifts it."""

import pytest
from pytest import approx

from nocistation import open_session
from nocistation.devices.rigfile import find_rig
from nocistation.model import commands, log
from nocistation.tui.live.dialogs import ACTIONS
from tests.rig.control import test_answers_and_timers
from tests.rig.control.test_answers_and_timers import block, fire_unfelt
from tests.rig.safety.test_what_was_meant import HEAT, THERMODE, ramp, set_by_hand
from tests.support.scripted_protocol import step

ready = test_answers_and_timers.ready

ENOUGH = '[scales.enough]\nkind = "yes_no"\nquestion = "Too much?"\nabout = "tolerance"\n'


def tolerance_search(method="limits", **keys):
    usual = {"ask": "painful", "start": "1 J", "step": "0.5 J", "sets_tolerance": True}
    return step("threshold", name="most", method=method, **usual | keys)


def refusal(bench):
    reply = bench.send(commands.Arm(bench.now.token))
    assert not reply.ok
    return reply.message


def lift(bench):
    bench.do(commands.Lift(bench.now.token, bench.now.safeguards[0].text, "the participant agrees"))


def objects(bench, how):
    bench.fire()
    if how == "button":
        bench.press("stop")
    elif how == "screen":
        bench.live.interlock.stop("participant", by_participant=True)
    elif how == "adverse event":
        bench.do(commands.ReportAdverseEvent("redness"))
    bench.answer("9" if how == "rating" else "5")


AFTERWARDS = {
    "nothing": lambda bench: None,
    "skip": lambda bench: bench.do(commands.Skip(2)),
    "repeat": lambda bench: bench.do(commands.Repeat(2)),
    "correct": lambda bench: bench.do(commands.Correct(3, "2")),
    "reject": lambda bench: bench.do(commands.Reject(3)),
    "crash": lambda bench: bench.crash(),
}


@pytest.mark.parametrize(
    ("how", "then"),
    [
        *(("rating", then) for then in AFTERWARDS),
        *(("button", "crash"), ("screen", "skip"), ("adverse event", "repeat")),
    ],
)
def test_an_objection_withdraws_its_level_whatever_follows(ready, how, then):
    bench = ready(block(trials=1, intensity="1 J") + block(trials=9, intensity="2 J") * 2)
    bench.trials("1", "4")
    objects(bench, how)
    AFTERWARDS[then](bench)
    assert "2 J and stronger are withdrawn at the hand" in refusal(bench)
    assert not bench.send(commands.GiveTestPulse(bench.now.token, "2.25")).ok
    assert bench.live.state.exposure.tolerated("hand") == 1
    set_by_hand(bench, "1.75")
    bench.fire()
    assert bench.levels == [1, 2, 2, 1.75]


def test_the_operators_own_stop_is_no_objection(ready):
    bench = ready(block())
    bench.trials("3")
    bench.stop()
    bench.fire()
    assert (bench.levels, bench.now.safeguards) == ([1.5, 1.5], ())


def test_an_objection_holds_at_its_own_site_however_that_is_spelt(ready):
    bench = ready(block(trials=1) + block(trials=1, site="foot") + block(site="Hand"))
    objects(bench, "rating")
    bench.trials("3")
    assert "withdrawn" in refusal(bench)


def test_only_a_logged_act_with_a_reason_lifts_an_objection(ready):
    bench = ready(block(trials=3))
    objects(bench, "rating")
    dialog = ACTIONS["l"].opens(bench.now)
    assert "1.5 J and stronger are withdrawn" in dialog.field.ask(dialog.choice)
    assert not bench.send(dialog.command(dialog.choice, ["", " "])).ok
    assert not bench.send(commands.Lift(bench.now.token, "something else", "why")).ok
    bench.do(dialog.command(dialog.choice, ["", "it was meant as 3"]))
    bench.crash()
    objects(bench, "button")
    assert bench.levels == [1.5, 1.5]
    assert "the participant's stop at trial 2" in refusal(bench)
    (warning,) = (w for w in open_session(bench.path).summary()["warnings"] if "lifted" in w)
    assert warning.endswith("a rating above the ceiling at trial 1): it was meant as 3")


def test_a_lift_does_not_erase_an_objection_that_came_while_it_was_typed(ready):
    bench = ready(block(trials=3))
    objects(bench, "button")
    dialog = ACTIONS["l"].opens(bench.now)
    bench.live.interlock.stop("participant", by_participant=True)
    assert not bench.send(dialog.command(dialog.choice, ["", "by mistake"])).ok
    assert "the participant's stop" in bench.now.obstacle.text


def test_lifting_disarms_so_that_nothing_stronger_comes_unannounced(ready):
    bench = ready(block(trials=3))
    objects(bench, "rating")
    set_by_hand(bench, "1")
    bench.arm()
    lift(bench)
    assert bench.now.state == "paused"


def test_a_stop_just_before_a_stimulus_objects_to_the_one_that_was_felt(ready):
    bench = ready(block(trials=1, intensity="1 J") + block())
    bench.trials("3")
    for entry in (
        log.Intent(2, "next", bench.now.upcoming, step=2),
        log.Stopped(True, by_participant=True),
        log.Outcome(2, "failed"),
    ):
        bench.live.logbook.commit(entry)
    (objection,) = bench.live.state.sequencer.objections.standing
    assert (objection.trial, objection.level) == (1, 1)


def test_a_continuous_rating_above_the_ceiling_is_an_objection(ready):
    bench = ready(block(ask="course"))
    bench.fire()
    bench.answer("85")
    bench.answer("10")
    bench.wait(12)
    assert "a rating above the ceiling" in refusal(bench)
    lift(bench)
    assert bench.live.state.exposure.tolerated("hand") is None


def test_too_much_is_not_forgotten_when_the_search_is_repeated_and_skipped(ready):
    bench = ready(tolerance_search(series=2) + block(intensity="1.5 J"))
    bench.trials("n", "y")
    bench.do(commands.Repeat(1))
    bench.do(commands.Skip(1))
    assert "the answer that it was too much" in refusal(bench)


def test_too_much_counts_although_the_stimulus_was_stopped(ready):
    search = tolerance_search(start="42 °C", step="2 °C", duration="8 s")
    bench = ready(search + block(intensity="44 °C", duration="8 s"), HEAT, THERMODE)
    bench.fire()
    bench.wait(9)
    bench.answer("n")
    bench.fire()
    bench.wait(2)
    bench.stop()  # the operator's, so that the answer alone objects
    bench.answer("y")
    assert bench.now.steps[1].progress == "43 °C"
    assert "44 °C" in refusal(bench)


@pytest.mark.parametrize(
    ("search", "answers", "levels", "result"),
    [
        (tolerance_search(series=2), "nnynn", [1, 1.5, 2, 1, 1.5], 1.75),
        (tolerance_search(series=2), "nnyny", [1, 1.5, 2, 1, 1.5], 1.5),
        (tolerance_search("staircase", reversals=4), "nnynn", [1, 1.5, 2, 1.5, 1.5], 1.75),
    ],
    ids=range(3),
)
def test_a_tolerance_search_never_gives_too_much_again(ready, search, answers, levels, result):
    bench = ready(search + block())
    bench.trials(*answers)
    bench.crash()
    assert (bench.levels, bench.now.current) == (levels, 2)
    assert open_session(bench.path).summary()["thresholds"]["hand most"]["value"] == result


def test_a_yes_about_tolerance_is_an_objection_in_any_step(ready):
    bench = ready(block(ask="enough") + ENOUGH)
    bench.trials("y")
    bench.wait(20)
    assert (bench.levels, "too much" in bench.now.reason) == ([1.5], True)


def test_another_search_stays_below_what_was_withdrawn_and_invents_no_answer(ready):
    bench = ready(tolerance_search(sets_tolerance=False) + block())
    bench.trials("n", "n")
    bench.fire()
    bench.press("stop")
    bench.answer("-")
    bench.trials("n")
    assert bench.levels == [1, 1.5, 2, 1.75]
    found = open_session(bench.path).summary()["thresholds"]["hand most"]
    assert (found["value"], found["reason"]) == (None, "stronger levels were withdrawn")
    lift(bench)
    assert (bench.now.current, bench.now.upcoming.intensity) == (1, 2.25)


@pytest.mark.parametrize(("to", "aims_at"), [("50 °C", 36.9), ("10 °C", 27.1)])
def test_a_stopped_ramp_withdraws_what_it_had_reached(ready, to, aims_at):
    bench = ready(ramp(to=to), HEAT, THERMODE)
    fire_unfelt(bench)
    bench.wait(5)
    bench.press("stop")
    bench.wait(1)
    assert bench.now.upcoming.intensity == approx(aims_at)


def test_a_tolerance_ramp_that_ends_short_of_the_first_press_counts_at_its_end(ready):
    bench = ready(ramp(to="50 °C", trials=2, sets_tolerance=True), HEAT, THERMODE)
    fire_unfelt(bench)
    bench.wait(14)
    bench.press("response")
    bench.wait(1)
    fire_unfelt(bench)
    bench.wait(15)
    bench.answer("y")  # the button works
    assert bench.levels == [50, 45.9]
    assert bench.now.steps[1].progress == "45.95 °C"


def test_an_objection_to_an_instrument_withdraws_that_instrument(ready):
    head = HEAT.replace('"heat"', '"mechanical", duration = "1 s"').replace("50 degC", "500 mN")
    steps = step("block", trials=2, instrument="turned lancet", timed_by_key=True)
    rig = find_rig("virtual", "mechanical").text
    bench = ready(steps + block(intensity="8 mN"), head, rig)
    objects(bench, "rating")
    assert "the turned lancet is withdrawn at the hand" in refusal(bench)
    bench.do(commands.Skip(1))
    bench.fire()
    assert bench.levels == [0, 8]


def test_a_level_that_was_turned_down_is_not_raised_by_a_corrected_threshold(ready):
    search = tolerance_search(start="1.5 J", sets_tolerance=False)
    bench = ready(search + block(trials=9, intensity='{ of = "most", times = 1.2 }'))
    bench.trials("n", "n", "y", "7")
    set_by_hand(bench, "1.75")
    bench.do(commands.Correct(2, "y"))
    assert bench.now.coming == "1.75 J, hand (set by hand)"
    bench.do(commands.Repeat(1))
    bench.trials("y", "n")
    assert bench.now.coming == "1.5 J, hand"


def test_a_logged_drug_does_not_replace_a_blinded_treatment(ready):
    head = 'blinding.arms = ["drug", "placebo"]\n' + test_answers_and_timers.HEAD
    bench = ready('[[steps]]\nkind = "treatment"\nname = "[A]"\n' + block(), head)
    bench.answer("y")
    bench.do(commands.LogDrug("salbutamol"))
    bench.fire()
    assert bench.reader.trials()[0].treatment == "[A]"


def stored(bench, name="hand most"):
    found = open_session(bench.path).summary()["thresholds"][name]
    return found["value"], found["reason"]


def test_a_press_at_the_tolerance_objects_even_if_its_answer_is_lost(ready):
    bench = ready(ramp(to="50 °C", sets_tolerance=True), HEAT, THERMODE)
    fire_unfelt(bench)
    bench.wait(4)
    bench.stall_the_next_write(1, lambda s: s == 0.2 and bench.press("response"), frozen=True)
    bench.wait(3)
    assert bench.reader.trials()[0].response is None
    assert 36 < bench.now.upcoming.intensity < 36.5


def test_a_stop_that_is_read_late_withdraws_the_level_at_the_press(ready):
    bench = ready(ramp(to="50 °C"), HEAT, THERMODE)
    fire_unfelt(bench)
    bench.wait(4)
    bench.press("stop")
    bench.clock.sleep_until(bench.clock.now() + 2)
    bench.wait(1)
    assert bench.now.upcoming.intensity == 35.9


def test_psi_finds_a_tolerance_without_giving_too_much_again(ready):
    keys = {"floor": "0.5 J", "step": "0.25 J", "max_rise": "0.5 J", "trials": 20}
    bench = ready(tolerance_search("psi", **keys) + block())
    while bench.now.current == 1:
        bench.fire()
        bench.answer("y" if bench.levels[-1] > 2 else "n")
    assert len([level for level in bench.levels if level > 2]) <= 2
    assert stored(bench)[0] == approx(2.125, abs=0.05)


def test_only_the_tolerances_own_criterion_is_too_much_among_interleaved_searches(ready):
    keys = {"ask": "pain", "yes_from": 8, "interleaved": '[{ name = "pain", yes_from = 4 }]'}
    bench = ready(tolerance_search("staircase", **keys) + block())
    bench.trials("1", "5")
    assert bench.now.safeguards == ()
    bench.trials("2", "8")  # the second of these is the other search's trial
    assert "too much at trial 4" in bench.now.safeguards[0].text


def test_a_full_ramp_that_nobody_ended_is_no_tolerance(ready):
    bench = ready(ramp(to="50 °C", sets_tolerance=True), HEAT, THERMODE)
    fire_unfelt(bench)
    bench.wait(10)
    bench.press("response")
    bench.wait(1)
    lift(bench)
    fire_unfelt(bench)
    bench.wait(20)
    bench.answer("y")
    assert stored(bench, "hand it") == (None, "no response by 50 °C")


def test_a_search_after_a_stopped_ramp_stays_on_the_devices_steps(ready):
    search = tolerance_search(start="38 °C", step="1 °C", duration="1 s")
    bench = ready(ramp(to="50 °C") + search, HEAT, THERMODE)
    fire_unfelt(bench)
    bench.wait(4.84)
    bench.press("stop")
    bench.wait(1)
    bench.do(commands.Skip(1))
    bench.fire()
    assert bench.levels == [50, 35.9]


def test_an_objection_after_a_stimulus_in_doubt_withdraws_the_one_before_too(ready):
    bench = ready(block(trials=1) + block(intensity="2.5 J"))
    bench.trials("3")
    bench.faults.add("times out")
    bench.fire()
    bench.do(commands.ReportAdverseEvent("a blister"))
    assert sorted(each.level for each in bench.live.state.sequencer.objections.standing) == [
        1.5,
        2.5,
    ]


@pytest.mark.parametrize(("scale", "typed"), [("enough", "y"), ("pain", "10")])
def test_an_objection_outside_a_trial_falls_on_the_last_stimulus(ready, scale, typed):
    bench = ready(block(trials=1, ask="none") + step("questions", ask=scale) + block() + ENOUGH)
    bench.fire()
    bench.answer(typed)
    assert "1.5 J and stronger are withdrawn" in refusal(bench)


def test_a_check_counts_its_trials_at_one_level(ready):
    keys = {"name": "most", "method": "check", "ask": "felt", "answer": "yes", "start": "1.5 J"}
    bench = ready(step("threshold", **keys) + block())
    bench.trials("y", "y")
    bench.press("stop")
    bench.wait(1)
    bench.trials("y", "y")
    assert bench.now.current == 1
    bench.trials("y")
    assert stored(bench) == (1.25, "3 in a row as wanted")


def test_a_stored_result_is_not_judged_again_unless_its_own_trials_change(ready):
    """As when a release with other rules found it."""
    bench = ready(tolerance_search() + block(intensity="0.5 J"))
    bench.trials("n", "y")
    older = log.Threshold("hand most", "hand", "limits", 1.4, "J", "an older rule", cap=1.4)
    bench.live.logbook.commit(log.StepFinished(1, "hand most", (older,)))
    bench.crash()
    bench.trials("1")
    assert stored(bench) == (1.4, "an older rule")
