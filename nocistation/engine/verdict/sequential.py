"""Two tests that keep their error rates however often they are looked at."""

import math
from bisect import bisect_left
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray
from nocistation.model.verdict import FIRST_LOOK

_DRAWS = 4000
_REMEMBERED = 8  # looks to go back to, when a provisional epoch settles
_OUTLIER = 1.5  # times the median trial's size; a larger trial is scaled down to this
_ROOM = 0.4  # the part of the stated size that the test of absence is best at ruling out
_LEVELS = [digits / 10**power for power in range(5, 1, -1) for digits in range(10, 100)] + [1.0]

# From each draw's sum (draws, features) and the trials (trials, features), each draw's score.
# It may use of the trials only what a change of their signs leaves alone.
Statistic = Callable[[FloatArray, FloatArray], FloatArray]


def looks(count: int) -> list[int]:
    """After every trial up to 50, then each time that their number has grown by 4 %."""
    found, at = [], FIRST_LOOK
    while at <= count:
        found.append(at)
        at += at // 25 or 1
    return found


def spent(count: int) -> float:
    """The part of the error rate used by then: 19 % at 8 trials, 70 % at 30, never all."""
    return 1 - math.pow(6 / count, 0.75)


@dataclass(frozen=True)
class _Look:
    count: int
    sums: FloatArray
    tamed: FloatArray
    random: np.random.Generator


class Looks:
    """One condition's looks so far, so that a new trial costs one more and not all of them."""

    def __init__(self) -> None:
        self._features = np.empty((0, 0))
        self._rankings: dict[int, NDArray[np.int16]] = {}
        self._latest: list[_Look] = []

    def rankings(self, features: FloatArray, statistic: Statistic) -> dict[int, NDArray[np.int16]]:
        """At each, the draws from highest to lowest. The real one is last, and loses its ties."""
        same = self._unchanged(features)
        self._features, self._latest = features, [x for x in self._latest if x.count <= same]
        start = np.zeros((_DRAWS, features.shape[1])), features[:0], np.random.default_rng(0)
        look = self._latest[-1] if self._latest else _Look(0, *start)
        self._rankings = {n: order for n, order in self._rankings.items() if n <= look.count}
        for count in looks(len(features))[len(self._rankings) :]:
            look = _after(look, features[:count])
            scores = statistic(look.sums, look.tamed).astype(np.float32)  # so that ties stay ties
            # NumPy's default sort orders ties differently on different processors.
            order = np.argsort(-scores[:-1], kind="stable")
            ahead = np.count_nonzero(scores[:-1] >= scores[-1])
            self._rankings[count] = np.insert(order, ahead, _DRAWS - 1).astype(np.int16)
            self._latest = [*self._latest, look][-_REMEMBERED:]
        return self._rankings

    def _unchanged(self, features: FloatArray) -> int:
        """How many of the first trials are as before, but for rounding."""
        count = min(len(features), len(self._features))
        if not count or features.shape[1] != self._features.shape[1]:
            return 0
        apart = np.abs(features[:count] - self._features[:count]).max(axis=1)
        return int(np.cumprod(apart <= 1e-12 * np.abs(features[:count]).max(axis=1)).sum())


def _after(look: _Look, features: FloatArray) -> _Look:
    sizes, random = np.linalg.norm(features, axis=1), deepcopy(look.random)
    limit = _OUTLIER * median(sizes.tolist())
    new = features[look.count :] * (limit / np.maximum(sizes[look.count :], limit or 1))[:, None]
    signs = random.integers(0, 2, (len(new), _DRAWS)) * 2.0 - 1
    signs[:, -1] = 1
    return _Look(len(features), look.sums + signs.T @ new, np.vstack([look.tamed, new]), random)


def sign_flip_p(
    features: FloatArray, statistic: Statistic, error_rate: float, earlier: Looks | None = None
) -> float | None:
    """The lowest error rate at which (trials, features) has shown a response at any look.

    Without a response, each trial is as likely as its negative. So the trials are one of many
    draws that differ only in their signs. At each look the highest-scoring draws are struck out,
    as many as the error spent so far allows (Lan and DeMets 1983), and a response is shown when
    the real one is among them. The signs are seeded, and later trials change no earlier look.
    """
    rankings = (earlier or Looks()).rankings(features, statistic)
    if not rankings:
        return None
    # Whole numbers of draws could blur the search, so the rate that matters is settled first.
    if _is_struck(rankings, error_rate):
        levels = [*(level for level in _LEVELS if level < error_rate), error_rate]
    else:
        levels = [level for level in _LEVELS if level > error_rate]
    return levels[
        bisect_left(levels, True, hi=len(levels) - 1, key=lambda p: _is_struck(rankings, p))
    ]


def _is_struck(rankings: dict[int, NDArray[np.int16]], error_rate: float) -> bool:
    standing, struck = np.ones(_DRAWS, bool), 0
    for count, order in rankings.items():
        allowed = int(error_rate * spent(count) * _DRAWS)
        highest = order[:allowed]
        standing[highest[standing[highest]][: allowed - struck]] = False
        struck = allowed
        if not standing[-1]:
            return True
    return False


def rules_out(size: float, found: FloatArray, variance: FloatArray, error_rate: float) -> bool:
    """Whether every one of several estimates, each with its variance, is surely below `size`.

    Each is held to Wald's (1945) likelihood-ratio boundary, which a true value of `size` crosses
    with at most the error rate, at however many looks. A response of that size makes at least one
    of them truly so large, so their number needs no correction (Berger 1982).
    """
    gap = _ROOM * size
    return bool(np.all(found + gap / 2 - math.log(error_rate) * variance / gap < size))
