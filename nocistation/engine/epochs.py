"""A recipe fitted to a montage, and the one way from stored signal to a clean epoch."""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.filtering import band_pass, margin_samples
from nocistation.engine.measures import Waves
from nocistation.engine.store.reader import Reader, Segment
from nocistation.model.errors import NocistationError, pick
from nocistation.model.recipe import PeakRule, Recipe, Span
from nocistation.model.signal import Montage
from nocistation.model.standing import Decisions

BEYOND_THE_SIGNAL = "no signal: the epoch runs past an end of the recording, a gap or a cut"


@dataclass(frozen=True)
class Epoch:
    """(channels, time) in µV, or the reason why the trial is left out."""

    data: Waves | None
    rejected: str | None = None
    provisional: bool = False


class EpochCutter:
    """Raises at once if the recipe asks for what the montage does not have."""

    def __init__(
        self, recipe: Recipe, montage: Montage, decisions: Decisions | None = None
    ) -> None:
        self.montage = montage
        self.decisions = decisions or Decisions(recipe, recipe)
        self.bad_rows = [montage.names.index(name) for name in self.decisions.bad_channels]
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
        self._first, last = (montage.sample(time) for time in recipe.epoch_ms)
        self.times_ms = np.arange(self._first, last + 1) * 1000 / montage.rate_hz
        self._margin = margin_samples(recipe.band_hz, montage.rate_hz)
        self._eeg = montage.rows("eeg")
        self._reference = self._reference_rows(recipe.reference)

    def window(self, span_ms: Span) -> slice:
        """The samples of a span that lies within the epoch, ends included."""
        start, end = (self.montage.sample(time) - self._first for time in span_ms)
        return slice(start, end + 1)

    def cut(
        self, reader: Reader, segments: list[Segment], onset_s: float, growing: bool
    ) -> Epoch | None:
        """None while the epoch is still arriving. `growing`: the last segment may get longer."""
        onset = round(onset_s * self.montage.rate_hz)
        start = onset + self._first
        stop = start + len(self.times_ms)
        if growing and (not segments or stop > segments[-1].stop):
            return None
        index = bisect_right(segments, onset, key=lambda segment: segment.start) - 1
        if index < 0 or start < segments[index].start or stop > segments[index].stop:
            return Epoch(None, BEYOND_THE_SIGNAL)
        rate_hz = self.montage.rate_hz
        if mark := self.decisions.bad_segment(start / rate_hz, stop / rate_hz):
            return Epoch(None, f"bad segment: {mark.label or 'marked in review'}")
        segment = segments[index]
        first = max(start - self._margin, segment.start)
        end = min(stop + self._margin, segment.stop)
        provisional = growing and segment is segments[-1] and end < stop + self._margin
        with np.errstate(invalid="ignore"):  # samples that are no numbers are rejected below
            data = self._clean(reader.samples(first, end), slice(start - first, stop - first))
        reason = self._reason_to_reject(data)
        return Epoch(None if reason else data, reason, provisional)

    def _clean(self, raw: NDArray[np.float32], keep: slice) -> Waves:
        data = band_pass(raw, self.recipe.band_hz, self.montage.rate_hz, keep)
        if self._reference:
            data[self._eeg] -= data[self._reference].mean(axis=0)
        if self.recipe.baseline_ms is not None:
            data -= data[:, self.window(self.recipe.baseline_ms)].mean(axis=1, keepdims=True)
        return data

    def _reason_to_reject(self, data: Waves) -> str | None:
        if not np.isfinite(data).all():
            return "invalid samples: the signal holds values that are not numbers"
        if not self.recipe.reject_uv:
            return None
        swing = np.ptp(data, axis=1)
        watched = {"blink": self.montage.rows("eog"), "amplitude": [*self._eeg, self.row]}
        for cause, rows in watched.items():
            worst = max(self._good(rows), key=lambda row: swing[row], default=None)
            if worst is not None and swing[worst] > self.recipe.reject_uv:
                return f"{cause}: {swing[worst]:.0f} µV on {self.montage.names[worst]}"
        return None

    def _good(self, rows: list[int]) -> list[int]:
        return [row for row in rows if row not in self.bad_rows]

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

    def _reference_rows(self, reference: str) -> list[int]:
        if reference.casefold() == "recorded":
            return []
        if reference.casefold() == "average":
            if len(self._good(self._eeg)) < 2:
                raise NocistationError("reference: an average needs two or more EEG channels")
            return self._good(self._eeg)
        place = "reference (recorded, average, or channels with commas between)"
        rows = [self.montage.names.index(self._name(name, place)) for name in reference.split(",")]
        if not self._good(rows):
            raise NocistationError(f"reference: {reference} cannot be both the reference and bad")
        return self._good(rows)
