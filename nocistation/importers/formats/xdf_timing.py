"""When each sample of a stream was taken, from time stamps that jitter."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nocistation.importers.formats import csv_timestamps
from nocistation.importers.spool import Spool

STRAIGHT_WITHIN_S = 0.005

_WINDOW = 1 << 16
_LONGEST_PAUSE_S = 6 * 3600  # a longer jump is a clock that went wrong
# pyxdf takes a longer step for a break, however the stamps jitter.
_BREAK_S, _BREAK_SAMPLES = 1, 500
_SURE_LOSS_S = 0.05
_STRAY_WINDOW = 1024
_FEWEST_TO_FIT = 8


@dataclass(frozen=True)
class Run:
    """Unbroken samples, on the straight line that fits their stamps best."""

    start: int
    stop: int
    first_s: float
    step_s: float

    @property
    def end_s(self) -> float:
        return self.first_s + (self.stop - self.start) * self.step_s


@dataclass(frozen=True)
class Timing:
    runs: Sequence[Run]
    stray_s: float  # the furthest that the stamps wander from their lines

    @property
    def rate_hz(self) -> float:
        seconds = sum(run.end_s - run.first_s for run in self.runs)
        return self.runs[-1].stop / seconds

    def cuts(self, rate_hz: float) -> dict[int, int]:
        pauses_s = {b.start: b.first_s - a.end_s for a, b in pairwise(self.runs)}
        return {
            sample: round(pause_s * rate_hz) if 0 < pause_s < _LONGEST_PAUSE_S else 0
            for sample, pause_s in pauses_s.items()
        }

    def samples(self, times_s: Sequence[float]) -> Iterator[int]:
        """The nearest to each; −1 where nothing was recorded then."""
        starts, stops, firsts_s, steps_s = np.array([astuple(run) for run in self.runs]).T
        for time_s in times_s:
            samples = starts + np.rint((time_s - firsts_s) / steps_s)
            inside = samples[(starts <= samples) & (samples < stops)]
            yield int(inside[0]) if len(inside) else -1


def timing(times_s: Spool, rate_hz: float) -> Timing:
    """pyxdf fits one line through losses of under a second, which moves every marker near them.

    Here they are breaks too; the shortest only if that leaves the stamps straight, since a sender
    that is merely irregular makes such steps as well.
    """
    pace = csv_timestamps.pace(times_s)
    jumps_s = pace.jumps if pace else {}
    breaks = {row for row, jump_s in jumps_s.items() if abs(jump_s) > _SURE_LOSS_S}
    longest_s = max(_BREAK_S, _BREAK_SAMPLES / rate_hz)
    for start in range(0, len(times_s), _WINDOW):
        steps_s = np.diff(times_s.between(start, start + _WINDOW + 1))
        breaks.update((start + 1 + np.flatnonzero(np.abs(steps_s) > longest_s)).tolist())
    finest = _parted(times_s, breaks | jumps_s.keys(), rate_hz)
    straight = finest.stray_s < max(1 / rate_hz, STRAIGHT_WITHIN_S)
    return finest if straight or breaks >= jumps_s.keys() else _parted(times_s, breaks, rate_hz)


def _parted(times_s: Spool, breaks: set[int], rate_hz: float) -> Timing:
    edges = [0, *sorted(breaks), len(times_s)]
    runs = [_fitted(times_s, start, stop, rate_hz) for start, stop in pairwise(edges)]
    return Timing(runs, max(_stray_s(times_s, run) for run in runs))


def _stray_s(times_s: Spool, run: Run) -> float:
    """Over windows long enough for mere jitter to cancel."""
    furthest_s = 0.0
    for first in range(run.start, run.stop - _STRAY_WINDOW + 1, _STRAY_WINDOW):
        middle_s = run.first_s + (first - run.start + (_STRAY_WINDOW - 1) / 2) * run.step_s
        mean_s = float(times_s.between(first, first + _STRAY_WINDOW).mean())
        furthest_s = max(furthest_s, abs(mean_s - middle_s))
    return furthest_s


def _fitted(times_s: Spool, start: int, stop: int, rate_hz: float) -> Run:
    count, origin_s = stop - start, times_s.at(start)
    middle, total, moment = (count - 1) / 2, 0.0, 0.0
    for first in range(start, stop, _WINDOW):
        part: NDArray[np.float64] = times_s.between(first, min(first + _WINDOW, stop)) - origin_s
        total += float(part.sum())
        moment += float(part @ (np.arange(len(part)) + first - start - middle))
    fits = count >= _FEWEST_TO_FIT and moment > 0
    step_s = moment / (count * (count**2 - 1) / 12) if fits else 1 / rate_hz
    return Run(start, stop, origin_s + total / count - step_s * middle, step_s)
