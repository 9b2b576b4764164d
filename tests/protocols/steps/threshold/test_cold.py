"""Below a thermode's baseline, colder is stronger, and no search crosses the baseline."""

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from nocistation import NocistationError
from nocistation.model.stimulus import Capabilities
from nocistation.model.strength import Direction
from nocistation.protocols.requests import Blocked, StimulusRequest
from tests.support.scripted_protocol import Play, protocol, step

THERMODE = Capabilities("heat", 0, 55, 0.1, 0.01, 60, baseline=32)
HEAT = """
name = "played"
stimulus = { modality = "heat", duration = "1 s", interval = "10 s", site = "hand" }
limits = { max_intensity = "50 °C", min_temperature = "14 °C" }
"""
METHODS = {
    "limits": ({"ask": "painful", "series": 2}, "yn-"),
    "staircase": ({"ask": "painful", "reversals": 4}, "yn-"),
    "psi": ({"ask": "painful", "max_rise": "4 °C", "trials": 8}, "yn-"),
    "adjustment": ({}, "123"),
    "calibration": ({"ask": "pain", "target": 4}, "146"),
    "check": ({"ask": "pain", "rating": "[3, 5]"}, "146"),
}


def search(method, start, **keys):
    return step("threshold", name="it", method=method, start=f"{start} °C", step="2 °C", **keys)


def play(steps):
    return Play(steps, HEAT, THERMODE)


def test_a_painful_cold_is_followed_by_a_warmer_one():
    cold = play(search("limits", 20, ask="painful"))
    assert cold.levels("yyn") == [20, 22, 24]
    assert cold.result() == (23, "series 1")


def test_asking_for_weaker_cold_gives_a_warmer_level():
    assert play(search("adjustment", 16)).levels("1132") == [16, 18, 20, 18]


@pytest.mark.parametrize(("start", "levels"), [(35, [35, 33, 32]), (29, [29, 31, 32])])
def test_a_search_ends_at_the_baseline(start, levels):
    felt = play(search("staircase", start, ask="felt"))
    assert felt.levels("yyy") == levels
    assert felt.result() == (None, "baseline reached")


def test_a_search_from_the_baseline_goes_the_way_of_the_bound_that_it_states():
    assert play(search("limits", 32, ask="felt", floor="20 °C")).levels("nn") == [32, 30]
    assert play(search("limits", 32, ask="felt")).levels("nn") == [32, 34]


def test_cold_goes_no_lower_than_the_protocols_limit():
    numb = play(search("limits", 18, ask="felt"))
    assert numb.levels("nnn") == [18, 16, 14]
    assert numb.result() == (None, "floor reached")


@pytest.mark.parametrize("method", METHODS)
@seed(1)
@settings(max_examples=6, deadline=None, database=None)
@given(picks=st.lists(st.integers(0, 2), min_size=12, max_size=12))
def test_a_search_for_cold_is_the_mirror_image_of_one_for_heat(method, picks):
    keys, answers = METHODS[method]
    heat = play(search(method, 38, floor="32 °C", ceiling="50 °C", **keys))
    cold = play(search(method, 26, floor="14 °C", **keys))
    for pick in picks:
        if isinstance(heat.request, StimulusRequest):
            warm_level, cold_level = heat.levels(answers[pick]) + cold.levels(answers[pick])
            assert 32 - cold_level == warm_level - 32 >= 0
    assert type(cold.request) is type(heat.request)
    for name, found in heat.thresholds.items():
        ours = [found.value, *(found.interval or ())]
        theirs = [cold.thresholds[name].value, *(cold.thresholds[name].interval or ())[::-1]]
        assert [x and 64 - x for x in theirs] == pytest.approx(ours, abs=1e-5)


def test_a_level_from_a_cold_threshold_is_rounded_toward_the_baseline():
    block = step("block", trials=1, intensity='{ of = "it", plus = "-1.05 °C" }')
    cold = play(search("limits", 24, ask="painful") + block)
    assert cold.levels("ny3") == [24, 22, 22]


def test_a_level_from_a_threshold_never_crosses_the_baseline():
    block = step("block", trials=1, intensity='{ of = "it", plus = "-6 °C" }')
    warm = play(search("limits", 34, ask="felt") + block)
    warm.levels("ny")
    assert isinstance(warm.request, Blocked)
    assert "29 °C, which lies on the other side of the baseline" in warm.request.reason


def test_a_search_that_rests_on_a_cold_threshold_is_a_search_for_cold():
    pain = {"name": "pain", "method": "limits", "ask": "painful", "step": "2 °C"}
    later = step("threshold", start='{ of = "it", plus = "9 °C" }', **pain)
    cold = play(search("limits", 30, ask="felt") + later)
    assert cold.levels("nynn") == [30, 28, 32, 30]


def test_interleaved_searches_cannot_start_on_both_sides():
    both = search("staircase", 36, ask="felt", interleaved='[{ start = "28 °C" }]')
    with pytest.raises(NocistationError, match="both sides of the baseline, 32 °C"):
        protocol(both, HEAT, THERMODE)


@pytest.mark.parametrize(
    ("level", "rounded", "weaker"),
    [(44, 44, 43.9), (44.07, 44, 44), (20, 20, 20.1), (19.93, 20, 20)],
)
def test_rounding_never_makes_a_level_stronger(level, rounded, weaker):
    direction = Direction.of(level, 32)
    assert (direction.rounded(level, 0.1), direction.just_weaker(level, 0.1)) == (rounded, weaker)
