"""Generalised Morse wavelets (Olhede and Walden 2002), and the plane that they cover in an epoch.

Waves are in µV and times in ms from the onset. A sine of amplitude A has |W| = A at its frequency.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Span

Mask = NDArray[np.bool_]
Coefficients = NDArray[np.complex128]

_GAIN_AT_NYQUIST = 0.1
_STEP_MS = 10
_MOST_TIMES = 600
_BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class Morse:
    """ω^beta exp(−ω^gamma). The default is short, to keep a response out of its baseline."""

    beta: float = 3
    gamma: float = 3

    def gain(self, ratio: FloatArray) -> FloatArray:
        """At these multiples of the peak frequency, where it is 1."""
        above = np.maximum(ratio, 1e-300)
        return np.exp(self.beta * (np.log(above) + (1 - above**self.gamma) / self.gamma))

    def spread_ms(self, hz: FloatArray) -> FloatArray:
        """The SD of the Gaussian that fits the middle of the envelope."""
        return 1000 * math.sqrt(self.beta * self.gamma) / (2 * np.pi * hz)

    def length_ms(self, hz: FloatArray) -> FloatArray:
        """Between the points where that Gaussian is 1/e."""
        return 2 * math.sqrt(2) * self.spread_ms(hz)

    def reach_ms(self, hz: FloatArray) -> FloatArray:
        return 3 * self.spread_ms(hz)

    def highest_hz(self, rate_hz: float) -> float:
        """Above it, the rate cuts off a part of the wavelet's band."""
        ratios = np.linspace(1, 10, 9001)
        return float(rate_hz / 2 / ratios[np.argmax(self.gain(ratios) < _GAIN_AT_NYQUIST)])


@dataclass(frozen=True, eq=False)
class Plane:
    """The (frequency, time) points of an analysis, made by `plane_for`."""

    morse: Morse
    rate_hz: float
    samples: int  # of an epoch
    columns: range  # the samples that are kept
    hz: FloatArray
    times_ms: FloatArray
    valid: Mask  # the wavelet lies within the epoch
    baseline: Mask
    tested: Mask

    def transform(self, waves: FloatArray) -> Coefficients:
        """(trials, time) to (trials, frequency, kept time)."""
        if waves.ndim != 2 or waves.shape[1] != self.samples or not np.isfinite(waves).all():
            raise NocistationError(f"each epoch must be {self.samples} samples, all numbers")
        before, gains = self._filters
        length, step = gains.shape[1], self.columns.step
        pads = (0, 0), (before, length - before - self.samples)
        padded = np.pad(np.asarray(waves, np.float64), pads, "reflect", reflect_type="odd")
        # Without the line from end to end, the two ends meet where the FFT joins them.
        padded -= np.linspace(padded[:, 0], padded[:, -1], length, axis=1)
        spectra = np.fft.fft(np.roll(padded, -before - self.columns.start, axis=1))
        # To fold a spectrum is to keep every `step`th sample.
        folded = np.einsum(
            "nsk,fsk->nfk",
            spectra.reshape(len(waves), step, -1),
            gains.reshape(len(gains), step, -1),
        )
        return np.asarray(np.fft.ifft(folded)[..., : len(self.columns)] / step, np.complex128)

    def blocks(self, *groups: FloatArray) -> Iterator[tuple[slice, Coefficients]]:
        """The groups' trials end to end, a few at a time, so that memory is bounded."""
        size = max(_BLOCK_VALUES // self._filters[1].size * self.columns.step // 2, 1)
        done = 0
        for group in groups:
            for start in range(0, len(group), size):
                block = self.transform(group[start : start + size])
                yield slice(done, done + len(block)), block
                done += len(block)

    def baseline_of(self, energy: FloatArray) -> FloatArray:
        """The baseline's mean of (…, frequency, time), as (…, frequency, 1)."""
        weights = self.baseline / self.baseline.sum(axis=1, keepdims=True)
        level: FloatArray = np.einsum("...ft,ft->...f", energy, weights)[..., None]
        if not (level > 1e-18).all():
            raise NocistationError("the signal is flat in the baseline, so no energy can be scaled")
        return level

    @cached_property
    def baseline_values(self) -> FloatArray:
        """How many independent energies one trial's baseline is worth, as (frequency, 1).

        Satterthwaite's rule, for noise whose spectrum is flat within the wavelet's band.
        """
        overlap = np.abs(np.fft.ifft(self._filters[1] ** 2)[:, :: self.columns.step]) ** 2
        worth = []
        for row, count in zip(overlap, self.baseline.sum(axis=1), strict=True):
            lags = np.abs(np.arange(1 - count, count))
            worth.append(count**2 * row[0] / ((count - lags) @ row[lags]))
        return np.array(worth)[:, None]

    @cached_property
    def shares(self) -> FloatArray:
        """The part of an independent test that each tested point stands for.

        Their sum is Fabrizi's effective number: time over wavelet length, summed over frequencies.
        """
        step_ms = 1000 * self.columns.step / self.rate_hz
        return np.minimum(step_ms / self.morse.length_ms(self.hz), 1)[:, None] * self.tested

    @cached_property
    def _filters(self) -> tuple[int, FloatArray]:
        """The samples of padding in front, and each wavelet's spectrum."""
        from scipy.fft import next_fast_len

        step = self.columns.step
        before = math.ceil(self.morse.reach_ms(self.hz)[0] * self.rate_hz / 1000)
        length = step * next_fast_len(math.ceil((self.samples + 2 * before) / step))
        return before, 2 * self.morse.gain(
            np.fft.fftfreq(length, 1 / self.rate_hz) / self.hz[:, None]
        )


def plane_for(
    times_ms: FloatArray,
    band_hz: Span = (1, 70),
    baseline_ms: Span = (-1000, -500),
    window_ms: Span = (0, 2000),
    morse: Morse = Morse(),
    per_octave: int = 5,
) -> Plane:
    """For epochs sampled at `times_ms`, with tests in `window_ms`.

    Leaves out frequencies too high for the rate, and those so low that the epoch's ends spoil over
    half of the baseline or all of the window.
    """
    low, high = band_hz
    if not 0 < low <= high:
        raise NocistationError(f"frequencies: {low:g} to {high:g} Hz is no band above 0 Hz")
    if not times_ms[0] <= baseline_ms[0] < baseline_ms[1] <= min(window_ms[0], times_ms[-1]):
        raise NocistationError(
            f"baseline: {baseline_ms[0]:g} to {baseline_ms[1]:g} ms must be a span between the "
            f"epoch's start, {times_ms[0]:g} ms, and the window's, {window_ms[0]:g} ms"
        )
    rate_hz = float(1000 * (len(times_ms) - 1) / (times_ms[-1] - times_ms[0]))
    first, last = (int(np.abs(times_ms - at).argmin()) for at in (baseline_ms[0], window_ms[1]))
    step = max(round(_STEP_MS * rate_hz / 1000), math.ceil((last - first) / _MOST_TIMES), 1)
    columns = range(first, last + 1, step)
    times = times_ms[columns]
    hz = np.geomspace(low, high, round(per_octave * math.log2(high / low)) + 1)
    hz = hz[hz <= morse.highest_hz(rate_hz)]
    if not len(hz):
        raise NocistationError(
            f"frequencies: a recording at {rate_hz:g} Hz carries wavelets up to "
            f"{morse.highest_hz(rate_hz):.3g} Hz, and the band starts at {low:g} Hz"
        )
    reach = morse.reach_ms(hz)[:, None]
    valid = (times - reach >= times_ms[0]) & (times + reach <= times_ms[-1])
    in_baseline = np.arange(len(times)) <= np.abs(times - baseline_ms[1]).argmin()
    baseline, tested = valid & in_baseline, valid & ~in_baseline & (times >= window_ms[0])
    kept = (2 * baseline.sum(axis=1) >= in_baseline.sum()) & tested.any(axis=1)
    if not kept.any():
        raise NocistationError(
            f"the epoch, {times_ms[0]:g} to {times_ms[-1]:g} ms, leaves no wavelet room for both "
            "the baseline and the window; lengthen it, or move them away from its ends"
        )
    masks = valid[kept], baseline[kept], tested[kept]
    return Plane(morse, rate_hz, len(times_ms), columns, hz[kept], times, *masks)
