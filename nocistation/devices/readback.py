"""The temperatures read during one heat stimulus, against those that were asked for."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

from nocistation.devices.interfaces import Report
from nocistation.model.quantities import show, tidy
from nocistation.model.stimulus import Stimulus


@dataclass(frozen=True)
class _Reading:
    """It was taken at some time between its asking and its answer, from the command to start."""

    asked_s: float
    answered_s: float
    zones_degc: Sequence[float]


@dataclass
class ReadBack:
    """The readings of one stimulus. Made at the command that starts it.

    `lag_s` is how far a sound thermode may trail the ideal ramp. `onset_within_s` is how long
    after the command the stimulus may have begun.
    """

    stimulus: Stimulus
    baseline_degc: float
    slope_degc_s: float
    tolerance_degc: float
    lag_s: float
    command_s: float = field(default_factory=time.monotonic)
    onset_within_s: float = 0
    _readings: list[_Reading] = field(default_factory=list)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.command_s

    def add(self, zones_degc: Sequence[float], asked_s: float) -> str:
        """Add a reading taken between `asked_s`, on the monotonic clock, and now.

        Says what is wrong if the stimulus must end at once.
        """
        self._readings.append(_Reading(asked_s - self.command_s, self.elapsed_s, zones_degc))
        low, high = sorted((self.baseline_degc, self.stimulus.intensity))
        for degc in zones_degc:
            if not low - self.tolerance_degc <= tidy(degc) <= high + self.tolerance_degc:
                return f"the thermode went to {self._against_the_target(degc)}"
        return ""

    def report(
        self,
        problem: str = "",
        *,
        by_button: bool = False,
        turned: tuple[float, float] | None = None,
    ) -> Report:
        """Report the stimulus, which has ended. It has no peak unless a reading caught it.

        Args:
            problem: What went wrong, if that is known already.
            by_button: Whether the response button ended it, so that the level reached is a result.
            turned: The time and the temperature at which the thermode ended it by itself.
        """
        readings, ended_s = self._readings, self.elapsed_s
        if turned is not None:
            ended_s, degc = turned
            readings = [reading for reading in readings if reading.answered_s <= ended_s]
            zones = len(readings[0].zones_degc) if readings else 1
            readings.append(_Reading(ended_s, ended_s, [degc] * zones))
        trace = tuple(
            (round(max(reading.asked_s, 0), 3), round(fmean(reading.zones_degc), 2))
            for reading in readings
        )
        values = {}
        if any(map(self._caught, readings)):
            by_zone = zip(*(reading.zones_degc for reading in readings), strict=True)
            peaks = sorted((max(zone, key=self._progress) for zone in by_zone), key=self._progress)
            times_s = [0, *(time_s for time_s, _ in trace)]
            values["peak_degc"] = peaks[-1]
            values["reading_gap_s"] = tidy(max(b - a for a, b in pairwise(times_s)))
            least_degc = max(map(self._owed_degc, readings)) - self.tolerance_degc
            if not problem and self._progress(peaks[0]) < least_degc:
                problem = f"the thermode reached only {self._against_the_target(peaks[0])}"
        if ended_s < self.stimulus.duration_s:
            values["stopped_after_s"] = round(ended_s, 3)
        if by_button:
            values["reached_degc"] = trace[-1][1]
        return Report(values, trace, problem)

    def _caught(self, reading: _Reading) -> bool:
        """Whether the reading fell within the stimulus, by its time or by its temperature."""
        duration_s = self.stimulus.duration_s
        in_time = reading.asked_s <= duration_s and reading.answered_s <= duration_s + self.lag_s
        return in_time or max(map(self._progress, reading.zones_degc)) > self.tolerance_degc

    def _owed_degc(self, reading: _Reading) -> float:
        """How far from the baseline a sound thermode had surely come by that reading."""
        if reading.answered_s > self.stimulus.duration_s:
            return 0
        rising_s = reading.asked_s - self.onset_within_s - self.lag_s
        return min(self.slope_degc_s * rising_s, self._progress(self.stimulus.intensity))

    def _progress(self, degc: float) -> float:
        """From the baseline towards the target, be that warmer or colder."""
        warmer = self.stimulus.intensity >= self.baseline_degc
        return degc - self.baseline_degc if warmer else self.baseline_degc - degc

    def _against_the_target(self, degc: float) -> str:
        return f"{show(degc, '°C')} when {show(self.stimulus.intensity, '°C')} was asked for"
