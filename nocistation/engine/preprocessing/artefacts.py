"""Scores by which an epoch is rejected. Each takes (channels, time) in µV, not yet filtered.

Both papers name the artefacts and give no limits; Shaw et al. give no formulas either.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.arrays import FloatArray
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.recipe import Span

SLOW_HZ = (0, 2)
MUSCLE_HZ = (15, 30)
SPINDLE_HZ = (7, 14)
EEG_HZ = (1, 30)
CHEWING_HZ = (65, np.inf)  # clear of the mains, at 50 or 60 Hz


def band_power(data: FloatArray, rate_hz: float, band_hz: Span) -> NDArray[np.float64]:
    """Each channel's variance within a band, ends included, in µV²: its periodogram, summed."""
    samples = data.shape[1]
    power = np.abs(np.fft.rfft(data)) ** 2 / samples**2
    power[:, 0] = 0
    power[:, 1 : (samples + 1) // 2] *= 2
    frequencies = np.arange(power.shape[1]) * rate_hz / samples
    within = (band_hz[0] <= frequencies) & (frequencies <= band_hz[1])
    return np.asarray(power[:, within].sum(axis=1))


def muscle_ratio(data: FloatArray, rate_hz: float) -> float:
    """Power at 15–30 Hz over power at 0–2 Hz (Arendt-Nielsen 1990), all channels pooled."""
    return _ratio(data, rate_hz, MUSCLE_HZ, SLOW_HZ)


def spindle_share(data: FloatArray, rate_hz: float) -> float:
    """The share of the 1–30 Hz power that lies at 7–14 Hz (Shaw et al. 1999), channels pooled."""
    return _ratio(data, rate_hz, SPINDLE_HZ, EEG_HZ)


def drift_uv(data: FloatArray, rate_hz: float) -> NDArray[np.float64]:
    """How far each channel's least-squares line rises or falls, from first sample to last."""
    ramp = np.linspace(-0.5, 0.5, data.shape[1])
    return np.asarray(np.abs(data @ ramp) / (ramp @ ramp))


def chewing_uv(data: FloatArray, rate_hz: float) -> NDArray[np.float64]:
    """Each channel's RMS above 65 Hz, less its line from end to end, which would leak."""
    level = data - np.linspace(data[:, 0], data[:, -1], data.shape[1], axis=1)
    return np.sqrt(band_power(level, rate_hz, CHEWING_HZ))


@dataclass(frozen=True)
class Rule:
    """The recipe's `reject_KEY` limits its score: one for each channel, or one for all."""

    key: str
    cause: str
    score: Callable[[FloatArray, float], FloatArray | float]
    rejection: Rejected
    least_rate_hz: float = 0
    least_epoch_ms: float = 0

    def fits(self, rate_hz: float, epoch_ms: float) -> bool:
        return rate_hz >= self.least_rate_hz and epoch_ms >= self.least_epoch_ms


RULES = (
    Rule("drift_uv", "drift", drift_uv, Rejected.DRIFT),
    Rule("chewing_uv", "chewing", chewing_uv, Rejected.CHEWING, 200, 50),
    Rule("spindles", "spindle", spindle_share, Rejected.SPINDLE, 60, 500),
    Rule("muscle", "muscle", muscle_ratio, Rejected.MUSCLE, 60, 500),
)


def _ratio(data: FloatArray, rate_hz: float, above_hz: Span, below_hz: Span) -> float:
    above, below = (band_power(data, rate_hz, band).sum() for band in (above_hz, below_hz))
    return float(above / max(below, 1e-12))
