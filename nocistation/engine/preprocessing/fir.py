"""Zero-phase FIR filters (Shaw et al. 1999): Hamming-windowed sincs, centred on the sample.

Each cut-off, in Hz, is where the amplitude is halved. The tests hold it to `firwin` and to MNE.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.preprocessing.butterworth import fast_length
from nocistation.model.recipe import Span

_HAMMING_WIDTH = 3.3  # the transition band in Hz, times the kernel's length in seconds


def transition_hz(cutoff_hz: float, rate_hz: float) -> float:
    """A quarter of the cut-off and at least 2 Hz, where there is room for that."""
    return min(max(cutoff_hz / 4, 2), cutoff_hz, rate_hz - 2 * cutoff_hz)


def margin_samples(band_hz: Span, rate_hz: float) -> int:
    return max((_reach(cutoff, rate_hz) for cutoff in band_hz if cutoff), default=0)


def kernel(band_hz: Span, rate_hz: float) -> NDArray[np.float64]:
    """The low-pass at the upper cut-off, less the one at the lower."""
    low, high = band_hz
    margin = margin_samples(band_hz, rate_hz)
    passed = _low_pass(high, rate_hz, margin) if high else np.pad([1.0], margin)
    return passed - _low_pass(low, rate_hz, margin) if low else passed


def band_pass(
    data: NDArray[np.floating], band_hz: Span, rate_hz: float, keep: slice
) -> NDArray[np.float64]:
    """`data[:, keep]`, filtered. Where it ends too soon, it is continued by point reflection."""
    margin = margin_samples(band_hz, rate_hz)
    signal = data.astype(np.float64)
    if not margin:
        return signal[:, keep]
    before, after = max(margin - keep.start, 0), max(keep.stop + margin - data.shape[1], 0)
    signal = np.pad(signal, ((0, 0), (before, after)), mode="reflect", reflect_type="odd")
    length = fast_length(signal.shape[1])
    spectrum = np.fft.rfft(signal, length) * np.fft.rfft(kernel(band_hz, rate_hz), length)
    delay = before + margin
    return np.fft.irfft(spectrum, length)[:, keep.start + delay : keep.stop + delay]


def _reach(cutoff_hz: float, rate_hz: float) -> int:
    return math.ceil(_HAMMING_WIDTH * rate_hz / transition_hz(cutoff_hz, rate_hz) / 2)


def _low_pass(cutoff_hz: float, rate_hz: float, margin: int) -> NDArray[np.float64]:
    reach = _reach(cutoff_hz, rate_hz)
    taps = np.sinc(2 * cutoff_hz / rate_hz * np.arange(-reach, reach + 1))
    taps *= np.hamming(len(taps))
    return np.pad(taps / taps.sum(), margin - reach)
