"""Averages by condition. The live screen, review and the command line all come through here."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.build_average import Tally, describe, measured_channels
from nocistation.engine.preprocessing.epoching import Epoch, EpochCutter
from nocistation.engine.store.reader import Reader, Segment
from nocistation.engine.verdict.sequential import Looks
from nocistation.model.errors import NocistationError, PlacedError, choices, pick
from nocistation.model.progress import Progress, unwatched
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.results import Average, Trial, by_condition

_TRIGGER_S = 8  # longer than any rig waits for one
_TRIGGER_PROBLEMS = {
    "missing": Rejected.MISSING_TRIGGER(),
    "doubled": Rejected.DOUBLED_TRIGGER(),
    "late": Rejected.LATE_TRIGGER(),
}


class RunningAverage:
    """One condition's average as its trials arrive. A settled epoch is read only once."""

    def __init__(self, condition: str, cutter: EpochCutter) -> None:
        self._condition = condition
        self._cutter = cutter
        self._rows = [cutter.montage.names.index(name) for name in measured_channels(cutter)]
        self._looks = Looks()
        self._start_again()

    def _start_again(self) -> None:
        self._sum = np.zeros((len(self._cutter.montage.channels), len(self._cutter.times_ms)))
        self._traces: dict[int, FloatArray] = {}
        self._rejected: dict[int, Reason] = {}
        self._settled: dict[int, tuple[object, ...]] = {}
        self._clean: set[int] = set()

    def update(
        self,
        reader: Reader,
        trials: Sequence[Trial],
        segments: list[Segment],
        growing: bool,
        progress: Progress = unwatched,
    ) -> Average:
        now = {trial.trial: _basis(trial) for trial in trials}
        latest = max(self._settled, default=0) if self._cutter.recipe.most_trials else 0
        overtaken = any(number < latest for number in now.keys() - self._settled.keys())
        if overtaken or any(now.get(number) != basis for number, basis in self._settled.items()):
            self._start_again()
        unsettled: dict[int, Epoch | None] = {}
        for done, trial in enumerate(trials):
            if trial.trial in self._settled:
                continue
            progress(done / len(trials))
            epoch = self._epoch(reader, trial, segments, growing, trial is trials[-1])
            if epoch is None or epoch.provisional:
                unsettled[trial.trial] = epoch
            else:
                self._settled[trial.trial] = _basis(trial)
                self._add(trial.trial, epoch, self._sum, self._traces, self._rejected)
        total, traces, rejected = self._sum.copy(), dict(self._traces), dict(self._rejected)
        for number, epoch in unsettled.items():
            if epoch is not None:
                self._add(number, epoch, total, traces, rejected)
        tally = Tally(self._condition, trials, total, traces, rejected, len(unsettled))
        return replace(
            describe(tally, self._cutter, reader.header.simulated, self._looks),
            notes=self._cutter.notes(reader),
            decisions=tuple(map(str, self._cutter.decisions.history)),
        )

    def each_epoch(
        self, reader: Reader, trials: Sequence[Trial], segments: list[Segment], growing: bool
    ) -> Iterator[tuple[Trial, Epoch | None]]:
        """Each trial as `update` would find it, for those who need more than the average."""
        self._start_again()
        for trial in trials:
            yield trial, self._epoch(reader, trial, segments, growing, trial is trials[-1])

    def _add(
        self,
        number: int,
        epoch: Epoch,
        total: FloatArray,
        traces: dict[int, FloatArray],
        rejected: dict[int, Reason],
    ) -> None:
        if epoch.data is None:
            assert epoch.rejected is not None
            rejected[number] = epoch.rejected
        else:
            total += epoch.data
            traces[number] = epoch.data[self._rows]

    def _epoch(
        self, reader: Reader, trial: Trial, segments: list[Segment], growing: bool, latest: bool
    ) -> Epoch | None:
        if trial.rejected is not None:
            return Epoch(None, Rejected.BY_OPERATOR(why=trial.rejected))
        if trial.cut_short:
            return Epoch(None, Rejected.CUT_SHORT())
        if trial.outcome == "failed":
            return Epoch(None, Rejected.NOT_DELIVERED())
        if trial.trigger_flag is not None and trial.outcome == "delivered":
            return Epoch(None, _TRIGGER_PROBLEMS[trial.trigger_flag])
        if trial.outcome == "unknown" or trial.onset_s is None or trial.onset_source == "clock":
            if growing and latest and _is_in_flight(reader, trial, segments):
                return None  # its outcome and trigger may be on their way
            if trial.outcome == "unknown":
                return Epoch(None, Rejected.OUTCOME_UNKNOWN())
            return Epoch(None, Rejected.MISSING_TRIGGER())
        self._clean.discard(trial.trial)
        epoch = self._cutter.cut(reader, segments, trial.onset_s, growing, trial)
        if epoch is None or epoch.data is None:
            return epoch
        most = dict(self._cutter.recipe.most_trials).get(self._condition)
        if most is not None and sum(earlier < trial.trial for earlier in self._clean) >= most:
            return Epoch(None, Rejected.SURPLUS(most=most), epoch.provisional)
        self._clean.add(trial.trial)
        return epoch


def _is_in_flight(reader: Reader, trial: Trial, segments: list[Segment]) -> bool:
    """Not if a gap has come since, or so much signal that its trigger would have been in it."""
    if trial.onset_s is None or not segments or reader.montage is None:
        return not reader.has_outcome(trial.trial)
    onset = trial.onset_s * reader.montage.rate_hz
    return onset >= max(segments[-1].start, segments[-1].stop - _TRIGGER_S * reader.montage.rate_hz)


def _basis(trial: Trial) -> tuple[object, ...]:
    """What a trial's epoch depends on."""
    onset = (trial.onset_s, trial.onset_source, trial.trigger_flag)
    return trial.outcome, trial.rejected, trial.cut_short, trial.correct == 0, trial.tags, *onset


def cutter_for(reader: Reader, recipe: Recipe) -> EpochCutter:
    if reader.montage is None:
        raise PlacedError.about(reader.path, "holds no EEG, so there is nothing to average")
    return EpochCutter(recipe, reader.montage, reader.decisions)


def average(
    reader: Reader,
    condition: str | None = None,
    options: RecipeOptions = RecipeOptions(),  # noqa: B008 (frozen)
    progress: Progress = unwatched,
) -> Average:
    """One condition, by the session's recipe as changed by `options`."""
    cutter = cutter_for(reader, options.applied_to(reader.header.recipe))
    groups = by_condition(reader.trials())
    if not groups:
        raise PlacedError.about(reader.path, "has no trials in any condition to average")
    if condition is None and len(groups) > 1:
        raise NocistationError(f"name a condition; {choices('', groups)}")
    name = next(iter(groups)) if condition is None else pick(condition, groups, "condition")
    segments = reader.segments()
    growing = reader.status() in ("running", "paused")
    result = RunningAverage(name, cutter).update(reader, groups[name], segments, growing, progress)
    if options.epoch and list(result.rejected.values()) == [Rejected.NO_SIGNAL()] * result.trials:
        first, last = reader.header.recipe.epoch_ms
        raise NocistationError(
            f"epoch: {options.epoch[0]:g} to {options.epoch[1]:g} ms runs past the signal of "
            f"every trial; this session's own epoch is {first:g} to {last:g} ms"
        )
    return result
