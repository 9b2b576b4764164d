import numpy as np
import pytest
from scipy import stats

from benchmarks.thresholds import METHODS, measure
from nocistation import NocistationError, simulate
from nocistation.protocols.steps.threshold import psi
from nocistation.protocols.steps.threshold.algorithms import Bounds, Result
from tests.protocols.steps.threshold.test_algorithms import walk
from tests.support.bench import protocol_of

BOUNDS = Bounds(40, 39, 50)
GRID = psi.Grid.spanning(BOUNDS, 0.5, (0.1, 2.5), guess=0.05, lapse=0.01)
HEAT = """
name = "heat"
stimulus = { modality = "heat", duration = "1 s", interval = "6 s", site = "arm" }
[[steps]]
kind = "threshold"
name = "pain"
method = "psi"
ask = "painful"
start = "40 degC"
floor = "39 degC"
ceiling = "50 degC"
step = "0.5 degC"
max_rise = "2 degC"
trials = 20
"""


@pytest.mark.parametrize("threshold", [42.3, 47.1])
def test_it_picks_the_same_stimuli_as_questplus(threshold):
    import questplus

    oracle = questplus.QuestPlus(
        stim_domain={"intensity": GRID.levels},
        param_domain={
            "mean": GRID.thresholds,
            "sd": GRID.spreads,
            "lower_asymptote": [GRID.guess],
            "lapse_rate": [GRID.lapse],
        },
        outcome_domain={"response": ["yes", "no"]},
        func="norm_cdf",
        stim_scale="linear",
    )
    rng, answers = np.random.default_rng(1), []
    for _ in range(20):
        level = psi.most_informative(GRID, psi.posterior(GRID, answers))
        assert level == oracle.next_stim["intensity"]
        answers.append((level, bool(rng.random() < stats.norm.cdf(level, threshold, 1))))
        oracle.update(
            stim={"intensity": level}, outcome={"response": ["no", "yes"][answers[-1][1]]}
        )
    found = psi.search(answers, BOUNDS, GRID, 20, 11)
    assert found.value == pytest.approx(oracle.param_estimate["mean"], abs=1e-5)
    assert found.interval[0] < found.value < found.interval[1]


def test_it_rises_no_faster_than_it_may_and_a_bound_is_no_threshold():
    levels, result = walk(psi.search, "n" * 30, BOUNDS, GRID, 30, 2)
    assert max(np.diff(np.maximum.accumulate(levels))) == 2
    assert (max(levels), result) == (50, Result(None, "ceiling reached"))
    assert walk(psi.search, "nn", BOUNDS, GRID, 2, 2)[1] == Result(None, "every answer was no")


def test_its_interval_holds_the_truth_at_least_as_often_as_it_says():
    figures = measure(METHODS["Psi, 10 trials"], 150)
    assert figures["coverage"] >= 0.95
    assert figures["RMS error"] < 0.125


def test_a_session_stores_its_interval(tmp_path):
    (tmp_path / "p.toml").write_text(HEAT)
    session = simulate(tmp_path / "p.toml", tmp_path / "s", seed=1)
    found = session.summary()["thresholds"]["arm pain"]
    assert len(session.trials()) == 20
    assert 42 < found["interval"][0] < found["value"] < found["interval"][1] < 48


def test_a_grid_that_misses_its_ceiling_is_refused():
    with pytest.raises(NocistationError, match="step 1, step: must lead from floor to ceiling"):
        protocol_of(HEAT.replace("0.5 degC", "0.7 degC"))
