"""The EEG of a simulated participant. The head is a flat plan: enough to train on, no more."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.virtual.participant import Evoked
from nocistation.devices.virtual.person import Person

Fault = Literal["flat", "noisy", "mains"]
Signal = NDArray[np.float64]

_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
_HOP_S = 4
_RESPONSE_S = 3


_SYNONYMS = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "A1": "T11", "A2": "T12"}
_MM_A_STEP = 3


def position(
    name: str, skull_mm: Mapping[str, tuple[float, float]] | None = None
) -> tuple[float, float]:
    """Right and forward from Cz, in steps of the 10-10 system."""
    if skull_mm and name in skull_mm:
        return skull_mm[name][0] / _MM_A_STEP, skull_mm[name][1] / _MM_A_STEP
    if "EOG" in name.upper():
        return (2 if name.upper()[0] == "H" else 0), 5.5
    found = re.fullmatch(r"([A-Z]+?)(Z|\d\d?)", _SYNONYMS.get(name.upper(), name.upper()))
    if found is None or found[1] not in _ROWS:
        raise ValueError(f"'{name}' is neither EOG nor an electrode of the 10-10 system")
    number = 0 if found[2] == "Z" else int(found[2])
    return (number + 1) // 2 * (-1 if number % 2 else 1), _ROWS[found[1]]


class Scalp:
    """Any stretch comes out the same, however the reads are cut: it is a sum of seeded frames."""

    def __init__(
        self,
        person: Person,
        seed: Sequence[int],
        names: Sequence[str],
        rate_hz: float,
        faults: Mapping[str, Fault],
        skull_mm: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self._person, self._seed, self._rate_hz = person, seed, rate_hz
        self._places = np.array([position(name, skull_mm) for name in names])
        self._faults = np.array([faults.get(name, "") for name in names])[:, None]
        self._hop = round(_HOP_S * rate_hz)
        self._frames: dict[int, Signal] = {}
        near = np.exp(-np.linalg.norm(self._places[:, None] - self._places, axis=2) / 3)
        self._mixing = np.linalg.cholesky(near + 1e-6 * np.eye(len(names)))

    def read(self, start: int, stop: int, zero_s: float, evoked: Iterable[Evoked]) -> Signal:
        """Samples `start` to `stop` in µV. Sample 0 was at `zero_s` on the stimuli's clock."""
        data = np.zeros((len(self._places), stop - start))
        needed = range(start // self._hop, (stop - 1) // self._hop + 2)
        self._frames = {i: self._frames[i] if i in self._frames else self._frame(i) for i in needed}
        for index, frame in self._frames.items():
            begins = (index - 1) * self._hop
            low, high = max(start, begins), min(stop, begins + 2 * self._hop)
            data[:, low - start : high - start] += frame[:, low - begins : high - begins]
        times_s = np.arange(start, stop) / self._rate_hz
        mains_uv = np.where(self._faults == "mains", 45, self._person.mains_uv)
        data += mains_uv * np.sin(2 * np.pi * self._person.mains_hz * times_s)
        for response in evoked:
            if -_RESPONSE_S < response.onset_s - zero_s - times_s[0] < times_s[-1] - times_s[0]:
                since_s = times_s + zero_s - response.onset_s
                for wave in response.waves:
                    shape = np.exp(-0.5 * ((since_s - wave.latency_s) / wave.width_s) ** 2)
                    spread = self._around(position(wave.electrode), 2.1)
                    data += wave.amplitude_uv * spread * shape * (since_s > 0)
        return np.where(self._faults == "flat", 0.0, data)

    def _around(self, centre: tuple[float, float], width: float) -> Signal:
        distance = np.linalg.norm(self._places - centre, axis=1)
        return np.asarray(np.exp(-0.5 * (distance / width) ** 2)[:, None], dtype=np.float64)

    def _frame(self, index: int) -> Signal:
        """Two hops long. Sine windows that overlap by half keep the variance even."""
        person, channels, length = self._person, len(self._places), 2 * self._hop
        rng = np.random.default_rng([*self._seed, index])
        hz = np.fft.rfftfreq(length, 1 / self._rate_hz)
        pink = (hz >= 0.25) / np.sqrt(np.maximum(hz, 0.25) * (1 + (hz / 35) ** 2))
        frame = person.background_uv * self._mixing @ _noise(rng, pink, channels, length)
        alpha = _noise(rng, np.exp(-0.5 * ((hz - 10) / 0.6) ** 2), 1, length)
        frame += person.alpha_uv * self._around((0, -3), 2.6) * alpha
        frame += np.where(self._faults == "noisy", 70, 0.5) * rng.standard_normal(frame.shape)
        frame *= np.sin(np.pi * (np.arange(length) + 0.5) / length)
        times_s = np.arange(length) / self._rate_hz
        for _ in range(rng.poisson(person.blinks_per_min * _HOP_S / 60)):
            blink = np.exp(-0.5 * ((times_s - rng.uniform(2, 6)) / 0.07) ** 2)
            frame += rng.uniform(220, 340) * self._around((0, 5.5), 2.2) * blink
        for _ in range(rng.poisson(person.muscle_per_min * _HOP_S / 60)):
            burst = np.exp(-0.5 * ((times_s - rng.uniform(2, 6)) / rng.uniform(0.15, 0.4)) ** 2)
            fibres = _noise(
                rng, np.minimum(hz / 30, 1) ** 2 / (1 + (hz / 60) ** 2), channels, length
            )
            temples = self._around((-4, 0), 1.8) + self._around((4, 0), 1.8)
            frame += rng.uniform(40, 130) * temples * burst * fibres
        return np.asarray(frame, dtype=np.float64)


def _noise(rng: np.random.Generator, shape: NDArray[np.floating], rows: int, length: int) -> Signal:
    """Gaussian noise of unit variance with this amplitude spectrum."""
    white = np.fft.rfft(rng.standard_normal((rows, length)))
    return np.asarray(np.fft.irfft(white * shape, length) / math.sqrt(np.mean(shape**2)))
