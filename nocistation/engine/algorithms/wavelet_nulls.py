"""What a test on the time–frequency plane gives, and the three nulls that it can be read under.

`paper` is Fabrizi 2013's: the baseline variance is taken as known. `estimated` allows for its
error, and gives the right p for Gaussian noise. `calibrated` assumes no distribution: a point must
beat the best point of the whole plane in rearranged data (the maximum statistic).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from nocistation.engine.algorithms.morse import Mask, Plane
from nocistation.engine.arrays import FloatArray

Null = Literal["paper", "estimated", "calibrated"]
NULLS: tuple[Null, ...] = get_args(Null)

SHUFFLES = 199
FEWEST_TO_SHUFFLE = 8
FEWEST_CONTROLS = 19  # one trial can then be the most extreme of twenty


@dataclass(frozen=True, eq=False)
class Tested:
    """(frequency, time) maps, which mean something where `plane.tested`.

    `p` is point by point, but that of `calibrated` is for the whole plane. It lacks `calibrated`
    where there were too few trials to shuffle and too few stimulus-free epochs to stand in.
    """

    plane: Plane
    trials: int  # of the first group
    statistic: FloatArray
    p: Mapping[Null, FloatArray]
    within: "Tested | None" = None  # a post hoc test counts only where this one does

    def significant(self, null: Null = "calibrated", alpha: float = 0.05) -> Mask:
        found = np.zeros_like(self.plane.tested)
        if null in self.p:
            tested = self.plane.tested
            p = self.p[null][tested]
            exact = null == "calibrated"
            found[tested] = p <= alpha if exact else fdr_mask(p, self.plane.shares[tested], alpha)
        return found & self.within.significant(null, alpha) if self.within else found


def fdr_mask(p: FloatArray, shares: FloatArray, rate: float) -> Mask:
    """Benjamini and Hochberg's rule with an effective number of tests, the sum of `shares`.

    Ranks are counted in independent tests too, from 1. To rank points against a count of tests
    would let the limit rise above `rate`, and depend on how finely the plane is sampled.
    """
    order = np.argsort(p, kind="stable")
    ranks = np.maximum(np.cumsum(shares[order]), 1)
    passed = p[order][p[order] <= rate * ranks / ranks[-1]]
    return np.asarray(p <= passed.max(initial=-1))


def two_tailed_f(
    ratio: FloatArray, above: FloatArray | float, below: FloatArray | float
) -> FloatArray:
    from scipy.special import fdtr

    lower = np.asarray(fdtr(above, below, ratio))
    return np.asarray(2 * np.minimum(lower, 1 - lower))


def two_tailed_chi2(value: FloatArray, freedom: float) -> FloatArray:
    from scipy.special import chdtr

    lower = np.asarray(chdtr(freedom, value))
    return np.asarray(2 * np.minimum(lower, 1 - lower))


def deviance(ratio: FloatArray, above: FloatArray | float, below: FloatArray | float) -> FloatArray:
    """Of an F ratio: a cheap score that puts frequencies of unlike freedom on one scale."""
    ratio = np.maximum(ratio, 1e-300)
    total = above + below
    return np.asarray(total * np.log((above * ratio + below) / total) - above * np.log(ratio))


def ranked(scores: FloatArray, plane: Plane) -> FloatArray:
    """For (arrangements, frequency, time), the real one first: the share whose best is as high."""
    best = np.sort(scores[:, plane.tested].max(axis=1))
    # An arrangement that equals the real one must tie with it, whatever the rounding.
    lower = np.searchsorted(best, scores[0] - 1e-9 * np.abs(scores[0]))
    return np.asarray((len(best) - lower) / len(best))


def signs(count: int, shuffles: int, random: np.random.Generator) -> FloatArray:
    """(arrangements, trials) of ±1, the real one first."""
    return np.vstack([np.ones(count), random.choice([-1.0, 1.0], (shuffles, count))])


def memberships(
    sizes: Sequence[int], spare: int, shuffles: int, random: np.random.Generator
) -> FloatArray:
    """Weights that average each group, as (groups, arrangements, epochs), the real one first.

    The groups are dealt anew from their own trials and `spare` stimulus-free epochs.
    """
    labels = np.repeat(np.arange(len(sizes) + 1), [*sizes, spare])
    if sum(sizes) == 1 and spare:  # every arrangement, once
        return np.eye(len(labels))[None, : shuffles + 1]
    dealt = np.vstack([labels, random.permuted(np.tile(labels, (shuffles, 1)), axis=1)])
    return np.array([(dealt == group) / size for group, size in enumerate(sizes)])
