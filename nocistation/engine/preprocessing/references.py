"""Re-referencing, and the reference-free derivations of Shaw et al. 1999.

Row i of a matrix of weights sums to one, and makes the reference of channel i. A bad channel is
re-referenced like any other, and has no part in any reference.
"""

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import layout
from nocistation.model.errors import NocistationError, PlacedError, pick
from nocistation.model.signal import Montage

Mask = NDArray[np.bool_]

SCHEMES = ("recorded", "average", "wilson", "local", "weighted")
ADJACENT = 1.5  # times the distance to the nearest electrode: on a square grid, the eight around


def common(good: Mask) -> FloatArray:
    """The mean of the good ones, for every channel alike."""
    return np.asarray(good[None] / good.sum())


def wilson(good: Mask) -> FloatArray:
    """The mean of the other electrodes."""
    return _to_one(_others(good).astype(np.float64))


def weighted_average(distances: FloatArray, good: Mask) -> FloatArray:
    """All other electrodes, by inverse distance (Lemos and Fisch 1991)."""
    return _to_one(1 / np.where(_others(good), distances, np.inf))


def local_average(distances: FloatArray, good: Mask) -> FloatArray:
    """The adjacent electrodes, by inverse distance (Hjorth 1980)."""
    apart = np.where(_others(good), distances, np.inf)
    return _to_one((apart <= ADJACENT * apart.min(axis=1, keepdims=True)) / apart)


def reference_weights(reference: str, montage: Montage, good_rows: list[int]) -> FloatArray | None:
    """(EEG channels or one for all, every channel); None leaves the reference as recorded."""
    scheme, eeg = reference.casefold(), montage.rows("eeg")
    good = np.isin(np.arange(len(montage.channels)), good_rows)
    if scheme == "recorded":
        return None
    if scheme not in SCHEMES:
        if not (named := good & _named(reference, montage)).any():
            raise PlacedError.at("reference", f"{reference} cannot be both the reference and bad")
        return common(named)
    if good[eeg].sum() < 2:
        raise PlacedError.at("reference", "an average needs two or more EEG channels")
    if scheme in ("average", "wilson"):
        weights = (common if scheme == "average" else wilson)(good[eeg])
    else:
        derivation = local_average if scheme == "local" else weighted_average
        weights = derivation(_distances(montage, scheme), good[eeg])
    return weights @ np.eye(len(good))[eeg]


def _named(reference: str, montage: Montage) -> Mask:
    voltages = [channel.name for channel in montage.channels if channel.unit == "µV"]
    try:
        return np.isin(montage.names, [pick(n, voltages, "channel") for n in reference.split(",")])
    except NocistationError as error:
        place = f"reference ({', '.join(SCHEMES)}, or channels with commas between)"
        raise NocistationError(f"{place}: {error}") from None


def _distances(montage: Montage, scheme: str) -> FloatArray:
    """Between the EEG channels: straight on a skull, along the sphere on a scalp."""
    try:
        placed = layout(montage.channels, least=len(montage.rows("eeg")))
    except NocistationError as error:
        raise NocistationError(f"reference {scheme}: {error}") from None
    chords = np.linalg.norm(placed.points[:, None] - placed.points, axis=-1)
    if len(same := np.argwhere(np.triu(chords < 1e-9, 1))):
        one, other = (placed.names[row] for row in same[0])
        raise NocistationError(f"reference {scheme}: {one} and {other} are in the same place")
    return np.asarray(chords if placed.surface == "skull" else 2 * np.arcsin(chords.clip(0, 2) / 2))


def _others(good: Mask) -> Mask:
    return good & ~np.eye(len(good), dtype=np.bool_)


def _to_one(weights: FloatArray) -> FloatArray:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
