"""The Psi method (Kontsevich and Tyler 1999), for a cumulative normal with guesses and lapses.

Each stimulus is the one that leaves the least expected entropy over threshold and spread.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nocistation.model.quantities import tidy
from nocistation.protocols.steps.threshold.algorithms import (
    WITHDRAWN,
    Answers,
    Bounds,
    Result,
    answered,
)

MOST_LEVELS = 100
_THRESHOLDS_A_STEP = 4
_SPREADS = 15
_CREDIBLE = 0.95
_AT_A_BOUND = 3  # answers in a row there, all pointing beyond it, end the search

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """The prior is even over `thresholds` and `spreads`."""

    levels: tuple[float, ...]
    thresholds: tuple[float, ...]
    spreads: tuple[float, ...]
    guess: float
    lapse: float

    @classmethod
    def spanning(
        cls, bounds: Bounds, step: float, spread: Sequence[float] | None, guess: float, lapse: float
    ) -> "Grid":
        span = bounds.ceiling - bounds.floor
        steps = round(span / step)
        narrowest, widest = spread or (span / 50, span / 4)
        return cls(
            tuple(tidy(bounds.floor + n * step) for n in range(steps + 1)),
            tuple(np.linspace(bounds.floor, bounds.ceiling, steps * _THRESHOLDS_A_STEP + 1)),
            tuple(np.geomspace(narrowest, widest, _SPREADS)),
            guess,
            lapse,
        )


@lru_cache(maxsize=512)
def _chance_of_yes(grid: Grid, level: float) -> Array:
    """(thresholds, spreads)."""
    z = (level - np.array(grid.thresholds))[:, None] / np.array(grid.spreads)
    normal = np.vectorize(math.erfc)(-z / math.sqrt(2)) / 2
    return np.asarray(grid.guess + (1 - grid.guess - grid.lapse) * normal, dtype=np.float64)


def posterior(grid: Grid, answers: Answers) -> Array:
    """(thresholds, spreads), summing to 1."""
    belief = np.ones((len(grid.thresholds), len(grid.spreads)))
    for level, yes in answered(answers):
        chance = _chance_of_yes(grid, level)
        belief *= chance if yes else 1 - chance
        belief /= belief.sum()
    return np.asarray(belief / belief.sum(), dtype=np.float64)


def most_informative(grid: Grid, belief: Array, highest: float = math.inf) -> float:
    levels = [level for level in grid.levels if level <= highest]
    chance = np.array([_chance_of_yes(grid, level) for level in levels])
    entropy = np.zeros(len(levels))
    for joint in (belief * chance, belief * (1 - chance)):
        outcome = joint.sum(axis=(1, 2), keepdims=True)
        entropy -= (joint * np.log(np.maximum(joint / outcome, 1e-300))).sum(axis=(1, 2))
    return levels[int(entropy.argmin())]


def _pointing_beyond(answers: Answers, bound: float, answer: bool) -> bool:
    """Whether the last answers at that level were all this one."""
    there = [yes for level, yes in answers if level == bound]
    return there[-_AT_A_BOUND:] == [answer] * _AT_A_BOUND


def search(
    answers: Answers, bounds: Bounds, grid: Grid, trials: int, max_rise: float
) -> float | Result:
    """No level is more than `max_rise` above the highest that has been answered."""
    usable = answered(answers)
    if not usable:
        return bounds.first
    belief = posterior(grid, usable)
    if _pointing_beyond(usable, bounds.ceiling, answer=False):
        return Result(None, f"{bounds.top} reached")
    if _pointing_beyond(usable, bounds.floor, answer=True):
        return Result(None, f"{bounds.bottom} reached")
    if len(usable) < trials:
        if bounds.allowed < bounds.floor:
            return bounds.allowed
        allowed = max(level for level in grid.levels if level <= bounds.allowed)
        if _pointing_beyond(usable, allowed, answer=False):
            return Result(None, WITHDRAWN)
        highest = tidy(max(level for level, _ in usable) + max_rise)
        return most_informative(grid, belief, min(highest, allowed))
    if len({yes for _, yes in usable}) == 1:  # then the estimate would be the prior's alone
        return Result(None, f"every answer was {'yes' if usable[0][1] else 'no'}")
    marginal, thresholds = belief.sum(axis=1), np.array(grid.thresholds)
    tails = [(1 - _CREDIBLE) / 2, (1 + _CREDIBLE) / 2]
    low, high = np.interp(tails, marginal.cumsum() - marginal / 2, thresholds)
    mean = round(float(marginal @ thresholds), 6)
    interval = (round(float(low), 6), round(float(high), 6))
    return Result(mean, f"posterior mean after {trials} trials", interval)
