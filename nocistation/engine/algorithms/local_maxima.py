"""Becker 1994's peak: the largest true local maximum on any channel. Waves are in µV."""

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray


def largest_peak(
    waves: FloatArray, window: slice, allowed: NDArray[np.bool_] | None = None
) -> tuple[int, int] | None:
    """Its channel and sample in (channels, time), or None if every channel only slopes.

    The wave must rise to it and fall from it inside the window, so neither end counts. A flat top
    counts at its middle. `allowed`, of the shape of `waves`, says where one may lie.
    """
    found = []
    for row, wave in enumerate(waves[:, window]):
        slope = np.sign(np.diff(wave))
        moving = np.flatnonzero(slope)
        turns = np.flatnonzero(np.diff(slope[moving]) < 0)
        for sample in window.start + (moving[turns] + 1 + moving[turns + 1]) // 2:
            if allowed is None or allowed[row, sample]:
                found.append((row, int(sample)))
    return max(found, key=lambda place: waves[place], default=None)
