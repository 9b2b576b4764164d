"""A small session with all that a report or a table of norms looks at."""

import numpy as np

from nocistation.model import log
from nocistation.model.recipe import MethodCall, Recipe
from nocistation.model.verdict import VerdictRule
from tests.support.sessions import session_of_epochs

TIMES = np.arange(-200, 610, 10)
RECIPE = Recipe(
    epoch_ms=(-200, 600),
    baseline_ms=(-200, 0),
    reject_uv=100,
    verdict=VerdictRule(size_uv=15),
    methods=(MethodCall("dipole"),),
)


def four_sites(path, entries=()):
    """N2 is −10 µV at 200 ms and P2 15 µV at 340 ms from the left hand; from the right, half of
    that and 20 ms later; from the feet, nothing. Trial 3 is too large. Hands are rated 3.5."""

    def wave(late_ms):
        bump = [np.exp(-(((TIMES - at - late_ms) / 25) ** 2)) for at in (200, 340)]
        return 15 * bump[1] - 10 * bump[0]

    waves = {"left hand": wave(0), "right hand": wave(20) / 2, "left foot": 0, "right foot": 0}
    noise = np.random.default_rng(3).normal(0, 1.5, (4, 12, len(TIMES)))
    noise[0, 2, 70] = 400
    thresholds = (
        log.Threshold("left hand pain", "left hand", "staircase", 1.75, "J", "4 reversals"),
        log.Threshold("right hand pain", "right hand", "psi", 2, "J", "30", fluence_mj_mm2=52),
        log.Threshold("left foot pain", "left foot", "staircase", None, "J", "ceiling reached"),
    )
    rated = {"hand": [{"rating": r} for r in (1, 2, 4, 7) * 3], "foot": [{}] * 12}
    return session_of_epochs(
        path,
        {site: waves[site] + noise[n] for n, site in enumerate(waves)},
        first_ms=-200,
        rate_hz=100,
        details={s: [{"site": s, "intensity": 2.5, **r} for r in rated[s[-4:]]] for s in waves},
        recipe=RECIPE,
        entries=[log.StepFinished(0, "search", thresholds), *entries],
    )
