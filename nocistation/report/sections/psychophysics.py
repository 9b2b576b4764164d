"""What the participant said and did: searches, ratings, reactions and other answers."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean, median, stdev

from nocistation.engine.psychophysics.threshold_tracks import searches
from nocistation.model import log
from nocistation.model.events import Track
from nocistation.model.findings import Axis, Curve, Curves, Mark
from nocistation.model.results import Trial
from nocistation.report.blocks import Block, Gallery, Words, grid
from nocistation.report.data import ReportData
from nocistation.report.formatting import clock, in_reading_order, listed, ranged, with_error
from nocistation.report.sections.first_page import threshold_value


def staircases(evidence: ReportData) -> list[Block]:
    summary = evidence.summary
    rows = [
        (
            name,
            threshold_value(t),
            ranged([float(f"{end:.4g}") for end in t.interval or ()], t.unit),
            "" if t.fluence_mj_mm2 is None else f"{t.fluence_mj_mm2:.3g} mJ/mm²",
            f"{t.method}, {t.reason}" if t.reason else t.method,
            "{} of {}".format(*t.false_alarms) if t.false_alarms else "",
        )
        for name, t in summary.thresholds.items()
    ]
    headings = ("Threshold", "Result", "95 % interval", "Fluence", "Method", "False alarms")
    figures = [_track(track) for track in searches(summary.trials, evidence.records)]
    if not figures:
        return [*grid(headings, rows)]
    key = "Each search as it went. The dashed line is the threshold that it gave."
    return [*grid(headings, rows), _gallery(figures), Words(key, "small")]


def _track(track: Track) -> Curves:
    points = list(enumerate(track.points, 1))
    curves = [Curve("", [n for n, _ in points], [level for _, (level, _) in points], "faint")]
    for name, answer in (("yes", True), ("no", False), ("no answer", None)):
        own = [(n, level) for n, (level, said) in points if said is answer]
        curves.append(Curve(name, [n for n, _ in own], [level for _, level in own], "points"))
    marks = [] if track.threshold is None else [Mark(y=track.threshold)]
    title = track.label + ("" if marks else f": {track.result}")
    return Curves(title, curves, Axis("Stimulus"), Axis("Level", track.unit), marks)


def ratings(evidence: ReportData) -> list[Block]:
    groups = _groups(evidence)
    rated = {name: [t for t in trials if t.rating is not None] for name, trials in groups.items()}
    asked = {a.trial for a in evidence.entries(log.Answer) if a.is_rating}
    rows = [
        (
            name,
            ranged([t.intensity for t in trials if t.intensity is not None], trials[0].unit or ""),
            len(trials),
            sum(t.rating is None and t.trial in asked for t in groups[name]) or "",
            *_described([t.rating for t in trials if t.rating is not None], 1),
        )
        for name, trials in rated.items()
        if trials
    ]
    if not rows:
        return []
    table = grid(("Trials", "Level", "Rated", "Missing", "Mean ± SD", "Median", "Range"), rows)
    values = [t.rating for trials in rated.values() for t in trials if t.rating is not None]
    room = 0.08 * (max(values) - min(*values, 0)) or 1
    scale = Axis("Rating", limits=(min(*values, 0) - room, max(values) + room))
    figures = [
        _in_order(name, trials, scale)
        for name, trials in rated.items()
        if len(trials) > 2 and len({trial.rating for trial in trials}) > 1
    ]
    figures += _by_level([t for trials in rated.values() for t in trials], scale)
    figures += _continuous(evidence.entries(log.Sampled))
    key = "Trials that failed, were cut short or were rejected by hand are left out."
    return [*table, *([_gallery(figures)] if figures else []), Words(key, "small")]


def _in_order(name: str, trials: list[Trial], scale: Axis) -> Curves:
    values = [trial.rating or 0 for trial in trials]
    curve = Curve("", range(1, len(values) + 1), values, "both" if len(values) < 60 else "points")
    return Curves(name, [curve], Axis("Rated trial"), scale, [Mark(y=fmean(values))])


def _by_level(trials: list[Trial], scale: Axis) -> list[Curves]:
    """For each site that had three levels or more."""
    sites: dict[tuple[str | None, str | None], dict[float, list[float]]] = {}
    for t in trials:
        if t.intensity is not None and t.rating is not None:
            sites.setdefault((t.site, t.unit), {}).setdefault(t.intensity, []).append(t.rating)
    return [
        Curves(
            f"{site or 'all trials'}: mean by level",
            [Curve("", sorted(at), [fmean(at[level]) for level in sorted(at)], "both")],
            Axis("Level", unit or ""),
            scale,
        )
        for (site, unit), at in sites.items()
        if len(at) >= 3
    ]


def _continuous(samples: list[log.Sampled]) -> list[Curves]:
    scales: dict[str, dict[tuple[int | None, int | None], list[log.Sampled]]] = {}
    for sample in samples:
        scales.setdefault(sample.name, {}).setdefault((sample.trial, sample.step), []).append(
            sample
        )
    return [
        Curves(
            f"{name}, as it was moved",
            [Curve("", [s.after_s for s in run], [s.value for s in run]) for run in runs.values()],
            Axis("Time", "s"),
            Axis("Rating"),
        )
        for name, runs in scales.items()
    ]


def reactions(evidence: ReportData) -> list[Block]:
    rows = []
    for name, trials in _groups(evidence).items():
        times = [trial.rt_ms for trial in trials if trial.rt_ms is not None]
        judged = [trial.correct for trial in trials if trial.correct is not None]
        if times or judged:
            sources = listed(trial.rt_source for trial in trials if trial.rt_source)
            right = f"{sum(judged)} of {len(judged)}" if judged else ""
            rows.append((name, len(times), right, *_described(times, 0), sources))
    headings = ("Trials", "Presses", "Correct", "Mean ± SD, ms", "Median", "Range", "Timed by")
    return [*grid(headings, rows)]


def other_answers(evidence: ReportData) -> list[Block]:
    summary = evidence.summary
    group_of = {t.trial: name for name, trials in _groups(evidence).items() for t in trials}
    scales: dict[tuple[str, str], list[log.Answer]] = {}
    for answer in log.standing_answers(evidence.entries(log.Answer)):
        shown_elsewhere = answer.is_rating or answer.form == "reaction" or answer.step is not None
        if answer.trial in group_of and not shown_elsewhere:
            scales.setdefault((group_of[answer.trial], answer.question), []).append(answer)
    rows = [(*key, _together(answers)) for key, answers in scales.items()]
    rows += [(answer.label, answer.question, answer.shown) for answer in summary.answers]
    tags = Counter(tag.label for tag in evidence.entries(log.Tagged))
    return [
        *grid(("Asked at", "Question", "Answer"), rows),
        *grid(("Behaviour", "Times noted"), tags.items()),
    ]


def treatments(evidence: ReportData) -> list[Block]:
    given = evidence.summary.treatments
    rows = [(each.name, each.dose, each.site or "systemic", clock(each.onset_s)) for each in given]
    return [*grid(("Treatment", "Dose", "Site", "At"), rows)]


def _together(answers: list[log.Answer]) -> str:
    values = [a.value for a in answers if a.value is not None and not a.censored]
    if len(answers) <= 4:
        return "; ".join(answer.shown for answer in answers)
    if answers[0].form in ("words", "yes_no", "category") or not values:
        counts = Counter(answer.shown for answer in answers).most_common()
        return "; ".join(f"{shown}: {count}" for shown, count in counts)
    rest = f", and {len(answers) - len(values)} without a value" * (len(values) < len(answers))
    return f"{_described(values, 2)[0]} {answers[0].unit} (mean ± SD of {len(values)}){rest}"


def _groups(evidence: ReportData) -> dict[str, list[Trial]]:
    """The trials that count, outside searches: by condition, or else by step and stimulus."""
    searching = {intent.trial for intent in evidence.entries(log.Intent) if intent.searching}
    groups: dict[str, list[Trial]] = {}
    trials = evidence.summary.trials
    steps = {step: at for at, step in enumerate(dict.fromkeys(trial.step for trial in trials))}
    others = (t for t in trials if t.condition is None and t.role != "lead-in")
    for t in (
        *(trial for trial in trials if trial.condition is not None),
        *sorted(others, key=lambda trial: (steps[trial.step], trial.intensity or 0)),
    ):
        if t.trial not in searching and t.outcome != "failed" and not (t.rejected or t.cut_short):
            name = t.condition or ", ".join(filter(None, (t.step, t.stimulus)))
            groups.setdefault(name, []).append(t)
    return {name: sorted(groups[name], key=lambda t: t.trial) for name in in_reading_order(groups)}


def _described(values: Sequence[float], digits: int) -> tuple[str, str, str]:
    if not values:
        return "", "", ""
    if len(values) == 1:
        return with_error(values[0], None, digits), "", ""
    ends = [round(end, digits) for end in (min(values), max(values))]
    mean = with_error(fmean(values), stdev(values), digits)
    return mean, with_error(median(values), None, digits), ranged(ends, "")


def _gallery(figures: list[Curves]) -> Gallery:
    if len(figures) <= 2:
        return Gallery(figures, 2, 36)
    return Gallery(figures, 4 if len(figures) % 4 == 0 or len(figures) > 9 else 3, 34)
