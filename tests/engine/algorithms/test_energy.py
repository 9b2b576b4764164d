import tracemalloc

import numpy as np
import pytest
from scipy import stats

from nocistation.engine.algorithms import wavelet_energy
from nocistation.engine.algorithms.morse import plane_for
from nocistation.engine.algorithms.wavelet_false_positives import false_alarms, rehearsals
from nocistation.engine.algorithms.wavelet_nulls import fdr_mask
from nocistation.model.errors import NocistationError

TIMES = np.arange(-150, 101) * 10.0
PLANE = plane_for(TIMES, (5, 20), window_ms=(0, 600), per_octave=1)
AT = 1, 130  # 10 Hz, 300 ms


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, len(TIMES)))


def burst(count, size=4, locked=False):
    phases = np.zeros(count) if locked else 2 * np.pi * np.arange(count) / count
    return (
        size * np.exp(-(((TIMES - 300) / 120) ** 2)) * np.cos(TIMES * np.pi / 50 + phases[:, None])
    )


def over_baseline(waves):
    power = (np.abs(PLANE.transform(waves)) ** 2).mean(axis=0)
    return power, power[:, :51].mean(axis=1, keepdims=True)


def two_tailed(law, value):
    return 2 * np.minimum(law.cdf(value), law.sf(value))


def test_the_papers_nulls_are_those_of_its_appendix():
    one, other, few = noise(9), noise(9, 1), noise(4, 2)
    (s1, b1), (s2, b2), (s3, b3) = map(over_baseline, (one, other, few))
    locked = np.abs(PLANE.transform(one.mean(axis=0)[None])[0]) ** 2
    ratio = wavelet_energy.post_hoc([one, few], wavelet_energy.across_groups([one, few], PLANE))[
        0, 1
    ]
    for test, statistic, law in [
        (wavelet_energy.mean_energy(one, PLANE), s1 / b1, stats.chi2(18, scale=1 / 18)),
        (wavelet_energy.energy_of_mean(one, PLANE), locked / b1, stats.chi2(2, scale=1 / 18)),
        (
            wavelet_energy.paired_difference(one, other, PLANE),
            (s1 - s2) / ((b1 + b2) / 2),
            stats.norm(0, np.sqrt(2 / 9)),
        ),
        (ratio, (s1 / b1) / (s3 / b3), stats.f(18, 8)),
    ]:
        np.testing.assert_allclose(test.statistic, statistic, atol=1e-9)
        np.testing.assert_allclose(test.p["paper"], two_tailed(law, statistic), atol=1e-9)


def test_bartlett_is_scipys_for_groups_of_unequal_size():
    groups = [noise(20), noise(4, 1), noise(14, 2)]
    test, samples = wavelet_energy.across_groups(groups, PLANE), []
    for group in groups:  # 2N + 1 values have 2N degrees of freedom
        power, baseline = over_baseline(group)
        samples.append(
            stats.zscore(range(2 * len(group) + 1), ddof=1) * (power / baseline)[AT] ** 0.5
        )
    assert (test.statistic[AT], test.p["paper"][AT]) == pytest.approx(stats.bartlett(*samples))


def test_the_false_discovery_rate_is_scipys_however_finely_tests_are_sampled():
    p = np.random.default_rng(0).random(200) ** 3
    expected = stats.false_discovery_control(p) <= 0.05
    assert 0 < expected.sum() < (p <= 0.05).sum()
    assert (fdr_mask(p, np.ones(200), 0.05) == expected).all()
    assert (fdr_mask(p.repeat(4), np.full(800, 0.25), 0.05) == expected.repeat(4)).all()


@pytest.mark.parametrize("locked", [False, True])
def test_only_a_phase_locked_burst_is_in_the_energy_of_the_mean(locked):
    trials = noise(16) + burst(16, locked=locked)
    marked = wavelet_energy.mean_energy(trials, PLANE).significant()
    assert marked[AT]
    assert not marked[:, PLANE.times_ms < 0].any()
    assert wavelet_energy.energy_of_mean(trials, PLANE).significant()[AT] == locked


def test_differences_are_found_where_they_were_put():
    changed = noise(12) + burst(12)
    paired = wavelet_energy.paired_difference(noise(12, 1), changed, PLANE)
    assert paired.significant()[AT]
    assert paired.statistic[AT] < 0
    groups = [noise(15, 2), changed, 3 * noise(9, 3)]
    pairs = wavelet_energy.post_hoc(groups, wavelet_energy.across_groups(groups, PLANE))
    assert [test.significant()[AT] for test in pairs.values()] == [True, False, True]


def test_one_trial_is_ranked_among_stimulus_free_epochs():
    trial = noise(1) + burst(1, 10)
    assert wavelet_energy.mean_energy(trial, PLANE, noise(39, 1)).p["calibrated"][
        AT
    ] == pytest.approx(1 / 40)
    alone = wavelet_energy.mean_energy(trial, PLANE, noise(18, 1))
    assert "calibrated" not in alone.p
    assert not alone.significant().any()


def test_false_positives_on_gaussian_noise():
    rates = false_alarms(rehearsals(noise(2000), PLANE, [8, 8], 100))
    assert len(rates) == 4
    for by_null in rates.values():
        assert by_null["calibrated"].maps <= stats.binom.isf(0.01, 100, 0.05) / 100
        assert by_null["estimated"].points == pytest.approx(0.05, abs=0.015)
    assert rates["mean energy"]["paper"].points > 0.065


def test_the_count_of_false_positives_shows_a_background_that_changes():
    controls = noise(60)
    controls[40:] += burst(20, 10)
    assert false_alarms(rehearsals(controls, PLANE, [1], 10))["mean energy"]["calibrated"].maps == 1


def test_memory_does_not_grow_with_the_number_of_people(monkeypatch):
    small = wavelet_energy.mean_energy(noise(40), PLANE, shuffles=19)
    monkeypatch.setattr("nocistation.engine.algorithms.morse._BLOCK_VALUES", 20_000)
    blocked = wavelet_energy.mean_energy(noise(40), PLANE, shuffles=19)
    np.testing.assert_allclose(blocked.p["calibrated"], small.p["calibrated"])
    peaks = []
    for people in (noise(40), noise(400)):
        tracemalloc.start()
        wavelet_energy.mean_energy(people, PLANE, shuffles=19)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wavelet_energy.mean_energy(noise(0), PLANE), "at least one trial"),
        (lambda: wavelet_energy.mean_energy(0 * noise(3) + 5, PLANE), "flat in the baseline"),
        (lambda: wavelet_energy.energy_of_mean(noise(3) * np.nan, PLANE), "all numbers"),
        (lambda: wavelet_energy.paired_difference(noise(3), noise(2), PLANE), "not 3 and 2"),
        (lambda: wavelet_energy.across_groups([noise(3)], PLANE), "two or more"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(NocistationError, match=message):
        call()
