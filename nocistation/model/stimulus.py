"""What a stimulus is, and what a stimulator can give."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from nocistation.model.modalities import INTENSITY_UNIT, MODALITIES, Modality, neutral_level
from nocistation.model.quantities import show, tidy

Laser = Literal["Nd:YAP", "CO2", "argon", "thulium", "diode"]

LONG_STIMULUS_S = 0.1  # from this length on, the end of a stimulus is logged as well as its start


@dataclass(frozen=True)
class Stimulus:
    """One pulse, or a train of equal pulses whose onsets are `period_s` apart.

    Heat leaves the baseline at `ramp_per_s` (None: as fast as the device is set to go), and
    `duration_s` spans that rise and the plateau. With `until_button`, a response ends it sooner.
    `spots_mm` has one place for each pulse, or none to leave that to the rig. With `bursts`, the
    pulses are shared equally among that many, whose onsets are `burst_period_s` apart. An
    `instrument`, such as a lancet, has no intensity to set, and its `intensity` is 0.
    """

    modality: Modality
    intensity: float
    unit: str
    duration_s: float
    site: str
    pulses: int = 1
    period_s: float = 0.0
    code: int = 1  # its trigger
    ramp_per_s: float | None = None
    until_button: bool = False
    spots_mm: tuple[tuple[float, float], ...] = ()
    bursts: int = 1
    burst_period_s: float = 0.0
    instrument: str = ""
    timed_by_key: bool = False  # by hand, with no sensor on it

    @property
    def burst_s(self) -> float:
        """From the start of a burst's first pulse to the end of its last."""
        return tidy((self.pulses // self.bursts - 1) * self.period_s + self.duration_s)

    @property
    def length_s(self) -> float:
        """From the start of the first pulse to the end of the last."""
        return tidy((self.bursts - 1) * self.burst_period_s + self.burst_s)

    @property
    def level(self) -> str:
        return self.instrument or show(self.intensity, self.unit)

    @property
    def dose(self) -> float:
        """Energy, charge, time heated or force, over all its pulses, in its `DOSE_UNIT`."""
        one = MODALITIES[self.modality].pulse_dose(self.intensity, self.duration_s)
        return tidy(one * self.pulses)

    def __str__(self) -> str:
        train = f"{self.pulses} × " if self.pulses > 1 else ""
        ramp = "ramp to " if self.until_button and self.ramp_per_s else ""
        return f"{train}{ramp}{self.level}, {self.site}"


@dataclass(frozen=True)
class Capabilities:
    """A stimulator's own range. Intensities are multiples of `grid`, in `INTENSITY_UNIT`."""

    modality: Modality
    lowest: float
    highest: float
    grid: float
    shortest_s: float
    longest_s: float
    max_pulses: int = 1
    beam_mm: float | None = None
    baseline: float | None = None  # the temperature that a thermode rests at
    return_per_s: float | None = None  # how fast it goes back there
    lag_s: float = 0  # how long after its command a stimulus may start
    animals_only: bool = False
    by_hand: Literal["trigger", "key"] | None = None  # the operator gives it; this times it
    laser: Laser | None = None
    bursts: bool = False
    button: bool = False  # it has the participant's response button
    instruments: Mapping[str, int] = field(default_factory=dict)  # and the most of each at a site

    @property
    def unit(self) -> str:
        return INTENSITY_UNIT[self.modality]

    @property
    def neutral(self) -> float:
        """The level that is no stimulus. Strength is the distance from it."""
        return neutral_level(self.modality, self.baseline)

    @property
    def beam_mm2(self) -> float | None:
        return None if self.beam_mm is None else math.pi * (self.beam_mm / 2) ** 2

    def fluence_mj_mm2(self, stimulus: Stimulus) -> float | None:
        """On the spot that gets most: every pulse whose beam overlaps it counts in full."""
        if self.beam_mm is None or self.beam_mm2 is None:
            return None
        spots, beam_mm = stimulus.spots_mm, self.beam_mm
        overlapping = (sum(math.dist(a, b) < beam_mm - 1e-9 for b in spots) for a in spots)
        energy_mj = stimulus.intensity * 1000 * max(overlapping, default=stimulus.pulses)
        return energy_mj / self.beam_mm2
