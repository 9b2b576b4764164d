import numpy as np
import pytest

from nocistation import import_recording
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe, RecipeOptions
from tests.support.caps import BECKER, POINTS
from tests.support.sessions import analyse, write_session

RATE = 250
TRAIN = {"pulses": 16, "period_s": 1 / 7, "duration_s": 0.02}


def train(times_s, onset_s, trough_ms, hz=7):
    since = times_s - onset_s
    return -12 * np.cos(2 * np.pi * hz * (since - trough_ms / 1000)) * (since >= 0) * (since < 2.3)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    times = np.arange(36 * RATE) / RATE
    trials = [(3, "hand"), (8.5, "hand"), (14, "foot"), (19.5, "C"), (25, "C")]
    wave = train(times, 3, 60) + train(times, 8.5, 60) + train(times, 14, 96)
    wave += train(times, 19.5, 0) - train(times, 25, 0)  # strong, but not locked to the train
    wave += 2 * np.sin(2 * np.pi * 6.5 * times) + 40 * np.sin(2 * np.pi * 20 * times)
    path = write_session(
        tmp_path_factory.mktemp("trains") / "s.sqlite",
        POINTS[:, 2:] * wave,
        [*((*trial, TRAIN) for trial in trials), (31, "single", {"pulses": 1})],
        channels=BECKER,
    )
    return analyse(path, "steady-state", dipole=True)


def test_power_is_that_of_the_average_less_its_neighbours(found):
    assert list(found.values) == ["hand", "foot", "C"]
    foot = found.values["foot"]
    assert (foot["rate_hz"], foot["resolution_hz"], foot["control_trials"]) == (7, 0.5, 1)
    assert (foot["power_uv2"], foot["control_power_uv2"]) == pytest.approx((143, -1), abs=0.01)
    assert foot["p"] is None
    assert any("One train" in each and each.endswith(": foot.") for each in found.cautions)
    assert found.measures["C"]["power_uv2"] < 0.01
    assert found.measures["C"]["single_trial_ratio"] > 100
    assert any("No line stands out" in each and each.endswith(": C.") for each in found.cautions)


def test_latency_map_and_dipole_are_those_put_in(found):
    assert [found.measures[name]["latency_ms"] for name in ("hand", "foot")] == [60, 96]
    trough = found.values["hand"]["trough_map_uv"]
    assert list(trough.values()) == pytest.approx(POINTS[:, 2] * trough["Cz"], abs=1e-3)
    assert -12 < trough["Cz"] < -10.5  # the narrow filter takes a few pulses to build up
    assert found.values["hand"]["dipole"]["position_mm"] == pytest.approx([0, 0, 0], abs=0.5)
    assert found.values["C"]["dipole"] is None


@pytest.fixture(scope="module")
def close_trains(tmp_path_factory):
    times = np.arange(14 * RATE) / RATE
    wave = sum(train(times, onset, 40, hz=7.3) for onset in (3, 6, 9))
    trials = [(onset, "a") for onset in (3, 6, 9)]
    path = tmp_path_factory.mktemp("close") / "s.sqlite"
    return write_session(path, wave, trials, recipe=Recipe(band_hz=(0, 0)))


def test_a_rate_between_bins_shortens_the_window_to_whole_cycles(close_trains):
    found = analyse(close_trains, "steady-state", rate="7.3 Hz")
    assert found.values["a"]["power_uv2"] == pytest.approx(144, rel=0.005)
    assert found.values["a"]["resolution_hz"] == pytest.approx(7.3 / 14, rel=0.002)


def test_the_train_before_is_no_control(close_trains):
    found = analyse(close_trains, "steady-state", rate="7.3 Hz", window=["200 ms", "2200 ms"])
    assert found.values["a"]["latency_ms"] == 40
    assert found.measures["a"]["control_power_uv2"] is None
    assert any("no control" in caution for caution in found.cautions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no condition has trains of a known rate"),
        ({"rate": "1 Hz"}, "fewer than 4 cycles"),
        ({"rate": "200 Hz"}, "too fast"),
        ({"rates": {"b": "7 Hz"}}, "no condition 'b'"),
        ({"rate": "7 Hz", "window": ["0 s", "20 s"]}, "0 clean trials"),
    ],
)
def test_mistakes_are_named(close_trains, options, message):
    with pytest.raises(NocistationError, match=message):
        analyse(close_trains, "steady-state", **options)


@pytest.mark.parametrize(
    ("file", "channel", "window", "expected"),
    [
        (
            "data_2017-09-14-21.20.04.csv",
            "Right AUX",
            ["0.5 s", "2.5 s"],
            {"1": (30, 11.90), "2": (20, 19.75)},
        ),
        (
            "record-[2012.07.11-15.33.08].gdf",
            "Oz",
            ["2 s", "4 s"],
            {"33025": (13, 4.02), "33027": (17, 14.45), "33026": (21, 5.29)},
        ),
    ],
)
def test_real_flicker(data, tmp_path, file, channel, window, expected):
    path, options = tmp_path / "s", RecipeOptions(channel=channel)
    import_recording(data / "steady-state" / file, path, **vars(options))
    rates = {name: f"{hz} Hz" for name, (hz, _) in expected.items()}
    found = analyse(path, "steady-state", rates=rates, window=window).measures
    assert {name: each["single_trial_ratio"] for name, each in found.items()} == pytest.approx(
        {name: ratio for name, (_, ratio) in expected.items()}, abs=0.0051
    )


def test_the_cycle_keeps_its_size_under_a_recipe_with_fir_filters(tmp_path):
    wave = train(np.arange(8 * RATE) / RATE, 3, 8, hz=25)
    path = write_session(tmp_path / "s", wave, [(3, "a")], recipe=Recipe(filter="fir"))
    found = analyse(path, "steady-state", rate="25 Hz").measures["a"]
    assert -12 < found["trough_uv"] < -10.5
