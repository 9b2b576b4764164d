"""Values between the electrodes of a scalp. Points are unit vectors, as in `engine.positions`."""

from typing import Literal

import numpy as np
from numpy.polynomial.legendre import legval

from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import Points, on_sphere

Interpolation = Literal["nearest", "spline"]

NEAREST = 4
_CELLS = 49  # odd, so that one lies on Cz
# The order, terms and smoothing that MNE uses.
_STIFFNESS, _TERMS, _SMOOTHING = 4, 50, 1e-5


def nearest_weights(electrodes: Points, at: Points) -> FloatArray:
    """(at, electrodes): the nearest four, by inverse squared distance along the sphere.

    Becker 1994. Every extreme of such a map lies on an electrode.
    """
    arcs = np.maximum(np.arccos((at @ electrodes.T).clip(-1, 1)), 1e-9)
    fourth = np.sort(arcs, axis=1)[:, :NEAREST][:, -1:]
    # A tie for fourth place counts in full, or a symmetric cap would give a lopsided map.
    weights = (arcs <= fourth + 1e-9) / arcs**2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def spline_weights(electrodes: Points, at: Points) -> FloatArray:
    """(at, electrodes): the spherical spline of Perrin et al. 1989."""
    count = len(electrodes)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _green(electrodes @ electrodes.T) + _SMOOTHING * np.eye(count)
    system[count, count] = 0
    towards = np.column_stack([_green(at @ electrodes.T), np.ones(len(at))])
    return np.asarray(np.linalg.solve(system, towards.T).T[:, :count], dtype=np.float64)


def scalp_map(electrodes: Points, values: FloatArray, how: Interpolation) -> FloatArray:
    """The upper half of the sphere in radial projection, from −1 to 1: nose up, NaN outside.

    Electrodes below the equator are not shown, but count in the values above it.
    """
    steps = np.linspace(-1, 1, _CELLS)
    plan = np.stack(np.meshgrid(steps, steps[::-1]), axis=-1)
    inside = np.linalg.norm(plan, axis=-1) <= 1 + 1e-9
    weights = nearest_weights if how == "nearest" else spline_weights
    grid = np.full(inside.shape, np.nan)
    grid[inside] = weights(electrodes, on_sphere(plan[inside])) @ values
    return grid


def _green(cosines: FloatArray) -> FloatArray:
    n = np.arange(1.0, _TERMS + 1)
    factors = (2 * n + 1) / (n * (n + 1)) ** _STIFFNESS / (4 * np.pi)
    return np.asarray(legval(cosines, np.append(0, factors)))
