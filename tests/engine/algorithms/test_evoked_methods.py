import numpy as np
import pytest
from scipy import signal, stats

from nocistation.engine.algorithms import band_power, low_pass, permutation, single_trials, snr
from nocistation.engine.algorithms.convergence import replicate_correlations, settled_from
from nocistation.engine.algorithms.percent_change import change_percent, difference_percent
from nocistation.engine.algorithms.woody import others_averages, woody
from nocistation.engine.stats.result import holm


@pytest.fixture
def random():
    return np.random.default_rng(3)


@pytest.mark.parametrize("true", [0, 0.5, 2])
def test_both_ratios_give_a_known_snr(random, true):
    wave = random.normal(size=32)
    response = stats.zscore(wave, ddof=1) * np.sqrt(true) + random.normal(size=(1500, 32))
    background = random.normal(size=(1500, 32))
    assert snr.pooled_variance_ratio(response, background) == pytest.approx(1 + true, rel=0.03)
    # The mean of an F distribution, which is why the paper's ratio is not 1 for noise.
    expected = (1 + true) * 31 / 29
    assert snr.variance_ratios(response, background).mean() == pytest.approx(expected, rel=0.03)
    assert snr.bershad_rockmore(response, 32).mean() == pytest.approx(true, abs=0.02, rel=0.06)


def test_oversampling_adds_no_independent_samples(random):
    sweeps = np.repeat(random.normal(size=(800, 10)), 25, axis=1)
    samples = snr.independent_samples(sweeps)
    assert samples == pytest.approx(10, abs=0.2)
    assert abs(snr.bershad_rockmore(sweeps, samples).mean()) < 0.06
    assert snr.bershad_rockmore(sweeps, 250).mean() > 0.1


def test_the_fft_spectrum_is_scipys_and_holds_the_variance(random):
    waves = random.normal(3, 2, size=(3, 32))
    hz, density = band_power.fft_spectrum(waves, 64)
    expected = signal.periodogram(waves, 64, nfft=2048)[1]
    np.testing.assert_allclose(density[:, 1:-1], expected[:, 1:-1])
    np.testing.assert_allclose(band_power.power_in(hz, density, (0, 32)), waves.var(axis=1))


def test_the_model_gives_a_known_process_its_spectrum(random):
    poles = [1, -1.5, 0.8]
    wave = signal.lfilter([1], poles, random.normal(size=100_000))
    hz, density = band_power.ar_spectrum(wave, 64, 15)
    expected = 2 / 64 * np.abs(signal.freqz([1], poles, hz, fs=64)[1]) ** 2
    np.testing.assert_allclose(density, expected, rtol=0.08)


def test_the_model_of_a_short_wave_holds_its_variance(random):
    waves = np.vstack([np.sin(np.arange(32) / 3), random.normal(size=32), np.zeros(32)])
    total = band_power.power_in(*band_power.ar_spectrum(waves, 64, 15), (0, 32))
    np.testing.assert_allclose(total, waves.var(axis=1), atol=1e-6)


def test_resampling_does_not_fold_the_mains_into_the_bands():
    times = np.arange(1501) / 1000
    wave = np.sin(2 * np.pi * 4 * times) + 5 * np.sin(2 * np.pi * 60 * times)
    slow, rate = band_power.resampled(wave, 1000, 64)
    expected = np.sin(2 * np.pi * 4 * np.arange(len(slow)) / 64)
    assert rate == 64
    np.testing.assert_allclose(slow[20:-20], expected[20:-20], atol=0.02)


def test_each_low_pass_has_its_gain_at_the_cut_off():
    wave = np.sin(2 * np.pi * 5 * np.arange(2000) / 500)
    for apply, gain in ((low_pass.one_pass, 0.5**0.5), (low_pass.zero_phase, 0.5)):
        assert apply(wave, 5, 500)[800:1200].max() == pytest.approx(gain, abs=0.002)
    bump = np.exp(-(((np.arange(2000) - 1000) / 100) ** 2))
    assert abs(low_pass.one_pass(bump, 5, 500).argmax() - 1000) <= 1


def test_replicates_match_as_their_snr_says(random):
    noise = random.normal(size=(40, 2000))
    counts = np.arange(1, 21)
    found = replicate_correlations(noise + 0.5 * stats.zscore(random.normal(size=2000)))
    np.testing.assert_allclose(found, counts / (counts + 4), atol=0.02)
    assert np.abs(replicate_correlations(noise)).max() < 0.05
    assert settled_from(np.array([30, 10.5, 14, 10.9, 9.2, 10]), 0.1) == 4


def test_changes_in_per_cent():
    assert change_percent(30, 24.9) == pytest.approx(-17)
    assert difference_percent(22, 18) == difference_percent(18, 22) == 20
    assert np.isnan(change_percent(0, 3)) and np.isnan(difference_percent(-1, 3))


def test_association_agrees_with_scipy(random):
    x = random.integers(0, 6, 40).astype(float)
    y = 0.2 * x + random.normal(size=40)
    for ranked, oracle in ((True, stats.spearmanr), (False, stats.pearsonr)):
        found = permutation.association(np.append(x, np.nan), np.append(y, 9), ranked)
        assert (found.trials, found.r) == (40, pytest.approx(oracle(x, y).statistic))
        assert found.p == pytest.approx(oracle(x, y).pvalue, abs=0.03)
        assert found.slope == pytest.approx(stats.linregress(x, y).slope)
    assert np.isnan(permutation.association(np.ones(40), y).p)


def test_what_two_share_through_a_third_goes_at_equal_levels_of_it(random):
    level = np.repeat([1.0, 2, 3], 20)
    x, y = 3 * level + random.normal(size=(2, 60))
    assert permutation.association(x, y).p < 0.002
    assert permutation.association(x, y, within=level).p > 0.05


def test_a_difference_in_means_has_the_t_tests_p(random):
    first, second = random.normal(size=(30, 1)), random.normal(0.4, size=(20, 1))
    p = permutation.difference_p(first, second, lambda waves: waves[:, 0])
    assert p == pytest.approx(stats.ttest_ind(first, second).pvalue[0], abs=0.03)
    assert holm([0.01, 0.04, np.nan, 0.03]) == pytest.approx(
        [0.03, 0.06, np.nan, 0.06], nan_ok=True
    )


def test_a_slope_has_no_latency():
    trials = np.array([[0, 1, 2, 3, 4, 5, 6.0], [0, 0, 0, 2, 0, 1, 5]])
    found = single_trials.latencies(trials, slice(1, 7), negative=False)
    np.testing.assert_array_equal(found, [np.nan, 3])


@pytest.mark.parametrize("adaptive", [False, True])
def test_woody_undoes_known_shifts_and_drops_those_past_its_limit(adaptive):
    shifts = np.array([0, 6, -6, 3, -3, 10, -10, 15, -15, 0])
    times = np.arange(-71, 72) - shifts[:, np.newaxis]
    trials = times * np.exp(-((times / 14) ** 2))
    found = woody(trials, others_averages(trials[:, 11:-11]), 0.5, adaptive)
    inside = np.abs(shifts) <= 8
    assert np.isnan(found.shifts[7:9]).all()
    np.testing.assert_allclose(found.shifts[inside], shifts[inside], atol=1)
    assert np.ptp(found.average) == pytest.approx(np.ptp(trials[0]), rel=0.01)
    assert np.ptp(trials.mean(axis=0)) < 0.8 * np.ptp(trials[0])
