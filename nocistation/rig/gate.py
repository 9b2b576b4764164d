"""The safety gate. Every stimulus passes it, whatever asked. It refuses; it never clips."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from nocistation.devices.drivers import StimulatorDriver
from nocistation.devices.rigfile import Rig
from nocistation.model.errors import choices
from nocistation.model.limits import Limits
from nocistation.model.quantities import on_grid, show, tidy
from nocistation.model.stimulus import DOSE_UNIT, Capabilities, Stimulus
from nocistation.protocols.protocol import Protocol
from nocistation.rig.exposure import Exposure


@dataclass(frozen=True)
class Source:
    """A table of limits, and where it was written."""

    owner: str
    file: str
    limits: Limits

    def breach(self, what: str, key: str, limit: str, side: str = "above") -> str:
        return f"{what} is {side} {self.owner} limit of {limit} ({self.file}, {key})"


@dataclass(frozen=True)
class Gate:
    """Every source is checked, so the tightest decides and none can loosen another."""

    driver: StimulatorDriver
    device: Capabilities
    rig: Source
    protocol: Source
    animal: bool
    button: bool

    @classmethod
    def of(cls, rig: Rig, protocol: Protocol) -> "Gate":
        return cls(
            rig.stimulator,
            rig.device,
            Source("this rig's", rig.document.name, rig.limits),
            Source("this protocol's", protocol.document.name, protocol.limits),
            protocol.animal is not None,
            rig.has_button,
        )

    def refusal(
        self, stimulus: Stimulus, exposure: Exposure, at_s: float, step: int | None = None
    ) -> str | None:
        """Why the stimulus may not fire at that time, or None. `step` is the one that asks."""
        return next(self._breaches(stimulus, exposure, at_s, step), None)

    def earliest_s(self, site: str, exposure: Exposure) -> float:
        intervals = [source.limits.min_interval or 0 for source in (self.rig, self.protocol)]
        return exposure.last_end_s.get(site, -math.inf) + max(intervals)

    def tightest(self, key: str) -> float:
        """Of a `max_` limit."""
        limits = (getattr(source.limits, key) for source in (self.rig, self.protocol))
        return min((limit for limit in limits if limit is not None), default=math.inf)

    def own_breaches(self, stimulus: Stimulus) -> Iterator[str]:
        """What is wrong with the stimulus itself, whatever came before. A train is judged whole."""
        device, unit = self.device, stimulus.unit
        if not self.driver.gives_stimuli:
            yield "this rig gives no stimuli; it can only listen"
            return
        if device.animals_only and not self.animal:
            yield "this stimulator is for animals only, and the protocol names no animal"
        if (stimulus.modality, unit) != (device.modality, device.unit):
            yield f"this rig gives {device.modality} stimuli in {device.unit}, and no others"
            return
        if not math.isfinite(stimulus.intensity + stimulus.duration_s + stimulus.length_s):
            yield "the stimulus holds a value that is not a number"
            return
        yield from self.above("max_intensity", stimulus.intensity, unit)
        outside = list(self._outside_the_device(stimulus))
        yield from outside or self.driver.objections(stimulus)
        yield from self.above("max_duration", stimulus.duration_s, "s", "a pulse of ")
        if stimulus.pulses > 1:
            if self.rig.limits.max_train is None:
                yield f"this rig allows no trains ({self.rig.file} has no max_train)"
            yield from self.above("max_train", stimulus.length_s, "s", "a train of ")
        if stimulus.modality == "laser":
            fluence = device.fluence_mj_mm2(stimulus)
            yield from self.above("max_fluence", fluence or math.inf, "mJ/mm²", "a fluence of ")
        elif stimulus.modality == "electrical":
            yield from self.above("max_charge", stimulus.dose, "mC", "a charge of ")
        elif stimulus.modality == "heat":
            yield from self._too_hot(stimulus)
            yield from self._too_cold(stimulus)

    def creeps(self, stimulus: Stimulus) -> bool:
        """A ramp so slow that the participant's button ends it in time may aim past any step."""
        ramp = stimulus.ramp_per_s if stimulus.until_button and self.button else None
        allowed = self.rig.limits.max_ramp is not None
        return allowed and ramp is not None and ramp <= self.tightest("max_ramp")

    def totals(self, scope: str, count: int, dose: float) -> Iterator[str]:
        """`scope` is site or session."""
        what, unit = f"a {scope} total of ", DOSE_UNIT[self.device.modality]
        yield from self.above(f"max_{scope}_stimuli", count, "stimuli", what)
        yield from self.above(f"max_{scope}_dose", dose, unit, what)

    def overused(self, instrument: str, site: str, count: int) -> Iterator[str]:
        if count > (most := self.device.instruments.get(instrument, math.inf)):
            yield self.rig.breach(
                f"use {count} of the {instrument} at the {site}", "instruments", f"{most}"
            )

    def above(self, key: str, value: float, unit: str, what: str = "") -> Iterator[str]:
        for source in (self.rig, self.protocol):
            limit = getattr(source.limits, key)
            if limit is not None and not tidy(value) <= limit:
                yield source.breach(f"{what}{show(value, unit)}", key, show(limit, unit))

    def too_soon(self, interval_s: float) -> Iterator[str]:
        for source in (self.rig, self.protocol):
            limit = source.limits.min_interval
            if limit is not None and not tidy(min(interval_s, limit)) >= limit:
                what = f"an interval of {show(round(interval_s, 3), 's')}"
                yield source.breach(what, "min_interval", show(limit, "s"), "below")

    def off_the_grid(self, value: float) -> str:
        level, grid = (show(number, self.device.unit) for number in (value, self.device.grid))
        return f"{level} is no multiple of the stimulator's step, {grid}"

    def _breaches(
        self, stimulus: Stimulus, exposure: Exposure, at_s: float, step: int | None
    ) -> Iterator[str]:
        yield from self.own_breaches(stimulus)
        site, level, unit = stimulus.site, stimulus.intensity, stimulus.unit
        tolerance = exposure.tolerance(site, step)
        if tolerance is not None and level > tolerance:
            yield (
                f"{show(level, unit)} is above this participant's tolerance of "
                f"{show(tolerance, unit)} at the {site}"
            )
        tolerated = exposure.tolerated(site)
        if self.creeps(stimulus):
            pass
        elif tolerated is None:
            yield from self.above("max_first", level, unit, "with nothing tolerated there yet, ")
        elif level > self.tightest("max_first"):
            what = f"from the highest level tolerated there, {show(tolerated, unit)}, a step of "
            yield from self.above("max_step", level - tolerated, unit, what)
        counts, doses, instrument = exposure.stimuli, exposure.dose, stimulus.instrument
        yield from self.totals("site", counts[site] + 1, doses[site] + stimulus.dose)
        yield from self.totals("session", counts.total() + 1, sum(doses.values()) + stimulus.dose)
        yield from self.overused(instrument, site, exposure.instruments[site, instrument] + 1)
        yield from self.too_soon(at_s - exposure.last_end_s.get(site, -math.inf))

    def _outside_the_device(self, stimulus: Stimulus) -> Iterator[str]:
        device, level = self.device, show(stimulus.intensity, stimulus.unit)
        if name := stimulus.instrument:
            if name not in device.instruments:
                yield f"this rig has no instrument '{name}'; {choices(name, device.instruments)}"
            elif stimulus.intensity:
                yield f"the {name} has no intensity to set"
        elif not device.lowest <= stimulus.intensity <= device.highest:
            span = f"{device.lowest:g} to {show(device.highest, device.unit)}"
            yield f"{level} is outside the stimulator's range, {span}"
        elif not on_grid(stimulus.intensity, device.grid):
            yield self.off_the_grid(stimulus.intensity)
        if not device.shortest_s <= stimulus.duration_s <= device.longest_s:
            span = f"{show(device.shortest_s, 's')} to {show(device.longest_s, 's')}"
            yield f"{show(stimulus.duration_s, 's')} is outside the stimulator's durations, {span}"
        if not 1 <= stimulus.pulses <= device.max_pulses:
            yield f"{stimulus.pulses} pulses are outside the stimulator's 1 to {device.max_pulses}"
        elif stimulus.pulses > 1 and stimulus.period_s <= stimulus.duration_s:
            yield "the pulses of the train overlap"
        if stimulus.bursts != 1:
            if not device.bursts:
                yield "this stimulator gives no bursts"
            elif stimulus.bursts < 1 or stimulus.pulses % stimulus.bursts:
                yield f"{stimulus.pulses} pulses do not make {stimulus.bursts} equal bursts"
            elif stimulus.burst_period_s <= stimulus.burst_s:
                yield "the bursts of the train overlap"
        if stimulus.spots_mm and len(stimulus.spots_mm) != stimulus.pulses:
            yield f"{stimulus.pulses} pulses need as many spots, not {len(stimulus.spots_mm)}"

    def _too_cold(self, stimulus: Stimulus) -> Iterator[str]:
        if stimulus.intensity < (self.device.baseline or -math.inf):
            if self.rig.limits.min_temperature is None:
                yield f"this rig allows no cooling ({self.rig.file} has no min_temperature)"
            for source in (self.rig, self.protocol):
                limit = source.limits.min_temperature
                if limit is not None and stimulus.intensity < limit:
                    yield source.breach(
                        stimulus.level, "min_temperature", show(limit, "°C"), "below"
                    )

    def _too_hot(self, stimulus: Stimulus) -> Iterator[str]:
        """The way back counts. Only a stated ramp is credited with the time it takes to rise."""
        baseline, ramp, back = self.device.baseline, stimulus.ramp_per_s, self.device.return_per_s
        for source in (self.rig, self.protocol):
            for row in source.limits.max_heat or ():
                rising_s = max(row.temperature - baseline, 0) / ramp if baseline and ramp else 0
                falling_s = (stimulus.intensity - row.temperature) / back if back else 0
                hot_s = tidy(stimulus.dose + (falling_s - rising_s) * stimulus.pulses)
                if stimulus.intensity >= row.temperature and hot_s > row.longest:
                    what = f"{show(hot_s, 's')} at up to {show(stimulus.intensity, '°C')}"
                    limit = f"{show(row.longest, 's')} from {show(row.temperature, '°C')} up"
                    yield source.breach(what, "max_heat", limit)
