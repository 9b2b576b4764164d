"""The Digitimer DS8R: a voltage sets its current, a TTL fires it, and its panel sets the width."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from nocistation.devices.pulsepal.driver import (
    MOST_PULSES,
    Drive,
    PulsePalDriver,
    require_resolution,
)
from nocistation.devices.pulsepal.wiring import Attenuation, Socket, Timed, attenuator
from nocistation.model.quantities import down_to_grid, on_grid, show, tidy
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Seconds, in_unit

_LOWEST_MA = 2


class Ds8rDriver(PulsePalDriver):
    control: Socket
    full_scale: Annotated[float, in_unit("mA"), Field(le=1000)]  # at 10 V on its input
    width: Seconds
    grid: Annotated[float, in_unit("mA")]
    attenuation: Attenuation = 1
    trigger_width: Timed = 0.0002

    @model_validator(mode="after")
    def _is_in_the_panels_range(self) -> Self:
        if not (50e-6 <= self.width <= 2000e-6 and on_grid(self.width, 10e-6)):
            raise ValueError("width must be 50 to 2000 µs, in steps of 10 µs")
        require_resolution(self.grid / self._ma_per_v)
        if (device := self.capabilities()).highest < device.lowest:
            raise ValueError(f"these settings reach no step of the grid from {_LOWEST_MA} mA up")
        return self

    def control_line(self) -> int:
        return self.control

    def capabilities(self) -> Capabilities:
        lowest = -down_to_grid(-_LOWEST_MA, self.grid)
        highest = down_to_grid(10 * self._ma_per_v, self.grid)
        return Capabilities(
            "electrical",
            lowest,
            highest,
            self.grid,
            self.width,
            self.width,
            MOST_PULSES,
            bursts=True,
        )

    def instruction(self, stimulus: Stimulus) -> str:
        return (
            f"Check the DS8R: external amplitude with 10 V = {show(self.full_scale, 'mA')}, "
            f"{attenuator(self.attenuation)}, monophasic, {self.width * 1e6:.0f} µs, output enabled"
        )

    def drive(self, stimulus: Stimulus) -> Drive:
        return Drive(self.ttl, self.trigger_width, tidy(stimulus.intensity / self._ma_per_v))

    def effect(self, drive: Drive) -> tuple[float, float]:
        return drive.control_v * self._ma_per_v, self.width

    @property
    def _ma_per_v(self) -> float:
        return self.full_scale / 10 / self.attenuation
