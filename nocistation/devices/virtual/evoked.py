"""What a stimulus adds to the EEG. Times are from its onset, and places are on the flat plan."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]

_WIDTHS = 9  # beyond which a Gaussian is lost in rounding
_FADE_S = 0.1


@dataclass(frozen=True)
class Patch:
    """A Gaussian map: its centre, right and forward from Cz, and its SD, in 10-10 steps."""

    x: float = 0
    y: float = 0
    spread: float = 2.1


@dataclass(frozen=True)
class Wave:
    """One Gaussian deflection."""

    latency_s: float
    amplitude_uv: float
    width_s: float
    over: Patch = Patch()

    @property
    def span_s(self) -> tuple[float, float]:
        reach_s = _WIDTHS * self.width_s
        return max(self.latency_s - reach_s, 0), self.latency_s + reach_s

    def at(self, since_s: Signal) -> Signal:
        shape = np.exp(-0.5 * ((since_s - self.latency_s) / self.width_s) ** 2)
        return np.asarray(self.amplitude_uv * shape * (since_s > 0))


@dataclass(frozen=True)
class Rhythm:
    """A sine wave that follows a train, with a trough at `latency_s` after each pulse."""

    latency_s: float
    amplitude_uv: float
    hz: float
    length_s: float
    over: Patch = Patch()

    @property
    def span_s(self) -> tuple[float, float]:
        start_s = max(self.latency_s - 0.75 / self.hz, 0)
        return start_s, start_s + self.length_s

    def at(self, since_s: Signal) -> Signal:
        shape = -np.cos(2 * math.pi * self.hz * (since_s - self.latency_s))
        return np.asarray(self.amplitude_uv * shape * _within(since_s, self.span_s, _FADE_S / 5))


@dataclass(frozen=True)
class Induced:
    """A gain on one band of the ongoing EEG, which is why it is not locked in phase."""

    span_s: tuple[float, float]
    band_hz: tuple[float, float]
    gain: float
    over: Patch = Patch(spread=3)

    def at(self, since_s: Signal) -> Signal:
        """The share of that band that is added."""
        return (self.gain - 1) * _within(since_s, self.span_s, _FADE_S)


Part = Wave | Rhythm | Induced


@dataclass(frozen=True)
class Evoked:
    onset_s: float
    waves: tuple[Part, ...]

    @cached_property
    def ends_s(self) -> float:
        return self.onset_s + max((wave.span_s[1] for wave in self.waves), default=0)


def _within(since_s: Signal, span_s: tuple[float, float], fade_s: float) -> Signal:
    inside_s = np.minimum(since_s - span_s[0], span_s[1] - since_s)
    return np.asarray(np.clip(inside_s / fade_s, 0, 1))
