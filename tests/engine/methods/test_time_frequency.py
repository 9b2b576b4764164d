import json

import numpy as np
import pytest

from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe
from tests.support.sessions import analyse, session_of_epochs, write_session

QUICK = {"frequencies": ["5 Hz", "20 Hz"], "tested": ["0 ms", "600 ms"], "draws": 3}


@pytest.fixture(scope="module")
def lance(tmp_path_factory):
    """One sham and one lance, which sets off 20 Hz; the recipe's own filter would hide that."""
    seconds = np.arange(300 * 100) / 100
    signal = np.random.default_rng(0).normal(0, 2, len(seconds))
    signal += 40 * np.exp(-(((seconds - 200.3) / 0.1) ** 2)) * np.cos(40 * np.pi * seconds)
    path = tmp_path_factory.mktemp("lance") / "s.sqlite"
    trials = [(100, "sham"), (200, "lance"), (299, "late")]
    return write_session(path, signal, trials, rate_hz=100, recipe=Recipe(band_hz=(1, 5)))


def test_single_trials_are_tested_against_the_sessions_own_background(lance):
    findings = analyse(lance, "time-frequency", **QUICK)
    values, rows = findings.values, {row[:2]: row[2:] for row in findings.tables[0].rows}
    assert rows["sham", "mean energy"][0] == 0
    assert rows["lance", "mean energy"][1:] == pytest.approx((19, 300), rel=0.1)
    assert ("lance − sham", "paired difference") in rows
    assert (findings.recipe.epoch_ms, values["baseline_ms"]) == ((-3000, 3000), [-1000, -500])
    assert len(values["conditions"]["lance"]["average_uv"]) == 601
    assert values["false_positives"]["mean energy"]["calibrated"]["draws"] == 3
    assert findings.cautions[0].startswith("late: 0 kept")
    assert findings.measures["lance"]["early_db"] is None  # the band does not reach down to 1 Hz


def test_the_band_stops_where_the_rate_does_and_the_papers_null_is_flagged(lance):
    findings = analyse(lance, "time-frequency", conditions=["lance"], null="paper", draws=0)
    assert "at 100 Hz ends the plane at 26.8 Hz" in findings.cautions[0]
    assert "paper null marks far more" in findings.cautions[-1]
    assert findings.measures["lance"]["early_db"] > 3


def test_recipe_options_on_the_command_line_are_not_overruled(lance, cli):
    given = "--band", 2, 40, "--epoch", -2000, 1000, "--baseline", -800, -300, "--set", "draws=0"
    shown = json.loads(
        cli("analyze", "time-frequency", lance, "--condition", "sham", *given, "--json")[1]
    )
    assert (shown["recipe"]["band_hz"], shown["recipe"]["epoch_ms"]) == ([2, 40], [-2000, 1000])
    assert shown["values"]["baseline_ms"] == [-800, -300]


def test_too_little_to_calibrate_marks_nothing_and_says_so(tmp_path):
    epochs = {"hand": np.random.default_rng(0).normal(size=(2, 376))}
    findings = analyse(session_of_epochs(tmp_path / "s.sqlite", epochs), "time-frequency")
    assert findings.values["conditions"]["hand"]["mean_energy"]["significant"] is None
    assert any(each.startswith("not tested: hand") for each in findings.cautions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": ["late"]}, "late has 0 clean trials"),
        ({"pairs": [["sham", "Sham"]]}, "two different"),
        ({"span": ["0 s", "2 s"]}, "baseline"),
    ],
)
def test_refusals(lance, options, message):
    with pytest.raises(NocistationError, match=message):
        analyse(lance, "time-frequency", **options)


def test_a_real_laser_response_is_phase_locked_at_its_n2_p2(data, tmp_path, cli):
    out = tmp_path / "s.sqlite"
    assert cli("import", data / "laser" / "epoched_LEPs_S02.lw6", "--out", out)[0] == 0
    findings = analyse(out, "time-frequency", frequencies=["1 Hz", "20 Hz"])
    _, test, _, hz, ms = findings.tables[0].rows[1]
    assert test == "energy of the mean"
    assert hz < 10
    assert 200 < ms < 400
