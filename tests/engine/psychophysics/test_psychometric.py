import csv

import numpy as np
import pytest
from scipy import stats

from nocistation import NocistationError
from nocistation.engine.psychophysics.psychometric import fit_psychometric


@pytest.mark.parametrize(
    ("subject", "threshold", "slope"),
    [("1001", 12.81, 0.417), ("1002", 19.62, 0.876), ("1003", 15.42, 0.956)],
)
def test_real_heat_pain_answers(data, subject, threshold, slope):
    with (data / "tables/thermal_thresholds.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if (r["condition"], r["subject"]) == ("4", subject)]
    answers = [
        (float(r["target_intensity"]), r["response"] == "1")
        for r in rows
        if r["response"] in ("0", "1")
    ]
    fit = fit_psychometric(answers)
    assert (round(fit.threshold, 2), round(fit.slope, 3)) == (threshold, slope)
    assert fit.interval[0] < threshold < fit.interval[1]


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    rng, levels, held = np.random.default_rng(1), np.linspace(1, 5, 80), []
    for _ in range(150):
        said = rng.random(80) < stats.norm.cdf(levels, 3.2, 0.7)
        low, high = fit_psychometric(list(zip(levels, said, strict=True))).interval
        held.append(low < 3.2 < high)
    assert 0.9 <= np.mean(held) <= 0.99


@pytest.mark.parametrize(
    ("said", "message"),
    [("nnnn", "both a yes and a no"), ("nnyy", "no slope"), ("yynn", "do not rise")],
)
def test_answers_that_support_no_fit_say_so(said, message):
    with pytest.raises(NocistationError, match=message):
        fit_psychometric([(level, answer == "y") for level, answer in enumerate(said)])
