"""What may be wired to a Pulse Pal beside the stimulator: attenuator, mirror, switch, marker."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from nocistation.devices.pulsepal.codec import FEWEST_TICKS, TICK_S, Output, ticks
from nocistation.model.quantities import on_grid, show, tidy
from nocistation.model.stimulus import Stimulus
from nocistation.model.toml_schema import Count, Name, Seconds, Table, in_unit

Spot = tuple[float, float]


def _to_volts(microvolts: float) -> float:
    if abs(microvolts) > 10e6:
        raise ValueError("the Pulse Pal gives -10 to 10 V")
    return microvolts / 1e6


def _whole_ticks(seconds: float) -> float:
    if not on_grid(seconds, TICK_S) or not FEWEST_TICKS <= ticks(seconds) <= ticks(60):
        raise ValueError("must be a multiple of 50 µs, from 100 µs to 60 s")
    return seconds


Socket = Annotated[int, Field(strict=True, ge=1, le=4)]
Volts = Annotated[float, in_unit("µV", signed=True), AfterValidator(_to_volts)]
Timed = Annotated[Seconds, AfterValidator(_whole_ticks)]
Millimetres = Annotated[float, in_unit("mm")]
Attenuation = Annotated[float, Field(strict=True, ge=1, le=1000)]  # what the voltage is divided by
_Scale = Annotated[float, in_unit("mm", signed=True)]


def attenuator(attenuation: float) -> str:
    return "no attenuator" if attenuation == 1 else f"{attenuation:g}:1 attenuator fitted"


class MarkerLine(Table):
    output: Socket
    width: Timed = 0.01


class Switch(Table):
    output: Socket
    sites: Annotated[dict[Name, Volts], Field(min_length=1)]

    @model_validator(mode="after")
    def _tells_sites_apart(self) -> Self:
        if len(set(self.sites.values())) < len(self.sites):
            raise ValueError("each site needs a level of its own")
        return self


class Mirror(Table):
    """Each pair is (x, y). Places are measured from where the beam falls at 0 V."""

    outputs: tuple[Socket, Socket]
    per_volt: tuple[_Scale, _Scale]
    reach: tuple[Millimetres, Millimetres]
    settle: Timed
    grid: tuple[Count, Count]
    spacing: Millimetres

    @model_validator(mode="after")
    def _is_within_reach(self) -> Self:
        for scale, reach, count in zip(self.per_volt, self.reach, self.grid, strict=True):
            if reach > tidy(10 * abs(scale)):
                raise ValueError(f"a reach of {reach:g} mm needs more than the Pulse Pal's 10 V")
            if tidy((count - 1) * self.spacing / 2) > reach:
                raise ValueError(f"the grid goes beyond the reach of {reach:g} mm")
        return self

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        spots, pulses = stimulus.spots_mm, stimulus.pulses
        if spots and len(spots) != pulses:
            yield f"{len(spots)} spots were given for {pulses} pulses"
        if not spots and pulses > self.grid[0] * self.grid[1]:
            yield f"the mirror's grid has fewer spots than the train's {pulses} pulses"
        for x, y in spots:
            if not (abs(x) <= self.reach[0] and abs(y) <= self.reach[1]):
                yield (
                    f"the spot at {x:g}, {y:g} mm is beyond the mirror's reach of "
                    f"±{self.reach[0]:g}, ±{self.reach[1]:g} mm"
                )
                break
        needed_s = tidy(self.settle + FEWEST_TICKS * TICK_S)
        if pulses > 1 and tidy(stimulus.period_s - stimulus.duration_s) < needed_s:
            yield f"the mirror needs {show(needed_s, 's')} between pulses"

    def spot(self, index: int) -> Spot:
        """Along the rows of the grid in a zigzag, and round again."""
        columns, rows = self.grid
        row, step = divmod(index % (columns * rows), columns)
        column = columns - 1 - step if row % 2 else step
        return (
            tidy((column - (columns - 1) / 2) * self.spacing),
            tidy((row - (rows - 1) / 2) * self.spacing),
        )

    def steer(self, spots: Sequence[Spot], period: int) -> dict[int, Output]:
        """It rests on the first spot, and moves to each next one `settle` before its pulse.

        A step as wide as the period is held until the next. The box times a custom train's last
        step from stale memory, so that one comes after the last pulse, and leads back to rest.
        """
        outputs = {}
        for axis, number in enumerate(self.outputs):
            first, *others = (tidy(spot[axis] / self.per_volt[axis]) for spot in spots)
            steps = tuple(
                (count * period - ticks(self.settle), volts)
                for count, volts in enumerate([*others, first], 1)
            )
            outputs[number] = (
                Output(first, first, width=period, custom=axis + 1, steps=steps)
                if others
                else Output(first, first)
            )
        return outputs
