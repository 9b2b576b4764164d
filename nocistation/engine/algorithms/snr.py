"""Two signal-to-noise ratios of single trials. Both compare powers, and neither has a unit."""

import math

import numpy as np

from nocistation.engine.arrays import FloatArray

FEWEST_INDEPENDENT = 5  # at four or fewer, r / (1 − r) has no finite mean


def variance_ratios(response: FloatArray, background: FloatArray) -> FloatArray:
    """Each trial's variance after the stimulus over that before it, for two (trials, time).

    As Arendt-Nielsen (1990) describes it: signal plus noise over noise. On noise alone the mean
    of these ratios lies above 1, the more so the fewer independent samples a window holds.
    """
    noise = background.var(axis=1, ddof=1)
    return np.asarray(response.var(axis=1, ddof=1) / np.where(noise > 0, noise, np.nan))


def pooled_variance_ratio(response: FloatArray, background: FloatArray) -> float:
    """The mean variance after the stimulus over the mean variance before it: 1 for noise."""
    noise = float(background.var(axis=1, ddof=1).mean())
    return float(response.var(axis=1, ddof=1).mean()) / noise if noise > 0 else math.nan


def independent_samples(background: FloatArray) -> float:
    """How many a sweep of (trials, time) is worth: between two of N, r has variance 1/(N − 1)."""
    r = _correlations(background)[np.triu_indices(len(background), 1)]
    return min(1 + 1 / max(float(np.mean(r**2)), 1e-12), background.shape[1])


def bershad_rockmore(response: FloatArray, samples: float) -> FloatArray:
    """Signal over noise for each pair of successive sweeps of so many independent `samples`.

    A·r/(1 − r) − (1 − A)/2, with A = exp(−2/(N − 3)) (Bershad and Rockmore 1974). It is 0 on
    average for noise, so it can be negative.
    """
    r = np.diagonal(_correlations(response), 1)
    if not samples >= FEWEST_INDEPENDENT:
        return np.full(len(r), np.nan)
    a = math.exp(-2 / (samples - 3))
    return np.asarray(a * r / np.where(r < 1 - 1e-9, 1 - r, np.nan) - (1 - a) / 2)


def _correlations(sweeps: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):  # a flat sweep has none
        return np.asarray(np.corrcoef(sweeps), dtype=np.float64)
