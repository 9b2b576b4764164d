"""Present, absent or inconclusive, from the kept trials in their order."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.verdict.sequential import Looks, looks, rules_out, sign_flip_p, spent
from nocistation.model.verdict import Response

_FURTHEST = 20  # times the trials so far; no forecast reaches beyond


class Sought(Protocol):
    """A kind of response, and what the trials hold of it."""

    features: FloatArray
    needed: float  # the `strength` at which half are found at 5 %, fitted on real EEG

    def statistic(self, sums: FloatArray, trials: FloatArray) -> FloatArray: ...

    def strength(self) -> float:
        """About 0 without a response; with one, it grows in step with the trials."""

    def sizes(self, count: int, size_uv: float) -> tuple[float, FloatArray, FloatArray]:
        """On one scale: the stated size, the first trials' estimates of it, and their variances."""


@dataclass(frozen=True)
class Verdict:
    response: Response = "inconclusive"
    p: float | None = None
    more_trials: int | None = None  # kept ones; None if no verdict is in sight


def judge(
    sought: Sought, size_uv: float, error_rate: float, earlier: Looks | None = None
) -> Verdict:
    """'Present' stands for good. 'Absent' stands unless the average grows to the stated size."""
    count = len(sought.features)
    p = sign_flip_p(sought.features, sought.statistic, error_rate, earlier)
    if p is None:
        return Verdict()
    if p <= error_rate:
        return Verdict("present", p, 0)
    size, found, variance = _sizes(sought, count, size_uv)
    if found.max() < size and any(
        rules_out(*_sizes(sought, look, size_uv), error_rate) for look in reversed(looks(count))
    ):
        return Verdict("absent", p, 0)
    strength = max(sought.strength(), 0)
    noise = 1 / (1 + strength)  # the part of the average's power that more trials wear down
    for total in looks(_FURTHEST * count):
        left = count / total
        shrunk = found * math.sqrt(1 - noise + noise * left)
        # The flipped draws hold the response too, which costs most where there are few trials.
        shown = strength / left / (1 + strength / count)
        needed = sought.needed * math.log(error_rate * spent(total), 0.05)
        if total > count and (
            shown >= needed or rules_out(size, shrunk, variance * left, error_rate)
        ):
            return Verdict("inconclusive", p, total - count)
    return Verdict("inconclusive", p)


def _sizes(sought: Sought, count: int, size_uv: float) -> tuple[float, FloatArray, FloatArray]:
    """The variances are themselves estimates, so they are widened as Student's t is."""
    size, found, variance = sought.sizes(count, size_uv)
    return size, found, np.multiply(variance, (count - 1) / (count - 3))
