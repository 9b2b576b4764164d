"""A peak in each single trial: amplitudes in µV, and latencies in samples."""

import numpy as np

from nocistation.engine.arrays import FloatArray

REACH_MS = 20


def amplitudes(trials: FloatArray, at: int, reach: int) -> FloatArray:
    """Each trial's mean within `reach` samples of the average's peak.

    A trial's own extreme would grow with its noise; a mean does not.
    """
    return np.asarray(trials[:, max(at - reach, 0) : at + reach + 1].mean(axis=1))


def latencies(trials: FloatArray, window: slice, negative: bool) -> FloatArray:
    """Each trial's largest local extreme inside the window, or NaN where it only slopes."""
    part = -trials[:, window] if negative else trials[:, window]
    if part.shape[1] < 3:
        return np.full(len(trials), np.nan)
    inner = part[:, 1:-1]
    turning = (inner > part[:, :-2]) & (inner >= part[:, 2:])
    best = np.where(turning, inner, -np.inf).argmax(axis=1) + window.start + 1
    return np.where(turning.any(axis=1), best, np.nan)
