"""The methods, from the log, the trials, the standing recipe and the rig; never from the plan."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any

from nocistation.engine.arrays import BOOTSTRAP_DRAWS
from nocistation.engine.session_measures import short_kind
from nocistation.model import log
from nocistation.model.format_1_sentences import cause_of
from nocistation.model.quantities import show, show_duration
from nocistation.model.reasons.rejections import cause_counts
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.recipe import Recipe, Span, overlap
from nocistation.model.stimulus import Stimulus
from nocistation.model.text import counted
from nocistation.report.data import ReportData
from nocistation.report.formatting import clock, listed, ranged, sentence
from nocistation.report.sections.waveforms import derivation

_REFERENCES = {
    "recorded": "kept to the recording's reference",
    "average": "re-referenced to the average of the electrodes",
    "wilson": "re-referenced to the mean of the other electrodes",
    "local": "re-referenced to the adjacent electrodes",
    "weighted": "re-referenced to the other electrodes, weighted by nearness",
}
_SEARCHES = {
    "limits": "the method of limits",
    "staircase": "a staircase",
    "psi": "the Psi method",
    "ramp": "ramps stopped by a button",
}


def paragraphs(evidence: ReportData) -> list[str]:
    parts = (
        (*_origin(evidence), *_stimuli(evidence), *_searches(evidence), *_asked(evidence)),
        (*_recording(evidence), *_cleaning(evidence), *_measuring(evidence)),
        tuple(_software(evidence)),
    )
    return [" ".join(map(sentence, part)) for part in parts if part]


def _origin(evidence: ReportData) -> Iterator[str]:
    summary, notices = evidence.summary, evidence.entries(log.Notice)
    header = summary.header
    if header.simulated:
        yield "The session was SIMULATED: no person or animal was stimulated"
    if header.source:
        yield f"The data were imported from {header.source}"
        if told := [notice.sentence for notice in notices if not notice.warning]:
            yield f"On import: {'; '.join(list(dict.fromkeys(told))[:12])}"
    if header.protocol:
        how = {"completed": "ran to its end", "stopped": "was stopped early"}
        yield f"The protocol {header.protocol} {how.get(summary.status, 'has not been finished')}"
    if skipped := [entry.label for entry in evidence.entries(log.StepSkipped)]:
        yield f"These steps were skipped: {listed(skipped)}"
    if repeated := [entry.label for entry in evidence.entries(log.StepRepeated)]:
        yield f"These were started again: {listed(repeated)}"
    causes = list(dict.fromkeys(filter(None, map(cause_of, notices))))
    for cause in causes:
        if cause.is_a(RigNotice.CONNECTED, RigNotice.CONNECTED_TO_EMULATORS):
            emulated = "" if cause.is_a(RigNotice.CONNECTED) else ", on emulators,"
            yield f"It ran{emulated} with {listed(cause.texts('devices'))} ({header.rig})"
    for cause in causes:
        if cause.is_a(RigNotice.COUNTERBALANCED):
            yield f"The order was counterbalanced as {', '.join(cause.texts('order'))}"
    for given in summary.treatments:
        how_much = ", ".join(filter(None, (given.dose, given.site)))
        what = f"{given.name} ({how_much})" if how_much else given.name
        yield f"At {clock(given.onset_s)}, {what} was given"
    if header.key_id:
        yield "Treatments were coded" + (
            ", and have since been unblinded" if summary.arms else ", and still are"
        )


def _stimuli(evidence: ReportData) -> Iterator[str]:
    trials = {trial.trial: trial for trial in evidence.summary.trials}
    intents = [intent for intent in evidence.entries(log.Intent) if intent.trial in trials]
    kinds: dict[tuple[str, bool], list[Stimulus]] = {}
    for intent in intents:
        if intent.stimulus and trials[intent.trial].outcome == "delivered":
            kind = _kind(intent.stimulus, evidence)
            kinds.setdefault((kind, intent.searching), []).append(intent.stimulus)
    for (kind, searching), stimuli in kinds.items():
        purpose = "To find thresholds, there" if searching else "There"
        verb = "was" if len(stimuli) == 1 else "were"
        given = counted(len(stimuli), f"{kind} stimulus", f"{kind} stimuli")
        yield f"{purpose} {verb} {given}{_parameters(stimuli)}"
    outcomes = Counter(trial.outcome for trial in trials.values())
    foreign = [intent for intent in intents if intent.stimulus is None and intent.role != "catch"]
    for unit in dict.fromkeys(intent.unit for intent in foreign if intent.intensity is not None):
        levels = [i.intensity for i in foreign if i.unit == unit and i.intensity is not None]
        span = ranged(levels, unit or "") + " (no unit stated)" * (not unit)
        yield f"For {counted(len(levels), 'trial')}, the source gives an intensity: {span}"
    if bare := sum(intent.intensity is None for intent in foreign):
        yield f"{counted(bare, 'trial has', 'trials have')} no record of the stimulus itself"
    for count, what in (
        (sum(intent.role == "catch" for intent in intents), "without a stimulus, as a catch"),
        (outcomes["failed"], "not delivered"),
        (outcomes["unknown"], "of unknown outcome"),
        (sum(bool(trial.cut_short) for trial in trials.values()), "cut short"),
    ):
        if count:
            yield f"{counted(count, 'trial was', 'trials were')} {what}"
    averaged = [t for t in trials.values() if t.condition and t.onset_s is not None]
    gaps = [
        (second.onset_s or 0) - (first.onset_s or 0)
        for first, second in pairwise(averaged)
        if (first.step, first.run, first.trial + 1) == (second.step, second.run, second.trial)
    ]
    if len(gaps) > 1 and not evidence.summary.header.source:
        ends = ranged([round(end, 1) for end in (min(gaps), max(gaps))], "s")
        yield f"Within blocks, onsets were a median of {median(gaps):.1f} s apart ({ends})"
    for note in dict.fromkeys(s.note for s in evidence.entries(log.StepFinished) if s.note):
        ended = (s.label for s in evidence.entries(log.StepFinished) if s.note == note)
        yield f"A rule ended {listed(ended, 4)}: {note}"


def _kind(stimulus: Stimulus, evidence: ReportData) -> str:
    if stimulus.instrument:
        return stimulus.instrument
    laser = _stimulator(evidence).get("laser") if stimulus.modality == "laser" else None
    name = {"heat": "thermal"}.get(stimulus.modality, stimulus.modality)
    return f"{laser} {name}" if isinstance(laser, str) else name


def _stimulator(evidence: ReportData) -> dict[str, Any]:
    try:
        table = tomllib.loads(evidence.summary.header.rig_text or "").get("stimulator")
    except tomllib.TOMLDecodeError:
        return {}
    return table if isinstance(table, dict) else {}


def _parameters(stimuli: list[Stimulus]) -> str:
    """A stimulus that a button ends, or a hand gives, has no length that the log can vouch for."""
    graded = [s for s in stimuli if not s.instrument and not (s.until_button and s.ramp_per_s)]
    timed = [s for s in graded if s.duration_s and not (s.until_button or s.timed_by_key)]
    trains = [s for s in stimuli if s.pulses > 1]
    periods = [s.burst_period_s if s.bursts > 1 else s.period_s for s in trains]
    ramps = [s.ramp_per_s for s in stimuli if s.ramp_per_s]
    parts = [listed(stimulus.site for stimulus in stimuli if stimulus.site)] + [
        ranged([s.intensity for s in graded if s.unit == unit], unit)
        for unit in dict.fromkeys(s.unit for s in graded)
    ]
    if timed:
        parts.append(f"lasting {ranged([s.duration_s for s in timed], 's')}")
    if trains:
        some = "" if len(trains) == len(stimuli) else f"{len(trains)} of them "
        rates = ranged([float(f"{1 / period:.4g}") for period in periods if period], "Hz")
        what = "bursts" if all(s.bursts > 1 for s in trains) else "pulses"
        counts = ranged([s.bursts if s.bursts > 1 else s.pulses for s in trains], "")
        parts.append(f"{some}in trains of {counts} {what} at {rates}")
    if ramps:
        some = "" if len(ramps) == len(stimuli) else f"{len(ramps)} of them "
        parts.append(f"{some}ramped at {ranged(ramps, '°C/s')}")
    if ended := sum(s.until_button for s in stimuli):
        parts.append(f"{ended} lasting until a response")
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _searches(evidence: ReportData) -> Iterator[str]:
    methods: dict[str, list[str]] = {}
    for threshold in evidence.summary.thresholds.values():
        methods.setdefault(threshold.method, []).append(short_kind(threshold))
    if methods:
        ways = (f"{_SEARCHES.get(m, m)} ({listed(names)})" for m, names in methods.items())
        yield f"Thresholds were sought by {listed(ways)}"
    missed = [name for name, t in evidence.summary.thresholds.items() if t.value is None]
    if missed:
        yield f"None was found for {listed(missed)}"


def _asked(evidence: ReportData) -> Iterator[str]:
    given = log.standing_answers(evidence.entries(log.Answer))
    rated = Counter(a.question for a in given if a.is_rating and a.value is not None)
    for question, count in rated.items():
        asked = "" if evidence.summary.header.source else f" (“{question}”)"
        yield f"{counted(count, 'trial was', 'trials were')} rated{asked}"
    sources = [trial.rt_source for trial in evidence.summary.trials if trial.rt_source]
    if sources:
        yield f"Reactions were timed by the {listed(sources)}"


def _recording(evidence: ReportData) -> Iterator[str]:
    summary = evidence.summary
    if (montage := summary.montage) is None:
        yield "No EEG was recorded"
        return
    yield (
        f"{show_duration(summary.seconds)} of signal were stored at {montage.rate_hz:g} Hz, from "
        f"{counted(len(montage.names), 'channel')} ({listed(montage.names, 32)})"
    )
    if rests := evidence.entries(log.Rest):
        lengths = (f"{r.label} ({show_duration(r.to_s - r.from_s)})" for r in rests)
        yield f"These were recorded without stimuli: {listed(lengths)}"
    sources = Counter(t.onset_source for t in summary.trials if t.condition and t.onset_source)
    if sources:
        ways = {"trigger": "a trigger in the EEG", "marker": "a marker", "key": "a key press"}
        each = (f"{ways.get(s, f'the {s}')} in {counted(n, 'trial')}" for s, n in sources.items())
        yield f"The onset came from {listed(each)}"


def _cleaning(evidence: ReportData) -> Iterator[str]:
    averages, decisions = list(evidence.averages.values()), evidence.decisions
    if not averages:
        return
    recipe = averages[0].recipe
    reference = _REFERENCES.get(recipe.reference.casefold(), f"re-referenced to {recipe.reference}")
    yield f"The signal was {_filtered(recipe)}, and {reference}"
    if bad := decisions.bad_channels:
        yield f"Channels marked bad ({listed(bad)}) had no part in references or rejection"
    if evidence.eye_method:
        yield f"Eye movements were corrected {evidence.eye_method}"
    elif recipe.eyes != "none":
        yield "The eye correction that the recipe asks for was not made"
    baseline = recipe.baseline_ms
    less = f"less the mean of {_span(baseline)}" if baseline else "with no baseline taken off"
    yield f"Epochs ran from {_span(recipe.epoch_ms)}, {less}"
    rules = list(_rules(recipe, evidence))
    yield f"Trials were rejected for {listed(rules)}" if rules else "No rule rejected trials"
    causes = cause_counts({n: why for each in averages for n, why in each.rejected.items()})
    names = {"operator": "by hand", "surplus": "beyond the number to average"}
    lost = listed(f"{count} {names.get(cause, f'for {cause}')}" for cause, count in causes.items())
    kept, trials = sum(a.accepted for a in averages), sum(a.trials for a in averages)
    yield f"Of {counted(trials, 'trial')}, {kept} went into the averages" + (
        f" (left out: {lost})" if lost else ""
    )
    if decisions.kept:
        yield f"In review, {counted(len(decisions.kept), 'trial was', 'trials were')} kept by hand"
    if decisions.recipe != decisions.first_recipe:
        yield f"The recipe was changed in review; at first it was: {decisions.first_recipe}"


def _filtered(recipe: Recipe) -> str:
    low, high = recipe.band_hz
    if not (low or high):
        return "not filtered further"
    band = f"band-pass filtered at {low:g}–{high:g}"
    band = band if low and high else f"{'high' if low else 'low'}-pass filtered at {low or high:g}"
    kind = "FIR" if recipe.filter == "fir" else "second-order Butterworth"
    return f"{band} Hz ({kind}, zero phase, half amplitude at the cut-off)"


def _rules(recipe: Recipe, evidence: ReportData) -> Iterator[str]:
    montage, eog_uv = evidence.summary.montage, recipe.reject_eog_uv
    if eog_uv is None:
        eog_uv = 0 if evidence.eye_method else recipe.reject_uv
    for limit, words in (
        (recipe.reject_uv, "an EEG swing above {:g} µV"),
        (eog_uv if montage and montage.rows("eog") else 0, "an EOG swing above {:g} µV"),
        (recipe.reject_muscle, "a muscle ratio above {:g}"),
        (recipe.reject_drift_uv, "drift above {:g} µV"),
        (recipe.reject_spindles, "a share of spindle power above {:g}"),
        (recipe.reject_chewing_uv, "chewing above {:g} µV"),
    ):
        if limit:
            yield words.format(limit)
    if recipe.reject_tags:
        yield f"behaviour ({', '.join(recipe.reject_tags)})"
    if recipe.reject_wrong and any(t.correct is not None for t in evidence.summary.trials):
        yield "a wrong response"


def _measuring(evidence: ReportData) -> Iterator[str]:
    averages = [each for each in evidence.averages.values() if each.accepted]
    transient = [each for each in averages if each.quality.rate_hz is None]
    if not averages:
        return
    recipe = averages[0].recipe
    peaks: dict[str, list[str]] = {}
    for rule in recipe.peaks:
        used = any(not rule.conditions or a.condition in rule.conditions for a in transient)
        if used and (window := overlap(rule.window_ms, recipe.epoch_ms)):
            what = f"{rule.name} was the most {rule.polarity} point from {_span(window)}"
            peaks.setdefault(what, []).append(
                derivation(rule.channel or recipe.channel, rule.reference)
            )
    if peaks:
        yield "; ".join(f"{what} at {' or '.join(dict.fromkeys(at))}" for what, at in peaks.items())
    marks = Counter("moved" if m.moved else "confirmed" for m in evidence.decisions.peaks.values())
    if marks:
        yield f"Of the peaks, a reviewer {listed(f'{how} {n}' for how, n in marks.items())}"
    if any(each.quality.sme_uv is not None for each in transient):
        yield f"Errors are SDs over {BOOTSTRAP_DRAWS:,} averages of trials drawn with replacement"
    if judged := [each.quality for each in averages if each.quality.p is not None]:
        where = listed(
            f"at {q.rate_hz:.4g} Hz" if q.rate_hz else f"from {_span(recipe.window_ms)}"
            for q in judged
        )
        sizes = listed(show(q.stated_size_uv, "µV") for q in judged if q.stated_size_uv)
        yield (
            f"A response was sought at {recipe.channel}, {where}, by sequential tests with an "
            f"error rate of {recipe.verdict.alpha:g}; “absent” rules out one of {sizes}"
        )


def _software(evidence: ReportData) -> Iterator[str]:
    if evidence.findings:
        named = (f"“{each.title}”" for each in evidence.findings)
        yield f"The further analyses were {listed(named, 30)}"
    if evidence.scores and (norms := evidence.scores.norms):
        yield f"The z-scores are against {norms.name}, by site, age and sex"
    versions = [opened.versions.get("nocistation", "") for opened in evidence.entries(log.Opened)]
    if any(versions):
        yield f"The session file, {evidence.file}, was made by Nocistation {listed(versions)}"


def _span(span: Span) -> str:
    return f"{span[0]:g} to {span[1]:g} ms".replace("-", "−")
