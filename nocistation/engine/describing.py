"""From a condition's kept trials to its average, peaks and quality."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nocistation.engine import measures
from nocistation.engine.epochs import EpochCutter
from nocistation.engine.measures import Waves
from nocistation.model.recipe import PeakRule, overlap
from nocistation.model.results import Average, Peak, Quality, Trial


@dataclass(frozen=True)
class Tally:
    """`total` sums the kept epochs; `traces` holds each one's `measured_channels`, by trial."""

    condition: str
    trials: Sequence[Trial]
    total: Waves
    traces: dict[int, Waves]
    rejected: dict[int, str]
    provisional: int


def measured_channels(cutter: EpochCutter) -> list[str]:
    """Those whose single trials are needed, the recipe's own first."""
    named = (name for rule in cutter.recipe.peaks for name in (rule.channel, rule.reference))
    return list(dict.fromkeys([cutter.recipe.channel, *filter(None, named)]))


def describe(tally: Tally, cutter: EpochCutter, simulated: bool) -> Average:
    kept = np.array([tally.traces[number][0] for number in sorted(tally.traces)])
    waves: dict[str, Waves] = {}
    if len(kept):
        means = dict(zip(cutter.montage.names, tally.total / len(kept), strict=True))
        waves = {name: means[name] for name in cutter.voltages}
    rules = {
        rule: cutter.window(span)
        for rule in cutter.recipe.peaks
        if waves
        and (not rule.conditions or tally.condition in rule.conditions)
        and (span := overlap(rule.window_ms, cutter.recipe.epoch_ms))
    }
    halves = [kept[0::2].mean(axis=0), kept[1::2].mean(axis=0)] if len(kept) > 1 else []
    odd, even = [_listed(half) for half in halves] or [[], []]
    return Average(
        condition=tally.condition,
        trials=len(tally.trials),
        accepted=len(kept),
        times_ms=cutter.times_ms.tolist(),
        channels_uv={name: _listed(wave) for name, wave in waves.items()},
        peaks={rule.name: _peak(cutter, waves, rule, window) for rule, window in rules.items()},
        quality=_quality(cutter, waves, kept, halves, rules),
        odd_uv=odd,
        even_uv=even,
        rejected=dict(sorted(tally.rejected.items())),
        provisional=tally.provisional,
        simulated=simulated,
        recipe=cutter.recipe,
    )


def _peak(cutter: EpochCutter, waves: dict[str, Waves], rule: PeakRule, window: slice) -> Peak:
    channel = rule.channel or cutter.recipe.channel
    wave = waves[channel] - (waves[rule.reference] if rule.reference else 0)
    at = measures.extreme(wave, window, rule.polarity)
    edge = at in (window.start, window.stop - 1)
    return Peak(channel, float(cutter.times_ms[at]), float(wave[at]), rule.reference, edge)


def _quality(
    cutter: EpochCutter,
    waves: dict[str, Waves],
    kept: Waves,
    halves: list[Waves],
    rules: dict[PeakRule, slice],
) -> Quality:
    recipe = cutter.recipe
    if not waves:
        return Quality(recipe.channel)
    window = cutter.window(recipe.window_ms)
    lowest = PeakRule("minimum", "negative", recipe.window_ms)
    highest = PeakRule("maximum", "positive", recipe.window_ms)
    own = [rule for rule in rules if rule.channel is None and rule.reference is None]
    trough = next((rule for rule in own if rule.polarity == "negative"), None)
    crest = next((rule for rule in own if rule.polarity == "positive"), None)
    if trough and crest:
        measure, low, high = f"{trough.name}–{crest.name}", rules[trough], rules[crest]
    else:
        measure, low, high = "Range", window, window
    wave = waves[recipe.channel]
    at_low, at_high = (
        measures.extreme(wave, low, "negative"),
        measures.extreme(wave, high, "positive"),
    )
    return Quality(
        channel=recipe.channel,
        snr=measures.signal_to_noise(kept[:, window]),
        sme_uv=measures.peak_to_peak_error(kept, low, high),
        measure=measure,
        peak_to_peak_uv=float(wave[at_high] - wave[at_low]),
        in_order=low == high or (at_low < at_high) == (low.start < high.start),
        odd_even_r=measures.correlation(*(half[window] for half in halves)) if halves else None,
        minimum=_peak(cutter, waves, lowest, window),
        maximum=_peak(cutter, waves, highest, window),
    )


def _listed(wave: Waves) -> list[float]:
    return [float(f"{value:.7g}") for value in wave.tolist()]  # all that float32 samples hold
