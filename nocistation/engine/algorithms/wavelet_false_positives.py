"""How often the time–frequency tests find something in signal that holds no response."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nocistation.engine.algorithms import wavelet_energy
from nocistation.engine.algorithms.morse import Plane
from nocistation.engine.algorithms.wavelet_nulls import (
    FEWEST_CONTROLS,
    FEWEST_TO_SHUFFLE,
    Null,
    Tested,
)
from nocistation.engine.arrays import FloatArray

_SHUFFLES = 59  # fewer cost a test power, and leave its rate as it is


@dataclass(frozen=True)
class FalseAlarms:
    """With no response anywhere, `maps` is also the false discovery rate. Both should be alpha."""

    draws: int
    trials: int  # in the first group of each
    maps: float  # the share of planes with any point marked
    points: float | None  # the share of points with p ≤ alpha, where p is point by point


def false_alarms(
    draws: Iterable[Mapping[str, Tested]], alpha: float = 0.05
) -> dict[str, dict[Null, FalseAlarms]]:
    """By test and null. Each draw names the tests that were run on it."""
    seen: dict[str, dict[Null, list[tuple[int, bool, float]]]] = {}
    for tests in draws:
        for name, test in tests.items():
            for null, p in test.p.items():
                marked = bool(test.significant(null, alpha).any())
                points = float(np.mean(p[test.plane.tested] <= alpha))
                seen.setdefault(name, {}).setdefault(null, []).append((test.trials, marked, points))
    return {
        name: {null: _rates(null, rows) for null, rows in nulls.items()}
        for name, nulls in seen.items()
    }


def _rates(null: Null, rows: list[tuple[int, bool, float]]) -> FalseAlarms:
    trials, maps, points = map(float, np.mean(rows, axis=0))
    return FalseAlarms(len(rows), round(trials), maps, None if null == "calibrated" else points)


def rehearsals(
    controls: FloatArray, plane: Plane, sizes: Sequence[int], draws: int
) -> Iterator[dict[str, Tested]]:
    """The tests, on groups of these sizes drawn from stimulus-free epochs in the order of time.

    Where a size is too small to shuffle, the earlier epochs calibrate and the later ones are drawn:
    epochs ranked among themselves would give the nominal rate whatever the EEG did.
    Groups shrink until they take half of the epochs that are drawn from. No draw is repeated.
    """
    spare = None
    if min(sizes) < FEWEST_TO_SHUFFLE and len(controls) >= FEWEST_CONTROLS + 2 * len(sizes):
        split = min(max(FEWEST_CONTROLS, 2 * len(controls) // 3), 60)
        spare, controls = controls[:split], controls[split:]
    share = min(len(controls) / 2 / sum(sizes), 1)
    sizes = [max(int(size * share), 1) for size in sizes]
    if len(controls) < sum(sizes):
        return
    random, seen = np.random.default_rng(0), set[frozenset[int]]()
    for _ in range(10 * draws):
        rows = np.split(random.permutation(len(controls)), np.cumsum(sizes))[:-1]
        if len(seen) == draws or frozenset(rows[0].tolist()) in seen:
            continue
        seen.add(frozenset(rows[0].tolist()))
        groups, rest = [controls[each] for each in rows], (plane, spare, _SHUFFLES)
        tests = {
            "mean energy": wavelet_energy.mean_energy(groups[0], *rest),
            "energy of the mean": wavelet_energy.energy_of_mean(groups[0], *rest),
        }
        if len(groups) > 1:
            pairs = min(sizes[:2])
            tests["paired difference"] = wavelet_energy.paired_difference(
                groups[0][:pairs], groups[1][:pairs], *rest
            )
            tests["across groups"] = wavelet_energy.across_groups(groups, *rest)
        yield tests
