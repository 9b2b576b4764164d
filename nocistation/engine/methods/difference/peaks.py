"""Scoring a difference wave: by rule, unless the operator has confirmed or moved the peak."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nocistation.engine.algorithms.local_maxima import largest_peak
from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import standard_name
from nocistation.engine.methods._common.maps import left_out
from nocistation.engine.methods.difference.options import Options, Wave
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Span

_OVER_THE_EYES = ("fp1", "fpz", "fp2")


@dataclass(frozen=True)
class Score:
    """`name`, with the wave's, is what the operator's decision about it goes by.

    A peak that is too small to be clear keeps its place here, so that it can be confirmed.
    """

    name: str
    status: Literal["found", "confirmed", "moved", "no clear peak"]
    channel: str | None = None
    latency_ms: float | None = None
    amplitude_uv: float | None = None

    @property
    def clear(self) -> bool:
        return self.status != "no clear peak"

    def measures(self, suffix: str = "") -> dict[str, float | None]:
        both = {"latency_ms": self.latency_ms, "amplitude_uv": self.amplitude_uv}
        return {key + suffix: value if self.clear else None for key, value in both.items()}


@dataclass(frozen=True, eq=False)
class Difference:
    """One wave under one filter, as (channels, time). `epochs` is there for its time axis."""

    wave: Wave
    data: FloatArray
    epochs: Epochs
    trials: tuple[int, int]

    def column(self, latency_ms: float) -> FloatArray:
        return self.data[:, np.abs(self.epochs.times_ms - latency_ms).argmin()]


class Scorer:
    def __init__(self, material: SessionData, options: Options) -> None:
        self._options, self._names = options, material.montage.names
        self._marks = material.reader.decisions.peaks
        self._unused = left_out(material, options.without)
        self._anywhere = material.channels(options.channels)
        if self._unused.issuperset(self._anywhere):
            raise NocistationError("channels: there is no good channel to look for a peak on")

    def score(self, of: Difference, name: str, window_ms: Span, only: str | None = None) -> Score:
        times, wave = of.epochs.times_ms, of.wave
        window = of.epochs.window(window_ms, f"{wave.label}, window")
        upright = of.data * (1 if (wave.polarity or self._options.polarity) == "positive" else -1)
        allowed = np.zeros(upright.shape, dtype=bool)
        for each in {*([only] if only else self._anywhere)} - self._unused:
            early = standard_name(each) in _OVER_THE_EYES
            allowed[self._names.index(each)] = times >= self._options.eyes_until if early else 1
        mark = self._marks.get((wave.label, name)) if allowed.any() else None
        status: Literal["found", "confirmed", "moved", "no clear peak"]
        if mark and mark.latency_ms is not None and times[0] <= mark.latency_ms <= times[-1]:
            sample = int(np.abs(times - mark.latency_ms).argmin())
            row = int(np.where(allowed[:, sample], upright[:, sample], -np.inf).argmax())
            if (channel := only or mark.channel) and channel not in self._unused:
                row = self._names.index(channel)
            status = "moved" if mark.moved else "confirmed"
        elif place := largest_peak(upright, window, allowed):
            row, sample = place
            status = "found" if upright[place] >= self._options.clear else "no clear peak"
        else:
            return Score(name, "no clear peak")
        amplitude = float(of.data[row, sample])
        return Score(name, status, self._names[row], float(times[sample]), amplitude)
