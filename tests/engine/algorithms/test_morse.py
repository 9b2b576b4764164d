import numpy as np
import pytest
from scipy.integrate import simpson

from nocistation.engine.algorithms.morse import Morse, plane_for
from nocistation.model.errors import NocistationError


def times(rate_hz, first_s=-3, last_s=3):
    return np.arange(round(first_s * rate_hz), round(last_s * rate_hz) + 1) * 1000 / rate_hz


@pytest.mark.parametrize("rate_hz", [256, 2000])
def test_a_sine_keeps_its_amplitude_and_phase_despite_offset_and_drift(rate_hz):
    at = times(rate_hz)
    plane = plane_for(at)
    assert (plane.hz[0], plane.hz[-1]) == (1, 70)
    assert np.diff(np.log(plane.hz)) == pytest.approx(np.log(70) / 31)
    for row in (0, 15, 31):
        turn = 2 * np.pi * plane.hz[row] / 1000
        found = plane.transform((7 * np.cos(turn * at + 1) + 3000 + at / 10)[None])[0, row]
        expected = 7 * np.exp(1j * (turn * plane.times_ms + 1))
        assert np.abs(found - expected)[plane.valid[row]].max() < 0.07


def test_an_impulse_gives_the_wavelet_of_the_defining_integral():
    at = times(500)
    plane = plane_for(at, morse=Morse(beta=5))
    found = plane.transform((at == 500)[None] * 1.0)[0, 12]
    omega, peak = np.linspace(0, 4, 1001), (5 / 3) ** (1 / 3)
    spectrum = 2 * (np.e * 3 / 5) ** (5 / 3) * omega**5 * np.exp(-(omega**3))
    scale_s = peak / (2 * np.pi * plane.hz[12])
    phases = np.exp(1j * np.outer((plane.times_ms - 500) / 1000 / scale_s, omega))
    expected = simpson(spectrum * phases, x=omega) / (2 * np.pi * scale_s * 500)
    assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()


def test_what_lies_beyond_the_epoch_hardly_reaches_a_valid_point():
    long = np.random.default_rng(0).normal(size=(6, len(times(200, -9, 9)))).cumsum(axis=1)
    whole, cut = plane_for(times(200, -9, 9)), plane_for(times(200), window_ms=(0, 2000))
    truth = whole.transform(long)
    error = np.abs(cut.transform(long[:, 1200:2401]) - truth).mean(axis=0)
    error /= np.abs(truth).mean(axis=(0, 2))[:, None]
    assert error[cut.valid].max() < 0.03 < error[~cut.valid].max()


def test_a_low_rate_or_a_short_epoch_narrows_the_band():
    assert 25 < plane_for(times(100)).hz[-1] < 30
    short = plane_for(times(500, -0.5, 1), baseline_ms=(-500, 0))
    assert 5.7 < short.hz[0] < 6.7
    assert not (short.tested & ~short.valid).any()


def test_the_effective_number_is_time_over_wavelet_length():
    plane = plane_for(times(1000), window_ms=(0, 1000))
    length_s = 2 * np.sqrt(2) * 3 / (2 * np.pi * plane.hz)
    assert plane.shares.sum() == pytest.approx((1 / length_s).sum(), rel=0.015)


def test_the_baseline_is_worth_what_its_scatter_on_noise_says():
    plane = plane_for(times(100, -1.5, 0.5), (4, 25), window_ms=(0, 100), per_octave=1)
    noise = np.random.default_rng(0).normal(size=(2000, plane.samples))
    levels = plane.baseline_of(np.abs(plane.transform(noise)) ** 2)
    worth = levels.mean(axis=0) ** 2 / levels.var(axis=0)
    assert plane.baseline_values == pytest.approx(worth, rel=0.12)


@pytest.mark.parametrize(
    ("at", "settings", "message"),
    [
        (times(100), {"band_hz": (40, 70)}, "at 100 Hz carries wavelets up to 29"),
        (times(250, -0.5, 1), {}, "baseline: -1000 to -500 ms"),
        (times(250), {"baseline_ms": (-100, 100)}, "baseline"),
        (times(250), {"window_ms": (4000, 5000)}, "no wavelet room"),
    ],
)
def test_refusals(at, settings, message):
    with pytest.raises(NocistationError, match=message):
        plane_for(at, **settings)
