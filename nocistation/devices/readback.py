"""The temperatures read during one heat stimulus, against those that were asked for."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

from nocistation.devices.interfaces import Report
from nocistation.model.quantities import show, tidy
from nocistation.model.stimulus import Stimulus


@dataclass
class ReadBack:
    """Made at the onset. `lag_s` is how far a sound thermode may trail the ideal ramp."""

    stimulus: Stimulus
    baseline_degc: float
    slope_degc_s: float
    tolerance_degc: float
    lag_s: float
    _onset_s: float = field(default_factory=time.monotonic)
    _readings: list[tuple[float, Sequence[float]]] = field(default_factory=list)
    _owed_degc: float = 0

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._onset_s

    def add(self, zones_degc: Sequence[float], asked_s: float) -> str:
        """A reading taken between `asked_s`, on the monotonic clock, and now.

        Says what is wrong if the stimulus must end at once.
        """
        earliest_s, latest_s = asked_s - self._onset_s, self.elapsed_s
        self._readings.append((round(max(earliest_s, 0), 3), zones_degc))
        if latest_s <= self.stimulus.duration_s:
            ramped = self.slope_degc_s * (earliest_s - self.lag_s)
            self._owed_degc = min(ramped, self._progress(self.stimulus.intensity))
        low, high = sorted((self.baseline_degc, self.stimulus.intensity))
        for degc in zones_degc:
            if not low - self.tolerance_degc <= tidy(degc) <= high + self.tolerance_degc:
                return f"the thermode went to {self._against_the_target(degc)}"
        return ""

    def report(self, problem: str = "", *, by_button: bool = False) -> Report:
        """There is no peak unless a reading fell within the stimulus."""
        values = {}
        times_s = [time_s for time_s, _ in self._readings]
        if times_s and times_s[0] <= self.stimulus.duration_s:
            zones = zip(*(zones for _, zones in self._readings), strict=True)
            peaks = sorted((max(zone, key=self._progress) for zone in zones), key=self._progress)
            values["peak_degc"] = peaks[-1]
            values["reading_gap_s"] = tidy(max(b - a for a, b in pairwise([0, *times_s])))
            if not problem and self._progress(peaks[0]) < self._owed_degc - self.tolerance_degc:
                problem = f"the thermode reached only {self._against_the_target(peaks[0])}"
        if self.elapsed_s < self.stimulus.duration_s:
            values["stopped_after_s"] = round(self.elapsed_s, 3)
        trace = tuple((time_s, round(fmean(zones), 2)) for time_s, zones in self._readings)
        if by_button:
            values["reached_degc"] = trace[-1][1]
        return Report(values, trace, problem)

    def _progress(self, degc: float) -> float:
        """From the baseline towards the target, be that warmer or colder."""
        warmer = self.stimulus.intensity >= self.baseline_degc
        return degc - self.baseline_degc if warmer else self.baseline_degc - degc

    def _against_the_target(self, degc: float) -> str:
        return f"{show(degc, '°C')} when {show(self.stimulus.intensity, '°C')} was asked for"
