"""Two-sided permutation tests across trials. Seeded, so the same trials give the same p."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray

_BATCH, _MOST_BATCHES, _ENOUGH_BEYOND = 2000, 10, 10
FEWEST_PAIRS = 5


@dataclass(frozen=True)
class Association:
    """`slope` is the least-squares line's, in y's unit for each of x's. NaN if nothing varies."""

    trials: int
    r: float = math.nan
    slope: float = math.nan
    p: float = math.nan


def association(
    x: FloatArray, y: FloatArray, ranked: bool = True, within: FloatArray | None = None
) -> Association:
    """Spearman's r, or Pearson's, over the trials that have both values.

    With `within`, a trial is compared only with those that have the same value of it.
    """
    from scipy.stats import rankdata

    strata = np.zeros(len(x)) if within is None else within
    known = np.isfinite(x) & np.isfinite(y) & np.isfinite(strata)
    x, y, strata = x[known], y[known], strata[known]
    groups = [np.flatnonzero(strata == value) for value in np.unique(strata)]
    if len(x) - len(groups) < FEWEST_PAIRS - 1 or not all(
        any(np.ptp(values[group]) for group in groups) for values in (x, y)
    ):
        return Association(len(x))
    a, b = (_centred(rankdata(v) if ranked else v, groups) for v in (x, y))

    def shuffled(random: np.random.Generator) -> FloatArray:
        return np.asarray(sum(_shuffles(b[group], random) @ a[group] for group in groups))

    along = _centred(x, groups)
    r, slope = a @ b / math.sqrt((a @ a) * (b @ b)), along @ y / (along @ along)
    return Association(len(x), float(r), float(slope), _two_sided(float(a @ b), shuffled))


def difference_p(
    first: FloatArray, second: FloatArray, score: Callable[[FloatArray], FloatArray]
) -> float:
    """Whether a score of the average differs between two sets of (trials, time).

    `score` takes (averages, time). It is exact if the two sets' trials are exchangeable.
    """
    trials = np.vstack([first, second])
    real = (np.arange(len(trials)) < len(first)).astype(np.float64)

    def differences(members: FloatArray) -> FloatArray:
        return score(members / len(first) @ trials) - score((1 - members) / len(second) @ trials)

    seen = float(differences(real[np.newaxis])[0])
    return _two_sided(seen, lambda random: differences(_shuffles(real, random)))


def _centred(values: FloatArray, groups: Sequence[NDArray[np.intp]]) -> FloatArray:
    centred = values.astype(np.float64)
    for group in groups:
        centred[group] -= centred[group].mean()
    return centred


def _shuffles(values: FloatArray, random: np.random.Generator) -> FloatArray:
    return random.permuted(np.tile(values, (_BATCH, 1)), axis=1)


def _two_sided(seen: float, shuffled: Callable[[np.random.Generator], FloatArray]) -> float:
    """Twice the smaller tail, since a peak's or a power's null is skewed. Ties count against.

    A small p gets more shuffles, or it could not survive a correction for many tests.
    """
    random, null = np.random.default_rng(0), np.empty(0)
    for _ in range(_MOST_BATCHES):
        null = np.append(null, shuffled(random))
        dust = 1e-9 * np.abs(null).max()
        tail = int(min((null >= seen - dust).sum(), (null <= seen + dust).sum()))
        if tail >= _ENOUGH_BEYOND:
            break
    return min(2 * (tail + 1) / (len(null) + 1), 1)
