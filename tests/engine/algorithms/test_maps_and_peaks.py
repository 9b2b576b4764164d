import mne
import numpy as np
import pytest
from scipy import signal, spatial, stats

from nocistation.engine.algorithms import steady_state as steady
from nocistation.engine.algorithms.dipole import HEAD_MM, fit_dipoles
from nocistation.engine.algorithms.local_maxima import largest_peak
from nocistation.engine.algorithms.scalp_interpolation import (
    nearest_weights,
    scalp_map,
    spline_weights,
)
from nocistation.engine.algorithms.topography import likeness, normalised, within_and_between
from nocistation.engine.electrode_positions import scalp_position
from tests.support.caps import BECKER, POINTS


def test_splines_are_mnes():
    values = np.random.default_rng(0).normal(size=(len(BECKER), 3))
    evoked = mne.EvokedArray(values, mne.create_info(BECKER, 100, "eeg"), verbose="error")
    places = dict(zip(BECKER, POINTS * 0.09, strict=True))
    evoked.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    evoked.info["bads"] = ["Cz", "F7", "P4"]
    evoked.interpolate_bads(origin=(0, 0, 0), verbose="error")
    bad = np.isin(BECKER, ["Cz", "F7", "P4"])
    found = spline_weights(POINTS[~bad], POINTS[bad]) @ values[~bad]
    assert found == pytest.approx(evoked.data[bad], abs=1e-6)


def test_the_nearest_four_weigh_by_inverse_squared_arc():
    at = np.random.default_rng(0).normal(size=(50, 3))
    at /= np.linalg.norm(at, axis=1, keepdims=True)
    chords, nearest = spatial.KDTree(POINTS).query(at, 4)
    expected = np.zeros((len(at), len(POINTS)))
    np.put_along_axis(expected, nearest, (2 * np.arcsin(chords / 2)) ** -2, axis=1)
    assert nearest_weights(POINTS, at) == pytest.approx(expected / expected.sum(1, keepdims=True))
    assert nearest_weights(POINTS, POINTS) == pytest.approx(np.eye(len(POINTS)), abs=1e-9)


@pytest.mark.parametrize("how", ["nearest", "spline"])
def test_a_map_has_the_nose_up_and_the_left_on_the_left(how):
    def highest(name):
        grid = scalp_map(POINTS, POINTS @ scalp_position(name), how)
        return np.unravel_index(np.nanargmax(grid), grid.shape)

    assert [highest(name) for name in ("Cz", "Fz", "C3")] == [(24, 24), (12, 24), (24, 12)]
    symmetric = scalp_map(POINTS, POINTS[:, 1] + POINTS[:, 0] ** 2, how)
    assert symmetric == pytest.approx(symmetric[:, ::-1], abs=1e-3, nan_ok=True)
    assert np.isnan(symmetric[0, 0])


def test_likeness_in_closed_form():
    first, second = np.array([1.0, 1, -1, -1]), np.array([1.0, -1, 1, -1])
    assert list(vars(likeness(first, 3 * second + 7)).values()) == pytest.approx(
        [0, 0, 0.5, 2**0.5]
    )
    assert list(vars(likeness(first, -first)).values()) == pytest.approx([-1, -np.inf, 1, 2])
    assert likeness(first, np.full(4, 0.1)) is None
    assert not normalised(np.full(3, 0.1)).any()


def test_likeness_against_scipy():
    first, second = np.random.default_rng(0).normal(3, 2, (2, 30))
    found, z = likeness(first, second), stats.pearsonr(first, second).statistic
    assert (found.desmedt_z, found.fisher_z) == pytest.approx((z, np.log((1 + z) / (1 - z)) / 2))
    assert found.rms_dissimilarity == pytest.approx(np.sqrt(2 * (1 - z)))
    # Becker's other wording: the SD of the two maps at each electrode, averaged.
    assert found.dissimilarity == pytest.approx(stats.zscore([first, second], 1).std(0).mean())


def test_within_and_between_are_means_over_pairs():
    maps = np.random.default_rng(0).normal(size=(5, 30))
    r = np.corrcoef(maps)
    within, between = within_and_between(maps[:2], maps[2:])
    assert within.fisher_z == pytest.approx(np.arctanh(r[[0, 2, 2, 3], [1, 3, 4, 4]]).mean())
    assert between.desmedt_z == pytest.approx(r[:2, 2:].mean())
    assert within_and_between(maps[:1], maps[1:2])[0] is None


def test_true_peaks_are_scipys():
    random = np.random.default_rng(0)
    for _ in range(200):
        wave = random.integers(0, 5, 14).astype(float)
        peaks = signal.find_peaks(wave[3:10])[0] + 3
        expected = (0, peaks[wave[peaks].argmax()]) if len(peaks) else None
        assert largest_peak(wave[None], slice(3, 10)) == expected


def test_a_larger_edge_or_forbidden_peak_gives_way():
    waves = np.array([[0.0, 9, 8, 7, 8, 9, 0], [0, 0, 5, 0, 1, 0, 0], [0, 0, 0, 2, 0, 0, 0]])
    assert largest_peak(waves, slice(1, 6)) == (1, 2)
    assert largest_peak(waves, slice(1, 6), waves != 5) == (2, 3)


@pytest.mark.parametrize("hann", [False, True])
def test_power_is_twice_scipys_periodogram(hann):
    wave = np.random.default_rng(0).normal(5, 1, 500)
    _, expected = signal.periodogram(wave, window="hann" if hann else "boxcar", scaling="spectrum")
    assert steady.power_spectrum(wave, hann=hann)[1:-1] == pytest.approx(2 * expected[1:-1])


def test_four_half_hertz_bins_are_subtracted():
    times = np.arange(500) / 250
    sizes = {7: 5, 6: 1, 6.5: 2, 7.5: 3, 8: 4, 5.5: 50, 8.5: 50}
    wave = sum(size * np.sin(2 * np.pi * hz * times + hz) for hz, size in sizes.items())
    assert steady.whole_cycles(2, 7, 250) == (14, 500)
    line = steady.line_at(steady.power_spectrum(wave), 14)
    assert line.excess == pytest.approx(25 - 7.5)


def test_neighbours_stop_short_of_zero_and_the_harmonic():
    power = np.ones(40)
    power[[0, 1, 6, 11, 12]] = 100
    assert steady.line_at(power, 6, steady.TAPERED_NEIGHBOURS).ratio == 100


def test_the_locking_test_is_victor_and_masts():
    trials = np.random.default_rng(0).normal(size=(10, 128)) + 0.1 * np.sin(np.arange(128) * 0.69)
    z = np.fft.rfft(trials)[:, 14]
    t2 = 9 * abs(z.mean()) ** 2 / np.sum(abs(z - z.mean()) ** 2)
    assert steady.locking_p(trials, 14) == pytest.approx(stats.f.sf(10 * t2, 2, 18))
    assert np.isnan([steady.locking_p(trials[:1], 14), steady.locking_p(0 * trials, 14)]).all()


def test_noise_is_locked_once_in_twenty_although_it_has_a_rhythm():
    random = np.random.default_rng(0)
    noise = random.normal(size=(10, 3000, 32))
    assert stats.ttest_1samp(steady.line_at(steady.power_spectrum(noise[0]), 8).excess, 0)[1] > 0.01
    turns = np.arange(32) * np.pi / 2
    noise += random.normal(size=(10, 3000, 2)) @ [np.sin(turns), np.cos(turns)]
    assert (
        stats.binomtest(int((steady.locking_p(noise, 8) <= 0.05).sum()), 3000, 0.05).pvalue > 0.01
    )


def test_dipoles_are_found_or_dropped():
    info = mne.create_info(BECKER, 100, "eeg")
    places = dict(zip(BECKER, POINTS * HEAD_MM / 1000, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    position, direction = np.array([-35, 10, 40]), np.array([0.6, 0, 0.8])
    with mne.use_log_level("error"):
        source = mne.Dipole([0], position[None] / 1000, [5e-8], direction[None], [1])
        head = mne.make_sphere_model((0, 0, 0), HEAD_MM / 1000)
        gain = mne.make_forward_dipole(source, head, info)[0]["sol"]["data"][:, 0]
    bare = POINTS[:, 2]  # a central dipole gives the cosine, whatever the shells
    eye = 1 / np.linalg.norm(POINTS - (0.3, 1.1, -0.1), axis=1) ** 3
    rough = bare + 1.5 * bare.std() * np.where(np.arange(len(BECKER)) % 2, 1, -1)
    maps = np.array([gain * 5e-8 * 1e6 + 3, bare, eye, rough])
    known, central, outside, poor = fit_dipoles(POINTS, maps)
    assert known.position_mm == pytest.approx(position, abs=0.5)
    assert known.direction == pytest.approx(direction, abs=0.01)
    assert (known.moment_nam, known.residual_variance) == pytest.approx((50, 0), abs=0.5)
    assert central.position_mm == pytest.approx((0, 0, 0), abs=0.5)
    assert central.direction == pytest.approx((0, 0, 1), abs=0.01)
    assert (known.dropped, central.dropped, outside.dropped) == (None, None, "outside the head")
    assert poor.dropped == "residual variance above 40 %"
