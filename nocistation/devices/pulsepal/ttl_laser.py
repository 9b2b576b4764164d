"""Any laser that a TTL line gates and a voltage sets the power of."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from nocistation.devices.pulsepal.driver import (
    MOST_PULSES,
    Drive,
    PulsePalDriver,
    require_resolution,
)
from nocistation.devices.pulsepal.wiring import Millimetres, Socket, Timed, Volts
from nocistation.model.quantities import down_to_grid, show, tidy
from nocistation.model.stimulus import Capabilities, Laser, Stimulus
from nocistation.model.toml_schema import Table, in_unit


class Measurement(Table):
    level: Annotated[Volts, Field(ge=0)]
    power: Annotated[float, in_unit("W", signed=True), Field(ge=0)] | None = None
    energy: Annotated[float, in_unit("J", signed=True), Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _has_one_reading(self) -> Self:
        if (self.power is None) == (self.energy is None):
            raise ValueError("give either power or energy")
        return self


class TtlLaserDriver(PulsePalDriver):
    control: Socket
    beam: Millimetres
    laser: Laser | None = None
    grid: Annotated[float, in_unit("J")]
    shortest: Timed
    longest: Timed
    calibration: Annotated[tuple[Measurement, ...], Field(min_length=2)]

    @model_validator(mode="after")
    def _is_calibrated(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("shortest is above longest")
        if self.shortest < self.longest and any(row.power is None for row in self.calibration):
            raise ValueError("energies hold for one width: give it as both shortest and longest")
        for (low_v, low_w), (high_v, high_w) in pairwise(zip(*self._table(), strict=True)):
            if high_v <= low_v or high_w <= low_w:
                raise ValueError("each row of calibration must be above the last, in both columns")
            require_resolution(self.grid / self.longest * (high_v - low_v) / (high_w - low_w))
        if (device := self.capabilities()).lowest > device.highest:
            raise ValueError("no multiple of grid lies within the calibration")
        if self.mirror and self.mirror.spacing < self.beam:
            raise ValueError("the mirror's spacing is less than the beam, so spots would overlap")
        return self

    def control_line(self) -> int:
        return self.control

    def capabilities(self) -> Capabilities:
        powers_w = self._table()[1]
        lowest = max(-down_to_grid(-powers_w[0] * self.shortest, self.grid), self.grid)
        highest = down_to_grid(powers_w[-1] * self.longest, self.grid)
        return Capabilities(
            "laser",
            lowest,
            highest,
            self.grid,
            self.shortest,
            self.longest,
            MOST_PULSES,
            self.beam,
            laser=self.laser,
        )

    def own_objections(self, stimulus: Stimulus) -> Iterator[str]:
        powers_w = self._table()[1]
        low, high = (tidy(power * stimulus.duration_s) for power in (powers_w[0], powers_w[-1]))
        if not low <= stimulus.intensity <= high:
            yield (
                f"{show(stimulus.intensity, 'J')} in {show(stimulus.duration_s, 's')} is outside "
                f"the laser's calibration, {low:g} to {show(high, 'J')} at that width"
            )

    def drive(self, stimulus: Stimulus) -> Drive:
        levels_v, powers_w = self._table()
        level_v = np.interp(stimulus.intensity / stimulus.duration_s, powers_w, levels_v)
        return Drive(self.ttl, stimulus.duration_s, float(level_v))

    def effect(self, drive: Drive) -> tuple[float, float]:
        return float(np.interp(drive.control_v, *self._table())) * drive.width_s, drive.width_s

    def _table(self) -> tuple[list[float], list[float]]:
        """Volts, and watts."""
        rows = self.calibration
        powers_w = [(row.power or 0) + (row.energy or 0) / self.longest for row in rows]
        return [row.level for row in rows], powers_w
