"""Any stimulator that is set by hand and fired by a TTL pulse, such as the Digitimer DS7A."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from nocistation.devices.pulsepal.driver import MOST_PULSES, Drive, PulsePalDriver
from nocistation.devices.pulsepal.wiring import Millimetres, Timed
from nocistation.model.modalities import INTENSITY_UNIT, Modality
from nocistation.model.quantities import on_grid, parse_quantity, show
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Seconds, in_unit


def _in_the_dials_unit(written: object, info: ValidationInfo) -> float:
    if "modality" not in info.data:
        raise ValueError("has no unit until modality is set")
    return parse_quantity(written, INTENSITY_UNIT[info.data["modality"]])


_Setting = Annotated[float, BeforeValidator(_in_the_dials_unit), Field(gt=0)]


class DialDriver(PulsePalDriver):
    modality: Modality
    lowest: _Setting
    highest: _Setting
    grid: _Setting
    shortest: Seconds
    longest: Seconds
    widths: tuple[Seconds, ...] = ()
    min_period: Seconds | None = None
    trigger_width: Timed = 0.0002
    beam: Millimetres | None = None
    baseline: Annotated[float, in_unit("°C")] | None = None

    analogue: ClassVar[bool] = False
    set_by_hand: ClassVar[bool] = True

    @model_validator(mode="after")
    def _is_a_whole_range(self) -> Self:
        if self.lowest > self.highest or self.shortest > self.longest:
            raise ValueError("lowest must not be above highest, nor shortest above longest")
        if not (on_grid(self.lowest, self.grid) and on_grid(self.highest, self.grid)):
            raise ValueError("lowest and highest must be multiples of grid")
        if (self.modality == "laser") != (self.beam is not None):
            raise ValueError("a laser needs a beam, and nothing else takes one")
        if (self.modality == "heat") != (self.baseline is not None):
            raise ValueError("heat needs a baseline, and nothing else takes one")
        return self

    def capabilities(self) -> Capabilities:
        return Capabilities(
            self.modality,
            self.lowest,
            self.highest,
            self.grid,
            self.shortest,
            self.longest,
            MOST_PULSES if self.min_period else 1,
            self.beam,
            self.baseline,
            bursts=self.modality == "electrical" and self.min_period is not None,
        )

    def own_objections(self, stimulus: Stimulus) -> Iterator[str]:
        if self.widths and stimulus.duration_s not in self.widths:
            widths = ", ".join(show(width, "s") for width in self.widths)
            yield f"the dial has no width of {show(stimulus.duration_s, 's')}, only {widths}"
        if stimulus.pulses > 1 and self.min_period and stimulus.period_s < self.min_period:
            yield f"this stimulator's pulses must start {show(self.min_period, 's')} apart or more"

    def instruction(self, stimulus: Stimulus) -> str:
        level = show(stimulus.intensity, INTENSITY_UNIT[self.modality])
        return f"Set the stimulator to {level} and {show(stimulus.duration_s, 's')}"

    def drive(self, stimulus: Stimulus) -> Drive:
        return Drive(self.ttl, self.trigger_width)

    def effect(self, drive: Drive) -> None:
        return None
