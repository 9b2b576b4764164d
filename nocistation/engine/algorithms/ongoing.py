"""Shaw 1999's measures of ongoing EEG, over pieces of one length. Signals are in µV.

Pieces arrive one at a time and only sums are kept, so a night's recording takes no more memory
than a minute's. What a flat channel cannot give is NaN.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Span

BANDS_HZ: dict[str, Span] = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "beta": (12, 30),
    "gamma": (30, 70),
    "spindle": (7, 14),
}
_FLAT_UV = 1e-6


@dataclass(frozen=True, eq=False)
class Ongoing:
    """By channel. Moments are of all the samples; kurtosis is the excess, 0 for a Gaussian."""

    pieces: int
    mean: FloatArray
    variance: FloatArray
    skewness: FloatArray
    kurtosis: FloatArray
    lempel_ziv: FloatArray
    hjorth: FloatArray
    hz: FloatArray
    density: FloatArray  # (channels, frequency) in µV²/Hz
    coherence: FloatArray  # (channels, channels, frequency), magnitude squared; NaN from one piece
    correlation: FloatArray  # (channels, channels): the mean of each piece's r
    correlation_sd: FloatArray

    def bins(self, band_hz: Span) -> NDArray[np.bool_]:
        """From the lower edge up to, and without, the upper one."""
        return (self.hz >= band_hz[0] - 1e-9) & (self.hz < band_hz[1] - 1e-9)

    def power(self, band_hz: Span) -> FloatArray:
        """In µV²."""
        return np.asarray(self.density[:, self.bins(band_hz)].sum(axis=1) * self.hz[1])

    def chance_coherence(self, alpha: float = 0.05) -> float:
        """What unrelated signals exceed with this probability, at one frequency."""
        return float(1 - alpha ** (1 / (self.pieces - 1))) if self.pieces > 1 else math.nan


class OngoingSums:
    """`add` each (channels, samples) piece, then take the `result`."""

    def __init__(self, channels: int, samples: int, rate_hz: float, highest_hz: float = 70) -> None:
        hz = np.fft.rfftfreq(samples, 1 / rate_hz) if samples >= 8 else np.zeros(1)
        self._hz = np.asarray(hz[hz <= highest_hz + 1e-9], np.float64)
        if len(self._hz) < 2:
            raise NocistationError(
                f"a piece of {samples} samples at {rate_hz:g} Hz is too short for a spectrum "
                f"up to {highest_hz:g} Hz"
            )
        self._hann = np.hanning(samples + 1)[:-1]
        self._scale = np.full(len(self._hz), 2 / (rate_hz * (self._hann**2).sum()))
        self._scale[2 * np.arange(len(self._hz)) % samples == 0] /= 2  # 0 Hz and Nyquist
        self._pieces = 0
        self._origin = np.zeros(channels)
        self._powers = np.zeros((4, channels))
        self._slopes = np.zeros((3, channels))
        self._words = np.zeros(channels)
        self._cross = np.zeros((channels, channels, len(self._hz)), complex)
        self._r = np.zeros((3, channels, channels))

    def add(self, piece: FloatArray) -> None:
        mean = piece.mean(axis=1)
        if not self._pieces:
            self._origin = mean  # powers about a point near the mean lose no digits to an offset
        self._pieces += 1
        near, centred = piece - self._origin[:, None], piece - mean[:, None]
        square = near * near
        self._powers += [each.mean(axis=1) for each in (near, square, square * near, square**2)]
        self._slopes += [(np.diff(centred, order) ** 2).mean(axis=1) for order in range(3)]
        self._words += [lempel_ziv(row) for row in piece]
        spectra = np.fft.rfft(centred * self._hann)[:, : len(self._hz)]
        self._cross += spectra[:, None] * spectra.conj()
        alive = centred.std(axis=1) > _FLAT_UV
        unit = np.zeros_like(centred)
        unit[alive] = centred[alive] / np.linalg.norm(centred[alive], axis=1, keepdims=True)
        r = unit @ unit.T
        self._r += [np.outer(alive, alive), r, r**2]

    def result(self) -> Ongoing:
        if not self._pieces:
            raise NocistationError("there is no whole piece of signal to measure")
        m1, m2, m3, m4 = self._powers / self._pieces
        variance = np.maximum(m2 - m1**2, 0)
        alive = np.where(self._slopes[0] / self._pieces > _FLAT_UV**2, 1, np.nan)
        power = np.einsum("ccf->cf", self._cross).real
        counts, r, squares = self._r
        with np.errstate(divide="ignore", invalid="ignore"):
            coherence = np.abs(self._cross) ** 2 / (power[:, None] * power)
            coherence *= np.outer(alive, alive)[..., None] if self._pieces > 1 else np.nan
            spread = np.maximum(squares - r**2 / counts, 0) / np.where(
                counts > 1, counts - 1, np.nan
            )
            return Ongoing(
                self._pieces,
                self._origin + m1,
                variance,
                alive * (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5,
                alive * (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3,
                alive * self._words / self._pieces,
                alive * np.sqrt(self._slopes[2] * self._slopes[0]) / self._slopes[1],
                self._hz,
                power * self._scale / self._pieces,
                coherence,
                r / counts,
                np.sqrt(spread),
            )


def lempel_ziv(wave: FloatArray) -> float:
    """Lempel and Ziv's 1976 count of new words in the wave split at its median, over n / log₂ n.

    Near 1 for white noise and near 0 for a rhythm. It depends on the rate, the band and n.
    """
    text = (wave > np.median(wave)).tobytes()
    words = start = 0
    while start < len(text):
        stop, found = start + 1, 0
        while stop < len(text) and (found := text.find(text[start:stop], found, stop - 1)) >= 0:
            stop += 1
        words, start = words + 1, stop
    return words * math.log2(len(text)) / len(text)


def phase_portrait(wave: FloatArray) -> tuple[FloatArray, FloatArray, int]:
    """The wave, itself a delay later, and that delay in samples.

    The delay is where the autocorrelation first reaches zero, so a sine draws a circle.
    """
    centred = wave - wave.mean()
    lagged = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(wave))) ** 2)[: len(wave) // 2 + 1]
    crossed = np.flatnonzero(lagged <= 0)
    delay = int(crossed[0]) if len(crossed) else len(lagged) - 1
    delay = max(delay - int(abs(lagged[delay - 1]) < abs(lagged[delay])), 1)
    return wave[:-delay], wave[delay:], delay
