"""Zero-phase Butterworth filtering of a stretch of signal.

A second-order Butterworth run forwards and backwards multiplies the spectrum by its squared gain,
so the amplitude is halved at each cut-off. That is done here in one FFT, which spares every command
the second that `scipy.signal` takes to import. The tests hold it to `sosfiltfilt` and to MNE.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nocistation.model.recipe import Span

_RINGING_LEFT = 1e-5


def margin_samples(band_hz: Span, rate_hz: float) -> int:
    """How far the filter reaches to each side: until its slowest pole has died away."""
    low, high = (math.tan(math.pi * cutoff / rate_hz) for cutoff in band_hz)
    if not low and not high:
        return 0
    prototype = complex(-1, 1) / math.sqrt(2)
    if low and high:
        poles = np.roots([1, -prototype * (high - low), low * high])
    else:
        poles = np.array([prototype * (low or high)])
    slowest = np.abs((1 + poles) / (1 - poles)).max()
    return math.ceil(math.log(_RINGING_LEFT) / math.log(slowest))


def band_pass(
    data: NDArray[np.floating], band_hz: Span, rate_hz: float, keep: slice
) -> NDArray[np.float64]:
    """`data[:, keep]`, filtered, in the unit it came in.

    Where `data` ends less than a margin from `keep`, it is continued by point reflection.
    """
    margin = margin_samples(band_hz, rate_hz)
    signal = data.astype(np.float64)
    if not margin:
        return signal[:, keep]
    before, after = max(margin - keep.start, 0), max(keep.stop + margin - data.shape[1], 0)
    signal = np.pad(signal, ((0, 0), (before, after)), mode="reflect", reflect_type="odd")
    # Without the line from end to end, the two ends meet at zero where the FFT joins them.
    line = np.linspace(signal[:, 0], signal[:, -1], signal.shape[1], axis=1)
    length = fast_length(signal.shape[1])
    gain = _squared_gain(np.fft.rfftfreq(length), band_hz, rate_hz)
    filtered = np.fft.irfft(np.fft.rfft(signal - line, length) * gain, length)
    kept = slice(keep.start + before, keep.stop + before)
    result: NDArray[np.float64] = filtered[:, kept] + gain[0] * line[:, kept]
    return result


def _squared_gain(
    cycles_per_sample: NDArray[np.floating], band_hz: Span, rate_hz: float
) -> NDArray[np.float64]:
    low, high = (math.tan(math.pi * cutoff / rate_hz) for cutoff in band_hz)
    warped = np.tan(np.pi * cycles_per_sample)
    if low and high:
        passed, stopped = warped * (high - low), warped**2 - low * high
    elif low:
        passed, stopped = warped, np.full_like(warped, low)
    else:
        passed, stopped = np.full_like(warped, high), warped
    return np.asarray(passed**4 / (passed**4 + stopped**4), dtype=np.float64)


def fast_length(length: int) -> int:
    return min(odd << (math.ceil(length / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))
