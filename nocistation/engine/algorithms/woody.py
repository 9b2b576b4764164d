"""Latency-corrected averaging (Woody 1967), as Arendt-Nielsen (1990) ran it. Waves are in µV.

It aligns noise as readily as a response: never show its result without that of a control.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nocistation.engine.arrays import FloatArray

FIXED_AT_FIRST = 3


@dataclass(frozen=True, eq=False)
class Aligned:
    """`shifts` has each trial's lateness in samples, or NaN if it was not kept."""

    average: FloatArray  # NaN if no trial was kept
    shifts: FloatArray

    @property
    def kept(self) -> int:
        return int(np.isfinite(self.shifts).sum())


def others_averages(trials: FloatArray) -> FloatArray:
    """For each trial, the average of the rest: in a template, its own noise would match itself."""
    return np.asarray((trials.sum(axis=0) - trials) / (len(trials) - 1))


def woody(trials: FloatArray, templates: FloatArray, least_r: float, adaptive: bool) -> Aligned:
    """Each of (trials, time) is slid along its template, which is shorter at both ends.

    A trial is left out if it matches best at either end of its travel, or with an r below
    `least_r`. An `adaptive` template is the average so far, once three trials are in it.
    """
    length = templates.shape[1]
    travel = trials.shape[1] - length
    total, shifts, kept = np.zeros(length), np.full(len(trials), np.nan), 0
    for number, (trial, fixed) in enumerate(zip(trials, templates, strict=True)):
        template = total if adaptive and kept >= FIXED_AT_FIRST else fixed
        views = sliding_window_view(trial, length)
        scale = views.std(axis=1) * template.std() * length
        r = views @ (template - template.mean()) / np.where(scale > 0, scale, np.inf)
        best = int(r.argmax())
        if 0 < best < travel and r[best] >= least_r:
            total, shifts[number], kept = total + views[best], best - travel / 2, kept + 1
    return Aligned(total / kept if kept else np.full(length, np.nan), shifts)
