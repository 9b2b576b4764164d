"""Finding the eyes' part in the EEG. Stretches are (channels, time) in µV, with no offset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray

MOST_COMPONENTS = 20
LEAST_CORRELATION = 0.6
LEAST_KURTOSIS = 2  # in excess of a normal's: a blink is rare and large
_SAMPLES_A_WEIGHT = 20


def regression_factors(eeg: FloatArray, eog: FloatArray) -> FloatArray:
    """k, as (EEG channels, EOG channels), for EEG − k·EOG (Arendt-Nielsen 1990)."""
    return np.asarray(np.linalg.lstsq(eog.T, eeg.T, rcond=1e-6)[0].T, dtype=np.float64)


def robust_factors(eeg: Sequence[FloatArray], eog: Sequence[FloatArray]) -> FloatArray:
    """The same over many stretches, without those in which the eyes were not all that moved.

    It starts from the median of their own factors, which a few loose electrodes cannot shift.
    """
    pairs = list(zip(eeg, eog, strict=True))
    start = np.median([regression_factors(*pair) for pair in pairs], axis=0)
    left = np.array([np.std(brain - start @ eye) for brain, eye in pairs])
    usual = [pair for pair, size in zip(pairs, left, strict=True) if size <= 2 * np.median(left)]
    return regression_factors(*(np.hstack(side) for side in zip(*usual, strict=True)))


@dataclass(frozen=True)
class Components:
    """`unmixing @ eeg` gives their time courses, and `mixing` puts those back on the channels."""

    mixing: FloatArray
    unmixing: FloatArray


def independent_components(eeg: FloatArray) -> Components:
    """MNE's Infomax, as in EEGLAB, on as many principal components as the data can support."""
    from mne.preprocessing import infomax

    variances, axes = np.linalg.eigh(np.cov(eeg))
    supported = int(np.sqrt(eeg.shape[1] / _SAMPLES_A_WEIGHT))
    count = min(int((variances > 1e-7 * variances[-1]).sum()), supported, MOST_COMPONENTS)
    whitening = axes[:, -count:].T / np.sqrt(variances[-count:, None])
    unmixing = whitening
    if count > 1:
        white = (whitening @ eeg).T
        weights = infomax(white, extended=False, w_change=1e-7, rng=0, verbose="error")
        unmixing = weights @ whitening
    return Components(np.linalg.pinv(unmixing), unmixing)


def blink_likeness(sources: FloatArray, witnesses: FloatArray) -> NDArray[np.float64]:
    """Each source's largest |r| with a channel by the eyes; 0 unless it comes in bursts."""
    courses, eyes = (
        (x - x.mean(axis=1, keepdims=True)) / np.maximum(x.std(axis=1, keepdims=True), 1e-12)
        for x in (sources, witnesses)
    )
    likeness = np.abs(courses @ eyes.T).max(axis=1) / sources.shape[1]
    return np.where((courses**4).mean(axis=1) - 3 >= LEAST_KURTOSIS, likeness, 0)
