"""How each electrode is doing, judged on the last few seconds of raw signal."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.preprocessing.butterworth import band_pass
from nocistation.model.events import ChannelView, Traces
from nocistation.model.signal import Montage

FLAT_BELOW_UV = 0.5
NOISY_ABOVE_UV = 40
MAINS_ABOVE_UV = 15
MAINS_HZ = (50, 60)
TRACE_STRETCHES = 160
_ENOUGH_HZ = 500


def line_amplitude_uv(
    signal: NDArray[np.floating], rate_hz: float, near_hz: Sequence[float], padding: int = 8
) -> NDArray[np.float64]:
    """For each channel, the peak amplitude of the strongest sine within 1 Hz of any of these.

    A sine between two bins reads up to 4 % low with the FFT padded twofold; eightfold, 0.3 %.
    """
    window = np.hanning(signal.shape[1])
    length = padding * len(window)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    near = np.any([np.abs(hz - centre) <= 1 for centre in near_hz], axis=0)
    centred = signal - signal.mean(axis=1, keepdims=True)
    peaks = [np.abs(np.fft.rfft(row * window, length)[near]).max(initial=0) for row in centred]
    return np.asarray(np.array(peaks) * 2 / window.sum(), dtype=np.float64)


def channel_states(data: NDArray[np.float32], montage: Montage) -> Traces:
    """`data` is (channels, time) in µV.

    Noise is the SD above 1 Hz estimated from the median absolute value, so a blink is not noise.
    Mains is the amplitude of the strongest line within 1 Hz of 50 or 60 Hz.
    """
    stride = max(int(montage.rate_hz / _ENOUGH_HZ), 1)  # what it aliases is still noise
    data = data[:, ::stride]
    samples, rate_hz = data.shape[1], montage.rate_hz / stride
    signal = band_pass(np.nan_to_num(data, posinf=0, neginf=0), (1, 0), rate_hz, slice(0, samples))
    noise_uv = np.median(np.abs(signal), axis=1) / 0.6745
    mains_uv = line_amplitude_uv(signal, rate_hz, MAINS_HZ, padding=2)
    # The lowest and highest of each stretch: plain thinning would make mains look like alpha.
    starts = np.arange(TRACE_STRETCHES) * samples // TRACE_STRETCHES
    envelope = [extreme.reduceat(signal, starts, axis=1) for extreme in (np.minimum, np.maximum)]
    shown = np.stack(envelope, axis=2).reshape(len(signal), -1).round(1)
    views = []
    for row, channel in enumerate(montage.channels):
        if channel.unit != "µV":
            continue
        flat, mains = noise_uv[row] < FLAT_BELOW_UV, mains_uv[row] > MAINS_ABOVE_UV
        noisy = noise_uv[row] > max(NOISY_ABOVE_UV * montage.loudness, 2 * mains_uv[row])
        views.append(
            ChannelView(
                channel.name,
                "flat" if flat else "noisy" if noisy else "mains" if mains else "ok",
                tuple(shown[row].tolist()),
            )
        )
    return Traces(samples / rate_hz, tuple(views))
