"""The signal as a reviewer looks at it: one trial, kept or not, and a stretch of the recording."""

import threading
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.running_average import RunningAverage, cutter_for
from nocistation.engine.peak_scoring import Sheet
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.review import edits
from nocistation.engine.store.reader import Reader, Segment, read
from nocistation.model.decisions import TrialKept
from nocistation.model.errors import NocistationError
from nocistation.model.log import Rejection
from nocistation.model.reasons import Reason
from nocistation.model.recipe import Span
from nocistation.model.results import Trial, by_condition
from nocistation.model.review_state import Choice


@dataclass(frozen=True, eq=False)
class Piece:
    """Unbroken signal as (channels, time), with its `times` in seconds."""

    times: FloatArray
    data: FloatArray


class TrialCutter:
    """For one recipe and one set of decisions. It fits their eye correction only once."""

    def __init__(self) -> None:
        self._cutter: EpochCutter | None = None
        self._lock = threading.Lock()

    def sheet(self, reader: Reader, trial: Trial) -> Sheet:
        """Cleaned as its average cleans it, whatever rule or person would leave it out."""
        if trial.onset_s is None:
            raise NocistationError(f"trial {trial.trial} has no onset in the recording")
        with self._lock:
            self._cutter = self._cutter or _keeping(reader, *range(1, reader.trial_count() + 1))
            epoch = self._cutter.cut(reader, reader.segments(), trial.onset_s, False, trial)
        if epoch is None or epoch.data is None:
            raise NocistationError(str(epoch.rejected) if epoch else "no signal")
        every = dict(zip(self._cutter.montage.names, epoch.data, strict=True))
        voltages = {name: every[name] for name in self._cutter.voltages}
        return Sheet(f"trial {trial.trial}", self._cutter.times_ms, voltages, {})


def stretch(reader: Reader, span_s: Span, cleaned: bool) -> list[Piece]:
    """Up to a minute, each channel about its median. `cleaned`: by the recipe's filter and
    reference, but with blinks left in, to be seen. Invalid samples leave their piece as recorded.
    """
    rate_hz, pieces = cutter_for(reader, reader.header.recipe).montage.rate_hz, []
    for segment in reader.segments():
        start = max(round(span_s[0] * rate_hz), segment.start)
        stop = min(round(span_s[1] * rate_hz) + 1, segment.stop)
        if stop - start > 1:
            data = _cleaned(reader, segment, start, stop) if cleaned else None
            data = reader.samples(start, stop).astype(np.float64) if data is None else data
            centred = np.array([_about_its_median(channel) for channel in data])
            pieces.append(Piece(np.arange(start, stop) / rate_hz, centred))
    return pieces


def keep(path: Path, number: int, who: str) -> Choice | None:
    """Restore a trial that was rejected by hand, or else overrule the rule that leaves it out.

    None if it is in its average already. Raises if no decision could put it there.
    """
    choice: Choice = Rejection(number, False)
    with read(path) as reader:
        trials = reader.trials()
        trial = next(trial for trial in trials if trial.trial == number)
        if trial.rejected is None:
            if trial.condition is None or reader.montage is None:
                return None
            group = by_condition(trials)[trial.condition]
            if not _why_left_out(reader, group, number, _keeping(reader)):
                return None
            if why := _why_left_out(reader, group, number, _keeping(reader, number)):
                raise NocistationError(f"trial {number} cannot be averaged: {why}")
            choice = TrialKept(number)
    edits.decide(path, choice, who, store=False)
    return choice


def _about_its_median(samples: FloatArray) -> FloatArray:
    valid = np.isfinite(samples)
    return np.where(valid, samples - (np.median(samples[valid]) if valid.any() else 0), np.nan)


def _why_left_out(
    reader: Reader, group: list[Trial], number: int, cutter: EpochCutter
) -> Reason | None:
    running = RunningAverage(group[0].condition or "", cutter)
    return running.update(reader, group, reader.segments(), False).rejected.get(number)


def _keeping(reader: Reader, *numbers: int) -> EpochCutter:
    standing = cutter_for(reader, reader.header.recipe)
    kept = replace(reader.decisions, kept=reader.decisions.kept | {*numbers})
    return EpochCutter(standing.recipe, standing.montage, kept)


def _cleaned(reader: Reader, segment: Segment, start: int, stop: int) -> FloatArray | None:
    assert reader.montage is not None
    span_ms = (0, (stop - start - 1) * 1000 / reader.montage.rate_hz)
    recipe = replace(
        reader.header.recipe.without_rejection(),
        epoch_ms=span_ms,
        window_ms=span_ms,
        baseline_ms=None,
        eyes="none",
    )
    cutter = EpochCutter(recipe, reader.montage, replace(reader.decisions, segments=()))
    epoch = cutter.cut(reader, [segment], start / reader.montage.rate_hz, False)
    return epoch.data if epoch else None
