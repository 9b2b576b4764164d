"""The response to a periodic train, after Mouraux et al. 2011. Signals are in µV, time last.

Power is the squared amplitude of the sine wave at a bin, in µV². Nothing is padded with zeros, so
bins are 1 / length apart and, without a taper, independent.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray

NEIGHBOURS = (1, 2)  # bins to each side: at 7 Hz in 2 s, 6.0–6.5 and 7.5–8.0 Hz
TAPERED_NEIGHBOURS = (2, 3, 4, 5, 6)  # a Hann window spills into the next bin
FEWEST_CYCLES = 4


@dataclass(frozen=True, eq=False)
class Line:
    """The power at one bin, and the mean power of its neighbours, for each channel."""

    power: FloatArray
    noise: FloatArray

    @property
    def excess(self) -> FloatArray:
        """Zero on average where there is no response."""
        return np.asarray(self.power - self.noise)

    @property
    def ratio(self) -> FloatArray:
        """NaN for a flat signal."""
        return np.asarray(self.power / np.where(self.noise > 0, self.noise, np.nan))


def whole_cycles(length_s: float, train_hz: float, rate_hz: float) -> tuple[int, int]:
    """The most whole cycles that fit, which is the train's bin, and the samples that they take."""
    cycles = math.floor(length_s * train_hz + 0.02)  # a period written as 143 ms still means 7 Hz
    return cycles, round(cycles * rate_hz / train_hz)


def power_spectrum(waves: FloatArray, *, hann: bool = False) -> FloatArray:
    length = waves.shape[-1]
    taper = np.hanning(length + 1)[:-1] if hann else np.ones(length)
    centred = waves - waves.mean(axis=-1, keepdims=True)
    return np.asarray(np.abs(np.fft.rfft(centred * taper) * 2 / taper.sum()) ** 2)


def line_at(power: FloatArray, at: int, away: tuple[int, ...] = NEIGHBOURS) -> Line:
    """Neighbours come in pairs, and stop short of 0 Hz, the second harmonic and the last bin."""
    reach = min(at - away[0], power.shape[-1] - 2 - at)
    bins = [at + side * step for step in away if step <= reach for side in (-1, 1)]
    if not bins:
        return Line(power[..., at], np.full(power.shape[:-1], np.nan))
    return Line(power[..., at], power[..., bins].mean(axis=-1))


def locking_p(trials: FloatArray, at: int) -> FloatArray:
    """Is one bin's phase locked to the train, over (trials, …, time)? NaN if one, or flat.

    Victor and Mast 1991: n T²circ is F with 2 and 2n − 2 degrees of freedom, whose tail has this
    closed form. Unlike a test against the neighbours, it takes no steady rhythm for a response.
    """
    count, length = len(trials), trials.shape[-1]
    centred = trials - trials.mean(axis=-1, keepdims=True)
    turns = 2 * np.pi * at * np.arange(length) / length
    parts = centred @ np.column_stack([np.cos(turns), np.sin(turns)])
    total, scatter = (parts**2).mean(axis=0).sum(axis=-1), parts.var(axis=0).sum(axis=-1)
    testable = (total > 0) & (count > 1)
    return np.where(testable, (scatter / np.where(testable, total, 1)) ** (count - 1), np.nan)


def pulse_samples(pulses: range, train_hz: float, rate_hz: float) -> NDArray[np.int_]:
    """(pulses, time): one period from each, counted from the onset of pulse 0."""
    period = rate_hz / train_hz
    starts = np.round(np.array(pulses) * period).astype(int)
    return np.asarray(starts[:, None] + np.arange(math.ceil(period)))
