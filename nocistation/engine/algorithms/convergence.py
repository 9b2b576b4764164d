"""How an average settles as trials are added (Arendt-Nielsen 1990)."""

import numpy as np

from nocistation.engine.arrays import FloatArray


def running_averages(trials: FloatArray) -> FloatArray:
    """Row n is the average of the first n + 1 of (trials, time)."""
    return np.cumsum(trials, axis=0) / np.arange(1, len(trials) + 1)[:, np.newaxis]


def settled_from(sequencer: FloatArray, tolerance: float) -> int:
    """The fewest trials from which a measure stays within this share of its last value."""
    outside = np.flatnonzero(np.abs(sequencer - sequencer[-1]) > tolerance * abs(sequencer[-1]))
    return int(outside[-1]) + 2 if len(outside) else 1


def replicate_correlations(trials: FloatArray, draws: int = 200) -> FloatArray:
    """For n from 1 to half the trials: the mean r between two averages of n that share none.

    This is the paper's match between superimposed traces. Unlike the likeness of a running
    average to the final one, it does not grow with n where there is only noise.
    """
    random, half = np.random.default_rng(0), len(trials) // 2
    centred = trials - trials.mean(axis=1, keepdims=True)
    products, total = centred @ centred.T, np.zeros(half)
    for _ in range(draws):
        a, b = random.permutation(len(trials))[: 2 * half].reshape(2, half)
        across, first, second = (
            products[np.ix_(*pair)].cumsum(axis=0).cumsum(axis=1).diagonal()
            for pair in ((a, b), (a, a), (b, b))
        )
        total += across / np.sqrt(np.where(first * second > 0, first * second, np.nan))
    return total / draws
