"""The threshold steps, on scripted answers whose right results are worked out by hand."""

from dataclasses import replace

import pytest

from nocistation import NocistationError
from nocistation.model import log
from nocistation.model.stimulus import Capabilities
from nocistation.protocols.requests import Blocked
from tests.support.scripted_protocol import HEAD, Play, protocol, step

THERMODE = Capabilities("heat", 0, 55, 0.1, 0.01, 60, baseline=32)
HEAT = """
name = "played"
stimulus = { modality = "heat", interval = "10 s", site = "hand" }
scales.hurts = { kind = "reaction", question = "Press" }
"""


def search(method, **keys):
    return step("threshold", **{"name": "it", "method": method, "start": "1 mA"} | keys)


def staircase(**keys):
    return search("staircase", **{"ask": "felt", "step": "1 mA"} | keys)


def ramp(**keys):
    usual = {"name": "it", "method": "ramp", "ask": "hurts", "to": "50 °C", "ramp": "2 degC/s"}
    return step("threshold", **usual | keys)


def test_two_interleaved_staircases_go_on_after_a_crash():
    play = Play(staircase(start="2 mA", interleaved='[{ start = "8 mA" }]'))
    assert play.levels("nyny") == [2, 8, 3, 7]
    play.resume()
    assert play.levels("ynny") == [4, 6, 3, 7]
    assert play.result() == (5, "mean of 2 interleaved staircases")


def test_a_ceiling_is_no_threshold_and_no_block_comes_of_it():
    play = Play(
        staircase(start="4 mA", ceiling="5 mA") + step("block", trials=1, intensity='{ of = "it" }')
    )
    assert play.levels("nn") == [4, 5]
    assert play.request == Blocked("There is no hand it threshold: ceiling reached.")
    assert play.result() == (None, "ceiling reached")


def test_a_reaction_time_criterion_finds_a_second_threshold_from_the_same_presses():
    quick = '[{ name = "quick", yes_within = "650 ms" }]'
    play = Play(staircase(ask="press", start="3 mA", interleaved=quick))
    assert play.levels([1.0, 1.0, None, 0.65, 1.0, 0.651]) == [3, 3, 2, 4, 3, 3]
    assert (play.result()[0], play.result("hand quick")[0]) == (2.5, 3.5)


def test_limits_change_their_step_at_a_landmark():
    marks = '[{ name = "pain", rating = 2, step = "0.5 mA" }, { name = "never", rating = 8 }]'
    keys = {"step": "0.1 mA", "yes_from": 6, "estimate": "lowest yes", "landmarks": marks}
    play = Play(search("limits", ask="pain", **keys))
    assert play.levels(["0", "1", "2", "1", "-", "6"]) == [1, 1.1, 1.2, 1.7, 2.2, 2.2]
    assert [play.result(f"hand {name}")[0] for name in ("it", "pain", "never")] == [2.2, 1.2, None]


@pytest.mark.parametrize("seed", range(4))
def test_catch_trials_give_a_false_alarm_rate_and_never_move_the_staircase(seed):
    play, real, alarms = Play(staircase(catch_every=3, reversals=4), seed=seed), iter("nnynyn"), 0
    while play.request:
        catch = play.request.role == "catch"
        alarms += catch
        play.trial("y" if catch and alarms == 1 else "n" if catch else next(real))
    caught = [give.role == "catch" for give in play.given]
    assert [g.stimulus.intensity for g in play.given if not g.role] == [1, 2, 3, 2, 3, 2]
    assert [(caught[n], sum(caught[n : n + 3])) for n in (0, 3)] == [(False, 1)] * 2
    assert play.thresholds["hand it"].false_alarms == (1, sum(caught))


def test_adjustment_ends_once_a_level_is_confirmed():
    play = Play(search("adjustment", step="0.2 mA", confirmations=2))
    assert play.levels("332122") == [1, 1.2, 1.4, 1.4, 1.2, 1.2]
    assert play.result() == (1.2, "chosen")
    assert not any(getattr(entry, "is_rating", False) for entry in play.entries)


def test_calibration_takes_the_mean_of_the_levels_that_hit():
    play = Play(search("calibration", ask="pain", step="0.5 mA", target=5, within=1))
    assert play.levels("24365") == [1, 1.5, 1.5, 2, 2]
    assert play.result() == (pytest.approx(5.5 / 3), "3 answers on target")


def test_calibration_gives_up_swinging_across_a_target_between_two_levels():
    play = Play(search("calibration", ask="pain", step="1 mA", target=5))
    assert play.levels("37373") == [1, 2, 1, 2, 1]
    assert play.result() == (1.5, "the target lies between two levels")


def test_a_check_passes_moves_or_fails():
    keys = {"ask": "press", "reaction": '["0 ms", "650 ms"]', "trials": 2}
    play = Play(search("check", step="0.5 mA", **keys))
    assert play.levels([0.3, 0.9, None, 0.3, 0.4]) == [1, 1, 1.5, 2, 2]
    assert play.result() == (2, "2 in a row as wanted")
    play = Play(search("check", **keys))
    play.levels([0.3, 0.9])
    assert play.result() == (None, "failed its check: 1 was too weak")


def test_a_check_for_no_pain_moves_down():
    play = Play(search("check", ask="painful", answer="no", step="0.5 mA", start="2 mA", trials=1))
    assert play.levels("yyn") == [2, 1.5, 1]


@pytest.mark.parametrize(("to", "threshold", "longest_s"), [("50 °C", 42, 9), ("10 degC", 22, 11)])
def test_a_ramp_gives_the_mean_temperature_at_the_button(to, threshold, longest_s):
    play = Play(ramp(to=to), HEAT, THERMODE)
    play.levels([4.0, "-", 5.0, 6.0])
    assert play.result() == (threshold, "mean of 3")
    assert {(g.stimulus.duration_s, g.stimulus.until_button) for g in play.given} == {
        (longest_s, True)
    }


def test_a_ramp_that_nobody_ends_is_not_given_again():
    play = Play(ramp(), HEAT, THERMODE)
    play.levels([None])
    assert play.result() == (None, "no response by 50 °C")


def test_a_ramp_starts_from_the_thermodes_own_baseline():
    play = Play(ramp(trials=1), HEAT, replace(THERMODE, baseline=35))
    play.levels([2.0])
    assert (play.result()[0], play.given[0].stimulus.duration_s) == (39, 7.5)


def test_a_tolerance_lowers_later_searches_and_ramps():
    play = Play(ramp(trials=1, sets_tolerance=True) + ramp(name="next"), HEAT, THERMODE)
    assert play.levels([6.0, 1.0]) == [50, 43.9]  # the level of the press is withdrawn


def test_a_tolerance_for_cold_limits_cold_alone():
    steps = ramp(to="10 °C", trials=1, sets_tolerance=True) + ramp(name="cold", to="5 °C", trials=1)
    play = Play(steps + ramp(name="heat"), HEAT, THERMODE)
    assert play.levels([6.0, 1.0, 1.0]) == [10, 20.1, 50]


def test_a_corrected_answer_changes_the_threshold():
    play = Play(staircase())
    play.levels("nyn")
    assert play.result()[0] == 1.5
    question = play.sequencer.questions_of(play.sequencer.trials[2])[0]
    play.apply(replace(question.read("y"), corrects="no"))
    assert play.sequencer.revisions() == [log.StepReopened(1, "hand it")]


def test_a_protocol_in_fluence_takes_its_energy_from_the_beam():
    head = HEAD.replace("electrical", "laser").replace("10 mA", "15 mJ/mm2")
    keys = {"start": "5 mJ/mm2", "step": "1 mJ/mm²"}
    for beam_mm, energy_j in ((5, 0.098), (10, 0.392)):
        laser = Capabilities("laser", 0.001, 2, 0.001, 0.001, 1, beam_mm=beam_mm)
        play = Play(staircase(**keys), head, laser)
        assert play.levels("nyn")[0] == pytest.approx(energy_j, abs=0.0011)
        assert play.request is None
        assert play.thresholds["hand it"].fluence_mj_mm2 == pytest.approx(5.5, abs=0.06)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (staircase(ask="press", yes_within="4 s"), "is no time, or is not waited for so long"),
        (staircase(ask='["felt", "press"]'), "'press' runs from the onset, so it must come first"),
        (staircase(decides="pain"), "decides: 'pain' is not asked"),
        (staircase(catch_every=1), "catch_every: should be greater than or equal to 2"),
        (staircase(reversals=50), "max_trials is 40, but it needs 51 or more"),
        (staircase(interleaved="[{ yes_from = 1 }]"), "needs a name of its own"),
        (staircase(interleaved='[{ start = "11 mA" }]'), "interleaved 1, start: floor, start"),
        (staircase() + staircase(), "this site has a threshold 'it' already"),
        (search("calibration", ask="pain", step="1 mA", target=9), "above the ceiling of 'pain'"),
        (search("calibration", ask="felt", step="1 mA", target=1), "'felt' is no rating"),
        (search("adjustment", ask="pain", step="1 mA"), "must have three choices"),
        (search("check", ask="pain"), "give one of answer, rating and reaction"),
        (ramp(ask="press"), "ramp: this method needs heat"),
        (ramp(trials="3"), "step 1, trials: should be a valid integer"),
        (ramp(ramp="fast"), "step 1, ramp: "),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_a_search_that_cannot_work_is_refused_at_load(steps, message):
    with pytest.raises(NocistationError, match=message):
        protocol(steps)
