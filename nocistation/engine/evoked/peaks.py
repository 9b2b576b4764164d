"""Peaks and quality of an average. Amplitudes are in µV and times in ms."""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray, resampled

_FEWEST_FOR_A_TREND = 8


def extreme(wave: FloatArray, window: slice, polarity: Literal["negative", "positive"]) -> int:
    """The sample of the lowest or highest point in the window."""
    part = wave[window]
    return int(window.start + (part.argmin() if polarity == "negative" else part.argmax()))


def rms(wave: FloatArray) -> float:
    return float(np.sqrt(np.mean(wave**2)))


def residual_noise(trials: FloatArray) -> float:
    """The RMS of the average's standard error, for two or more (trials, time)."""
    return float(np.sqrt(trials.var(axis=0, ddof=1).mean() / len(trials)))


def plus_minus(trials: FloatArray) -> FloatArray:
    """The average with every other trial inverted (Schimmel 1967), which leaves only noise.

    An odd last trial is left out, since its response would not cancel.
    """
    paired = trials[: len(trials) // 2 * 2]
    difference: FloatArray = (paired[0::2] - paired[1::2]).mean(axis=0)
    return difference / 2


def signal_to_noise(trials: FloatArray) -> float | None:
    """RMS of the average over the RMS of its standard error, for (trials, time).

    An amplitude ratio: about 1 where there is no response.
    """
    if len(trials) < 2:
        return None
    noise = residual_noise(trials)
    return rms(trials.mean(axis=0)) / noise if noise > 0 else None


def _resampled_crests(trials: FloatArray) -> tuple[FloatArray, NDArray[np.intp]]:
    """The height and the sample of each resampled average's highest point."""
    return _crests(trials.astype(np.float32).tobytes(), len(trials))


@lru_cache(maxsize=4)  # a size's error and those of its two peaks rest on the same averages
def _crests(trials: bytes, count: int) -> tuple[FloatArray, NDArray[np.intp]]:
    averages = resampled(count) @ np.frombuffer(trials, np.float32).reshape(count, -1)
    at = averages.argmax(axis=1)
    return averages[np.arange(len(at)), at].astype(np.float64), at


def peak_to_peak_error(trials: FloatArray, trough: slice, crest: slice) -> float | None:
    """Bootstrapped standardised measurement error (Luck et al. 2021) of crest minus trough.

    The SD of that score over resampled averages of (trials, time).
    """
    if len(trials) < 2:
        return None
    scores = _resampled_crests(trials[:, crest])[0] + _resampled_crests(-trials[:, trough])[0]
    return float(scores.std(ddof=1))


def peak_errors(
    trials: FloatArray, times_ms: FloatArray, polarity: Literal["negative", "positive"]
) -> tuple[float, float]:
    """The same for a peak's amplitude and latency, from two or more trials in its window."""
    heights, at = _resampled_crests(-trials if polarity == "negative" else trials)
    return float(heights.std(ddof=1)), float(times_ms[at].std(ddof=1))


def mean_error(trials: FloatArray) -> float:
    """The analytic standardised measurement error of the mean of two or more (trials, time)."""
    return float(trials.mean(axis=1).std(ddof=1) / np.sqrt(len(trials)))


def habituation(trials: FloatArray) -> tuple[float, float] | None:
    """What the response loses from first trial to last, over its mean size; and that figure's SE.

    A trial's size is its projection on the average of the others, so that its own noise does not
    count as response. The loss is that of a straight line through the sizes. None if the SE is
    as large as the response.
    """
    count = len(trials)
    if count < _FEWEST_FOR_A_TREND:
        return None
    centred = trials - trials.mean(axis=1, keepdims=True)
    sizes = (centred * (centred.sum(axis=0) - centred)).sum(axis=1)
    if sizes.mean() <= 0:
        return None
    sizes, order = sizes / sizes.mean() - 1, np.linspace(-0.5, 0.5, count)
    slope = order @ sizes / (order @ order)
    scatter = np.sum((sizes - slope * order) ** 2) / (count - 2)
    error = float(np.sqrt(scatter / (order @ order)))
    return (float(-slope), error) if error < 1 else None
