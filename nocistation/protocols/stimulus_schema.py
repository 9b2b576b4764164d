"""A stimulus as a protocol writes it, and an intensity that may rest on a threshold."""

import math
import re
from collections.abc import Iterator, Mapping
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

from nocistation.model.modalities import INTENSITY_UNIT, Modality
from nocistation.model.quantities import show, tidy
from nocistation.model.stimulus import Stimulus
from nocistation.model.strength import Direction
from nocistation.model.toml_schema import (
    Count,
    Flag,
    Hertz,
    Level,
    Name,
    Number,
    Place,
    Seconds,
    Sentence,
    Table,
    in_order,
    in_unit,
)
from nocistation.protocols.requests import Blocked, Inputs
from nocistation.protocols.sites import threshold_at

_Distance = Annotated[float, in_unit("mm", signed=True), Field(ge=0)]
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
        if info.context and info.context.modality == "heat" and self.times != 1:
            raise ValueError("a temperature cannot be multiplied; use plus")
        return self

    def from_threshold(self, value: float) -> float:
        return tidy(value * self.times + self.plus)

    def describe(self, unit: str) -> str:
        times = f"{self.times:g} × " if self.times != 1 else ""
        plus = f" {'+' if self.plus > 0 else '−'} {show(abs(self.plus), unit)}" if self.plus else ""
        return f"{times}{self.of}{plus}"


def _no_threshold_as_text(written: Any) -> Any:
    if isinstance(written, str) and re.search(r"^\s*[^\W\d]|[*×]|\d\s*x\s", written):
        raise ValueError(
            f"'{written}' is no quantity; write a threshold as {{ of = \"pain\", times = 1.3 }}"
        )
    return written


def _form(written: Any) -> str:
    return "(relative)" if isinstance(written, dict) else "(absolute)"


Intensity = Annotated[
    Annotated[Relative, Tag("(relative)")]
    | Annotated[Level, BeforeValidator(_no_threshold_as_text), Tag("(absolute)")],
    Discriminator(_form),
]


class Path(Table):
    """A zigzag over a grid, whose centre moves by up to `wander` each way for each stimulus."""

    columns: Annotated[Count, Field(le=32)] = 1
    rows: Annotated[Count, Field(le=32)] = 1
    spacing: _Distance = 0
    wander: _Distance = 0

    def spots(self, shift: tuple[float, float]) -> tuple[tuple[float, float], ...]:
        """Each part of `shift` is from -1 to 1."""
        x, y = (round(part * self.wander, 1) for part in shift)
        return tuple(
            (
                tidy(x + (column - (self.columns - 1) / 2) * self.spacing),
                tidy(y + (row - (self.rows - 1) / 2) * self.spacing),
            )
            for row in range(self.rows)
            for column in range(self.columns)[:: -1 if row % 2 else 1]
        )


# A step that gives one of a pair drops the other, which it would have inherited.
_RIVALS = {"period": "rate", "rate": "period", "spots": "path", "path": "spots"}


class Pulse(Table):
    """The keys of `[stimulus]` that a step, or one stimulus of a block, inherits or changes."""

    modality: Modality = "laser"
    duration: Seconds | None = None
    pulses: Count = 1
    period: Seconds | None = None
    rate: Hertz | None = None
    gate: Hertz | None = None
    train: Seconds | None = None
    code: Annotated[int, Field(strict=True, ge=1, le=255)] = 1
    ramp: Annotated[float, in_unit("°C/s")] | None = None
    until_button: Flag = False
    spots: tuple[Place, ...] = Field(default=(), max_length=1000)
    path: Path | None = None
    instrument: Name | None = None
    timed_by_key: Flag = False
    interval: Interval | None = None
    site: Name | None = None
    reminder: Sentence | None = None

    def inheriting(self, parent: "Pulse") -> Self:
        own = self.model_fields_set
        keys = (key for key in Pulse.model_fields if key in parent.model_fields_set - own)
        update = {key: getattr(parent, key) for key in keys if _RIVALS.get(key) not in own}
        return self.model_copy(update=update)

    @property
    def unit(self) -> str:
        return INTENSITY_UNIT[self.modality]

    @property
    def place(self) -> str:
        assert self.site is not None
        return self.site

    @property
    def _period_s(self) -> float:
        return tidy(1 / self.rate) if self.rate else self.period or 0

    def pulse_mistakes(self) -> Iterator[str]:
        """What only shows once it has inherited its defaults."""
        for key in ("site", "duration", "interval"):
            if getattr(self, key) is None:
                yield f"{key}: is missing; give it here or under [stimulus]"
        for one, other in (("period", "rate"), ("spots", "path")):
            if getattr(self, one) and getattr(self, other):
                yield f"{one}: give it or {other}, not both"
        if (self.pulses > 1 or self.gate) and self._period_s <= (self.duration or 0):
            yield "period: a train needs one that is longer than its pulses' duration, or a rate"
        elif (self.gate is None) != (self.train is None) or (self.gate and self.pulses > 1):
            yield "gate: bursts take a gate and the train's length, and no count of pulses"
        elif self.gate and self.train:
            bursts = round(self.gate * self.train, 6)
            if bursts % 1 or bursts < 2 or self._period_s >= 0.5 / self.gate:
                yield "gate: the train must hold two or more whole bursts, each of several pulses"
        if path := self.path:
            if path.columns * path.rows != self.pulses:
                yield f"path: it has {path.columns * path.rows} spots for {self.pulses} pulses"
            elif self.pulses > 1 and not path.spacing:
                yield "path, spacing: is missing"

    def stimulus(self, intensity: float, inputs: Inputs | None = None) -> Stimulus:
        """Without `inputs`, a path lies as far out as it can."""
        assert self.duration is not None
        pulses, bursts = self.pulses, 1
        if self.gate and self.train:  # on for half of each cycle
            bursts = round(self.gate * self.train)
            each = math.floor((0.5 / self.gate - self.duration) / self._period_s + 1e-9) + 1
            pulses = bursts * each
        spots = self.spots
        if self.path:
            draw = inputs and inputs.draws(f"path {len(inputs.given)}").random
            spots = self.path.spots((2 * draw() - 1, 2 * draw() - 1) if draw else (1, 1))
        return Stimulus(
            self.modality,
            intensity,
            self.unit,
            self.duration,
            self.place,
            pulses,
            self._period_s if pulses > 1 else 0.0,
            self.code,
            self.ramp,
            self.until_button,
            spots,
            bursts,
            tidy(1 / self.gate) if self.gate else 0.0,
            self.instrument or "",
            self.timed_by_key,
        )

    def drawn_interval_s(self, inputs: Inputs) -> float:
        assert self.interval is not None
        return round(inputs.uniform(*self.interval), 3)

    def jitter_s(self, inputs: Inputs) -> float:
        assert self.interval is not None
        return self.drawn_interval_s(inputs) - self.interval[0]

    def resolved(self, intensity: Relative | float, inputs: Inputs) -> float | Blocked:
        """The level that an intensity stands for now.

        A level that rests on a threshold is rounded to the weaker step of the device, and stays on
        that threshold's side of a thermode's baseline.
        """
        if not isinstance(intensity, Relative):
            return intensity
        threshold = self.threshold_behind(intensity, inputs)
        if isinstance(threshold, Blocked):
            return threshold
        direction = Direction.of(threshold, inputs.device.neutral)
        level = direction.rounded(intensity.from_threshold(threshold), inputs.device.grid)
        if self.modality == "heat" and not direction.includes(level):
            return Blocked(
                f"{intensity.describe(self.unit)} is {show(level, self.unit)}, which lies on the "
                f"other side of the baseline, {show(direction.neutral, self.unit)}."
            )
        return level

    def threshold_behind(self, intensity: Relative, inputs: Inputs) -> float | Blocked:
        name = threshold_at(self.place, intensity.of, inputs.thresholds)
        threshold = inputs.thresholds.get(name)
        if threshold is None or threshold.value is None:
            why = "its step was skipped" if threshold is None else threshold.reason
            return Blocked(f"There is no {name} threshold: {why}.")
        return threshold.value

    def at_most(self, intensity: Relative | float, highest: Mapping[str, float]) -> float:
        if isinstance(intensity, Relative):
            name = threshold_at(self.place, intensity.of, highest)
            return intensity.from_threshold(highest[name])
        return intensity
