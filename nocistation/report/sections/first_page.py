"""The first page: who and when, what was found, and what to beware of."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from nocistation.engine.session_measures import short_kind
from nocistation.engine.summary import Condition, Summary
from nocistation.model import log
from nocistation.model.quantities import show, show_duration
from nocistation.model.reasons.advice import Advice
from nocistation.model.reasons.doubts import Doubt
from nocistation.model.reasons.rejections import Rejected
from nocistation.model.results import Average, Quality
from nocistation.model.text import counted
from nocistation.report.blocks import (
    Block,
    Facts,
    Flag,
    Points,
    Section,
    Strong,
    Words,
    grid,
    section,
)
from nocistation.report.data import ReportData
from nocistation.report.formatting import (
    chance,
    date_or_moment,
    listed,
    moment,
    ranged,
    sentence,
    signed,
    with_error,
)
from nocistation.report.sections.side_differences import side_differences
from nocistation.report.sections.waveforms import derivation, is_doubtful, stated_peaks, waveforms
from nocistation.study.norms.z_scores import NOTABLE_Z, Scores

SHOWN_FIRST = 8  # conditions; the rest follow on later pages
_MOST_WARNINGS = 6
_LONGEST_WARNING = 400
_UNFINISHED = {
    "running": Flag("STILL RUNNING", "The session is being recorded, so every result may change."),
    "paused": Flag("STILL RUNNING", "The session is paused, so every result may change."),
    "interrupted": Flag("INTERRUPTED", "The session broke off, and has not been closed."),
}


def flags(summary: Summary) -> list[Flag]:
    header, found = summary.header, []
    if header.simulated:
        found.append(
            Flag(
                "SIMULATED", "These data come from a simulation, and are no evidence about anyone."
            )
        )
    if header.key_id and not summary.arms:
        found.append(Flag("BLINDED", "Treatments appear only as their codes."))
    if summary.status == "stopped":
        why = f": {_short(summary.reason)}" if summary.reason else ""
        found.append(Flag("STOPPED", sentence(f"The session ended before its protocol did{why}")))
    return [*found, *filter(None, [_UNFINISHED.get(summary.status)])]


def facts(evidence: ReportData) -> Facts:
    summary = evidence.summary
    header, person, montage = summary.header, summary.header.participant, summary.montage
    about = (
        person.code,
        header.species,
        None if person.age_years is None else f"{person.age_years:g} years",
        person.sex,
        None if person.height_cm is None else f"{person.height_cm:g} cm",
    )
    recording = "no EEG"
    if montage is not None:
        channels = counted(len(montage.channels), "channel")
        recording = f"{show_duration(summary.seconds)} of {channels} at {montage.rate_hz:g} Hz"
    first_logged = evidence.records[0].at if evidence.records else None
    when, source = ("Started", f"{moment(header.started_at)} by {header.operator}"), header.source
    if source and first_logged and header.protocol is None:
        known = header.known_start(first_logged)
        date = date_or_moment(header.started_at) if known else "not stated"
        when = ("Date", date)
        source += f", imported {moment(first_logged)} by {header.operator}"
    pairs = [
        ("Animal" if header.species else "Participant", ", ".join(filter(None, about))),
        when,
        ("Protocol", f"{header.protocol}, {summary.status}")
        if header.protocol
        else ("Source", source or "not stated"),
        ("Recorded", f"{counted(len(summary.trials), 'trial')}, {recording}"),
    ]
    if summary.arms:
        pairs.append(("Unblinded", listed(f"{c} is {arm}" for c, arm in summary.arms.items())))
    return Facts(pairs)


def first_page(evidence: ReportData) -> list[Section]:
    summary = evidence.summary
    names = list(summary.conditions)[:SHOWN_FIRST]
    later = len(summary.conditions) - len(names)
    more = [Words(f"Further conditions ({later}) follow this page.", "small")] * bool(later)
    roomy = len({t.site for t in summary.thresholds.values()}) <= 4
    return [
        Section("Findings", [Points(list(_findings(evidence))), *_warning_box(evidence)]),
        *section("Thresholds", _thresholds(list(summary.thresholds.values()))),
        *section(
            "Responses" if evidence.averages else "Conditions",
            [*responses(evidence, names, roomy), *more],
        ),
        *section("Side differences", side_differences(evidence)),
    ]


def warnings(evidence: ReportData) -> list[str]:
    """Adverse events come first."""
    found = [str(warning) for warning in evidence.summary.warnings]
    if evidence.scores and evidence.scores.norms is None:
        found += evidence.scores.cautions
    for name, each in evidence.averages.items():
        lost = [why for why in each.rejected.values() if not why.is_a(Rejected.SURPLUS)]
        if not each.accepted and lost:
            found.append(f"{name}: no trial could be averaged")
        elif len(lost) > max(each.trials / 3, 2):
            found.append(f"{name}: {len(lost)} of {each.trials} trials were rejected")
        # Of the live advice, what is about the data and not about what to do next.
        found += [
            f"{name}: {advice}"
            for advice in each.quality.advice
            if advice.is_a(Advice.NO_VERDICT, Advice.FLAT, Advice.NOISIER, Advice.NOISY)
        ]
    found += [
        f"{t.name}: {t.false_alarms[0]} of {t.false_alarms[1]} catch trials were answered yes"
        for t in evidence.summary.thresholds.values()
        if t.false_alarms and t.false_alarms[0]
    ]
    found += [f"{skipped}" for skipped in evidence.entries(log.StepSkipped)]
    return list(dict.fromkeys(found))


def warnings_overflow(evidence: ReportData) -> bool:
    """Whether the first page has too little room for all the warnings in full."""
    return _first_warnings(evidence) != warnings(evidence)


def responses(evidence: ReportData, names: Sequence[str], roomy: bool) -> list[Block]:
    conditions = {name: evidence.summary.conditions[name] for name in names}
    averages = [each.average for each in conditions.values() if each.average]
    latencies: dict[str, list[float]] = {}
    for name, peak in (pair for each in averages for pair in stated_peaks(each).items()):
        latencies.setdefault(name, []).append(peak.latency_ms)
    peaks = sorted(latencies, key=lambda name: median(latencies[name]))
    measures = {each.quality.measure_label for each in averages if each.quality.measure}
    size = measures.pop() if len(measures) == 1 else "Size"
    rows = [_row(name, each, peaks, size) for name, each in conditions.items()]
    table = grid(("Condition", "Kept", "Level", "Rating", *peaks, size, "Response"), rows)
    key = " ".join(_key(averages))
    notes = [Words(key, "small")] if key else []
    return [*waveforms(averages, roomy), *table, *notes]


def _key(averages: Sequence[Average]) -> Iterator[str]:
    """Explain each sign that the table of these averages uses."""
    peaks = [(peak, each) for each in averages for peak in stated_peaks(each).values()]
    amplitudes = [each.quality for each in averages if each.quality.peak_to_peak_uv is not None]
    errors = [quality.sme_uv for quality in amplitudes]
    for peak, _ in peaks:
        errors += [peak.latency_sme_ms, peak.amplitude_sme_uv]
    if any(error is not None for error in errors):
        yield "± is a bootstrapped standard error."
    has_doubtful_peak = any(not peak.marked and is_doubtful(peak, each) for peak, each in peaks)
    if has_doubtful_peak or any(map(_is_amplitude_doubtful, amplitudes)):
        yield (
            "? may be noise: no response was shown, a peak is on its window's edge, or the peaks "
            "are in the wrong order."
        )
    if any(peak.marked for peak, _ in peaks):
        yield "✓ was confirmed in review, and ✎ moved there."


def _is_amplitude_doubtful(quality: Quality) -> bool:
    if quality.response == "present":
        return not quality.in_order
    return quality.response == "inconclusive"


def _row(name: str, condition: Condition, peaks: list[str], size: str) -> list[str]:
    average, rating = condition.average, condition.mean_rating
    cells = [
        name,
        f"{condition.accepted}/{condition.trials}",
        ranged(condition.intensities, condition.unit or ""),
        with_error(rating, None, 1),
    ]
    if average is None:
        return [*cells, *[""] * (len(peaks) + 2)]
    quality = average.quality
    amplitude = with_error(quality.peak_to_peak_uv, quality.sme_uv, 1, "µV")
    if quality.peak_to_peak_uv is not None:
        if quality.response == "absent":
            amplitude += "\n(noise)"
        elif _is_amplitude_doubtful(quality):
            amplitude += " ?"
        amplitude += "" if quality.measure_label == size else f"\n{quality.measure_label}"
    verdict = "\n".join(filter(None, (quality.response, chance(quality.p))))
    return [*cells, *(_peak(average, peak) for peak in peaks), amplitude, Strong(verdict)]


def _peak(average: Average, name: str) -> str:
    if (peak := stated_peaks(average).get(name)) is None:
        return "–"
    sign = {"confirmed": " ✓", "moved": " ✎", None: " ?" * is_doubtful(peak, average)}[peak.marked]
    return (
        f"{with_error(peak.latency_ms, peak.latency_sme_ms, int(peak.latency_ms < 50), 'ms')}{sign}"
        f"\n{with_error(peak.amplitude_uv, peak.amplitude_sme_uv, 1, 'µV')}"
    )


def _findings(evidence: ReportData) -> Iterator[str]:
    summary = evidence.summary
    if not summary.trials:
        yield "There are no trials." if summary.status == "imported" else "No stimulus was given."
    yield from _verdicts(list(evidence.averages.values()))
    if summary.trials and summary.montage is None:
        yield "There is no EEG, so no response was looked for."
    elif summary.trials and not summary.conditions:
        yield "No trial belongs to a condition, so there is no average."
    missed = {name: t for name, t in summary.thresholds.items() if t.value is None}
    if found := len(summary.thresholds) - len(missed):
        yield f"{counted(found, 'threshold was', 'thresholds were')} found."
    for reason in dict.fromkeys(t.reason for t in missed.values()):
        names = listed((name for name, t in missed.items() if t.reason == reason), 6)
        yield f"No threshold for {names}: {reason}."
    if evidence.scores and evidence.scores.norms:
        yield _against_norms(evidence.scores)
    if decided := len(evidence.decisions.history):
        yield f"These results follow {counted(decided, 'decision')} made in review, listed below."


def _verdicts(averages: list[Average]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for each in averages:
        quality = each.quality
        steady = "steady-state " * (quality.rate_hz is not None)
        where = derivation(quality.channel, None)
        if quality.response == "present":
            words = f"A {steady}response is present at {where}"
        elif quality.response == "absent":
            words = f"No {steady}response of {quality.stated_size_uv:g} µV or more at {where}"
        elif quality.p is None:
            words = "Too few trials for a verdict on the average"
        else:
            words = "Inconclusive, with a response neither shown nor ruled out"
        groups.setdefault(words, []).append(each.condition)
    for words, names in groups.items():
        yield f"{words}: {listed(names, SHOWN_FIRST)}."


def _against_norms(scores: Scores) -> str:
    scored = [each for each in scores.scores if each.z is not None]
    if not scored:
        why = dict.fromkeys([*scores.cautions, *(each.note for each in scores.scores)])
        return f"{scores.title}: nothing could be scored ({'; '.join(list(why)[:2])})."
    notable = sorted((s for s in scored if s.is_notable), key=lambda s: -abs(s.z or 0))
    named = listed(
        (f"{s.measure.of} {s.measure.name} (z {signed(s.z or 0, 1)})" for s in notable), 4
    )
    beyond = f"{len(notable) or 'none'} of {len(scored)} beyond ±{NOTABLE_Z} SD"
    unscored = len(scores.scores) - len(scored)
    rest = f" {unscored} more could not be scored." * bool(unscored)
    return f"{scores.title}: {beyond}{f': {named}' * bool(notable)}.{rest}"


def _warning_box(evidence: ReportData) -> list[Block]:
    found = warnings(evidence)
    if not found:
        return []
    more = [f"All {len(found)} are given in full under Warnings."] * warnings_overflow(evidence)
    return [Points([*_first_warnings(evidence), *more], "Warnings")]


def _first_warnings(evidence: ReportData) -> list[str]:
    adverse = sum(warning.is_a(Doubt.ADVERSE_EVENT) for warning in evidence.summary.warnings)
    return [_short(text) for text in warnings(evidence)[: max(_MOST_WARNINGS, adverse)]]


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_WARNING else f"{text[:_LONGEST_WARNING]}…"


def _thresholds(thresholds: list[log.Threshold]) -> list[Block]:
    """Sites by kinds, whichever way round takes fewer lines."""
    cells = {(t.site, short_kind(t) + t.round_suffix): threshold_value(t) for t in thresholds}
    sites, kinds = (list(dict.fromkeys(key[part] for key in cells)) for part in (0, 1))
    if len(cells) < 0.6 * len(sites) * len(kinds):  # each site has kinds of its own
        lines = {site: [f"{k} {v}" for (s, k), v in cells.items() if s == site] for site in sites}
        return [*grid(("", ""), ((site, ", ".join(line)) for site, line in lines.items()))]
    if len(sites) <= 6 and (len(kinds) < len(sites) or len(kinds) > 6):
        rows = [[kind, *(cells.get((site, kind), "") for site in sites)] for kind in kinds]
        return [*grid(("", *sites), rows)]
    blocks: list[Block] = []
    step = math.ceil(len(kinds) / math.ceil(len(kinds) / 6)) if kinds else 1
    for some in (kinds[first : first + step] for first in range(0, len(kinds), step)):
        blocks += grid(("", *some), ([s, *(cells.get((s, k), "") for k in some)] for s in sites))
    return blocks


def threshold_value(threshold: log.Threshold) -> str:
    if threshold.value is None:
        return Strong("not found")
    return show(float(f"{threshold.value:.4g}"), threshold.unit)
