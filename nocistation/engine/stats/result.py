"""What every test gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from nocistation.model.recipe import Span

P = TypeVar("P", float, float | None)

TAIL = 0.025
ENORMOUS = 1e5  # of F, or of t squared


@dataclass(frozen=True)
class Outcome:
    """`estimate` is in the measure's unit and `effect` in none. Without spread there is no `p`."""

    test: str
    n: int
    statistic: float | None = None
    freedom: tuple[float, ...] = ()
    p: float | None = None
    estimate: float | None = None
    interval: Span | None = None
    effect_name: str = ""
    effect: float | None = None
    effect_interval: Span | None = None


def noncentrality_interval(
    below: Callable[[float], float], near: float, least: float = -math.inf
) -> Span:
    """After Steiger 2004. `below` gives, for a noncentrality, the chance of a smaller statistic."""
    from scipy.optimize import brentq

    def solved(chance: float) -> float:
        def excess(noncentrality: float) -> float:
            found = below(noncentrality)
            return (float(noncentrality < near) if math.isnan(found) else found) - chance

        if least > -math.inf and excess(least) <= 0:
            return least
        reach = 4 + abs(near) / 2
        while excess(max(near - reach, least)) < 0 or excess(near + reach) > 0:
            reach *= 2
        return float(brentq(excess, max(near - reach, least), near + reach, xtol=1e-8))

    return solved(1 - TAIL), solved(TAIL)


def variance_ratios(freedom: float) -> Span:
    """The interval of a sample's variance over the true one.

    Of an enormous statistic it is all that is in doubt, and noncentral sums would take too long.
    """
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - TAIL) / freedom), float(chdtri(freedom, TAIL) / freedom)


def holm(p: Sequence[P]) -> list[P]:
    """Each p, adjusted so that the chance of any false finding among them stays at its level.

    After Holm 1979. None or NaN is no test, and stays as it is.
    """
    ranked = sorted((v, at) for at, v in enumerate(p) if v is not None and not math.isnan(v))
    adjusted, highest = list(p), 0.0
    for rank, (value, at) in enumerate(ranked):
        adjusted[at] = highest = min(max(highest, value * (len(ranked) - rank)), 1)
    return adjusted
