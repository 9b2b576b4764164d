"""The likeness of two maps, after Becker 1994. A map is one value for each electrode, in µV.

Each measure takes the average reference first, and is None if either map is flat.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import combinations, product

import numpy as np

from nocistation.engine.arrays import FloatArray, correlation


@dataclass(frozen=True)
class Likeness:
    desmedt_z: float
    fisher_z: float  # infinite for maps of exactly one shape
    dissimilarity: float  # Becker's: half the mean absolute difference, 0 to 1
    rms_dissimilarity: float  # Lehmann's usual one: 0 to 2


def global_field_power(maps: FloatArray) -> FloatArray:
    """The SD across electrodes, which lie along the first axis (Lehmann and Skrandies 1980)."""
    return np.asarray(maps.std(axis=0))


def normalised(values: FloatArray) -> FloatArray:
    """Against the average reference, in units of its global field power. A flat map gives 0."""
    if np.ptp(values) == 0:
        return np.zeros_like(values)
    return np.asarray((values - values.mean()) / global_field_power(values))


def likeness(first: FloatArray, second: FloatArray) -> Likeness | None:
    """Against the average reference, Desmedt and Chalklin's Z is Pearson's r over electrodes."""
    z = correlation(first, second)
    if z is None:
        return None
    apart = normalised(first) - normalised(second)
    fisher = math.atanh(z) if abs(z) < 1 else math.copysign(math.inf, z)
    return Likeness(z, fisher, float(np.abs(apart).mean() / 2), math.sqrt(np.mean(apart**2)))


def within_and_between(
    first: Sequence[FloatArray], second: Sequence[FloatArray]
) -> tuple[Likeness | None, Likeness | None]:
    """The mean over all pairs of one component's maps, and over all pairs across the two."""
    within = [*combinations(first, 2), *combinations(second, 2)]
    return _mean_likeness(within), _mean_likeness(list(product(first, second)))


def _mean_likeness(pairs: Sequence[tuple[FloatArray, FloatArray]]) -> Likeness | None:
    found = [astuple(each) for pair in pairs if (each := likeness(*pair))]
    if not found:
        return None
    return Likeness(*(sum(column) / len(found) for column in zip(*found, strict=True)))
