"""A recipe fitted to a montage, and the one way from stored signal to a clean epoch."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.preprocessing import butterworth, fir, rejection
from nocistation.engine.preprocessing.ocular_correction import (
    BlinkComponents,
    Correction,
    Regression,
)
from nocistation.engine.preprocessing.references import reference_weights
from nocistation.engine.store.reader import Reader, Segment
from nocistation.model.decisions import PeakMarked
from nocistation.model.errors import NocistationError, pick
from nocistation.model.reasons import Reason
from nocistation.model.reasons.averages import CleaningNote
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.recipe import PeakRule, Recipe, Span
from nocistation.model.results import Trial
from nocistation.model.review_state import Decisions
from nocistation.model.signal import Montage

# Once so large a block has been freed, glibc keeps the smaller ones of each epoch for the next,
# and does not fetch them from the kernel again. That saves a fifth of the time of `average`.
np.empty(16 << 20, np.uint8)


class FilterDesign(Protocol):
    def margin_samples(self, band_hz: Span, rate_hz: float) -> int: ...

    def band_pass(
        self, data: FloatArray, band_hz: Span, rate_hz: float, keep: slice
    ) -> FloatArray: ...


def filter_of(recipe: Recipe) -> FilterDesign:
    return fir if recipe.filter == "fir" else butterworth


@dataclass(frozen=True)
class Epoch:
    """(channels, time) in µV, or the reason why the trial is left out."""

    data: FloatArray | None
    rejected: Reason | None = None
    provisional: bool = False


class EpochCutter:
    """Raises at once if the recipe asks for what the montage does not have."""

    def __init__(
        self, recipe: Recipe, montage: Montage, decisions: Decisions | None = None
    ) -> None:
        self.montage = montage
        self.decisions = decisions or Decisions(recipe, recipe)
        if max(recipe.band_hz) >= 0.49 * montage.rate_hz:
            raise NocistationError(
                f"band: {max(recipe.band_hz):g} Hz is too high for a recording at "
                f"{montage.rate_hz:g} Hz; stay below {0.49 * montage.rate_hz:g} Hz"
            )
        self.voltages = [channel.name for channel in montage.channels if channel.unit == "µV"]
        self.recipe = replace(
            recipe,
            channel=self._name(recipe.channel, "channel"),
            peaks=tuple(self._fitted(rule) for rule in recipe.peaks),
        )
        self.row = montage.names.index(self.recipe.channel)
        self.bad_rows = [montage.names.index(name) for name in self.decisions.bad_channels]
        good = [row for row in range(len(montage.channels)) if row not in self.bad_rows]
        self._first, last = (montage.sample(time) for time in recipe.epoch_ms)
        self.times_ms = np.arange(self._first, last + 1) * 1000 / montage.rate_hz
        self._eeg = montage.rows("eeg")
        self._reference = reference_weights(recipe.reference, montage, good)
        self._rules = rejection.SignalRules(self.recipe, montage, good)
        self._eyes: Regression | BlinkComponents | None = None
        if recipe.eyes != "none":
            method = Regression if recipe.eyes == "regression" else BlinkComponents
            self._eyes = method(montage, good, self.decisions)
        self._filter = filter_of(recipe)
        # The samples to each side of an epoch that its cleaning depends on.
        self.margin = self._filter.margin_samples(recipe.band_hz, montage.rate_hz)
        self.margin += self._eyes.margin if self._eyes else 0

    def for_recipe(self, recipe: Recipe) -> "EpochCutter":
        """It shares this one's eye correction, which is slow to fit, if it asks for the same."""
        other = EpochCutter(recipe, self.montage, self.decisions)
        if recipe.eyes == self.recipe.eyes:
            other._eyes = self._eyes
        return other

    def window(self, span_ms: Span) -> slice:
        """The samples of a span that lies within the epoch, ends included."""
        start, end = (self.montage.sample(time) - self._first for time in span_ms)
        return slice(start, end + 1)

    def marked_peaks(self, wave: str) -> dict[str, PeakMarked]:
        """By peak: those of a condition or difference wave that lie within this epoch."""
        return {
            peak: mark
            for (name, peak), mark in self.decisions.peaks.items()
            if name == wave
            and 0 <= self.montage.sample(mark.latency_ms or 0) - self._first < len(self.times_ms)
        }

    def eye_correction(self, reader: Reader) -> Correction:
        return self._eyes.correction(reader) if self._eyes else Correction(None)

    def notes(self, reader: Reader) -> tuple[Reason, ...]:
        """What a reader of the result must know, and the recipe does not say."""
        notes = []
        if bad := self.decisions.bad_channels:
            notes.append(CleaningNote.BAD_CHANNELS(channels=tuple(bad)))
        eyes = self.eye_correction(reader)
        if eyes.note and not eyes.sources:
            notes.append(eyes.note)
        return tuple(notes)

    def cut(
        self,
        reader: Reader,
        segments: list[Segment],
        onset_s: float,
        growing: bool,
        trial: Trial | None = None,
    ) -> Epoch | None:
        """None while the epoch is still arriving. `growing`: the last segment may get longer."""
        rate_hz = self.montage.rate_hz
        kept = trial is not None and trial.trial in self.decisions.kept
        if trial and not kept and (reason := rejection.by_behaviour(self.recipe, trial)):
            return Epoch(None, reason)
        onset = round(onset_s * rate_hz)
        start = onset + self._first
        stop = start + len(self.times_ms)
        if growing and (not segments or stop > segments[-1].stop):
            return None
        index = bisect_right(segments, onset, key=lambda segment: segment.start) - 1
        if index < 0 or start < segments[index].start or stop > segments[index].stop:
            return Epoch(None, Rejected.NO_SIGNAL())
        if not kept and (mark := self.decisions.bad_segment(start / rate_hz, stop / rate_hz)):
            if mark.label:
                return Epoch(None, Rejected.LABELLED_BAD_SEGMENT(label=mark.label))
            return Epoch(None, Rejected.BAD_SEGMENT())
        segment, eyes = segments[index], self.eye_correction(reader)
        first = max(start - self.margin, segment.start)
        end = min(stop + self.margin, segment.stop)
        arriving = segment is segments[-1] and end < stop + self.margin
        provisional = growing and (arriving or not eyes.final)
        signal = self._samples(reader, first, end)
        keep = slice(start - first, stop - first)
        with np.errstate(invalid="ignore"):  # samples that are no numbers are rejected below
            signal = eyes.applied_to(signal, rate_hz)
            filtered = self._filter.band_pass(signal, self.recipe.band_hz, rate_hz, keep)
            data = self._referenced(filtered)
        if not np.isfinite(data).all():
            return Epoch(None, Rejected.INVALID_SAMPLES(), provisional)
        if self.recipe.baseline_ms is not None:
            data -= data[:, self.window(self.recipe.baseline_ms)].mean(axis=1, keepdims=True)
        reason = None if kept else self._reason_to_reject(data, signal[:, keep], eyes)
        return Epoch(None if reason else data, reason, provisional)

    def _samples(self, reader: Reader, first: int, end: int) -> FloatArray:
        """What is no number on a bad channel counts as zero, and so costs no trial."""
        signal = reader.samples(first, end)
        signal[self.bad_rows] = np.nan_to_num(signal[self.bad_rows], posinf=0, neginf=0)
        return signal

    def _referenced(self, data: FloatArray) -> FloatArray:
        if self._reference is not None:
            data[self._eeg] -= self._reference @ data
        return data

    def _reason_to_reject(
        self, data: FloatArray, unfiltered: FloatArray, eyes: Correction
    ) -> Reason | None:
        reason = self._rules.by_swing(data, eyes_corrected=bool(eyes.sources))
        if reason is None and self._rules.limits:
            return self._rules.by_shape(unfiltered.astype(np.float64))
        return reason

    def _name(self, wanted: str, place: str) -> str:
        try:
            return pick(wanted, self.voltages, "channel")
        except NocistationError as error:
            raise NocistationError(f"{place}: {error}") from None

    def _fitted(self, rule: PeakRule) -> PeakRule:
        channel, reference = (
            name and self._name(name, f"peak {rule.name}")
            for name in (rule.channel, rule.reference)
        )
        return replace(rule, channel=channel, reference=reference)
