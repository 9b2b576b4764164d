"""What a second-order Butterworth low-pass does to an average (Arendt-Nielsen 1990), in µV."""

import math

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.preprocessing.butterworth import band_pass


def one_pass(wave: FloatArray, cutoff_hz: float, rate_hz: float) -> FloatArray:
    """The paper's filter, 3 dB down at the cut-off; moved back by its delay of √2/(2π·cut-off),
    so that the peaks stay in their windows."""
    from scipy.signal import butter, sosfilt

    delay = round(rate_hz * math.sqrt(2) / (2 * math.pi * cutoff_hz))
    sections = butter(2, cutoff_hz, fs=rate_hz, output="sos")
    filtered = sosfilt(sections, np.pad(wave - wave[0], (0, delay), mode="edge"))
    return np.asarray(filtered[delay:] + wave[0])


def zero_phase(wave: FloatArray, cutoff_hz: float, rate_hz: float) -> FloatArray:
    """A recipe's filter: forwards and backwards, and so 6 dB down at the cut-off."""
    return band_pass(wave[np.newaxis], (0, cutoff_hz), rate_hz, slice(0, len(wave))).ravel()
