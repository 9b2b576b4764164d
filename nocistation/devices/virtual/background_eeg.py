"""Ongoing EEG and artefacts, in frames. Sine windows, half overlapped, keep the variance even."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.virtual.evoked import Patch, Signal
from nocistation.devices.virtual.person import Person
from nocistation.devices.virtual.rat import TAIL_AREA

HOP_S = 4

Samples = NDArray[Any]  # in single precision on many channels

_USUAL = (8, 500)  # channels and Hz
_RAT_SCALE = 4  # screws in the skull see more than a cap does
_COMMON = 0.66  # of a rat's variance is at the reference screw: Shaw 1999 found r = 0.72
_RAT_PER_MIN = {"movement": 0.8, "spindle": 1.2, "chewing": 0.5}


class Ongoing:
    """`sensor_uv` is each electrode's own white noise."""

    def __init__(self, person: Person, places: Signal, rate_hz: float, sensor_uv: Signal) -> None:
        self._person, self._places = person, places
        self.hop = round(HOP_S * rate_hz)
        self._length = length = 2 * self.hop
        self._hz = hz = np.fft.rfftfreq(length, 1 / rate_hz)
        self._times_s = np.arange(length) / rate_hz
        self._pink = (hz >= 0.25) / np.sqrt(np.maximum(hz, 0.25) * (1 + (hz / 35) ** 2))
        self._alpha = np.exp(-0.5 * ((hz - 10) / 0.6) ** 2)
        self._muscle = np.minimum(hz / 30, 1) ** 2 / (1 + (hz / 60) ** 2)
        self._quick = len(places) > _USUAL[0] or rate_hz < _USUAL[1]  # a rig fitted to hours
        kind: type[np.floating] = np.float32 if self._quick else np.float64
        self._kind = kind
        self._sensor_uv = sensor_uv.astype(kind)
        self._window = np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(kind)
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        self._scalp = _mixing(np.exp(-apart / 3)).astype(kind)
        self._skull = _mixing(_COMMON + (1 - _COMMON) * np.exp(-apart / 0.75)).astype(kind)
        self._maps: dict[Patch, Signal] = {}

    def around(self, patch: Patch) -> Signal:
        """(channels, 1), and 1 at the centre."""
        if patch not in self._maps:
            distance = np.linalg.norm(self._places - (patch.x, patch.y), axis=1)
            self._maps[patch] = np.exp(-0.5 * (distance / patch.spread) ** 2)[:, None]
        return self._maps[patch]

    def band(self, frame: Samples, band_hz: tuple[float, float]) -> Samples:
        within = (band_hz[0] <= self._hz) & (self._hz < band_hz[1])
        return np.fft.irfft(np.fft.rfft(frame) * within, self._length)

    def human(self, rng: np.random.Generator) -> Samples:
        person, noise = self._person, self._noise(rng)
        frame: Samples = person.background_uv * self._scalp @ noise(self._pink, len(self._places))
        alpha_uv = person.alpha_uv * self.around(Patch(0, -3, 2.6))
        frame += alpha_uv.astype(self._kind) * noise(self._alpha, 1)
        self._finish(frame, rng)
        for _ in range(rng.poisson(person.blinks_per_min * HOP_S / 60)):
            blink = self._bump(rng.uniform(2, 6), 0.07)
            frame += rng.uniform(220, 340) * self.around(Patch(0, 5.5, 2.2)) * blink
        for _ in range(rng.poisson(person.muscle_per_min * HOP_S / 60)):
            burst = self._bump(rng.uniform(2, 6), rng.uniform(0.15, 0.4))
            fibres = noise(self._muscle, len(self._places))
            temples = self.around(Patch(-4, 0, 1.8)) + self.around(Patch(4, 0, 1.8))
            frame += rng.uniform(40, 130) * temples * burst * fibres
        return frame

    def rat(self, rng: np.random.Generator, still: bool) -> Samples:
        """A rat that is kept `still` neither moves nor chews."""
        channels, noise = len(self._places), self._noise(rng)
        size_uv = _RAT_SCALE * self._person.background_uv
        frame: Samples = size_uv * self._skull @ noise(self._pink, channels)
        self._finish(frame, rng)
        for what, per_min in _RAT_PER_MIN.items():
            for _ in range(rng.poisson(per_min * HOP_S / 60)):
                at_s = rng.uniform(2.5, 5.5)
                if what == "spindle":
                    spindle = np.sin(2 * np.pi * rng.uniform(8, 13) * self._times_s)
                    over = self.around(Patch(*TAIL_AREA, 3))
                    frame += rng.uniform(130, 220) * over * spindle * self._bump(at_s, 0.55)
                elif what == "movement" and not still:
                    sway_uv = rng.choice((-1, 1)) * rng.uniform(600, 1500, (channels, 1))
                    frame += sway_uv * self._bump(at_s, rng.uniform(0.1, 0.4))
                elif not still:
                    bites = np.sin(np.pi * 5 * self._times_s) ** 4 * self._bump(at_s, 0.6)
                    frame += rng.uniform(120, 240) * bites * noise(self._hz > 45, channels)
        return frame

    def _finish(self, frame: Samples, rng: np.random.Generator) -> None:
        white = _uniform(rng, frame.shape) if self._quick else rng.standard_normal(frame.shape)
        frame += self._sensor_uv * white
        frame *= self._window

    def _bump(self, at_s: float, width_s: float) -> Signal:
        return np.asarray(np.exp(-0.5 * ((self._times_s - at_s) / width_s) ** 2))

    def _noise(self, rng: np.random.Generator) -> Callable[[Samples, int], Samples]:
        """Gives rows of unit variance, from an amplitude spectrum."""
        return partial(_quick_noise if self._quick else _noise, rng, self._length)


def _mixing(correlations: Signal) -> Signal:
    return np.asarray(np.linalg.cholesky(correlations + 1e-6 * np.eye(len(correlations))))


def _noise(rng: np.random.Generator, length: int, shape: Samples, rows: int) -> Samples:
    white = np.fft.rfft(rng.standard_normal((rows, length)))
    return np.asarray(np.fft.irfft(white * shape, length) / math.sqrt(np.mean(shape**2)))


def _quick_noise(rng: np.random.Generator, length: int, shape: Samples, rows: int) -> Samples:
    """For hours on many channels. The sum over frequencies makes uniform draws near Gaussian."""
    spectrum = _uniform(rng, (rows, 2 * len(shape))).view(np.complex64)
    spectrum *= (shape * math.sqrt(length / 2 / np.mean(shape**2))).astype(np.float32)
    return np.fft.irfft(spectrum, length)


def _uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Of mean 0 and variance 1."""
    values = rng.random(shape, np.float32)
    values -= 0.5
    values *= math.sqrt(12)
    return values
