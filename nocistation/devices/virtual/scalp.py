"""The EEG of a simulated participant. The head is a flat plan: enough to train on, no more."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from nocistation.devices.virtual.background_eeg import Ongoing, Samples
from nocistation.devices.virtual.evoked import Evoked, Induced, Signal
from nocistation.devices.virtual.person import Person

Fault = Literal["flat", "noisy", "mains"]

_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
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
    """Any stretch comes out the same, however the reads are cut: it is a sum of seeded frames.

    An `animal` that is made `still` is so from the next frame on.
    """

    def __init__(
        self,
        person: Person,
        seed: Sequence[int],
        names: Sequence[str],
        rate_hz: float,
        faults: Mapping[str, Fault],
        skull_mm: Mapping[str, tuple[float, float]] | None = None,
        animal: bool = False,
    ) -> None:
        self.still = False
        self._seed, self._rate_hz, self._animal = seed, rate_hz, animal
        places = np.array([position(name, skull_mm) for name in names], dtype=np.float64)
        spoilt = np.array([faults.get(name, "") for name in names])[:, None]
        self._ongoing = Ongoing(person, places, rate_hz, np.where(spoilt == "noisy", 70, 0.5))
        self._mains_uv = np.where(spoilt == "mains", 45.0, person.mains_uv)
        self._mains_hz = person.mains_hz
        self._flat = spoilt[:, 0] == "flat"
        self._frames: dict[int, Samples] = {}

    def read(self, start: int, stop: int, zero_s: float, evoked: Iterable[Evoked]) -> Signal:
        """Samples `start` to `stop` in µV. Sample 0 was at `zero_s` on the stimuli's clock."""
        hop = self._ongoing.hop
        needed = range(start // hop, (stop - 1) // hop + 2)
        self._frames = {i: self._frames[i] if i in self._frames else self._frame(i) for i in needed}
        data = self._overlaid(self._frames, start, stop)
        times_s = np.arange(start, stop) / self._rate_hz
        data += self._mains_uv * np.sin(2 * np.pi * self._mains_hz * times_s)
        from_s, to_s = zero_s + start / self._rate_hz, zero_s + stop / self._rate_hz
        for response in (each for each in evoked if each.ends_s > from_s and each.onset_s < to_s):
            since_s = times_s + zero_s - response.onset_s
            for wave in response.waves:
                if wave.span_s[0] <= since_s[-1] and since_s[0] <= wave.span_s[1]:
                    added = self._ongoing.around(wave.over) * wave.at(since_s)
                    if isinstance(wave, Induced):
                        added *= self._overlaid(self._band(wave.band_hz), start, stop)
                    data += added
        data[self._flat] = 0
        return data

    def _overlaid(self, frames: Mapping[int, Samples], start: int, stop: int) -> Signal:
        data, hop = np.zeros((len(self._flat), stop - start)), self._ongoing.hop
        for index, frame in frames.items():
            begins = (index - 1) * hop
            low, high = max(start, begins), min(stop, begins + 2 * hop)
            data[:, low - start : high - start] += frame[:, low - begins : high - begins]
        return data

    def _band(self, band_hz: tuple[float, float]) -> dict[int, Samples]:
        return {index: self._ongoing.band(frame, band_hz) for index, frame in self._frames.items()}

    def _frame(self, index: int) -> Samples:
        rng = np.random.default_rng([*self._seed, index])
        return self._ongoing.rat(rng, self.still) if self._animal else self._ongoing.human(rng)
