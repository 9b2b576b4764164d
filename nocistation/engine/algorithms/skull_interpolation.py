"""Shaw 1999's maps on the skull's flat plan. Places are mm to the right and front of bregma."""

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.model.errors import NocistationError

FEWEST_ELECTRODES = 3
_STEPS = 32


def inverse_distance(
    places_mm: FloatArray, values: FloatArray, at_mm: FloatArray, power: float = 1
) -> FloatArray:
    """At (…, 2) points, the mean of all electrodes' values, weighted by 1 / distance^power."""
    distance = np.linalg.norm(at_mm[..., None, :] - places_mm, axis=-1)
    distance = np.maximum(distance, 1e-12)  # on an electrode, its own value
    weights = (distance.min(axis=-1, keepdims=True) / distance) ** power
    return np.asarray(weights @ values / weights.sum(axis=-1))


def skull_map(
    places_mm: FloatArray, values: FloatArray, power: float = 1
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """x, y and the map as (y, x), on square cells, to half a spacing beyond the outer electrodes.

    An electrode whose value is NaN is left out.
    """
    known = np.isfinite(values)
    places_mm, values = places_mm[known], values[known]
    distinct = np.unique(places_mm, axis=0)
    if len(distinct) < FEWEST_ELECTRODES:
        raise NocistationError(
            f"a map needs values at {FEWEST_ELECTRODES} or more places, and has {len(distinct)}"
        )
    apart = np.sort(np.linalg.norm(distinct[:, None] - distinct, axis=-1))
    spacing = np.median(apart[:, 1])
    low, high = distinct.min(axis=0) - spacing / 2, distinct.max(axis=0) + spacing / 2
    # A whole number of cells to the spacing puts a regular array's electrodes on the grid.
    cells = _STEPS * spacing / 2 / (high - low).max()
    step = spacing / 2 / (round(cells) or cells)
    x, y = (np.arange(start, stop + step / 2, step) for start, stop in zip(low, high, strict=True))
    return x, y, inverse_distance(places_mm, values, np.stack(np.meshgrid(x, y), axis=-1), power)
