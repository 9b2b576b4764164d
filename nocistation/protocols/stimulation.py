"""What all steps that stimulate share: the pulse, the site, the interval and the intensity."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from nocistation.model.documents import (
    Count,
    Flag,
    Level,
    Name,
    Number,
    Seconds,
    Sentence,
    Table,
    in_order,
    in_unit,
)
from nocistation.model.quantities import down_to_grid, show, tidy
from nocistation.model.stimulus import INTENSITY_UNIT, Modality, Stimulus
from nocistation.protocols.requests import Blocked, Give, Inputs

_SECONDS_TO_SET_UP = 20

_Offset = Annotated[float, in_unit("mm", signed=True)]
Interval = Annotated[
    tuple[Seconds, Seconds],
    BeforeValidator(lambda written: written if isinstance(written, list) else [written] * 2),
    AfterValidator(in_order),
]


class Relative(Table):
    """A threshold of the same site, times `times`, plus `plus`."""

    of: Name
    times: Annotated[Number, Field(gt=0, le=100)] = 1
    plus: Annotated[float, in_unit(INTENSITY_UNIT, signed=True)] = 0

    @model_validator(mode="after")
    def _no_ratio_of_temperatures(self, info: ValidationInfo) -> Self:
        if info.context == "heat" and self.times != 1:
            raise ValueError("a temperature cannot be multiplied; use plus")
        return self

    def from_threshold(self, value: float) -> float:
        return tidy(value * self.times + self.plus)

    def describe(self, unit: str) -> str:
        times = f"{self.times:g} × " if self.times != 1 else ""
        plus = f" {'+' if self.plus > 0 else '−'} {show(abs(self.plus), unit)}" if self.plus else ""
        return f"{times}{self.of}{plus}"


def _form(written: Any) -> str:
    return "(relative)" if isinstance(written, dict) else "(absolute)"


Intensity = Annotated[
    Annotated[Relative, Tag("(relative)")] | Annotated[Level, Tag("(absolute)")],
    Discriminator(_form),
]


class Pulse(Table):
    """The `[stimulus]` table. A step inherits it, and may change any key but the modality."""

    modality: Modality
    duration: Seconds | None = None
    pulses: Count = 1
    period: Seconds | None = None
    code: Annotated[int, Field(strict=True, ge=1, le=255)] = 1
    ramp: Annotated[float, in_unit("°C/s")] | None = None
    until_button: Flag = False
    spots: tuple[tuple[_Offset, _Offset], ...] = Field(default=(), max_length=1000)
    interval: Interval | None = None
    site: Name | None = None
    reminder: Sentence | None = None


class Stimulating(Pulse):
    """A step that stimulates. The protocol has filled in what it inherits before it is run."""

    label: Name | None = None
    instruction: Sentence | None = None
    modality: Modality = "laser"

    @property
    def unit(self) -> str:
        return INTENSITY_UNIT[self.modality]

    @property
    def place(self) -> str:
        assert self.site is not None
        return self.site

    def mistakes(self) -> list[str]:
        """What only shows once the step has inherited its defaults."""
        found = [
            f"{key}: is missing; give it here or under [stimulus]"
            for key in ("site", "duration", "interval")
            if getattr(self, key) is None
        ]
        if self.pulses > 1 and (self.period or 0) <= (self.duration or 0):
            found.append("period: a train needs one that is longer than its pulses' duration")
        return found

    def stimulus(self, intensity: float) -> Stimulus:
        assert self.duration is not None
        period = self.period if self.period and self.pulses > 1 else 0.0
        return Stimulus(
            self.modality,
            intensity,
            self.unit,
            self.duration,
            self.place,
            self.pulses,
            period,
            self.code,
            self.ramp,
            self.until_button,
            self.spots,
        )

    def _give(self, intensity: float, inputs: Inputs, condition: str | None = None) -> Give:
        assert self.interval is not None
        return Give(self.stimulus(intensity), round(inputs.uniform(*self.interval), 3), condition)

    def _resolve(self, intensity: Relative | float, inputs: Inputs) -> float | Blocked:
        """A derived intensity goes down to the device's grid, never up."""
        if not isinstance(intensity, Relative):
            return intensity
        name = f"{self.place} {intensity.of}"
        threshold = inputs.thresholds.get(name)
        if threshold is None or threshold.value is None:
            why = "its step was skipped" if threshold is None else threshold.reason
            return Blocked(f"There is no {name} threshold: {why}.")
        return down_to_grid(intensity.from_threshold(threshold.value), inputs.device.grid)

    def _at_most(self, intensity: Relative | float, highest: Mapping[str, float]) -> float:
        if isinstance(intensity, Relative):
            return intensity.from_threshold(highest[f"{self.place} {intensity.of}"])
        return intensity

    def _seconds(self, fewest: int, most: int) -> tuple[float, float]:
        assert self.interval is not None
        each = sum(self.interval) / 2 + self.stimulus(0).length_s
        return _SECONDS_TO_SET_UP + fewest * each, _SECONDS_TO_SET_UP + most * each
