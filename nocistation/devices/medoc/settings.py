"""The Medoc's table in a rig file."""

import ipaddress
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from nocistation.devices.base import Code, StimulatorDriver
from nocistation.devices.medoc import codec
from nocistation.model.quantities import on_grid, show
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Seconds, Table, in_unit

_LEAST_LAG_S = 1.0

_Degrees = Annotated[float, in_unit("°C")]
_Button = Literal["yes", "no"]


class Program(Table):
    """A program stored on the Medoc, and the stimulus that it gives."""

    code: Code
    intensity: Annotated[float, in_unit("°C", signed=True)]
    duration: Seconds

    def __str__(self) -> str:
        return f"{show(self.intensity, '°C')} for {show(self.duration, 's')}"


class MedocSettings(StimulatorDriver):
    """The keys of the table, and the stimuli that they allow."""

    # A number, since looking up a name could hold up a stop.
    host: Annotated[str, AfterValidator(lambda host: str(ipaddress.ip_address(host)))]
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = 20121
    baseline: Annotated[_Degrees, Field(ge=20, le=40)]
    slope: Annotated[float, in_unit("°C/s")]
    return_slope: Annotated[float, in_unit("°C/s")]
    programs: Annotated[tuple[Program, ...], Field(min_length=1)]
    reply_within: Annotated[Seconds, Field(ge=0.5, le=10)] = 5
    tolerance: Annotated[_Degrees, Field(ge=0.5, le=5)] = 2
    response_button: _Button | None = None
    stop_button: _Button | None = None

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        for same in ({p.code for p in self.programs}, {str(p) for p in self.programs}):
            if len(same) < len(self.programs):
                raise ValueError("no two programs may share a code, or a stimulus")
        for program in self.programs:
            if not on_grid(program.intensity, 0.1):
                raise ValueError(f"program {program.code}: give its intensity to 0.1 °C")
            if abs(program.intensity - self.baseline) - self.slope * program.duration > 0.05:
                raise ValueError(
                    f"program {program.code}: {program} is not reached at this slope; "
                    "a duration spans the rise and the plateau"
                )
        if self.response_button and self.response_button == self.stop_button:
            raise ValueError("one button cannot be both response_button and stop_button")
        return self

    @property
    def caution(self) -> str:  # type: ignore[override]
        reserved = [
            program.code for program in self.programs if program.code in codec.RESERVED_CODES
        ]
        return _reserved(reserved) if reserved else ""

    def capabilities(self) -> Capabilities:
        levels = [program.intensity for program in self.programs]
        times_s = [program.duration for program in self.programs]
        return Capabilities(
            "heat",
            min(levels),
            max(levels),
            0.1,
            min(times_s),
            max(times_s),
            baseline=self.baseline,
            return_per_s=self.return_slope,
            lag_s=max(_LEAST_LAG_S, self.reply_within),
        )

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        yield from super().objections(stimulus)
        if (code := self.program_for(stimulus)) is None:
            yield (
                f"the Medoc has no program for {stimulus}, lasting {show(stimulus.duration_s, 's')}"
                f"; the rig file lists {', '.join(map(str, self.programs))}"
            )
        elif code in codec.RESERVED_CODES:
            yield _reserved([code])

    def program_for(self, stimulus: Stimulus) -> int | None:
        asked = (stimulus.modality, stimulus.pulses, stimulus.intensity, stimulus.duration_s)
        fitting = (p.code for p in self.programs if ("heat", 1, p.intensity, p.duration) == asked)
        return next(fitting, None)

    def addresses(self) -> tuple[str, ...]:
        return (f"{self.host}:{self.port}",)


def _reserved(codes: Sequence[int]) -> str:
    return (
        "Medoc reserves the program codes 2 to 13 for actions, so these cannot be used: "
        f"{', '.join(map(str, codes))}. Give each such program a code from 14 to 255, on the "
        "Medoc and in the rig file"
    )
