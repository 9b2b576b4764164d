import numpy as np
import pytest
from scipy import signal, stats

from nocistation.engine.algorithms.ongoing import OngoingSums, lempel_ziv, phase_portrait
from nocistation.engine.algorithms.skull_interpolation import inverse_distance, skull_map
from nocistation.model.errors import NocistationError

SECONDS = np.arange(2500) / 250


def measured(data, samples=250, highest_hz=125):
    sums = OngoingSums(len(data), samples, 250, highest_hz)
    for piece in np.split(data, data.shape[1] // samples, axis=1):
        sums.add(piece)
    return sums.result()


@pytest.mark.parametrize("samples", [250, 125])
def test_every_measure_is_scipys(samples):
    random = np.random.default_rng(0)
    data = random.gamma(2, 5, (3, 2500)) + random.normal(0, 6, 2500) + 1e5 + SECONDS
    found = measured(data, samples)
    assert found.mean == pytest.approx(data.mean(axis=1), abs=1e-8)
    assert found.variance == pytest.approx(data.var(axis=1))
    assert found.skewness == pytest.approx(stats.skew(data, axis=1))
    assert found.kurtosis == pytest.approx(stats.kurtosis(data, axis=1))
    welch = {"fs": 250, "window": "hann", "nperseg": samples, "noverlap": 0}
    hz, density = signal.welch(data, **welch)
    np.testing.assert_allclose(found.hz, hz)
    np.testing.assert_allclose(found.density, density, rtol=1e-6)
    np.testing.assert_allclose(
        found.coherence[0], signal.coherence(data[0], data, **welch)[1], 1e-6
    )
    r = stats.pearsonr(*data[:2].reshape(2, -1, samples), axis=1).statistic
    assert (found.correlation[0, 1], found.correlation_sd[0, 1]) == pytest.approx(
        (r.mean(), r.std(ddof=1))
    )


def test_a_sine_noise_and_a_flat_channel():
    noise = np.random.default_rng(0).normal(size=2500)
    found = measured(np.array([6 * np.sin(20 * np.pi * SECONDS + 0.1), noise, np.full(2500, 3.3)]))
    assert found.power((8, 12))[0] == pytest.approx(18)
    assert found.power((4, 8))[0] == pytest.approx(0, abs=1e-9)
    assert found.hjorth[:2] == pytest.approx([1, np.sqrt(6) / 2], rel=0.02)
    assert 0.95 < found.lempel_ziv[1] < 1.2
    flat = found.skewness[2], found.lempel_ziv[2], found.correlation[0, 2], found.coherence[0, 2, 5]
    assert np.isnan(flat).all()


def test_chance_coherence_is_passed_one_time_in_twenty():
    found = measured(np.random.default_rng(1).normal(size=(10, 2500)))
    apart = found.coherence[np.triu_indices(10, 1)][:, 2:-1]
    assert (apart > found.chance_coherence()).mean() == pytest.approx(0.05, abs=0.012)
    assert np.isnan(measured(np.random.default_rng(1).normal(size=(2, 250))).coherence).all()


def test_lempel_and_zivs_own_example():
    bits = np.array(list("0001101001000101"), float)  # 0·001·10·100·1000·101
    assert lempel_ziv(bits) == 6 * 4 / 16
    assert (
        lempel_ziv(np.tile([0, 0, 0, 0, 1, 1, 1, 1.0], 32)) == 4 * 8 / 256
    )  # 0·0001·1110·the rest


def test_the_portrait_of_a_sine_is_a_circle():
    now, later, delay = phase_portrait(5 * np.sin(2 * np.pi * np.arange(400) / 40))
    assert delay == 10
    assert np.hypot(now, later) == pytest.approx(5)


PLACES = np.array([(x, y) for y in (3, 0, -3) for x in (-1.5, 1.5)])


def test_inverse_distance():
    places, values = np.array([(0, 0), (3, 0), (0, 4.0)]), np.array([10, 20, -5.0])
    assert inverse_distance(places, values, places) == pytest.approx(values)
    expected = (10 / 5 + 20 / 4 - 5 / 3) / (1 / 5 + 1 / 4 + 1 / 3)
    assert inverse_distance(places, values, np.array([3, 4])) == pytest.approx(expected)


def test_a_skull_map_peaks_on_its_electrode_and_skips_one_without_a_value():
    x, y, grid = skull_map(PLACES, np.array([0, 9, 0, np.nan, 0, 0]))
    row, column = np.unravel_index(grid.argmax(), grid.shape)
    assert (x[column], y[row], grid.max()) == pytest.approx((1.5, 3, 9))
    assert (x[0], x[-1], y[0], y[-1]) == pytest.approx((-3, 3, -4.5, 4.5))
    with pytest.raises(NocistationError, match="3 or more places, and has 2"):
        skull_map(PLACES[[0, 0, 1]], np.ones(3))
