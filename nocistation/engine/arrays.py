"""The array type of the engine, and small functions on arrays that several parts share."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]

BOOTSTRAP_DRAWS = 2000


def correlation(first: FloatArray, second: FloatArray) -> float | None:
    """Pearson's r, or None if either wave is flat."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    return float(np.corrcoef(first, second)[0, 1])


@lru_cache(maxsize=1)
def resampled(count: int) -> NDArray[np.float32]:
    """(draws, trials): each trial's weight in averages drawn with replacement.

    The seed is fixed, so the same trials give the same figure wherever it is computed.
    """
    random, weights = np.random.default_rng(0), np.empty((BOOTSTRAP_DRAWS, count), np.float32)
    for part in np.split(weights, 20):  # all at once would take five times the memory
        drawn = random.integers(count, size=part.shape) + count * np.arange(len(part))[:, None]
        part[:] = np.bincount(drawn.ravel(), minlength=part.size).reshape(part.shape)
    weights /= count
    return weights
