"""What a method works on: a session's cleaned signal as arrays, in µV and ms."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.build_average import peak_windows
from nocistation.engine.evoked.running_average import RunningAverage, cutter_for
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.store.reader import Reader
from nocistation.model.errors import NocistationError, PlacedError, choices, pick
from nocistation.model.log import Rest
from nocistation.model.progress import Progress, unwatched
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rejections import show_losses
from nocistation.model.recipe import PeakRule, Recipe, RecipeOptions, Span, show_span
from nocistation.model.results import Average, Trial, by_condition
from nocistation.model.signal import Montage
from nocistation.model.text import counted

SETTLING_S = 2  # from the end of a stimulus until the EEG counts as free of it
_PIECE_S = 30
_HELD_BYTES = 200e6


@dataclass(frozen=True, eq=False)
class Epochs:
    """`data` is (trials, channels, time), with the montage's every channel. It is read-only."""

    condition: str
    data: FloatArray
    times_ms: FloatArray
    montage: Montage
    recipe: Recipe
    trials: tuple[Trial, ...] = ()  # the kept ones, as in `data`; none for a control
    rejected: dict[int, Reason] = field(default_factory=dict)  # by trial
    onsets_s: tuple[float, ...] = ()
    rules: dict[PeakRule, slice] = field(default_factory=dict)  # each peak's window
    peaks: dict[PeakRule, slice] = field(default_factory=dict)  # the same, as review moved them

    def __len__(self) -> int:
        return len(self.data)

    @property
    def moved(self) -> list[str]:
        """The peaks that review has put elsewhere than their rules would."""
        return [rule.name for rule, window in self.peaks.items() if self.rules.get(rule) != window]

    def at(self, channel: str | None = None) -> FloatArray:
        """(trials, time) on one channel, by default the recipe's."""
        name = pick(channel or self.recipe.channel, self.montage.names, "channel")
        return self.data[:, self.montage.names.index(name)]

    def window(self, span_ms: Span, what: str = "window") -> slice:
        """Its samples, ends included. Raises if it is not inside the epoch."""
        first = self.montage.sample(self.times_ms[0])
        start, end = (self.montage.sample(time) - first for time in span_ms)
        if not 0 <= start <= end < len(self.times_ms):
            raise NocistationError(
                f"{what}: {show_span(span_ms)} is outside the epoch, "
                f"{show_span(self.recipe.epoch_ms)}"
            )
        return slice(start, end + 1)

    def require(self, least: int) -> "Epochs":
        if len(self) < least:
            lost = show_losses(self.rejected)
            raise NocistationError(
                f"{self.condition} has {counted(len(self), 'clean trial')}, and this method needs "
                f"{least}" + (f" (left out: {lost})" if lost else "")
            )
        return self


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken signal as (channels, time), from `from_s` after the first sample."""

    from_s: float
    data: FloatArray


class SessionData:
    """Reads as it is asked, so the reader must stay open. `only` narrows `conditions` to one."""

    def __init__(
        self,
        reader: Reader,
        options: RecipeOptions = RecipeOptions(),  # noqa: B008 (frozen)
        only: str | None = None,
    ) -> None:
        self.reader = reader
        self.header = reader.header
        cutter = self._cutter = cutter_for(reader, options.applied_to(reader.header.recipe))
        self.recipe = cutter.recipe
        self.montage = cutter.montage
        self.trials = reader.trials()
        self._groups = by_condition(self.trials)
        self._segments = reader.segments()
        self._growing = reader.status() in ("running", "paused")
        self._latest: dict[tuple[str, Recipe], Epochs] = {}
        self.only = None if only is None else pick(only, self._groups, "condition")
        self.conditions = list(self._groups) if self.only is None else [self.only]

    def condition(self, wanted: str | None = None) -> str:
        """The one that is named, in any letter case; or the only one."""
        if wanted is not None:
            return pick(wanted, self._groups, "condition")
        if len(names := self.chosen()) > 1:
            raise NocistationError(f"name a condition; {choices('', names)}")
        return names[0]

    def chosen(self, wanted: Iterable[str] = ()) -> list[str]:
        """The conditions that are named, or else all."""
        if not self._groups:
            raise PlacedError.about(self.reader.path, "has no trials in any condition to analyse")
        return list(dict.fromkeys(self.condition(name) for name in wanted)) or self.conditions

    def channel(self, wanted: str | None = None) -> str:
        """The voltage channel that is named, in any letter case; or the recipe's."""
        voltages = [channel.name for channel in self.montage.channels if channel.unit == "µV"]
        return pick(wanted or self.recipe.channel, voltages, "channel")

    def channels(self, wanted: Iterable[str] = ()) -> list[str]:
        """Those that are named, or else every EEG channel that is not marked bad."""
        named = list(dict.fromkeys(self.channel(name) for name in wanted))
        eeg = (self.montage.names[row] for row in self.montage.rows("eeg"))
        return named or [name for name in eeg if name not in self.reader.decisions.bad_channels]

    def changed(self, options: RecipeOptions) -> Recipe:
        """The recipe with these changes; a baseline or window shrinks to fit a new epoch."""
        return options.applied_to(self.recipe)

    def cutter(self, recipe: Recipe | None = None) -> EpochCutter:
        """Raises if the montage cannot give what the recipe asks for."""
        return self._cutter if recipe is None else self._cutter.for_recipe(recipe)

    def average(self, condition: str, recipe: Recipe | None = None) -> Average:
        name = self.condition(condition)
        running = RunningAverage(name, self.cutter(recipe))
        return running.update(self.reader, self._groups[name], self._segments, self._growing)

    def epochs(
        self, condition: str, recipe: Recipe | None = None, progress: Progress = unwatched
    ) -> Epochs:
        """The trials that `average` keeps, cleaned as it cleans them. There may be none."""
        name = self.condition(condition)
        key = (name, recipe or self.recipe)
        if key not in self._latest:
            cutter, trials = self.cutter(recipe), self._groups[name]
            running = RunningAverage(name, cutter)
            kept, waves, rejected = [], [], {}
            cut = running.each_epoch(self.reader, trials, self._segments, self._growing)
            for done, (trial, epoch) in enumerate(cut):
                progress(done / len(trials))
                if epoch is not None and epoch.data is not None:
                    kept.append(trial)
                    waves.append(epoch.data)
                elif epoch is not None and epoch.rejected is not None:
                    rejected[trial.trial] = epoch.rejected
            onsets = [trial.onset_s or 0 for trial in kept]
            found = _stacked(name, cutter, waves, onsets)
            if sum(held.data.nbytes for held in self._latest.values()) > _HELD_BYTES:
                self._latest.clear()
            means = (
                dict(zip(self.montage.names, found.data.mean(axis=0), strict=True)) if kept else {}
            )
            rules, peaks = peak_windows(cutter, name, means)
            self._latest[key] = replace(
                found, trials=tuple(kept), rejected=rejected, rules=rules, peaks=peaks
            )
        return self._latest[key]

    def control(
        self, condition: str, recipe: Recipe | None = None, count: int | None = None
    ) -> Epochs:
        """Clean epochs that hold no stimulus and do not overlap, nearest to its trials first.

        `count` of them, by default one for each trial; fewer, or none, if the gaps are too short.
        """
        name, cutter = self.condition(condition), self.cutter(recipe)
        near = np.array([t.onset_s for t in self._groups[name] if t.onset_s is not None] or [0])
        first_s, last_s = cutter.times_ms[[0, -1]] / 1000
        length_s = last_s - first_s + 1 / self.montage.rate_hz
        # Uneven steps, so that the mains cannot keep time with them.
        random = np.random.default_rng(0)
        onsets = []
        for from_s, to_s in self.quiet_spans():
            while (to_s := to_s - length_s - random.uniform(0.01, 0.11)) >= from_s:
                onsets.append(to_s - first_s)
        onsets.sort(key=lambda onset: np.abs(near - onset).min())
        wanted = len(self._groups[name]) if count is None else count
        return self.epochs_at(onsets, recipe, wanted, f"the control of {name}")

    def epochs_at(
        self,
        onsets_s: Iterable[float],
        recipe: Recipe | None = None,
        most: int | None = None,
        name: str = "the control",
    ) -> Epochs:
        """The first `most` clean epochs at these moments, in the order of time."""
        cutter = self.cutter(recipe)
        found: dict[float, FloatArray] = {}
        for onset in onsets_s:
            if most is not None and len(found) >= most:
                break
            epoch = cutter.cut(self.reader, self._segments, onset, False)
            if epoch is not None and epoch.data is not None:
                found[onset] = epoch.data
        return _stacked(name, cutter, [found[onset] for onset in sorted(found)], sorted(found))

    def spans(self) -> list[Span]:
        """From and to, in seconds, of each unbroken part of the recording."""
        rate = self.montage.rate_hz
        return [(segment.start / rate, segment.stop / rate) for segment in self._segments]

    @cached_property
    def came_in_epochs(self) -> bool:
        """Imported already cut and laid end to end, so that the time between trials is unknown."""
        joined = all(one.stop == other.start for one, other in pairwise(self._segments))
        return joined and len(self._segments) >= max(len(self.trials), 2)

    def quiet_spans(self) -> list[Span]:
        """Those parts of `spans` that lie clear of every stimulus and of the response to it."""
        after_s = max(SETTLING_S, self.recipe.window_ms[1] / 1000)
        busy = sorted(
            (trial.onset_s, trial.onset_s + (trial.length_s or 0) + after_s)
            for trial in self.trials
            if trial.onset_s is not None
        )
        return [part for span in self.spans() for part in _without(span, busy)]

    @cached_property
    def rests(self) -> list[Rest]:
        return self.reader.entries(Rest)

    def stretches(self, from_s: float, to_s: float, recipe: Recipe | None = None) -> list[Stretch]:
        """The signal between two moments, cleaned, with no baseline taken and no rule of rejection.

        A gap, a cut or a segment marked bad ends a stretch; so does an invalid sample, which
        costs up to half a minute around it.
        """
        rate, found = self.montage.rate_hz, list[Stretch]()
        bad = [
            (math.ceil(mark.from_s * rate) - 1, math.floor(mark.to_s * rate) + 1)
            for mark in self.reader.decisions.segments
            if mark.use == "bad"
        ]
        for segment in self._segments:
            wanted = max(round(from_s * rate), segment.start), min(round(to_s * rate), segment.stop)
            for start, stop in _without(wanted, bad):
                pieces = self._pieces(int(start), int(stop), recipe or self.recipe)
                for invalid, run in groupby(pieces, lambda piece: piece[1] is None):
                    if not invalid:
                        firsts, data = zip(*run, strict=True)
                        found.append(Stretch(firsts[0] / rate, np.hstack(data)))
        return found

    def notes(self, recipe: Recipe | None = None) -> list[str]:
        """What a reader of any result must know, and the recipe does not say."""
        growing = ["the session is still being recorded"] if self._growing else []
        return [*growing, *map(str, self.cutter(recipe).notes(self.reader))]

    def _pieces(
        self, start: int, stop: int, recipe: Recipe
    ) -> Iterator[tuple[int, FloatArray | None]]:
        """Each is cut as an epoch, and so with the filter's margins: they join without a seam."""
        rate = self.montage.rate_hz
        step = round(_PIECE_S * rate)
        for first in range(start, stop - 1, step):
            count = stop - first if stop - first <= step + 1 else step
            span = (0, (count - 1) * 1000 / rate)
            whole = replace(
                recipe.without_rejection(), epoch_ms=span, window_ms=span, baseline_ms=None
            )
            epoch = self.cutter(whole).cut(self.reader, self._segments, first / rate, False)
            yield first, epoch.data if epoch else None


def _stacked(
    name: str, cutter: EpochCutter, waves: Sequence[FloatArray], onsets_s: Sequence[float]
) -> Epochs:
    shape = (len(waves), len(cutter.montage.channels), len(cutter.times_ms))
    data = np.array(waves, dtype=np.float64).reshape(shape)
    data.flags.writeable = False
    times_ms = np.asarray(cutter.times_ms, dtype=np.float64)
    return Epochs(name, data, times_ms, cutter.montage, cutter.recipe, onsets_s=tuple(onsets_s))


def _without(span: Span, taken: Sequence[Span]) -> Iterator[Span]:
    start, end = span
    for from_s, to_s in taken:
        if from_s >= end:
            break
        if from_s > start:
            yield start, from_s
        start = max(start, to_s)
    if start < end:
        yield start, end
