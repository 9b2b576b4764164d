"""Fabrizi 2013's tests of wavelet energy, from its appendix.

Each takes (trials or people, time) in µV, which may be mapped from disk, and transforms a few rows
at a time. Energies are multiples of the baseline's. `controls` are stimulus-free epochs, which
calibrate a test that has too few trials to shuffle. Seeds are fixed, so results repeat.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nocistation.engine.algorithms.morse import Plane
from nocistation.engine.algorithms.wavelet_nulls import (
    FEWEST_CONTROLS,
    FEWEST_TO_SHUFFLE,
    SHUFFLES,
    Null,
    Tested,
    deviance,
    memberships,
    ranked,
    signs,
    two_tailed_chi2,
    two_tailed_f,
)
from nocistation.engine.arrays import FloatArray
from nocistation.model.errors import NocistationError

_TINY = 1e-300


def mean_energy(
    trials: FloatArray, plane: Plane, controls: FloatArray | None = None, shuffles: int = SHUFFLES
) -> Tested:
    """The mean of single-trial energy, phase-locked or not: χ² with 2N degrees, over 2N."""
    count = _count(trials)
    if count >= FEWEST_TO_SHUFFLE:
        energy = _shifted(trials, plane, shuffles)
    else:
        energy = _dealt([trials], plane, _spare(controls, plane), shuffles)[0]
    ratio = energy / plane.baseline_of(energy)
    freedom = 2 * count, 2 * count * plane.baseline_values
    p: dict[Null, FloatArray] = {
        "paper": two_tailed_chi2(2 * count * ratio[0], 2 * count),
        "estimated": two_tailed_f(ratio[0], *freedom),
    }
    if len(ratio) > 1:
        p["calibrated"] = ranked(deviance(ratio, *freedom), plane)
    return Tested(plane, count, ratio[0].copy(), p)


def energy_of_mean(
    trials: FloatArray, plane: Plane, controls: FloatArray | None = None, shuffles: int = SHUFFLES
) -> Tested:
    """The energy of the average, which is phase-locked: χ² with 2 degrees, over 2N."""
    count, random = _count(trials), np.random.default_rng(0)
    flipped = count >= FEWEST_TO_SHUFFLE
    spare = _spare(None if flipped else controls, plane)
    if flipped:
        weights = signs(count, shuffles, random) / count
    else:
        weights = memberships([count], len(spare), shuffles if len(spare) else 0, random)[0]
    mean = np.zeros((len(weights), *plane.valid.shape), complex)
    energy = np.zeros((1 if flipped else len(weights), *plane.valid.shape))
    for rows, block in plane.blocks(trials, spare):
        mean += np.tensordot(weights[:, rows], block, 1)
        energy += np.tensordot(weights[: len(energy), rows], np.abs(block) ** 2, 1)
    locked = np.abs(mean) ** 2
    ratio = locked / plane.baseline_of(energy)
    freedom = 2, 2 * count * plane.baseline_values
    p: dict[Null, FloatArray] = {
        "paper": two_tailed_chi2(2 * count * ratio[0], 2),
        "estimated": two_tailed_f(count * ratio[0], *freedom),
    }
    if len(ratio) > 1:  # only a rise: an average cannot be less than not locked
        scores = (
            locked / (energy + _TINY)
            if flipped
            else deviance(np.maximum(count * ratio, 1), *freedom)
        )
        p["calibrated"] = ranked(scores, plane)
    return Tested(plane, count, ratio[0].copy(), p)


def paired_difference(
    first: FloatArray,
    second: FloatArray,
    plane: Plane,
    controls: FloatArray | None = None,
    shuffles: int = SHUFFLES,
) -> Tested:
    """Mean energy of `first` minus `second`, row by row: normal with variance 2/N."""
    from scipy.special import ndtr

    count, scores = _count(first), None
    if len(second) != count:
        raise NocistationError(
            f"a paired test needs as many of each, not {count} and {len(second)}"
        )
    if count >= FEWEST_TO_SHUFFLE:
        weights = signs(count, shuffles, np.random.default_rng(0))
        sums, squares = np.zeros((len(weights), *plane.valid.shape)), np.zeros(plane.valid.shape)
        energy = np.zeros((2, 1, *plane.valid.shape))
        for (rows, one), (_, other) in zip(plane.blocks(first), plane.blocks(second), strict=True):
            both = np.abs([one, other]) ** 2
            energy[:, 0] += both.sum(axis=1) / count
            sums += np.tensordot(weights[:, rows], both[0] - both[1], 1)
            squares += ((both[0] - both[1]) ** 2).sum(axis=0)
        scores = sums**2 / (squares + _TINY)
    else:
        energy = _dealt([first, second], plane, _spare(controls, plane), shuffles)
    ratio = (energy[0] + _TINY) / (energy[1] + _TINY)
    difference = (energy[0, 0] - energy[1, 0]) / plane.baseline_of(energy[:, 0].mean(axis=0))
    p: dict[Null, FloatArray] = {
        "paper": 2 * ndtr(-np.abs(difference) * np.sqrt(count / 2)),
        "estimated": two_tailed_f(ratio[0], 2 * count, 2 * count),  # the baseline cancels
    }
    scores = np.abs(np.log(ratio)) if scores is None else scores
    if len(scores) > 1:
        p["calibrated"] = ranked(scores, plane)
    return Tested(plane, count, difference, p)


def across_groups(
    groups: Sequence[FloatArray],
    plane: Plane,
    controls: FloatArray | None = None,
    shuffles: int = SHUFFLES,
) -> Tested:
    """Bartlett's test that the groups, of any sizes, change alike from their own baselines."""
    from scipy.special import chdtrc

    if len(groups) < 2:
        raise NocistationError("Bartlett's test needs two or more groups")
    ratios, known, estimated = _group_ratios(groups, plane, controls, shuffles)
    statistic, scores = bartlett(ratios[:, 0], known), bartlett(ratios, estimated[:, None])
    p: dict[Null, FloatArray] = {
        "paper": chdtrc(len(groups) - 1, statistic),
        "estimated": chdtrc(len(groups) - 1, scores[0]),
    }
    if len(scores) > 1:
        p["calibrated"] = ranked(scores, plane)
    return Tested(plane, len(groups[0]), statistic, p)


def post_hoc(
    groups: Sequence[FloatArray],
    overall: Tested,
    controls: FloatArray | None = None,
    shuffles: int = SHUFFLES,
) -> dict[tuple[int, int], Tested]:
    """Each pair's ratio, F with 2N₁ and 2N₂ degrees, where `across_groups` found a difference."""
    plane, tests = overall.plane, {}
    for one, other in combinations(range(len(groups)), 2):
        pair = groups[one], groups[other]
        ratios, known, estimated = _group_ratios(pair, plane, controls, shuffles)
        ratio = ratios[0] / ratios[1]
        p: dict[Null, FloatArray] = {
            "paper": two_tailed_f(ratio[0], *known),
            "estimated": two_tailed_f(ratio[0], *estimated),
        }
        if len(ratio) > 1:
            p["calibrated"] = ranked(bartlett(ratios, estimated[:, None]), plane)
        tests[one, other] = Tested(plane, len(pair[0]), ratio[0].copy(), p, overall)
    return tests


def baseline_energy(trials: FloatArray, plane: Plane) -> FloatArray:
    """By frequency, in µV²: what the energies above are multiples of."""
    total = sum((np.abs(block) ** 2).sum(axis=0) for _, block in plane.blocks(trials))
    return plane.baseline_of(np.asarray(total) / _count(trials))[:, 0]


def bartlett(variances: FloatArray, freedom: FloatArray) -> FloatArray:
    """Bartlett's corrected statistic. Groups run along the first axis of both."""
    total = freedom.sum(axis=0)
    pooled = (freedom * variances).sum(axis=0) / total
    statistic = total * np.log(pooled) - (freedom * np.log(variances)).sum(axis=0)
    correction = 1 + ((1 / freedom).sum(axis=0) - 1 / total) / (3 * (len(freedom) - 1))
    return np.asarray(np.maximum(statistic, 0) / correction)


def _group_ratios(
    groups: Sequence[FloatArray], plane: Plane, controls: FloatArray | None, shuffles: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Energy over baseline, and its degrees of freedom with the baseline known and estimated."""
    counts = sorted(_count(group) for group in groups)
    # The groups alone will do if they can be dealt in as many ways as eight signs can be set.
    enough = math.comb(counts[-1] + counts[-2], counts[-1]) >= 2 ** (FEWEST_TO_SHUFFLE - 1)
    spare = _spare(None if enough else controls, plane)
    energy = _dealt(groups, plane, spare, shuffles, enough) + _TINY
    known = 2.0 * np.array([len(group) for group in groups])[:, None, None]
    return energy / plane.baseline_of(energy), known, known / (1 + 1 / plane.baseline_values)


def _dealt(
    groups: Sequence[FloatArray],
    plane: Plane,
    spare: FloatArray,
    shuffles: int,
    enough: bool = False,
) -> FloatArray:
    """Mean energy, as (groups, arrangements, frequency, time)."""
    shuffles = shuffles if enough or len(spare) else 0
    sizes = [len(group) for group in groups]
    weights = memberships(sizes, len(spare), shuffles, np.random.default_rng(0))
    energy = np.zeros((*weights.shape[:2], *plane.valid.shape))
    for rows, block in plane.blocks(*groups, spare):
        energy += np.tensordot(weights[..., rows], np.abs(block) ** 2, 1)
    return energy


def _shifted(trials: FloatArray, plane: Plane, shuffles: int) -> FloatArray:
    """Mean energy, as it is and with each trial turned round in time by an amount of its own."""
    random = np.random.default_rng(0)
    total = np.zeros((len(plane.hz), shuffles + 1, len(plane.times_ms)))
    for _, block in plane.blocks(trials):
        energy, turns = np.abs(block) ** 2, random.random((len(block), shuffles))
        total[:, 0] += energy.sum(axis=0)
        for row, valid in enumerate(plane.valid):
            first, length = valid.argmax(), valid.sum()
            turned = sliding_window_view(np.tile(energy[:, row, valid], 2), length, axis=1)
            for each, turn in zip(turned, (turns * length).astype(int), strict=True):
                total[row, 1:, first : first + length] += each[turn]
    return total.swapaxes(0, 1) / len(trials)


def _spare(controls: FloatArray | None, plane: Plane) -> FloatArray:
    if controls is None or len(controls) < FEWEST_CONTROLS:
        return np.empty((0, plane.samples))
    return controls


def _count(trials: FloatArray) -> int:
    if not len(trials):
        raise NocistationError("a time–frequency test needs at least one trial in each group")
    return len(trials)
