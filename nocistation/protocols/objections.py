"""The participant's objections, and the levels that they withdraw. Rebuilt from the log."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from nocistation.model import log, safety_log
from nocistation.model.quantities import show
from nocistation.model.stimulus import Stimulus
from nocistation.model.strength import Direction
from nocistation.model.text import name_key

Cause = Literal["stop", "rating", "adverse event", "too much"]

_CAUSES: dict[Cause, str] = {
    "stop": "the participant's stop",
    "rating": "a rating above the ceiling",
    "adverse event": "an adverse event",
    "too much": "the answer that it was too much",
}


@dataclass(frozen=True)
class Objection:
    """At the site of `stimulus`, `level` and every stronger level are withdrawn.

    For a ramp, `level` is what it had reached. For an instrument, the instrument is withdrawn.
    """

    trial: int
    cause: Cause
    stimulus: Stimulus
    level: float
    direction: Direction

    def applies(self, site: str, direction: Direction, instrument: str = "") -> bool:
        """Whether it is about that site, that side of the neutral level and that instrument."""
        return (
            name_key(site) == name_key(self.stimulus.site)
            and instrument == self.stimulus.instrument
            and direction == self.direction
        )

    def withdraws(self, stimulus: Stimulus) -> bool:
        direction = Direction.of(stimulus.intensity, self.direction.neutral)
        as_strong = direction.strength(stimulus.intensity) >= direction.strength(self.level)
        return as_strong and self.applies(stimulus.site, direction, stimulus.instrument)

    def __str__(self) -> str:
        stimulus = self.stimulus
        if stimulus.instrument:
            what = f"the {stimulus.instrument} is"
        else:
            beyond = "colder" if self.direction.cold else "stronger"
            what = f"{show(self.level, stimulus.unit)} and {beyond} are"
        cause = _CAUSES[self.cause]
        return f"{what} withdrawn at the {stimulus.site}, after {cause} at trial {self.trial}"


def weakest_withdrawn(
    objections: Iterable[Objection], site: str, direction: Direction
) -> float | None:
    """The weakest level that is withdrawn at that site, or None if none is."""
    levels = (each.level for each in objections if each.applies(site, direction))
    return min(levels, key=direction.strength, default=None)


@dataclass
class _Felt:
    """A stimulus that may have reached the participant. `strength` is the most it can have had."""

    stimulus: Stimulus
    direction: Direction
    onset_s: float
    strength: float
    outcome: log.Delivery | None = None

    def ended_by(self, after_s: float) -> None:
        if self.stimulus.ramp_per_s is not None:
            self.strength = min(self.strength, self.stimulus.ramp_per_s * after_s)

    def reached(self, level: float | None) -> None:
        if self.stimulus.ramp_per_s is not None and level is not None:
            self.strength = min(self.strength, self.direction.strength(level))

    @property
    def level(self) -> float:
        return round(self.direction.level(max(self.strength, 0)), 6)


class Objections:
    """Collects objections. Only a `Lifted` entry removes one: no correction, skip or repeat does.

    A stop, an adverse event or an answer outside a trial objects to the last stimulus, however
    long ago that was.
    """

    def __init__(self, neutral: float) -> None:
        self.neutral = neutral
        self._felt: dict[int, _Felt] = {}
        self._causes: dict[int, Cause] = {}  # by trial, the first cause

    @property
    def standing(self) -> tuple[Objection, ...]:
        found = []
        for trial, cause in self._causes.items():
            felt = self._felt[trial]
            found.append(Objection(trial, cause, felt.stimulus, felt.level, felt.direction))
        return tuple(found)

    def apply(self, entry: log.Entry, time_s: float, too_much: bool = False) -> None:
        """`too_much` says that the entry is an answer or a press with that meaning in its step."""
        match entry:
            case log.Intent(stimulus=Stimulus() as stimulus):
                direction = Direction.of(stimulus.intensity, self.neutral)
                strength = direction.strength(stimulus.intensity)
                self._felt[entry.trial] = _Felt(stimulus, direction, time_s, strength)
            case log.Outcome(outcome="failed"):
                self._felt.pop(entry.trial, None)
                self._causes.pop(entry.trial, None)
            case log.Outcome() if entry.trial in self._felt:
                felt = self._felt[entry.trial]
                felt.onset_s = time_s if felt.outcome is None else felt.onset_s
                felt.outcome = entry.outcome
            case log.Reaction() if entry.trial in self._felt:
                if self._felt[entry.trial].stimulus.until_button:
                    self._felt[entry.trial].ended_by(entry.rt_ms / 1000)
                if too_much:
                    self._object("too much", entry.trial)
            case safety_log.StimulusOver() if entry.trial in self._felt:
                self._felt[entry.trial].ended_by(entry.after_s)
            case log.DeviceReport() if entry.trial in self._felt:
                self._felt[entry.trial].reached(entry.reading("reached_degc"))
            case log.Answer():
                if entry.trial in self._felt:
                    self._felt[entry.trial].reached(entry.level)
                if too_much or entry.above_ceiling:
                    self._object("too much" if too_much else "rating", entry.trial)
            case log.Sampled(above_ceiling=True):
                self._object("rating", entry.trial)
            case log.Stopped(by_participant=True):
                self._object("stop", at_s=time_s if entry.pressed_s is None else entry.pressed_s)
            case log.AdverseEvent():
                self._object("adverse event", at_s=time_s)
            case safety_log.Lifted(safeguard="objection", trial=int(trial)):
                self._causes.pop(trial, None)

    def _object(self, cause: Cause, trial: int | None = None, at_s: float = math.inf) -> None:
        """Object to that trial's stimulus, or else to the last one before it.

        Unless that stimulus was surely given and begun by `at_s`, the one before it is meant too.
        """
        for number in sorted(self._felt, reverse=True):
            if trial is not None and number > trial:
                continue
            felt = self._felt[number]
            self._causes.setdefault(number, cause)
            if at_s < felt.onset_s:
                continue
            felt.ended_by(at_s - felt.onset_s)
            if number == trial or felt.outcome == "delivered":
                return
