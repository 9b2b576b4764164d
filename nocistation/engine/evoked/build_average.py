"""From a condition's kept trials to its average, peaks and quality."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked import peaks as measures
from nocistation.engine.evoked.quality import assess
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.verdict.sequential import Looks
from nocistation.model.decisions import PeakMarked
from nocistation.model.reasons import Reason
from nocistation.model.recipe import PeakRule, overlap
from nocistation.model.results import Average, Marked, Peak, Trial

_DECADES = 10.0 ** np.arange(-15, 7)
_POWERS_OF_TEN = 10.0 ** np.arange(22, -1, -1)  # that make seven digits whole, by decade


@dataclass(frozen=True)
class Tally:
    """`total` sums the kept epochs; `traces` holds each one's `measured_channels`, by trial."""

    condition: str
    trials: Sequence[Trial]
    total: FloatArray
    traces: dict[int, FloatArray]
    rejected: dict[int, Reason]
    provisional: int


def measured_channels(cutter: EpochCutter) -> list[str]:
    """Those whose single trials are needed, the recipe's own first."""
    named = (name for rule in cutter.recipe.peaks for name in (rule.channel, rule.reference))
    marked = (mark.channel for mark in cutter.decisions.peaks.values())
    return list(dict.fromkeys(filter(None, [cutter.recipe.channel, *named, *marked])))


def describe(tally: Tally, cutter: EpochCutter, simulated: bool, looks: Looks) -> Average:
    names, recipe = measured_channels(cutter), cutter.recipe
    trials = [trial for trial in tally.trials if trial.trial in tally.traces]
    singles = {
        name: np.array([tally.traces[trial.trial][row] for trial in trials])
        for row, name in enumerate(names)
    }
    kept = singles[recipe.channel]
    waves: dict[str, FloatArray] = {}
    if len(kept):
        means = dict(zip(cutter.montage.names, tally.total / len(kept), strict=True))
        waves = {name: means[name] for name in cutter.voltages}
    rules, measured = peak_windows(cutter, tally.condition, waves)
    marks = cutter.marked_peaks(tally.condition)
    halves = [kept[0::2].mean(axis=0), kept[1::2].mean(axis=0)] if len(kept) > 1 else []
    odd, even = [_listed(half) for half in halves] or [[], []]
    quality = assess(cutter, tally.condition, trials, kept, tally.rejected, rules, measured, looks)
    if waves:
        window = cutter.window(recipe.window_ms)
        lowest = _peak(cutter, waves, PeakRule("minimum", "negative", recipe.window_ms), window)
        highest = _peak(cutter, waves, PeakRule("maximum", "positive", recipe.window_ms), window)
        quality = replace(quality, minimum=lowest, maximum=highest)
    peaks = {
        rule.name: _with_errors(_peak(cutter, waves, rule, window), rule, window, singles, cutter)
        for rule, window in measured.items()
    }
    for name in peaks.keys() & marks.keys():
        how: Marked = "moved" if marks[name].moved else "confirmed"
        peaks[name] = replace(peaks[name], at_edge=False, marked=how)
    return Average(
        condition=tally.condition,
        trials=len(tally.trials),
        accepted=len(kept),
        times_ms=cutter.times_ms.tolist(),
        channels_uv={name: _listed(wave) for name, wave in waves.items()},
        peaks=peaks,
        quality=quality,
        odd_uv=odd,
        even_uv=even,
        rejected=dict(sorted(tally.rejected.items())),
        provisional=tally.provisional,
        simulated=simulated,
        recipe=recipe,
        plus_minus_uv=_listed(measures.plus_minus(kept)) if halves else [],
    )


def peak_windows(
    cutter: EpochCutter, condition: str, waves: dict[str, FloatArray]
) -> tuple[dict[PeakRule, slice], dict[PeakRule, slice]]:
    """Of the average `waves`: each peak's window by its rule, and as review has moved it."""
    rules = {
        rule: cutter.window(span)
        for rule in cutter.recipe.peaks
        if waves
        and (not rule.conditions or condition in rule.conditions)
        and (span := overlap(rule.window_ms, cutter.recipe.epoch_ms))
    }
    marks = cutter.marked_peaks(condition)
    return rules, dict(_as_marked(cutter, waves, *pair, marks) for pair in rules.items())


def _as_marked(
    cutter: EpochCutter,
    waves: dict[str, FloatArray],
    rule: PeakRule,
    window: slice,
    marks: dict[str, PeakMarked],
) -> tuple[PeakRule, slice]:
    """A peak that stands elsewhere than its rule would find it has that one sample as window."""
    if (mark := marks.get(rule.name)) is None or mark.latency_ms is None:
        return rule, window
    found, at = _peak(cutter, waves, rule, window), cutter.window((mark.latency_ms,) * 2)
    if mark.channel not in (None, found.channel):
        return replace(rule, channel=mark.channel), at
    return rule, window if cutter.times_ms[at.start] == found.latency_ms else at


def _peak(cutter: EpochCutter, waves: dict[str, FloatArray], rule: PeakRule, window: slice) -> Peak:
    channel = rule.channel or cutter.recipe.channel
    wave = waves[channel] - (waves[rule.reference] if rule.reference else 0)
    at = measures.extreme(wave, window, rule.polarity)
    edge = at in (window.start, window.stop - 1)
    return Peak(channel, float(cutter.times_ms[at]), float(wave[at]), rule.reference, edge)


def _with_errors(
    peak: Peak, rule: PeakRule, window: slice, singles: dict[str, FloatArray], cutter: EpochCutter
) -> Peak:
    trials = singles[peak.channel] - (singles[peak.reference] if peak.reference else 0)
    if len(trials) < 2:
        return peak
    errors = measures.peak_errors(trials[:, window], cutter.times_ms[window], rule.polarity)
    return replace(
        peak,
        amplitude_sme_uv=errors[0],
        latency_sme_ms=errors[1] if window.stop - window.start > 1 else None,
    )


def _listed(wave: FloatArray) -> list[float]:
    """To seven digits, which is all that float32 samples hold."""
    scale = _POWERS_OF_TEN[np.searchsorted(_DECADES, np.abs(wave), "right")]
    listed: list[float] = (np.rint(wave * scale) / scale).tolist()
    return listed
