"""How an average settles as trials are added (Arendt-Nielsen 1990)."""

import numpy as np

from nocistation.engine.measures import Waves


def running_averages(trials: Waves) -> Waves:
    """Row n is the average of the first n + 1 of (trials, time)."""
    return np.cumsum(trials, axis=0) / np.arange(1, len(trials) + 1)[:, np.newaxis]


def settled_from(course: Waves, tolerance: float) -> int:
    """The fewest trials from which a measure stays within this share of its last value."""
    outside = np.flatnonzero(np.abs(course - course[-1]) > tolerance * abs(course[-1]))
    return int(outside[-1]) + 2 if len(outside) else 1
