"""A response that follows each stimulus once, such as N2–P2. Amplitudes are in µV."""

import math

import numpy as np

from nocistation.engine.arrays import FloatArray

_COSINES = 16
_HALF_WEIGHT = 8  # the cosine with four cycles in the window: 10 Hz in 150–550 ms
_MOST_POINTS = 128


class Transient:
    """(trials, time) in the window. `peaks`: the sign and samples of two that are expected."""

    needed = 1.1

    def __init__(self, trials: FloatArray, peaks: tuple[tuple[int, slice], ...] = ()) -> None:
        length = trials.shape[1]
        orders = np.arange(1, min(_COSINES, length - 1) + 1)  # not the mean: drift is no response
        cosines = np.cos(np.pi * np.outer(np.arange(length) + 0.5, orders) / length)
        self.features: FloatArray = (trials - trials.mean(axis=1, keepdims=True)) @ cosines
        self._weights = 1 / (1 + (orders / _HALF_WEIGHT) ** 4)
        self._templates = _templates(length, peaks) @ cosines
        self._points = trials[:, :: math.ceil(length / _MOST_POINTS)]

    def statistic(self, sums: FloatArray, trials: FloatArray) -> FloatArray:
        """The slow power of the average, or its best match to the peaks if that stands out more."""
        power = _standardised(np.sqrt(sums**2 @ self._weights))
        noise = np.convolve(np.pad((trials**2).mean(axis=0), 1, "edge"), [1, 2, 1], "valid")
        if not len(self._templates) or not noise.all():
            return power
        filters = self._templates / noise
        filters /= np.sqrt(filters**2 @ noise)[:, None]
        return np.maximum(power, _standardised((filters @ sums.T).max(axis=0)))

    def strength(self) -> float:
        """The response's power over that of the noise left in the average."""
        noise = self.features.var(axis=0, ddof=1) @ self._weights / len(self.features)
        return float(self.features.mean(axis=0) ** 2 @ self._weights / noise - 1) if noise else 0

    def sizes(self, count: int, size_uv: float) -> tuple[float, FloatArray, FloatArray]:
        """The largest step of the average over each distance in time, and a step's variance.

        A response of any shape whose range is `size_uv` has one such step of that size.
        """
        points = self._points[:count]
        mean, covariance = points.mean(axis=0), np.cov(points.T) / count
        own, at = np.diag(covariance), np.arange(len(mean))
        distance = np.abs(at[:, None] - at).ravel()
        variance = np.bincount(distance, (own[:, None] + own - 2 * covariance).ravel())
        steps = np.zeros(len(mean))
        np.maximum.at(steps, distance, (mean[:, None] - mean).ravel())
        return size_uv, steps, variance / np.bincount(distance)


def _standardised(scores: FloatArray) -> FloatArray:
    return (scores - float(scores.mean())) / (float(scores.std()) or 1.0)


def _templates(length: int, peaks: tuple[tuple[int, slice], ...]) -> FloatArray:
    """Two Gaussian waves, each an eighth as wide as its window, at latencies across both."""
    if len(peaks) != 2:
        return np.zeros((0, length))
    samples = np.arange(length)
    (early, first), (late, second) = (
        (
            [
                (at, sign * np.exp(-0.5 * ((samples - at) / width) ** 2))
                for at in np.linspace(window.start, window.stop, 11)[1:-1]
                if 0 <= at < length
            ],
            width,
        )
        for sign, window in sorted(peaks, key=lambda peak: peak[1].start)
        for width in [(window.stop - window.start) / 8]
    )
    apart = first + second
    pairs = [a + b for t, a in early for u, b in late if apart <= u - t <= 3 * apart]
    return np.array(pairs).reshape(-1, length)
