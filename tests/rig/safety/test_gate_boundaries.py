"""Each check of the gate by itself: the last value that passes, and the words for the next."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from nocistation.model import log
from nocistation.model.limits import HeatLimit, Limits
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.rig.safety.gate import Gate, Source
from tests.rig.safety.test_gate import after, after_heat, cap, feed

SHOCKER = Capabilities("electrical", 0.5, 8, 0.5, 0.002, 0.5, max_pulses=600, bursts=True)
THERMODE = Capabilities("heat", 3, 60, 0.1, 0.01, 99, max_pulses=9, baseline=32)
SHOCK = Stimulus("electrical", 2, "mA", 0.01, "hand")


def gate(device=SHOCKER, protocol=None, **limits):
    """A gate with only these limits. Trains are allowed unless `max_train` is None."""
    return Gate(
        driver=SimpleNamespace(gives_stimuli=True, objections=lambda stimulus: ()),
        device=device,
        rig=Source("this rig's", "rig.toml", Limits.model_construct(**{"max_train": 999} | limits)),
        protocol=Source("this protocol's", "mine.toml", Limits.model_construct(**protocol or {})),
        animal=False,
        button=True,
    )


def shock(**changes):
    return replace(SHOCK, **changes)


def heat(level, seconds=1, **others):
    return Stimulus("heat", level, "°C", seconds, "arm", **others)


def breaches(judge, stimulus):
    return list(judge.own_breaches(stimulus))


@pytest.mark.parametrize(
    "changes",
    [
        {"intensity": 0.5},
        {"intensity": 8},
        {"duration_s": 0.002},
        {"duration_s": 0.5},
        {"pulses": 2, "period_s": 0.011},
        {"pulses": 600, "period_s": 0.011},
        {"pulses": 4, "period_s": 0.02, "bursts": 2, "burst_period_s": 0.031},
        {"pulses": 300, "period_s": 0.02, "spots_mm": ((0, 0),) * 300},
    ],
)
def test_a_stimulus_at_the_edge_of_the_stimulators_range_passes(changes):
    assert breaches(gate(), shock(**changes)) == []


TRAIN = {"pulses": 4, "period_s": 0.02}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"intensity": 0}, "0 mA is outside the stimulator's range, 0.5 to 8 mA"),
        ({"intensity": 8.5}, "8.5 mA is outside the stimulator's range, 0.5 to 8 mA"),
        ({"duration_s": 0.001}, "1 ms is outside the stimulator's durations, 2 ms to 500 ms"),
        ({"duration_s": 0.6}, "600 ms is outside the stimulator's durations, 2 ms to 500 ms"),
        ({"pulses": 0}, "0 pulses are outside the stimulator's 1 to 600"),
        ({"pulses": -1}, "-1 pulses are outside the stimulator's 1 to 600"),
        ({"pulses": 601, "period_s": 1}, "601 pulses are outside the stimulator's 1 to 600"),
        ({"pulses": 2, "period_s": 0.01}, "the pulses of the train overlap"),
        ({"pulses": 3, "period_s": 0.005}, "the pulses of the train overlap"),
        (TRAIN | {"bursts": 2, "burst_period_s": 0.03}, "the bursts of the train overlap"),
        (TRAIN | {"bursts": 2, "burst_period_s": 0.02}, "the bursts of the train overlap"),
        (TRAIN | {"bursts": 3, "burst_period_s": 1}, "4 pulses do not make 3 equal bursts"),
        (TRAIN | {"bursts": -2, "burst_period_s": 1}, "4 pulses do not make -2 equal bursts"),
        (TRAIN | {"spots_mm": ((0, 0),) * 3}, "4 pulses need as many spots, not 3"),
        (TRAIN | {"spots_mm": ((0, 0),) * 5}, "4 pulses need as many spots, not 5"),
        ({"intensity": math.inf}, "the stimulus holds a value that is not a number"),
        ({"duration_s": math.inf}, "the stimulus holds a value that is not a number"),
        (TRAIN | {"period_s": math.nan}, "the stimulus holds a value that is not a number"),
        ({"unit": "A", "intensity": 99}, "this rig gives electrical stimuli in mA, and no others"),
        ({"modality": "laser"}, "this rig gives electrical stimuli in mA, and no others"),
    ],
)
def test_what_the_stimulator_cannot_give_is_refused_with_one_reason(changes, message):
    assert breaches(gate(), shock(**changes)) == [message]


def test_bursts_need_a_stimulator_that_gives_them():
    plain = gate(replace(SHOCKER, bursts=False))
    bursts = shock(**TRAIN, bursts=2, burst_period_s=1)
    assert breaches(plain, bursts) == ["this stimulator gives no bursts"]
    assert breaches(plain, shock(**TRAIN)) == []


def test_a_rig_that_only_listens_says_so_and_nothing_else():
    listening = replace(gate(), driver=SimpleNamespace(gives_stimuli=False))
    assert breaches(listening, heat(40)) == ["this rig gives no stimuli; it can only listen"]


def test_two_pulses_are_a_train_and_one_is_not():
    no_trains = gate(max_train=None)
    assert breaches(no_trains, SHOCK) == []
    assert breaches(no_trains, shock(pulses=0)) == [
        "0 pulses are outside the stimulator's 1 to 600"
    ]
    assert breaches(no_trains, shock(pulses=2, period_s=1)) == [
        "this rig allows no trains (rig.toml has no max_train)"
    ]


def test_an_instrument_takes_no_intensity_and_only_its_stated_uses():
    judge = gate(Capabilities("mechanical", 1, 9, 1, 0.1, 9, instruments={"lancet": 2}))
    lance = Stimulus("mechanical", 0, "mN", 1, "arm", instrument="lancet")
    assert breaches(judge, replace(lance, intensity=3)) == ["the lancet has no intensity to set"]
    assert judge.refusal(lance, after(lance), at_s=9) is None
    for given in (2, 3):
        assert judge.refusal(lance, after(*[lance] * given), at_s=9) == (
            f"use {given + 1} of the lancet at the arm is above this rig's limit of 2 "
            "(rig.toml, instruments)"
        )


def test_a_laser_whose_beam_is_unknown_passes_no_limit_of_fluence():
    judge = gate(Capabilities("laser", 1, 9, 1, 0.001, 1), max_fluence=300)
    (breach,) = breaches(judge, Stimulus("laser", 1, "J", 0.004, "hand"))
    assert "max_fluence" in breach


def test_limits_of_heat_do_not_judge_a_force():
    judge = gate(Capabilities("mechanical", 1, 99, 1, 0.1, 9), max_heat=[row(40, longest=0.5)])
    assert breaches(judge, Stimulus("mechanical", 50, "mN", 1, "arm")) == []


@pytest.mark.parametrize(
    ("key", "total", "message"),
    [
        ("max_site_stimuli", 4, "a site total of 4 stimuli"),
        ("max_session_stimuli", 6, "a session total of 6 stimuli"),
        ("max_site_dose", 13, "a site total of 13 s"),
        ("max_session_dose", 19, "a session total of 19 s"),
    ],
)
def test_totals_include_the_coming_stimulus(key, total, message):
    past = heat(40, seconds=3)
    exposure = after_heat(*[past] * 3, *[replace(past, site="leg")] * 2)
    coming = heat(40, seconds=4)
    assert gate(THERMODE, **{key: total}).refusal(coming, exposure, at_s=9) is None
    assert message in gate(THERMODE, **{key: total - 0.5}).refusal(coming, exposure, at_s=9)


def test_the_longest_interval_of_any_file_decides():
    exposure = after()
    feed(exposure, log.Intent(1, "step", SHOCK), time_s=100)
    judge = gate(min_interval=4, protocol={"min_interval": 6})
    assert judge.earliest_s("hand", exposure) == 106.01
    assert judge.earliest_s("foot", exposure) == -math.inf
    assert gate().earliest_s("hand", exposure) == 100.01
    assert judge.refusal(SHOCK, exposure, at_s=106.01) is None
    assert judge.refusal(shock(site="foot"), exposure, at_s=0) is None
    assert judge.refusal(SHOCK, exposure, at_s=106.0088) == (
        "an interval of 5.999 s is below this protocol's limit of 6 s (mine.toml, min_interval)"
    )


def test_a_first_level_is_refused_only_by_the_files_that_it_passes():
    judge = gate(THERMODE, max_first=44, min_first=27, protocol={"max_first": 42})
    assert list(judge.step_breaches(42, tolerated=None)) == []
    assert list(judge.step_breaches(44, tolerated=None)) == [
        "with nothing tolerated there yet, 44 °C is above this protocol's limit of 42 °C "
        "(mine.toml, max_first)"
    ]
    assert len(list(judge.step_breaches(45, tolerated=None))) == 2


def test_a_step_is_measured_from_the_level_tolerated_on_its_own_side():
    judge = gate(THERMODE, max_first=33, max_step=5, max_cold_step=2, min_temperature=5)
    exposure = after_heat(heat(35), heat(29))
    assert judge.refusal(heat(40), exposure, at_s=9) is None
    assert judge.refusal(heat(40.1), exposure, at_s=9) == (
        "from the highest level tolerated there, 35 °C, a step of 5.1 °C is above this rig's "
        "limit of 5 °C (rig.toml, max_step)"
    )
    assert judge.refusal(heat(27), exposure, at_s=9) is None
    assert "a step of 2.1 °C" in judge.refusal(heat(26.9), exposure, at_s=9)


def test_the_coldest_level_is_the_warmest_of_the_stimulators_and_the_files():
    assert gate(THERMODE).coldest() == 3
    assert gate(THERMODE, min_temperature=1).coldest() == 3
    assert gate(THERMODE, min_temperature=5, protocol={"min_temperature": 9}).coldest() == 9


def test_the_baseline_itself_is_no_cooling():
    assert breaches(gate(THERMODE), heat(32)) == []
    assert breaches(gate(THERMODE), heat(31.9)) == [
        "this rig allows no cooling (rig.toml has no min_temperature)"
    ]


def test_a_thermode_that_states_no_baseline_may_cool_down_to_its_limit():
    dial = replace(THERMODE, baseline=None)
    assert breaches(gate(dial), heat(10)) == []
    assert breaches(gate(dial, min_temperature=10), heat(10)) == []
    assert breaches(gate(dial, min_temperature=10), heat(9.9)) == [
        "9.9 °C is below this rig's limit of 10 °C (rig.toml, min_temperature)"
    ]


def test_only_a_slow_ramp_that_aims_past_the_first_level_relies_on_the_button():
    judge = gate(THERMODE, max_first=42, max_ramp=2)
    relies = {
        (level, rate): judge.relies_on_button(
            heat(level, seconds=20, ramp_per_s=rate, until_button=True), after_heat()
        )
        for level, rate in ((50, 2), (50, 1), (50, 2.1), (42, 2))
    }
    assert relies == {(50, 2): True, (50, 1): True, (50, 2.1): False, (42, 2): False}


def row(temperature, longest):
    return HeatLimit.model_construct(temperature=temperature, longest=longest)


@pytest.mark.parametrize(
    ("device", "stimulus", "temperature", "hot_s"),
    [
        ({}, heat(45, seconds=9), 45, 9),
        ({}, heat(50, seconds=9, ramp_per_s=4), 45, 9 - 13 / 4),
        ({}, heat(50, seconds=9, ramp_per_s=4), 30, 9),  # the skin is that warm from the start
        ({"baseline": None}, heat(50, seconds=9, ramp_per_s=4), 45, 9),
        ({"baseline": 20}, heat(50, seconds=9, ramp_per_s=4), 45, 9 - 25 / 4),
        ({"return_per_s": 8}, heat(50, seconds=9), 45, 9 + 5 / 8),
        ({"return_per_s": 8}, heat(50, seconds=9), 22, 9 + 28 / 8),
        (
            {"return_per_s": 8},
            heat(50, seconds=9, ramp_per_s=4, pulses=3, period_s=20),
            45,
            3 * (9 - 13 / 4 + 5 / 8),
        ),
    ],
)
def test_the_time_at_or_above_a_temperature(device, stimulus, temperature, hot_s):
    thermode = replace(THERMODE, **device)
    assert breaches(gate(thermode, max_heat=[row(temperature, hot_s)]), stimulus) == []
    assert breaches(gate(thermode, max_heat=[row(temperature, hot_s - 0.001)]), stimulus) == [
        f"{hot_s:g} s at up to {stimulus.intensity} °C is above this rig's limit of "
        f"{hot_s - 0.001:g} s from {temperature} °C up (rig.toml, max_heat)"
    ]


def test_the_participants_tolerance_allows_every_weaker_level():
    exposure = after_heat(then=[cap(1, 44)])
    allowed = [gate(THERMODE).refusal(heat(x), exposure, at_s=9) is None for x in (43, 44, 45)]
    assert allowed == [True, True, False]
