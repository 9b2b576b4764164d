"""A response at the rate of a train. Sizes are peak to peak, in µV; rates are cycles a sample."""

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray, resampled

FEWEST_CYCLES = 4
_NEIGHBOURS = np.arange(2, 7)  # bins away; a Hann window spills into the first
_BUMP = 1.5  # how far the background's own spectrum may stand above its neighbours


class Locked:
    """(trials, time) whose response has the same phase in each: the average's Fourier term."""

    needed = 2.8

    def __init__(self, trials: FloatArray, rate: float) -> None:
        # Sloping ends keep other rhythms out, and cost less of the train than a Hann window.
        taper = np.minimum(np.hanning(trials.shape[1] + 2)[1:-1] * 4, 1)
        terms = _fourier(trials, np.array([rate]), taper)
        self.features: FloatArray = np.hstack([terms.real, terms.imag])

    def statistic(self, sums: FloatArray, trials: FloatArray) -> FloatArray:
        return np.hypot(sums[:, 0], sums[:, 1])

    def strength(self) -> float:
        noise = self.features.var(axis=0, ddof=1).sum() / len(self.features)
        return float((self.features.mean(axis=0) ** 2).sum() / noise - 1) if noise else 0

    def sizes(self, count: int, size_uv: float) -> tuple[float, FloatArray, FloatArray]:
        terms = self.features[:count]
        found, variance = np.hypot(*terms.mean(axis=0)), terms.var(axis=0, ddof=1).mean() / count
        return size_uv, np.array([found]), np.array([variance])

    def size_uv(self) -> tuple[float, float | None]:
        """With its bootstrapped error."""
        size = float(np.hypot(*self.features.mean(axis=0)))
        if len(self.features) < 2:
            return size, None
        return size, float(np.hypot(*(resampled(len(self.features)) @ self.features).T).std(ddof=1))


class FreeRunning:
    """(trials, time) whose phase is unknown: each trial's power against that at nearby rates."""

    needed = 4.2

    def __init__(self, trials: FloatArray, rate: float) -> None:
        length = trials.shape[1]
        away = _NEIGHBOURS / length
        away = away[(away <= rate - 1 / length) & (away < 0.5 - rate) | (away == away[0])]
        rates = np.concatenate([[rate], rate - away, rate + away])
        power = np.abs(_fourier(trials, rates, np.hanning(length))) ** 2
        self._own, self._beside = power[:, 0], power[:, 1:].mean(axis=1)
        own, beside = power[:, :1] / _BUMP, power[:, 1:]
        contrast = (own - beside) / np.maximum(own + beside, np.finfo(float).tiny)
        self.features: FloatArray = contrast.mean(axis=1, keepdims=True)

    def statistic(self, sums: FloatArray, trials: FloatArray) -> FloatArray:
        return sums[:, 0]

    def strength(self) -> float:
        noise = self.features.var(ddof=1) / len(self.features)
        return float(max(self.features.mean(), 0) ** 2 / noise) if noise else 0

    def sizes(self, count: int, size_uv: float) -> tuple[float, FloatArray, FloatArray]:
        """In power. The variance is at least what a response of that size would give it."""
        excess, noise = (self._own - self._beside)[:count], self._beside[:count].mean()
        variance = max(excess.var(ddof=1), noise * (2 * size_uv**2 + noise)) / count
        return size_uv**2, np.array([excess.mean()]), np.array([variance])

    def size_uv(self) -> tuple[float, float | None]:
        """Above the neighbours, with its bootstrapped error."""
        excess = self._own - self._beside
        size = float(np.sqrt(max(excess.mean(), 0)))
        if len(excess) < 2:
            return size, None
        return size, float(np.sqrt(np.maximum(resampled(len(excess)) @ excess, 0)).std(ddof=1))


def _fourier(trials: FloatArray, rates: FloatArray, taper: FloatArray) -> NDArray[np.complex128]:
    """Of each trial less its straight line, scaled so that a sine gives its peak-to-peak size."""
    samples = np.arange(trials.shape[1])
    line = np.linalg.qr(np.vander(samples, 2).astype(float))[0]
    waves = np.exp(-2j * np.pi * np.outer(samples, rates)) * (4 * taper / taper.sum())[:, None]
    terms: NDArray[np.complex128] = (trials - trials @ line @ line.T) @ waves
    return terms
