"""One sample, or two: Student's and Welch's t, and Wilcoxon's signed ranks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.stats.result import (
    ENORMOUS,
    TAIL,
    Outcome,
    noncentrality_interval,
    variance_ratios,
)
from nocistation.model.recipe import Span

Tail = Literal["two-sided", "greater", "less"]
_MOST_EXACT = 50


@dataclass(frozen=True)
class Description:
    n: int
    mean: float
    sd: float | None
    interval: Span | None  # of the mean
    median: float


def describe(values: FloatArray) -> Description:
    count, mean, median = len(values), float(values.mean()), float(np.median(values))
    if count < 2:
        return Description(count, mean, None, None, median)
    sd = float(values.std(ddof=1))
    return Description(
        count, mean, sd, confidence_interval(mean, sd / math.sqrt(count), count - 1), median
    )


def confidence_interval(estimate: float, error: float, freedom: float) -> Span:
    from scipy.special import stdtrit

    half = float(stdtrit(freedom, 1 - TAIL)) * error
    return estimate - half, estimate + half


def is_flat(sd: float, values: FloatArray) -> bool:
    """What is left of a constant after rounding is no spread to test against."""
    return bool(sd <= 1e-9 * np.abs(values).max())


def one_sample_t(values: FloatArray, tail: Tail = "two-sided") -> Outcome:
    """Against zero; of differences, it is the paired t. The effect is Cohen's dz."""
    count, mean = len(values), float(values.mean())
    sd = float(values.std(ddof=1)) if count > 1 else 0
    if is_flat(sd, values):
        return Outcome("t", count, estimate=mean)
    return _t("t", count, mean, sd / math.sqrt(count), count - 1, tail, "dz", sd)


def two_sample_t(first: FloatArray, second: FloatArray, pooled: bool = False) -> Outcome:
    """Welch's, or Student's if `pooled`. Cohen's d is on the variances' mean, or their pool."""
    sizes = np.array([len(first), len(second)])
    name, count = "Student's t" if pooled else "Welch's t", int(sizes.sum())
    difference = float(first.mean() - second.mean())
    if sizes.min() < 2:
        return Outcome(name, count, estimate=difference)
    variances = np.array([first.var(ddof=1), second.var(ddof=1)])
    if pooled:
        variances[:] = variances @ (sizes - 1) / (count - 2)
    sd, shares = math.sqrt(variances.mean()), variances / sizes
    if is_flat(sd, np.concatenate([first, second])):
        return Outcome(name, count, estimate=difference)
    freedom = count - 2 if pooled else float(shares.sum() ** 2 / (shares**2 / (sizes - 1)).sum())
    return _t(name, count, difference, math.sqrt(shares.sum()), freedom, "two-sided", "d", sd)


def _t(
    name: str,
    count: int,
    estimate: float,
    error: float,
    freedom: float,
    tail: Tail,
    effect_name: str,
    sd: float,
) -> Outcome:
    from scipy.special import nctdtr, stdtr

    t = estimate / error
    p = {"two-sided": -abs(t), "greater": -t, "less": t}[tail]
    if t**2 > ENORMOUS:
        low, high = sorted(t * math.sqrt(ratio) for ratio in variance_ratios(freedom))
    else:
        low, high = noncentrality_interval(lambda shift: float(nctdtr(freedom, shift, t)), t)
    return Outcome(
        name,
        count,
        t,
        (freedom,),
        float(stdtr(freedom, p)) * (2 if tail == "two-sided" else 1),
        estimate,
        confidence_interval(estimate, error, freedom),
        effect_name,
        estimate / sd,
        (low * error / sd, high * error / sd),
    )


def signed_rank(values: FloatArray, tail: Tail = "two-sided") -> Outcome:
    """Wilcoxon's test against zero, without the zeros. The statistic sums the positive ranks.

    The estimate is Hodges and Lehmann's, and the effect the rank-biserial correlation.
    """
    from scipy.stats import rankdata, wilcoxon

    # 0.3 − 0.1 must tie with 0.4 − 0.2.
    scale = np.abs(values).max()
    tied = np.round(values, 10 - math.ceil(math.log10(scale))) if scale else values
    signed = tied[tied != 0]
    estimate, interval = _pseudomedian(values)
    if len(signed) < 2:
        return Outcome("Wilcoxon", len(values), estimate=estimate)
    ranks = rankdata(np.abs(signed))
    positive = float(ranks[signed > 0].sum())
    if len(signed) <= _MOST_EXACT:
        chances, at = _rank_sums(np.rint(2 * ranks).astype(int).tolist()), round(2 * positive)
        less, greater = chances[: at + 1].sum(), chances[at:].sum()
        p = {"two-sided": 2 * min(less, greater), "greater": greater, "less": less}[tail]
    else:
        p = wilcoxon(signed, alternative=tail).pvalue
    effect = 2 * positive / float(ranks.sum()) - 1
    return Outcome(
        "Wilcoxon", len(values), positive, (), min(float(p), 1), estimate, interval, "r", effect
    )


def _rank_sums(ranks: list[int]) -> FloatArray:
    """The chance of each sum, if each rank is as likely in as out: exact with ties too."""
    chances = np.zeros(sum(ranks) + 1)
    chances[0] = 1
    for rank in ranks:
        chances[rank:] = chances[rank:] + chances[:-rank]
        chances /= 2
    return chances


def _pseudomedian(values: FloatArray) -> tuple[float, Span | None]:
    """Fewer than six values have no interval of 95 %."""
    from scipy.special import ndtri

    count = len(values)
    means = np.sort(np.add.outer(values, values)[np.triu_indices(count)]) / 2
    if count <= _MOST_EXACT:
        outside = int(np.sum(_rank_sums(list(range(1, count + 1))).cumsum() <= TAIL))
    else:
        outside = int(len(means) / 2 + ndtri(TAIL) * math.sqrt(len(means) * (2 * count + 1) / 12))
    interval = (float(means[outside - 1]), float(means[-outside])) if outside else None
    return float(np.median(means)), interval
