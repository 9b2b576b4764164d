"""A session's results as named numbers: what norms score, and what a cohort compares."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, stdev
from typing import Literal

from nocistation.engine.summary import Summary
from nocistation.model import format_1_sentences, log
from nocistation.model.reasons.averages import Amplitude
from nocistation.model.results import Average, Trial

Kind = Literal["threshold", "latency", "amplitude", "rating", "reaction", "answer"]


@dataclass(frozen=True)
class Measure:
    """`name` and `of` together tell it from the session's other measures.

    `of` is its condition, a threshold's site, or the step that asked. `site` is None unless all
    its trials had the same one. `error` is a standard error, over `count` trials. `doubt` says why
    there is no value, or why the value may be no more than noise.
    """

    kind: Kind
    name: str  # "pain threshold", "N2 latency", "N2–P2 amplitude", "mean rating"
    of: str
    site: str | None
    value: float | None
    unit: str
    error: float | None = None
    count: int | None = None
    doubt: str = ""
    is_noise: bool = False  # a peak that nobody confirmed, of a response that is absent


def measures_of(summary: Summary) -> list[Measure]:
    """Thresholds; each condition's peaks, rating and reaction time; the steps' answers."""
    found = [of_threshold(threshold) for threshold in summary.thresholds.values()]
    for name, condition in summary.conditions.items():
        trials = [trial for trial in summary.trials if trial.condition == name]
        site = site_of(trials)
        if condition.average is not None:
            found += _of_average(condition.average, site)
        kept = [t for t in trials if t.outcome != "failed" and not t.cut_short and not t.rejected]
        times_ms = [trial.rt_ms for trial in kept if trial.rt_ms is not None]
        if condition.ratings:
            found.append(_mean("rating", "mean rating", name, site, condition.ratings, ""))
        if times_ms:
            found.append(_mean("reaction", "mean reaction time", name, site, times_ms, "ms"))
    answered = {(answer.name, answer.label): answer for answer in summary.answers}
    return found + [_of_answer(a) for a in answered.values() if a.form not in ("words", "yes_no")]


def site_of(trials: Sequence[Trial]) -> str | None:
    sites = {trial.site for trial in trials if trial.site}
    return sites.pop() if len(sites) == 1 else None


def of_threshold(threshold: log.Threshold) -> Measure:
    """An earlier round's is `of` the site and its round, and the latest is `of` the site alone."""
    site = threshold.site
    of = site if threshold.is_latest else site + threshold.round_suffix
    name = f"{short_kind(threshold)} threshold"
    doubt = threshold.reason if threshold.value is None else ""
    return Measure("threshold", name, of, site, threshold.value, threshold.unit, doubt=doubt)


def short_kind(threshold: log.Threshold) -> str:
    """What a threshold is of: 'pain', whether the protocol wrote 'pain' or 'pain threshold'."""
    return format_1_sentences.threshold_kind(threshold).removesuffix(" threshold")


def latest_rounds(summary: Summary) -> Iterator[Measure]:
    """The latest round of each repeated threshold once more, `of` the site and its round.

    People are compared round by round, and the latest is not the same round for one who left early.
    """
    for threshold in summary.thresholds.values():
        if threshold.round is not None and threshold.is_latest:
            yield replace(of_threshold(threshold), of=threshold.site + threshold.round_suffix)


def _of_average(average: Average, site: str | None) -> Iterator[Measure]:
    """Noise has a size, which bounds that of any response. It has no latency."""
    quality = average.quality
    measure = partial(Measure, of=average.condition, site=site, count=average.accepted)
    for name, peak in average.peaks.items():
        doubt = "on its window's edge" if peak.at_edge else ""
        if quality.response != "present" and not peak.marked:
            doubt = f"the response is {quality.response}"
        part = partial(
            measure, doubt=doubt, is_noise=quality.response == "absent" and not peak.marked
        )
        yield part(
            "latency",
            f"{name} latency",
            value=peak.latency_ms,
            unit="ms",
            error=peak.latency_sme_ms,
        )
        yield part(
            "amplitude",
            f"{name} amplitude",
            value=peak.amplitude_uv,
            unit="µV",
            error=peak.amplitude_sme_uv,
        )
    if quality.peak_to_peak_uv is not None:
        yield measure(
            "amplitude",
            size_name(average),
            value=quality.peak_to_peak_uv,
            unit="µV",
            error=quality.sme_uv,
            doubt="" if quality.in_order else "its peaks are in the wrong order",
        )


def size_name(average: Average) -> str:
    """The released name of its peak-to-peak amplitude, by which norms and cohorts find it."""
    measure = average.quality.measure
    if measure is None or measure.is_a(Amplitude.RANGE):
        return "peak-to-peak amplitude"
    if measure.is_a(Amplitude.AT_RATE):
        return f"amplitude at {measure.fields['rate_hz']:.4g} Hz"
    return f"{measure.fields['trough']}–{measure.fields['crest']} amplitude"


def _mean(
    kind: Kind, name: str, of: str, site: str | None, values: Sequence[float], unit: str
) -> Measure:
    error = stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return Measure(kind, name, of, site, fmean(values), unit, error, len(values))


def _of_answer(answer: log.Answer) -> Measure:
    doubt = answer.shown if answer.value is None or answer.censored else ""
    return Measure(
        "answer", answer.name, answer.label, None, answer.value, answer.unit, doubt=doubt
    )
