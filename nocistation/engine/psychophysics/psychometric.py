"""A psychometric function fitted to yes/no answers. Levels are in the stimulus's own unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from nocistation.model.errors import NocistationError

_CHI_SQUARE_95 = 3.841458820694124
_FURTHEST_SPANS = 10


@dataclass(frozen=True)
class Fit:
    """P(yes) = Φ(slope · (level − threshold)). `interval` is None where it has no ends."""

    threshold: float
    slope: float
    interval: tuple[float, float] | None

    def chance_of_yes(self, levels: Sequence[float]) -> list[float]:
        return list(special.ndtr(self.slope * (np.array(levels) - self.threshold)))


def fit_psychometric(answers: Sequence[tuple[float, bool]]) -> Fit:
    """A cumulative normal without lapses, by maximum likelihood, with a 95 % profile interval."""
    yes, no = ([level for level, said in answers if said == kind] for kind in (True, False))
    if not yes or not no:
        raise NocistationError("a fit needs both a yes and a no")
    if min(yes) >= max(no):
        raise NocistationError("no yes lies below a no, so these answers give no slope to fit")
    if np.mean(yes) <= np.mean(no):
        raise NocistationError("the yeses do not rise with the level, so there is no threshold")
    centre, span = float(np.mean([*yes, *no])), max(*yes, *no) - min(*yes, *no)
    x = (np.array([*yes, *no]) - centre) / span
    sign = np.array([1.0] * len(yes) + [-1.0] * len(no))

    def deviance(line: NDArray[np.float64]) -> float:
        return float(-2 * special.log_ndtr(sign * line).sum())

    best = optimize.minimize(lambda p: deviance(p[0] + p[1] * x), [0, 1], jac="3-point")
    threshold, slope = -best.x[0] / best.x[1], best.x[1]

    def excess(at: float) -> float:
        """How much worse the best curve through that threshold fits than the interval allows."""
        through = optimize.minimize_scalar(
            lambda steepness: deviance(steepness * (x - at)),
            bounds=(0, 100 * slope),
            options={"xatol": 1e-8},
        )
        return float(through.fun - best.fun - _CHI_SQUARE_95)

    far = (threshold - _FURTHEST_SPANS, threshold + _FURTHEST_SPANS)
    interval = None
    if all(excess(end) > 0 for end in far):
        low, high = (centre + span * optimize.brentq(excess, end, threshold) for end in far)
        interval = (float(low), float(high))
    return Fit(float(centre + span * threshold), float(slope / span), interval)
