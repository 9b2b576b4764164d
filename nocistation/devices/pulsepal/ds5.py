"""The Digitimer DS5, whose current follows the voltage at its input."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import model_validator

from nocistation.devices.pulsepal.driver import (
    MOST_PULSES,
    Drive,
    PulsePalDriver,
    require_resolution,
)
from nocistation.devices.pulsepal.wiring import Attenuation, Volts, attenuator
from nocistation.model.quantities import down_to_grid, show, tidy
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import in_unit

# Where it disables its own output: operator's manual 5.0, table 3.2.
_LONGEST_S = 1
_MOST_MJ = 50
_MOST_MEAN_MA = 10
_MOST_BASELINE_MA = 0.05
_BASELINE_UP_TO_MA = 0.4

_COMPLIANCE_V = 120  # the skin's resistance is unknown, so energy is reckoned at the worst


class Ds5Driver(PulsePalDriver):
    input_range: Volts
    output_range: Annotated[float, in_unit("mA")]
    grid: Annotated[float, in_unit("mA")]
    attenuation: Attenuation = 1

    @model_validator(mode="after")
    def _has_the_panels_ranges(self) -> Self:
        if self.input_range not in (1, 2.5, 5, 10):
            raise ValueError("input_range must be 1, 2.5, 5 or 10 V")
        if self.output_range not in (10, 25, 50):
            raise ValueError("output_range must be 10, 25 or 50 mA")
        require_resolution(self.grid / self._ma_per_v)
        if self.capabilities().highest < self.grid:
            raise ValueError("grid is above the most current that these settings give")
        return self

    def capabilities(self) -> Capabilities:
        highest = down_to_grid(min(self.output_range, 10 * self._ma_per_v), self.grid)
        return Capabilities(
            "electrical",
            self.grid,
            highest,
            self.grid,
            0.0001,
            _LONGEST_S,
            MOST_PULSES,
            bursts=True,
        )

    def own_objections(self, stimulus: Stimulus) -> Iterator[str]:
        current_ma, width_s = stimulus.intensity, stimulus.duration_s
        if (energy_mj := tidy(current_ma * _COMPLIANCE_V * width_s)) >= _MOST_MJ:
            yield f"a pulse could reach {energy_mj:.3g} mJ, and the DS5 trips at {_MOST_MJ} mJ"
        if width_s >= _LONGEST_S:
            yield f"the DS5 trips at a pulse of {_LONGEST_S} s"
        mean_ma = tidy(current_ma * width_s / (stimulus.period_s if stimulus.pulses > 1 else 1))
        limit_ma = _MOST_BASELINE_MA if current_ma <= _BASELINE_UP_TO_MA else _MOST_MEAN_MA
        if mean_ma >= limit_ma:
            yield f"the mean current is {show(mean_ma, 'mA')}, and the DS5 trips at {limit_ma} mA"

    def instruction(self, stimulus: Stimulus) -> str:
        return (
            f"Check the DS5: input ±{self.input_range:g} V, output ±{self.output_range:g} mA, "
            f"{attenuator(self.attenuation)}, output enabled"
        )

    def drive(self, stimulus: Stimulus) -> Drive:
        return Drive(tidy(stimulus.intensity / self._ma_per_v), stimulus.duration_s)

    def effect(self, drive: Drive) -> tuple[float, float]:
        return drive.pulse_v * self._ma_per_v, drive.width_s

    @property
    def _ma_per_v(self) -> float:
        return self.output_range / self.input_range / self.attenuation
