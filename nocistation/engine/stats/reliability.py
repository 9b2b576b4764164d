"""Test–retest: intraclass correlations (McGraw and Wong 1996), and Bland and Altman's limits."""

import math
from dataclasses import dataclass

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.stats.means import confidence_interval, is_flat
from nocistation.engine.stats.result import TAIL
from nocistation.model.recipe import Span

_LIMIT_SD = 1.96


@dataclass(frozen=True)
class Reliability:
    """Of a single visit: `icc` is ICC(A,1), which a shift between visits lowers, and
    `consistency` ICC(C,1), which it does not. `sem` is the standard error of measurement."""

    n: int
    visits: int
    icc: float | None = None
    icc_interval: Span | None = None
    consistency: float | None = None
    consistency_interval: Span | None = None
    sem: float | None = None


@dataclass(frozen=True)
class Agreement:
    bias: float
    bias_interval: Span
    limits: Span
    lower_limit_interval: Span
    upper_limit_interval: Span


def reliability(values: FloatArray) -> Reliability:
    """(people, visits), two or more of each."""
    from scipy.special import fdtri

    n, k = values.shape
    centred = values - values.mean()
    people, visits = centred.mean(axis=1), centred.mean(axis=0)
    rows, columns = k * people @ people / (n - 1), n * visits @ visits / (k - 1)
    freedom = (n - 1) * (k - 1)
    error = ((centred - people[:, None] - visits) ** 2).sum() / freedom
    sem = math.sqrt(error + max(columns - error, 0) / n)
    if is_flat(math.sqrt(rows), values):
        return Reliability(n, k, sem=sem)
    icc = float((rows - error) / (rows + (k - 1) * error + k * (columns - error) / n))
    consistency = float((rows - error) / (rows + (k - 1) * error))
    if is_flat(math.sqrt(error), values):
        return Reliability(n, k, icc, None, consistency, None, sem)

    def points(below: float) -> tuple[float, float]:
        return float(1 / fdtri(n - 1, below, 1 - TAIL)), float(fdtri(below, n - 1, 1 - TAIL))

    by_visit = k * icc * columns
    by_error = (n * (1 + (k - 1) * icc) - k * icc) * error
    blend = (by_visit + by_error) ** 2 / (by_visit**2 / (k - 1) + by_error**2 / freedom)
    rest = k * columns + (k * n - k - n) * error
    low, high = (float(n * (f * rows - error) / (rest + n * f * rows)) for f in points(blend))
    least, most = (
        float((f * rows - error) / (f * rows + (k - 1) * error)) for f in points(freedom)
    )
    interval = (low, high) if np.isfinite([low, high]).all() else None
    return Reliability(n, k, icc, interval, consistency, (least, most), sem)


def agreement(differences: FloatArray) -> Agreement:
    """With the limits' own intervals, after Bland and Altman 1999."""
    n, bias, sd = len(differences), float(differences.mean()), float(differences.std(ddof=1))
    lower, upper = bias - _LIMIT_SD * sd, bias + _LIMIT_SD * sd
    error = sd * math.sqrt(1 / n + _LIMIT_SD**2 / (2 * (n - 1)))
    return Agreement(
        bias,
        confidence_interval(bias, sd / math.sqrt(n), n - 1),
        (lower, upper),
        confidence_interval(lower, error, n - 1),
        confidence_interval(upper, error, n - 1),
    )
