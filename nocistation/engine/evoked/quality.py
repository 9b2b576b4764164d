"""How good an average is, and whether it holds a response."""

import math
from collections.abc import Sequence
from dataclasses import replace

from nocistation.engine.arrays import FloatArray, correlation
from nocistation.engine.evoked import peaks
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.verdict import advice
from nocistation.engine.verdict.decide import Verdict, judge
from nocistation.engine.verdict.sequential import Looks
from nocistation.engine.verdict.steady_state import FreeRunning, Locked
from nocistation.engine.verdict.target import search
from nocistation.model.reasons import Reason
from nocistation.model.reasons.averages import Amplitude
from nocistation.model.recipe import PeakRule
from nocistation.model.results import Quality, Trial


def assess(
    cutter: EpochCutter,
    condition: str,
    trials: Sequence[Trial],
    kept: FloatArray,
    rejected: dict[int, Reason],
    rules: dict[PeakRule, slice],
    measured: dict[PeakRule, slice],
    looks: Looks,
) -> Quality:
    """`kept` is (`trials`, time) on the recipe's channel; `rules` holds each peak's window.

    In `measured` they are as the reviewer moved them: that changes the size, never the verdict.
    """
    recipe = cutter.recipe
    recent = advice.losses([trial.trial for trial in trials], rejected)
    if not trials:
        return Quality(recipe.channel, advice=tuple(advice.on_losses(recent)))
    window = cutter.window(recipe.window_ms)
    measure, pair = _pair(measured)
    quality = _figures(recipe.channel, kept, window, measure, *(pair or (window, window)))
    found = search(cutter, condition, trials, kept, _pair(rules)[1])
    verdict = Verdict()
    if found.sought is not None:
        verdict = judge(found.sought, found.size_uv, recipe.verdict.alpha, looks)
    if found.flat and verdict.response != "present":
        verdict = Verdict(p=verdict.p)
    if isinstance(found.sought, Locked | FreeRunning):
        size_uv, error_uv = found.sought.size_uv()
        measure = Amplitude.AT_RATE(rate_hz=found.rate_hz)
        quality = replace(
            quality, measure=measure, peak_to_peak_uv=size_uv, sme_uv=error_uv, in_order=True
        )
    elif verdict.response == "present" and (fading := peaks.habituation(kept[:, window])):
        quality = replace(quality, habituation=fading[0], habituation_error=fading[1])
    yielded = max(sum(why is None for why in recent.values()), 1) / len(recent)
    quality = replace(
        quality,
        response=verdict.response,
        p=verdict.p,
        more_trials=verdict.more_trials and math.ceil(verdict.more_trials / yielded),
        stated_size_uv=found.size_uv,
        rate_hz=found.rate_hz,
    )
    on_signal = advice.on_signal(quality, found, kept, cutter.montage.loudness)
    return replace(quality, advice=(*advice.on_losses(recent), *on_signal))


def _pair(rules: dict[PeakRule, slice]) -> tuple[Reason, tuple[slice, slice] | None]:
    """The name and the windows of the first trough and crest on the recipe's own channel."""
    own = [rule for rule in rules if rule.channel is None and rule.reference is None]
    trough = next((rule for rule in own if rule.polarity == "negative"), None)
    crest = next((rule for rule in own if rule.polarity == "positive"), None)
    if trough and crest:
        measure = Amplitude.BETWEEN_PEAKS(trough=trough.name, crest=crest.name)
        return measure, (rules[trough], rules[crest])
    return Amplitude.RANGE(), None


def _figures(
    channel: str, kept: FloatArray, window: slice, measure: Reason, low: slice, high: slice
) -> Quality:
    wave, inside = kept.mean(axis=0), kept[:, window]
    at_low = peaks.extreme(wave, low, "negative")
    at_high = peaks.extreme(wave, high, "positive")
    quality = Quality(
        channel=channel,
        measure=measure,
        peak_to_peak_uv=float(wave[at_high] - wave[at_low]),
        in_order=low == high or (at_low < at_high) == (low.start < high.start),
        mean_uv=float(inside.mean()),
    )
    if len(kept) < 2:
        return quality
    return replace(
        quality,
        snr=peaks.signal_to_noise(inside),
        sme_uv=peaks.peak_to_peak_error(kept, low, high),
        odd_even_r=correlation(inside[0::2].mean(axis=0), inside[1::2].mean(axis=0)),
        noise_uv=peaks.residual_noise(inside),
        plus_minus_rms_uv=peaks.rms(peaks.plus_minus(inside)),
        mean_sme_uv=peaks.mean_error(inside),
    )
