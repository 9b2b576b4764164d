"""Peaks and quality of an average. Amplitudes are in µV and times in ms."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Waves = NDArray[np.float64]

BOOTSTRAP_DRAWS = 2000


def extreme(wave: Waves, window: slice, polarity: Literal["negative", "positive"]) -> int:
    """The sample of the lowest or highest point in the window."""
    part = wave[window]
    return int(window.start + (part.argmin() if polarity == "negative" else part.argmax()))


def signal_to_noise(trials: Waves) -> float | None:
    """RMS of the average over the RMS of its standard error, for (trials, time).

    An amplitude ratio: about 1 where there is no response.
    """
    if len(trials) < 2:
        return None
    noise = np.sqrt(trials.var(axis=0, ddof=1).mean() / len(trials))
    return float(np.sqrt(np.mean(trials.mean(axis=0) ** 2)) / noise) if noise > 0 else None


def correlation(first: Waves, second: Waves) -> float | None:
    """Pearson's r, or None if either wave is flat."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    return float(np.corrcoef(first, second)[0, 1])


def peak_to_peak_error(trials: Waves, trough: slice, crest: slice) -> float | None:
    """Bootstrapped standardised measurement error (Luck et al. 2021) of crest minus trough.

    The SD of that score over averages of (trials, time) resampled with replacement. The seed is
    fixed, so the same trials give the same figure wherever it is computed.
    """
    count = len(trials)
    if count < 2:
        return None
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), BOOTSTRAP_DRAWS)
    weights = draws / count
    scores = (weights @ trials[:, crest]).max(axis=1) - (weights @ trials[:, trough]).min(axis=1)
    return float(scores.std(ddof=1))
