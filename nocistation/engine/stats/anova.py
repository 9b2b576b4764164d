"""Analysis of variance: between groups, and of repeated measures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.stats.means import is_flat
from nocistation.engine.stats.result import (
    ENORMOUS,
    Outcome,
    noncentrality_interval,
    variance_ratios,
)


@dataclass(frozen=True)
class Effect:
    """`outcome` has Greenhouse and Geisser's correction, which changes nothing for two levels."""

    factors: tuple[int, ...]
    outcome: Outcome
    epsilon: float | None = None
    p_uncorrected: float | None = None
    p_huynh_feldt: float | None = None
    p_mauchly: float | None = None


def one_way(groups: Sequence[FloatArray]) -> Outcome:
    """Fisher's, which takes the variances to be equal. The effect is η²."""
    everyone = np.concatenate(groups)
    count = len(everyone)
    above, below = len(groups) - 1, count - len(groups)
    between = sum(len(group) * (group.mean() - everyone.mean()) ** 2 for group in groups)
    within = sum(((group - group.mean()) ** 2).sum() for group in groups)
    if below < 1 or is_flat(math.sqrt(within / below), everyone):
        return Outcome("F", count)
    return _f(count, float(between / above / (within / below)), above, below, "η²")


def welch(groups: Sequence[FloatArray]) -> Outcome:
    """Welch 1951, for groups of unequal variance. Each needs some spread."""
    from scipy.special import fdtrc

    sizes, kinds = np.array([len(group) for group in groups]), len(groups)
    count = int(sizes.sum())
    if sizes.min() < 2 or any(is_flat(float(group.std()), group) for group in groups):
        return Outcome("Welch's F", count)
    means = np.array([group.mean() for group in groups])
    weights = sizes / np.array([group.var(ddof=1) for group in groups])
    unsure = ((1 - weights / weights.sum()) ** 2 / (sizes - 1)).sum() / (kinds**2 - 1)
    spread = weights @ (means - weights @ means / weights.sum()) ** 2 / (kinds - 1)
    f, below = float(spread / (1 + 2 * (kinds - 2) * unsure)), float(1 / (3 * unsure))
    return Outcome("Welch's F", count, f, (kinds - 1, below), float(fdtrc(kinds - 1, below, f)))


def repeated(values: FloatArray) -> list[Effect]:
    """Every main effect and interaction of (people, levels of each factor…), with partial η²."""
    from scipy.linalg import helmert

    levels, effects = values.shape[1:], []
    for order in range(1, len(levels) + 1):
        for factors in combinations(range(len(levels)), order):
            parts = [
                helmert(size) if factor in factors else np.full((1, size), size**-0.5)
                for factor, size in enumerate(levels)
            ]
            scores = values.reshape(len(values), -1) @ reduce(np.kron, parts).T
            effects.append(_effect(factors, scores, values))
    return effects


def _effect(factors: tuple[int, ...], scores: FloatArray, values: FloatArray) -> Effect:
    """`scores` are each person's orthonormal contrasts."""
    from scipy.special import fdtrc

    count, above = scores.shape
    if count < 2 or is_flat(float(scores.std(axis=0).max()), values):
        return Effect(factors, Outcome("F", count))
    covariance = np.atleast_2d(np.cov(scores, rowvar=False))
    f = float(count * (scores.mean(axis=0) ** 2).sum() / covariance.trace())
    below = above * (count - 1)
    epsilon = float(covariance.trace() ** 2 / (above * (covariance**2).sum()))
    room = above * (count - 1 - above * epsilon)
    milder = min(max((count * above * epsilon - 2) / room, epsilon), 1) if room > 1e-9 else 1
    return Effect(
        factors,
        _f(count, f, above, below, "partial η²", epsilon),
        epsilon,
        float(fdtrc(above, below, f)),
        float(fdtrc(above * milder, below * milder, f)),
        _mauchly(covariance, count),
    )


def _mauchly(covariance: FloatArray, count: int) -> float | None:
    from scipy.special import chdtrc

    size = len(covariance)
    sign, logarithm = np.linalg.slogdet(covariance * size / covariance.trace())
    if size < 2 or count <= size or sign <= 0:
        return None
    statistic = -(count - 1 - (2 * size**2 + size + 2) / (6 * size)) * logarithm
    return float(chdtrc(size * (size + 1) / 2 - 1, max(statistic, 0)))


def _f(count: int, f: float, above: float, below: float, name: str, epsilon: float = 1) -> Outcome:
    from scipy.special import fdtrc, ncfdtr

    above, below = above * epsilon, below * epsilon
    if f > ENORMOUS:
        low, high = (f * above * ratio for ratio in variance_ratios(below))
    else:
        low, high = noncentrality_interval(
            lambda shift: float(ncfdtr(above, below, shift, f)), f * above, least=0
        )
    total = above + below + 1
    return Outcome(
        "F",
        count,
        f,
        (above, below),
        float(fdtrc(above, below, f)),
        effect_name=name,
        effect=f * above / (f * above + below),
        effect_interval=(low / (low + total), high / (high + total)),
    )
