"""Zero-phase Butterworth filtering of a stretch of signal.

A second-order Butterworth run forwards and backwards multiplies the spectrum by its squared gain,
so the amplitude is halved at each cut-off. That is done here by FFT, which spares every command the
second that `scipy.signal` takes to import. The tests hold it to `sosfiltfilt` and to MNE.

Only the samples that are kept go through the FFT, and not their margins, which are often several
times as long. The impulse response is a sum of decaying exponentials, one for each pole. So all
that the margins add to those samples, and all that the FFT wrongly wraps round from their other
end, is a few exponentials too, whose sizes one matrix product gives.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nocistation.model.recipe import Span

_RINGING_LEFT = 1e-5


@lru_cache(maxsize=64)
def margin_samples(band_hz: Span, rate_hz: float) -> int:
    """How far the filter reaches to each side: until its slowest pole has died away."""
    if not any(band_hz):
        return 0
    slowest = np.abs(_exponentials(band_hz, rate_hz)[0]).max()
    return math.ceil(math.log(_RINGING_LEFT) / math.log(slowest))


def band_pass(
    data: NDArray[np.floating], band_hz: Span, rate_hz: float, keep: slice
) -> NDArray[np.float64]:
    """`data[:, keep]`, filtered, in the unit it came in.

    Where `data` ends less than a margin from `keep`, it is continued by point reflection.
    """
    margin, length = margin_samples(band_hz, rate_hz), keep.stop - keep.start
    if not margin or not length:
        return data[:, keep].astype(np.float64)
    before, after = max(margin - keep.start, 0), max(keep.stop + margin - data.shape[1], 0)
    # Without its offset, a flat signal comes out flat to the last bit.
    offset = data[:, keep.start, None].astype(np.float64)
    signal = data - offset
    if before or after:
        signal = np.pad(signal, ((0, 0), (before, after)), mode="reflect", reflect_type="odd")
    signal = signal[:, keep.start + before - margin : keep.stop + before + margin]
    plan = _plan(band_hz, rate_hz, length)
    spectrum = np.fft.rfft(signal[:, margin : margin + length], plan.period)
    spectrum *= plan.gain
    filtered: NDArray[np.float64] = (signal @ plan.weights) @ plan.decays
    filtered += np.fft.irfft(spectrum, plan.period)[:, :length]
    filtered += plan.gain[0] * offset
    return filtered


def fast_length(length: int) -> int:
    return min(odd << (math.ceil(length / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


@dataclass(frozen=True)
class _Plan:
    period: int  # of the FFT
    gain: NDArray[np.float64]
    weights: NDArray[np.float64]  # (samples with margins, exponentials)
    decays: NDArray[np.float64]  # (exponentials, kept samples)


@lru_cache(maxsize=4)
def _plan(band_hz: Span, rate_hz: float, length: int) -> _Plan:
    margin, period = margin_samples(band_hz, rate_hz), fast_length(length)
    poles, sizes = _exponentials(band_hz, rate_hz)
    powers = poles ** np.arange(max(margin, period))[:, None]
    # What reaches the first kept sample from the left; by symmetry, the last from the right.
    left = np.zeros((length + 2 * margin, len(poles)), complex)
    left[:margin] = powers[margin - 1 :: -1]
    left[0] += poles**margin / (1 - poles)  # as if the first value had always been there
    left[margin : margin + length] = -powers[period - 1 :: -1][:length] / (1 - poles**period)
    decay = (2 * sizes * powers[:length]).T  # twice: each pole stands for a conjugate pair
    weights, decays = np.hstack([left.real, left.imag]), np.vstack([decay.real, -decay.imag])
    return _Plan(
        period,
        _squared_gain(np.fft.rfftfreq(period), band_hz, rate_hz),
        np.hstack([weights, weights[::-1]]),
        np.vstack([decays, decays[:, ::-1]]),
    )


def _warped(band_hz: Span, rate_hz: float) -> tuple[float, ...]:
    return tuple(math.tan(math.pi * cutoff / rate_hz) for cutoff in band_hz)


def _exponentials(
    band_hz: Span, rate_hz: float
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """One of each conjugate pair: n samples away, the response sums size × pole ** (n − 1)."""
    low, high = _warped(band_hz, rate_hz)
    prototype = complex(-1, 1) / math.sqrt(2)
    if low and high:
        analogue = np.roots([1, -prototype * (high - low), low * high]).astype(np.complex128)
        numerator = (analogue * (high - low)) ** 2
    else:
        analogue = np.array([prototype * (low or high)])
        numerator = analogue**2 if low else np.array([high**2])
    every = np.concatenate([analogue, analogue.conj()])
    apart = analogue[:, None] - every + np.eye(len(analogue), len(every))
    residues = numerator**2 / apart.prod(axis=1) / (analogue[:, None] + every).prod(axis=1)
    return (1 + analogue) / (1 - analogue), residues * 2 / (1 - analogue) ** 2


def _squared_gain(
    cycles_per_sample: NDArray[np.floating], band_hz: Span, rate_hz: float
) -> NDArray[np.float64]:
    low, high = _warped(band_hz, rate_hz)
    warped = np.tan(np.pi * cycles_per_sample)
    if low and high:
        passed, stopped = warped * (high - low), warped**2 - low * high
    elif low:
        passed, stopped = warped, np.full_like(warped, low)
    else:
        passed, stopped = np.full_like(warped, high), warped
    return np.asarray(passed**4 / (passed**4 + stopped**4), dtype=np.float64)
