"""The power of a short response by band (Arendt-Nielsen 1990): in µV², from µV²/Hz.

Each function takes waves along the last axis, takes their mean off and uses no taper.
"""

from fractions import Fraction

import numpy as np

from nocistation.engine.arrays import FloatArray

_POINTS = 2048  # a smooth curve to integrate; it resolves no more than the wave's length allows


def resampled(waves: FloatArray, from_hz: float, to_hz: float) -> tuple[FloatArray, float]:
    """Without aliasing, from the same first sample; and the rate that it came to.

    A model's order counts samples: 15 of them span 234 ms at the paper's 64 Hz, and at 1 kHz too
    little to tell 2 Hz from 8.
    """
    from scipy.signal import resample_poly

    ratio = Fraction(to_hz / from_hz).limit_denominator(1000)
    up, down = ratio.numerator, ratio.denominator
    return resample_poly(waves, up, down, axis=-1, padtype="line"), from_hz * up / down


def fft_spectrum(waves: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies, and the one-sided periodogram."""
    count = waves.shape[-1]
    points = max(_POINTS, 2 * count)
    transform = np.fft.rfft(waves - waves.mean(axis=-1, keepdims=True), points)
    return _frequencies(points, rate_hz), 2 * np.abs(transform) ** 2 / (rate_hz * count)


def ar_spectrum(waves: FloatArray, rate_hz: float, order: int) -> tuple[FloatArray, FloatArray]:
    """Frequencies, and the spectrum of an autoregressive model fitted by Yule and Walker."""
    centred = waves - waves.mean(axis=-1, keepdims=True)
    count, lags = waves.shape[-1], np.arange(order + 1)
    products = [(centred[..., lag:] * centred[..., : count - lag]).sum(axis=-1) for lag in lags]
    covariance = np.stack(products, axis=-1) / count
    toeplitz = covariance[..., np.abs(lags[1:, np.newaxis] - lags[1:])]
    weights = (np.linalg.pinv(toeplitz, hermitian=True) @ covariance[..., 1:, np.newaxis])[..., 0]
    left = covariance[..., :1] - (weights * covariance[..., 1:]).sum(axis=-1, keepdims=True)
    gain = np.fft.rfft(np.concatenate([np.ones_like(left), -weights], axis=-1), 4 * _POINTS)
    return _frequencies(4 * _POINTS, rate_hz), 2 * left / (rate_hz * np.abs(gain) ** 2)


def power_in(
    frequencies_hz: FloatArray, density: FloatArray, band_hz: tuple[float, float]
) -> FloatArray:
    """The area under a spectrum, between exactly these frequencies."""
    step = frequencies_hz[1]
    ends = (np.clip(frequencies_hz + half, *band_hz) for half in (-step / 2, step / 2))
    lower, upper = ends
    return np.asarray(density @ (upper - lower))


def _frequencies(points: int, rate_hz: float) -> FloatArray:
    return np.asarray(np.fft.rfftfreq(points, 1 / rate_hz), dtype=np.float64)
