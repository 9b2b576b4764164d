"""What all stimulators on a Pulse Pal share: the rig file's keys, and each output's program."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.interfaces import Report
from nocistation.devices.pulsepal import codec
from nocistation.devices.pulsepal.codec import TICK_S, Output, ticks
from nocistation.devices.pulsepal.emulator import PulsePalEmulator
from nocistation.devices.pulsepal.stimulator import PulsePalStimulator
from nocistation.devices.pulsepal.wiring import MarkerLine, Mirror, Socket, Spot, Switch, Volts
from nocistation.devices.room import Room
from nocistation.devices.transport import port_identity
from nocistation.model.errors import choices
from nocistation.model.quantities import on_grid, show, tidy
from nocistation.model.stimulus import Stimulus
from nocistation.model.toml_schema import Seconds

MOST_PULSES = 5000

_PERIOD_TOLERANCE = 0.001


@dataclass(frozen=True)
class Drive:
    """Each pulse on the fire line, and the level held meanwhile on the control line."""

    pulse_v: float
    width_s: float
    control_v: float = 0


class PulsePalDriver(StimulatorDriver):
    port: Annotated[str, Field(min_length=1)]
    fire: Socket
    ttl: Annotated[Volts, Field(ge=2, le=5)] = 5
    settle: Annotated[Seconds, Field(le=10)] = 0.1
    marker: MarkerLine | None = None
    switch: Switch | None = None
    mirror: Mirror | None = None

    analogue: ClassVar[bool] = True  # a voltage sets the intensity
    set_by_hand: ClassVar[bool] = False

    @abstractmethod
    def drive(self, stimulus: Stimulus) -> Drive:
        """For a stimulus within its capabilities."""

    @abstractmethod
    def effect(self, drive: Drive) -> tuple[float, float] | None:
        """The intensity and duration that follow from it, or None if a dial decides."""

    def instruction(self, stimulus: Stimulus) -> str:
        """What the operator must have confirmed before this stimulus, if anything."""
        return ""

    def own_objections(self, stimulus: Stimulus) -> Iterator[str]:
        """Those of the stimulator itself, to a stimulus within its capabilities."""
        return iter(())

    def control_line(self) -> int | None:
        return None

    @model_validator(mode="after")
    def _fits_four_outputs(self) -> Self:
        lines = {
            "fire": self.fire,
            "control": self.control_line(),
            "marker": self.marker and self.marker.output,
            "switch": self.switch and self.switch.output,
            "mirror x": self.mirror and self.mirror.outputs[0],
            "mirror y": self.mirror and self.mirror.outputs[1],
        }
        wired = [name for name, number in lines.items() if number]
        if len(wired) > len(codec.OUTPUTS):
            raise ValueError(f"{', '.join(wired)} need {len(wired)} outputs; a Pulse Pal has 4")
        for number in codec.OUTPUTS:
            if len(users := [name for name in wired if lines[name] == number]) > 1:
                raise ValueError(f"output {number} is used by {' and '.join(users)}")
        return self

    def addresses(self) -> tuple[str, ...]:
        return (port_identity(self.port),)

    def covers(self, stimulus: Stimulus) -> bool:
        device = self.capabilities()
        return (
            stimulus.modality == device.modality
            and device.lowest <= stimulus.intensity <= device.highest
            and on_grid(stimulus.intensity, device.grid)
            and device.shortest_s <= stimulus.duration_s <= device.longest_s
            and 1 <= stimulus.bursts <= stimulus.pulses <= device.max_pulses
            and (stimulus.bursts == 1 or (device.bursts and not stimulus.pulses % stimulus.bursts))
        )

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        if self.mirror:
            yield from self.mirror.objections(stimulus)
        yield from super().objections(replace(stimulus, spots_mm=()) if self.mirror else stimulus)
        if self.switch and stimulus.site not in self.switch.sites:
            known = choices(stimulus.site, self.switch.sites)
            yield f"the electrode switch has no site '{stimulus.site}'; {known}"
        if self.covers(stimulus):
            yield from list(self._mistimed(stimulus)) or self.own_objections(stimulus)

    def outputs(self, stimulus: Stimulus, spots: Sequence[Spot]) -> dict[int, Output]:
        drive, period = self.drive(stimulus), ticks(stimulus.period_s)
        width = ticks(drive.width_s)
        pulses = Output(pulse_v=drive.pulse_v, width=width, length=width)
        if stimulus.pulses > 1:
            length = (stimulus.pulses // stimulus.bursts - 1) * period + width
            pulses = replace(pulses, gap=period - width, length=length)
        if stimulus.bursts > 1:
            # The box starts no pulse that would end with its burst, so that lasts a tick longer.
            cycle, burst = ticks(stimulus.burst_period_s), pulses.length + 1
            length = (stimulus.bursts - 1) * cycle + pulses.length
            pulses = replace(pulses, burst=burst, burst_gap=cycle - burst, length=length)
        outputs = {self.fire: pulses}
        if control := self.control_line():
            outputs[control] = Output(drive.control_v, drive.control_v)
        if self.marker:
            width = ticks(self.marker.width)
            outputs[self.marker.output] = Output(pulse_v=self.ttl, width=width, length=width)
        if self.switch:
            level = self.switch.sites[stimulus.site]
            outputs[self.switch.output] = Output(level, level)
        return outputs | (self.mirror.steer(spots, period) if self.mirror else {})

    def report(
        self, stimulus: Stimulus, outputs: dict[int, Output], version: codec.Version
    ) -> Report:
        """What these outputs give, after rounding to the converter's steps."""
        pulses = outputs[self.fire]
        held = {n: codec.quantised_v(out.resting_v, version) for n, out in outputs.items()}
        drive = Drive(codec.quantised_v(pulses.pulse_v, version), pulses.width * TICK_S)
        values = {"pulse_v": drive.pulse_v, "width_s": drive.width_s}
        if stimulus.pulses > 1:
            values["period_s"] = (pulses.width + pulses.gap) * TICK_S
        if stimulus.bursts > 1:
            values["burst_period_s"] = (pulses.burst + pulses.burst_gap) * TICK_S
        if control := self.control_line():
            values["control_v"] = held[control]
            drive = replace(drive, control_v=held[control])
        if effect := self.effect(drive):
            values[f"intensity_{self.capabilities().unit.lower()}"] = effect[0]
        if self.switch:
            values["switch_v"] = held[self.switch.output]
        if mirror := self.mirror:
            for axis, number, scale in zip("xy", mirror.outputs, mirror.per_volt, strict=True):
                values[f"first_{axis}_mm"] = held[number] * scale
        return Report({key: tidy(value) for key, value in values.items()})

    def build(self, room: Room) -> PulsePalStimulator:
        return PulsePalStimulator(self, sum(stimulus.pulses for stimulus in room.past))

    @contextmanager
    def emulated(
        self, room: Room, firmware: int = 21, beta: bool = False
    ) -> Iterator[tuple[Self, PulsePalEmulator]]:
        def attached(pulse_v: float, width_s: float, control_v: float) -> tuple[float, float]:
            if effect := self.effect(Drive(pulse_v, width_s, control_v)):
                return effect
            dialled = room.aimed  # no wire carries a dial's setting
            return (dialled.intensity, dialled.duration_s) if dialled else (float("nan"), width_s)

        marker = self.marker.output if self.marker else None
        with PulsePalEmulator(
            room, attached, self.fire, self.control_line(), marker, firmware, beta
        ) as emulator:
            yield self.model_copy(update={"port": emulator.port}), emulator

    def _mistimed(self, stimulus: Stimulus) -> Iterator[str]:
        width_s, period_s = self.drive(stimulus).width_s, stimulus.period_s
        if not on_grid(width_s, TICK_S):
            yield f"a pulse of {show(width_s, 's')} is no multiple of the Pulse Pal's 50 µs"
        if stimulus.pulses == 1:
            return
        periods_s = [period_s, *[stimulus.burst_period_s] * (stimulus.bursts > 1)]
        hour_s = codec.HOUR_TICKS * TICK_S
        if not (abs(period_s) * stimulus.pulses <= hour_s and abs(stimulus.length_s) <= hour_s):
            yield "the Pulse Pal plays no train of more than an hour"
        elif ticks(period_s) - ticks(max(width_s, stimulus.duration_s)) < codec.FEWEST_TICKS:
            yield "the Pulse Pal needs 100 µs between pulses"
        elif off := [p for p in periods_s if abs(ticks(p) * TICK_S - p) > _PERIOD_TOLERANCE * p]:
            yield f"a period of {show(off[0], 's')} is over 0.1 % from any multiple of 50 µs"
        elif stimulus.bursts > 1 and (
            self.mirror
            or ticks(periods_s[1]) <= stimulus.pulses // stimulus.bursts * ticks(period_s)
        ):
            yield "bursts must lie further apart than their pulses, and cannot use the mirror"


def require_resolution(step_v: float) -> None:
    """`step_v` is the least that one step of the intensity grid moves an output."""
    if step_v < 2 * codec.STEP_V:
        raise ValueError("grid is finer than the Pulse Pal can set; coarsen it, or attenuate")
