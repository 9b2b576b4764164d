"""The safety gate. Every stimulus passes it, whatever asked. It refuses; it never clips."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import assert_never

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.rigfile import Rig
from nocistation.model.errors import choices
from nocistation.model.limits import Limits
from nocistation.model.modalities import DOSE_UNIT
from nocistation.model.quantities import on_grid, show, tidy
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.strength import Direction
from nocistation.model.text import name_key
from nocistation.protocols.protocol import Protocol
from nocistation.rig.safety.exposure import Exposure


@dataclass(frozen=True)
class Source:
    """A table of limits, and where it was written."""

    owner: str
    file: str
    limits: Limits

    def breach(self, what: str, key: str, limit: str, side: str = "above") -> str:
        return f"{what} is {side} {self.owner} limit of {limit} ({self.file}, {key})"

    def first_strength(self, direction: Direction) -> float:
        """The greatest strength of a first stimulus. Without `min_first`, cold mirrors heat."""
        if direction.cold and self.limits.min_first is not None:
            return direction.strength(self.limits.min_first)
        if self.limits.max_first is None:
            return math.inf
        return tidy(self.limits.max_first - direction.neutral)

    def first_key(self, direction: Direction) -> str:
        if not direction.cold:
            return "max_first"
        return "max_first, mirrored for cold" if self.limits.min_first is None else "min_first"

    def step_key(self, direction: Direction) -> str:
        own = direction.cold and self.limits.max_cold_step is not None
        return "max_cold_step" if own else "max_step"


@dataclass(frozen=True)
class Gate:
    """Every source is checked, so the tightest decides and none can loosen another."""

    driver: StimulatorDriver
    device: Capabilities
    rig: Source
    protocol: Source
    animal: bool
    button: bool
    edited: Source | None = None  # the rig file, if it has changed since the session began

    @classmethod
    def of(cls, rig: Rig, protocol: Protocol) -> "Gate":
        return cls(
            driver=rig.stimulator,
            device=rig.device,
            rig=Source("this rig's", rig.document.name, rig.limits),
            protocol=Source("this protocol's", protocol.document.name, protocol.limits),
            animal=protocol.animal is not None,
            button=rig.has_button,
        )

    def after_edits(self, in_use: Rig, latest: Rig | None) -> "Gate":
        """This gate for the devices of `in_use`, with the limits of `latest` beside its own."""
        edited = None
        if latest is not None:
            edited = Source("this rig's", f"{latest.document.name} as edited", latest.limits)
        return replace(self, driver=in_use.stimulator, device=in_use.device, edited=edited)

    @property
    def _rig_sources(self) -> tuple[Source, ...]:
        return (self.rig,) if self.edited is None else (self.rig, self.edited)

    @property
    def _sources(self) -> tuple[Source, ...]:
        return (*self._rig_sources, self.protocol)

    def _lacking(self, key: str) -> list[str]:
        """The rig files that lack this optional limit, and so do not allow what it bounds."""
        return [source.file for source in self._rig_sources if getattr(source.limits, key) is None]

    def refusal(
        self, stimulus: Stimulus, exposure: Exposure, at_s: float, step: int | None = None
    ) -> str | None:
        """Why the stimulus may not fire at that time, or None. `step` is the one that asks."""
        return next(self._breaches(stimulus, exposure, at_s, step), None)

    def earliest_s(self, site: str, exposure: Exposure) -> float:
        intervals = [source.limits.min_interval or 0 for source in self._sources]
        return exposure.last_end_s.get(name_key(site), -math.inf) + max(intervals)

    def tightest(self, key: str) -> float:
        """Of a `max_` limit."""
        limits = (getattr(source.limits, key) for source in self._sources)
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
        if not (math.isfinite(stimulus.intensity) and math.isfinite(stimulus.length_s)):
            yield "the stimulus holds a value that is not a number"
            return
        yield from self.above("max_intensity", stimulus.intensity, unit)
        outside = list(self._outside_the_device(stimulus))
        yield from outside or self.driver.objections(stimulus)
        yield from self.above("max_duration", stimulus.duration_s, "s", "a pulse of ")
        if stimulus.pulses > 1:
            for file in self._lacking("max_train"):
                yield f"this rig allows no trains ({file} has no max_train)"
            yield from self.above("max_train", stimulus.length_s, "s", "a train of ")
        yield from self._breaches_of_its_modality(stimulus)

    def _breaches_of_its_modality(self, stimulus: Stimulus) -> Iterator[str]:
        match stimulus.modality:
            case "laser":
                fluence = self.device.fluence_mj_mm2(stimulus) or math.inf
                yield from self.above("max_fluence", fluence, "mJ/mm²", "a fluence of ")
            case "electrical":
                yield from self.above("max_charge", stimulus.dose, "mC", "a charge of ")
            case "heat":
                yield from self._too_hot(stimulus)
                yield from self._too_cold(stimulus)
            case "mechanical":
                pass
            case unknown:
                assert_never(unknown)

    def is_slow_button_ramp(self, stimulus: Stimulus) -> bool:
        """A ramp so slow that the participant's button ends it in time may aim past any step."""
        ramp = stimulus.ramp_per_s if stimulus.until_button and self.button else None
        if ramp is None or self._lacking("max_ramp"):
            return False
        return ramp <= self.tightest("max_ramp")

    def relies_on_button(self, stimulus: Stimulus, exposure: Exposure) -> bool:
        """Whether it is a ramp that would be too large a step if nobody ended it."""
        return self.is_slow_button_ramp(stimulus) and any(self._too_sudden(stimulus, exposure))

    def step_breaches(self, level: float, tolerated: float | None) -> Iterator[str]:
        """Why `level` is too far beyond the strongest level that was tolerated at its site."""
        direction, unit = Direction.of(level, self.device.neutral), self.device.unit
        strength = direction.strength(level)
        if all(strength <= source.first_strength(direction) for source in self._sources):
            return
        if tolerated is not None:
            which = "coldest" if direction.cold else "highest"
            what = f"from the {which} level tolerated there, {show(tolerated, unit)}, a step of "
            yield from self.large_step(strength - direction.strength(tolerated), direction, what)
            return
        what = f"with nothing tolerated there yet, {show(level, unit)}"
        side = "below" if direction.cold else "above"
        for source in self._sources:
            if strength > (most := source.first_strength(direction)):
                limit = show(direction.level(most), unit)
                yield source.breach(what, source.first_key(direction), limit, side)

    def large_step(self, size: float, direction: Direction, what: str = "") -> Iterator[str]:
        """Why a step of that size, away from the neutral level, is too large."""
        for source in self._sources:
            yield from self._above(source, source.step_key(direction), size, self.device.unit, what)

    def coldest(self) -> float:
        """The lowest temperature that the stimulator and all limits allow."""
        limits = (source.limits.min_temperature for source in self._sources)
        return max([self.device.lowest, *(limit for limit in limits if limit is not None)])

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
        for source in self._sources:
            yield from self._above(source, key, value, unit, what)

    @staticmethod
    def _above(source: Source, key: str, value: float, unit: str, what: str) -> Iterator[str]:
        limit = getattr(source.limits, key)
        if limit is not None and not tidy(value) <= limit:
            yield source.breach(f"{what}{show(value, unit)}", key, show(limit, unit))

    def too_soon(self, interval_s: float) -> Iterator[str]:
        for source in self._sources:
            limit = source.limits.min_interval
            if limit is not None and not tidy(interval_s) >= limit:
                what = f"an interval of {show(round(interval_s, 3), 's')}"
                yield source.breach(what, "min_interval", show(limit, "s"), "below")

    def off_the_grid(self, value: float) -> str:
        level, grid = (show(number, self.device.unit) for number in (value, self.device.grid))
        return f"{level} is no multiple of the stimulator's step, {grid}"

    def _breaches(
        self, stimulus: Stimulus, exposure: Exposure, at_s: float, step: int | None
    ) -> Iterator[str]:
        yield from self.own_breaches(stimulus)
        yield from self._unwelcome(stimulus, exposure, step)
        if not self.is_slow_button_ramp(stimulus):
            yield from self._too_sudden(stimulus, exposure)
        site, counts, doses = name_key(stimulus.site), exposure.stimuli, exposure.dose
        yield from self.totals("site", counts[site] + 1, doses[site] + stimulus.dose)
        yield from self.totals("session", counts.total() + 1, sum(doses.values()) + stimulus.dose)
        uses = exposure.instruments[site, stimulus.instrument] + 1
        yield from self.overused(stimulus.instrument, stimulus.site, uses)
        yield from self.too_soon(at_s - exposure.last_end_s.get(site, -math.inf))

    def _unwelcome(self, stimulus: Stimulus, exposure: Exposure, step: int | None) -> Iterator[str]:
        """Why this participant must not get it: their tolerance, or an objection of theirs."""
        direction = Direction.of(stimulus.intensity, self.device.neutral)
        tolerance = exposure.tolerance(stimulus.site, step, cold=direction.cold)
        strength = direction.strength(stimulus.intensity)
        if tolerance is not None and strength > direction.strength(tolerance):
            side = "below" if direction.cold else "above"
            yield (
                f"{stimulus.level} is {side} this participant's tolerance of "
                f"{show(tolerance, stimulus.unit)} at the {stimulus.site}"
            )
        for objection in exposure.objections.standing:
            if objection.withdraws(stimulus):
                yield str(objection)

    def _too_sudden(self, stimulus: Stimulus, exposure: Exposure) -> Iterator[str]:
        cold = Direction.of(stimulus.intensity, self.device.neutral).cold
        return self.step_breaches(stimulus.intensity, exposure.tolerated(stimulus.site, cold))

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
        if stimulus.intensity >= self.device.neutral:
            return
        if self.device.baseline is not None:  # a stimulator set by hand may not state one
            for file in self._lacking("min_temperature"):
                yield f"this rig allows no cooling ({file} has no min_temperature)"
        for source in self._sources:
            limit = source.limits.min_temperature
            if limit is not None and stimulus.intensity < limit:
                yield source.breach(stimulus.level, "min_temperature", show(limit, "°C"), "below")

    def _too_hot(self, stimulus: Stimulus) -> Iterator[str]:
        """The way back counts. Only a stated ramp is credited with the time it takes to rise."""
        baseline, ramp, back = self.device.baseline, stimulus.ramp_per_s, self.device.return_per_s
        for source in self._sources:
            for row in source.limits.max_heat or ():
                rising_s = max(row.temperature - baseline, 0) / ramp if baseline and ramp else 0
                falling_s = (stimulus.intensity - row.temperature) / back if back else 0
                hot_s = tidy(stimulus.dose + (falling_s - rising_s) * stimulus.pulses)
                if stimulus.intensity >= row.temperature and hot_s > row.longest:
                    what = f"{show(hot_s, 's')} at up to {show(stimulus.intensity, '°C')}"
                    limit = f"{show(row.longest, 's')} from {show(row.temperature, '°C')} up"
                    yield source.breach(what, "max_heat", limit)
