"""Nothing stronger, sooner or elsewhere than the protocol and the operator meant."""

import pytest
from pytest import approx

from nocistation import open_session
from nocistation.devices.rigfile import find_rig
from nocistation.model import commands, log
from nocistation.model.errors import NocistationError
from nocistation.rig.safety import preflight
from nocistation.tui.live.dialogs import ACTIONS
from nocistation.tui.live.input_line import Entry
from tests.rig.control import test_answers_and_timers
from tests.rig.control.test_answers_and_timers import HEAD, answers, block
from tests.support.bench import edited, protocol_of, rig_of
from tests.support.scripted_protocol import step

ready = test_answers_and_timers.ready

HEAT = edited(HEAD, ('"laser", duration = "4 ms"', '"heat"'), ("3 J", "50 degC"))
THERMODE = find_rig("virtual", "heat").text
TWO_SITES = """[
    { name = "a", condition = "both", site = "hand", intensity = "1.5 J" },
    { name = "b", condition = "both", site = "foot", intensity = "0.5 J", pulses = 2, rate = "2Hz"},
]"""


def ramp(**keys):
    usual = {"name": "it", "method": "ramp", "ask": "press", "to": "40 °C", "ramp": "1 °C/s"}
    return step("threshold", **usual | keys)


def set_by_hand(bench, typed):
    bench.do(commands.SetIntensity(bench.now.current, typed, bench.now.by_hand))


def test_a_level_set_by_hand_reaches_no_other_stimulus_of_its_condition(ready):
    bench = ready(block(stimuli=TWO_SITES, order="fixed", ask="none"))
    assert bench.now.reach == "1.5 J, hand; 2 × 0.5 J, foot"
    set_by_hand(bench, "1.25")
    bench.crash()
    bench.run_to(None)
    assert bench.levels == [1.25, 0.5]


def test_a_level_set_by_hand_carries_over_only_to_the_same_stimulus(ready):
    others = ({}, {"intensity": "0.5 J"}, {"site": "foot"}, {"duration": "2 ms"}, {})
    keys = {"trials": 1, "ask": "none", "condition": "it", "intensity": "1 J"}
    bench = ready("".join(block(**keys | other) for other in others))
    set_by_hand(bench, "1.5")
    bench.run_to(None)
    assert bench.levels == [1.5, 0.5, 1, 1, 1.5]


def test_the_operator_is_told_what_a_test_pulse_would_be(ready):
    bench = ready(block(stimuli=TWO_SITES, order="fixed", ask="none"))
    bench.fire()
    bench.stop()
    assert "a train of 2 pulses, foot" in ACTIONS["t"].opens(bench.now).field.ask(0)
    bench.do(commands.GiveTestPulse(bench.now.token, "0.75"))
    bench.fire()
    assert str(bench.received[-1][1]) == "2 × 0.75 J, foot"


def test_half_an_answer_never_falls_into_the_next_question(ready):
    bench, sent = ready(block(ask='["pain", "nasty"]')), []
    entry = Entry(sent.append, lambda prompt, stamp: True)
    bench.fire()
    entry.follow(bench.now)
    entry.key("1", "1", 0, bench.now)
    bench.answer("7")  # on the participant's screen
    entry.follow(bench.now)
    for key, character in (("0", "0"), ("enter", "\r"), ("5", "5"), ("enter", "\r")):
        entry.key(key, character, 9, bench.now)
    assert sent == [commands.Respond("None/1/nasty", "5")]


def test_the_interval_holds_across_a_crash(ready):
    bench = ready(block(ask="none", interval="40 s"))
    bench.fire()
    bench.wait(2)
    bench.crash()
    bench.fire()
    assert bench.received[1][0] - bench.received[0][0] >= 40


def test_a_wait_in_a_group_runs_from_its_own_round(ready):
    steps = """[{ kind = "block", label = "dose", trials = 1, intensity = "1 J", ask = "none" },
        { kind = "wait", since = "dose", duration = "20 s" }]"""
    bench = ready(step("each", repeat=2, steps=steps))
    bench.fire()
    bench.wait(21)
    bench.fire()
    bench.wait(1)
    assert bench.now.left_s == 19


def test_the_last_block_of_a_group_keeps_its_questions_and_its_wait(ready):
    steps = """[{ kind = "questions", ask = "skin" },
        { kind = "block", trials = 1, intensity = "1 J", ask = "none" },
        { kind = "questions", ask = "nasty", of = "hand" },
        { kind = "wait", duration = "5 s" },
        { kind = "treatment", name = "more" }]"""
    head = 'analysis.reject = "1000 uV"\n' + HEAD
    bench = ready(step("each", repeat=2, until="{ clean = 1 }", steps=steps), head)
    bench.answer("32")
    bench.fire()
    bench.wait(15)
    bench.answer("40")
    assert bench.now.left_s == 5
    bench.wait(15)
    assert (bench.now.current, answers(bench, "value")) == (None, [(32,), (40,)])


def test_a_treatment_acts_at_its_rows_site_alone(ready):
    rows = '[{ site = "hand", cream = "one" }, { site = "foot", cream = "other" }]'
    bench = ready(
        step("each", with_=rows, steps='[{ kind = "treatment", name = "{cream}" }]') + block()
    )
    bench.run_to(3)
    bench.fire()
    assert bench.reader.trials()[0].treatment == "one"


@pytest.mark.parametrize("then", ['"questions"\nask = "pain"', '"wait"\nduration = "9 s"'])
def test_the_cross_stays_until_the_last_epoch_is_over(ready, then):
    bench = ready(block(trials=1, ask="none") + f'[[steps]]\ntext = "And now"\nkind = {then}')
    bench.fire()
    bench.wait(1)
    assert (bench.now.state, bench.scene.text) == ("idle", "")
    bench.wait(1)
    assert bench.scene.text == "And now"


def test_the_button_stops_a_watch_that_has_no_stimulus(ready):
    bench = ready(step("questions", ask="watch"))
    bench.answer("y")
    bench.wait(12)
    bench.press("response")
    bench.wait(1)
    assert answers(bench, "value", "source") == [(approx(12), "test")]


def test_a_catch_trial_among_ramps_is_waited_out_as_long(ready):
    bench = ready(ramp(catch_every=2), HEAT, THERMODE)
    bench.fire()
    bench.wait(30, until=lambda: bench.now.question and bench.now.question.trial == 2)
    assert (len(bench.received), bench.now.question.highest) == (1, 8)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (ramp(ask="s") + '[scales.s]\nkind = "reaction"\nquestion = "?"\nwithin = "3 s"', "8 s"),
        (ramp(cieling="45 °C"), "step 2, cieling: unknown key"),
        (ramp(ramp="1 °C"), "step 2, ramp: '1 °C' has the wrong unit"),
        (ramp(ramp="5 °C/s", to="48 °C"), "within the rig's max_ramp"),
        (block(intensity="40 °C", duration="9 s", until_button=True), "response button"),
    ],
    ids=range(5),
)
def test_a_ramp_that_cannot_work_is_refused_with_its_cause(steps, message):
    rig = edited(THERMODE, ('[buttons]\ndriver = "virtual"', ""))
    with pytest.raises(NocistationError, match=message):
        preflight.plan(protocol_of(HEAT + steps), rig_of(rig))


@pytest.mark.parametrize("misheard", [False, True])
def test_a_skipped_search_for_a_tolerance_still_caps_below_its_yes(ready, misheard):
    keys = {"ask": "painful", "start": "1 J", "step": "0.5 J", "series": 2}
    search = step("threshold", name="most", method="limits", sets_tolerance=True, **keys)
    bench = ready(search + block())
    bench.trials("n", "n" if misheard else "y")
    bench.do(commands.Skip(1))
    if misheard:
        bench.do(commands.Correct(2, "y"))
        assert "cap the hand at 1.25 J" in bench.now.reason
    bench.crash()
    assert "tolerance of 1.25 J" in bench.send(commands.Arm(bench.now.token)).message


def test_an_analysis_that_never_answers_is_given_up_once(ready):
    bench = ready(block(ask="none", until="{ clean = 1 }"))
    bench.live.stop_rule_check.averages = lambda condition: None
    bench.fire()
    bench.wait(25)
    assert not bench.runner.stop_rule_check.gave_up()
    bench.wait(10)
    assert [bench.runner.stop_rule_check.gave_up() for _ in range(2)] == [True, False]


def test_every_code_in_a_condition_is_unblinded_whatever_was_given_last(ready):
    head = 'blinding.arms = ["drug", "placebo"]\n' + HEAD
    keys = {"trials": 1, "ask": "none"}
    bench = ready(
        block(condition="before [B]", **keys)
        + '[[steps]]\nkind = "treatment"\nname = "[A]"\n'
        + block(condition="after [A]", **keys),
        head,
    )
    bench.run_to(3)
    bench.do(commands.LogDrug("paracetamol", "1 g"))
    bench.fire()
    bench.live.logbook.commit(log.Unblinded({"[A]": "placebo", "[B]": "drug"}, "done"))
    assert [t.condition for t in bench.reader.trials()] == ["before drug", "after placebo"]


@pytest.mark.parametrize("fault", ["declines", "drops", "crash"])
def test_no_mishap_leaves_a_block_waiting_for_the_analysis(ready, fault):
    head = 'analysis.reject = "1000 uV"\n' + HEAD
    bench = ready(block(trials=6, ask="none", until="{ clean = 1 }"), head)
    bench.faults.add(fault)
    bench.fire()
    if fault == "crash":
        bench.crash()
    bench.wait(4)
    bench.faults.clear()
    for _ in range(8):
        bench.wait(2)
        if bench.now.state == "faulted":
            bench.do(commands.Recover())
        elif bench.now.question:
            bench.answer("n")
        elif bench.now.upcoming:
            bench.fire()
    assert bench.now.current is None
    assert open_session(bench.path).average()["accepted"] == 1
