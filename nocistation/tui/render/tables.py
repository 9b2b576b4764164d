"""Results as styled text, for the screens and the command line alike. Cells are never markup."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from nocistation.engine.summary import Condition, Summary
from nocistation.model.log import Answer, Threshold
from nocistation.model.quantities import show_duration
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rejections import Rejected, show_losses
from nocistation.model.results import IMPORTED, Average, Peak, Quality, Trial
from nocistation.model.text import counted
from nocistation.model.verdict import FIRST_LOOK
from nocistation.tui.render.text import SIMULATED, plain, started, table

if TYPE_CHECKING:
    from nocistation.rig.safety.estimate import Plan
from nocistation.tui.plots.peak_labels import channel_label

_RESPONSE_STYLES = {"present": "green", "absent": "magenta", "inconclusive": "yellow"}
TRIAL_HEADINGS = ("#", "Step", "Onset", "Level", "Answer", "RT", "Outcome")


def figure(value: float | None, digits: int, unit: str = "") -> str:
    return "–" if value is None else f"{value:z.{digits}f} {unit}".strip()


def snr(quality: Quality) -> str:
    """A test signal has next to no noise, and its ratio would fill the line."""
    return "over 999" if (quality.snr or 0) > 999 else figure(quality.snr, 1)


def span(interval: tuple[float, float] | None) -> str:
    return "" if interval is None else " ({:.4g}–{:.4g})".format(*interval)


def _number(summary: Summary) -> str | None:
    """The participant's number. While the session is blinded, that is its row of the key."""
    if summary.number is None:
        return None
    blinded = summary.header.key_id and not summary.arms
    return f"key row {summary.number}" if blinded else f"number {summary.number}"


def summary_page(summary: Summary) -> RenderableType:
    header, person, montage = summary.header, summary.header.participant, summary.montage
    title = plain(f"{person.code} · {header.protocol or header.source} · {summary.status}", "bold")
    details = [
        person.age_years is not None and f"{person.age_years:g} years",
        header.species,
        header.key_id and ("unblinded" if summary.arms else "blinded"),
        _number(summary),
        person.sex,
        person.height_cm and f"{person.height_cm:g} cm",
        f"{started(header)} by {header.operator}",
        counted(len(summary.trials), "trial"),
        montage
        and f"{show_duration(summary.seconds)} of {counted(len(montage.channels), 'channel')} "
        f"at {montage.rate_hz:g} Hz",
    ]
    parts: list[RenderableType] = [
        Text.assemble(title, "  ", SIMULATED) if header.simulated else title,
        plain(" · ".join(detail for detail in details if detail)),
        *([plain(f"Why: {summary.reason}")] if summary.reason else []),
        *(plain(f"! {warning}", "bold yellow") for warning in summary.warnings),
    ]
    if summary.conditions:
        averages = [each.average for each in summary.conditions.values() if each.average]
        parts += [Text(), _conditions(summary), *doubts(averages)]
    if summary.thresholds:
        rows = [
            (
                name,
                t.result + span(t.interval) + _fluence(t),
                _how_found(t),
            )
            for name, t in summary.thresholds.items()
        ]
        parts += [Text(), table(("Threshold", "Result", "Method"), rows)]
    if summary.treatments:
        given = ((t.name, t.dose, t.site or "", _clock(t.onset_s)) for t in summary.treatments)
        parts += [Text(), table(("Treatment", "Dose", "Site", "At"), given)]
    if summary.answers:
        parts += [Text(), answers_table(summary.answers)]
    return Group(*parts)


def doubts(averages: Sequence[Average]) -> list[Text]:
    """What each kind of ? in their table means."""
    seen = [average for average in averages if average.quality.response != "absent"]
    meanings = {
        "on the edge of its window, so it may be no peak": any(
            peak.at_edge for average in seen for peak in average.peaks.values()
        ),
        "a size whose peaks are in the wrong order": any(
            not average.quality.in_order for average in averages
        ),
    }
    return [Text(f"? {meaning}", "dim") for meaning, shown in meanings.items() if shown]


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _fluence(threshold: Threshold) -> str:
    fluence = threshold.fluence_mj_mm2
    return "" if fluence is None else f", {fluence:.3g} mJ/mm²"


def _how_found(threshold: Threshold) -> str:
    how = threshold.method + ("" if threshold.value is None else f", {threshold.reason}")
    if threshold.round is not None:
        how = f"round {threshold.round}, {how}"
    caught = threshold.false_alarms
    return how + ("; false alarms {} of {}".format(*caught) if caught else "")


def answers_table(answers: Iterable[Answer]) -> Table:
    rows = ((a.label or f"trial {a.trial}", a.name, a.shown) for a in answers)
    return table(("Asked at", "Scale", "Answer"), rows)


def _conditions(summary: Summary) -> Table:
    averages = [c.average for c in summary.conditions.values() if c.average]
    peaks = list(dict.fromkeys(name for average in averages for name in average.peaks))
    measures = {a.quality.measure_label for a in averages if a.quality.measure}
    measure = "Size" if len(measures) > 1 else "".join(measures)
    rows = [
        (
            name,
            f"{condition.accepted}/{condition.trials}",
            levels(condition),
            figure(condition.mean_rating, 1),
            *([_latencies(condition, peaks)] if peaks else []),
            *([amplitude(condition.average)] if measure and condition.average else []),
            *([response(condition.average.quality)] if condition.average else []),
        )
        for name, condition in summary.conditions.items()
    ]
    judged = filter(
        None, ["/".join(peaks) + " ms" * bool(peaks), measure, "Response" * bool(averages)]
    )
    return table(("Condition", "Kept", "Level", "Rating", *judged), rows)


def levels(condition: Condition) -> str:
    ends = dict.fromkeys(condition.intensities[:1] + condition.intensities[-1:])
    return "–".join(f"{level:g}" for level in ends) + f" {condition.unit}" if ends else "–"


def _latencies(condition: Condition, names: list[str]) -> str:
    """The peaks of an absent response are noise, and their times would mislead."""
    if condition.average is None or condition.response == "absent":
        return "–"
    peaks = (condition.average.peaks.get(name) for name in names)
    return "/".join(f"{p.latency_ms:.0f}{'?' * p.at_edge}" if p else "–" for p in peaks)


def amplitude(average: Average) -> str:
    """Peak to peak, with its measurement error."""
    quality = average.quality
    error = "" if quality.sme_uv is None else f" ± {quality.sme_uv:.1f}"
    if quality.peak_to_peak_uv is None:
        return "–"
    return f"{quality.peak_to_peak_uv:.1f}{error} µV{'' if quality.in_order else '?'}"


def response(quality: Quality, loud: bool = False) -> Text:
    style = _RESPONSE_STYLES[quality.response]
    return (
        plain(quality.response.upper(), f"bold {style}") if loud else plain(quality.response, style)
    )


def outlook(average: Average) -> str:
    """What "absent" has ruled out, or how far off a verdict is."""
    quality = average.quality
    if quality.response != "inconclusive":
        return f"None of {quality.stated_size_uv:g} µV or more" * (quality.response == "absent")
    if quality.more_trials is not None:
        return f"About {counted(quality.more_trials, 'more trial')}"
    return "Too few trials to say" if average.accepted < FIRST_LOOK else "No verdict in sight"


def _with_error(value: float | None, error: float | None, digits: int, unit: str) -> str:
    if value is None or error is None:
        return figure(value, digits, unit)
    return f"{value:z.{digits}f} ± {figure(error, digits, unit)}"


def _habituation(quality: Quality) -> str:
    loss, error = quality.habituation, quality.habituation_error
    return "–" if loss is None or error is None else _with_error(100 * loss, 100 * error, 0, "%")


def losses(average: Average) -> str:
    return show_losses(average.rejected)


def average_title(average: Average) -> str:
    kept = f"{average.accepted} of {average.trials} kept"
    return f"{average.condition} · {channel_label(average.quality.channel)} · {kept}"


def _peaks_table(average: Average, extremes: bool) -> Table:
    peaks = list(average.peaks.items())
    if extremes and average.quality.minimum and average.quality.maximum:
        window = "{:g}–{:g} ms".format(*average.recipe.window_ms)
        peaks += [(f"min in {window}", average.quality.minimum)]
        peaks += [(f"max in {window}", average.quality.maximum)]
    rows = [
        (
            name,
            peak.channel + (f" − {peak.reference}" if peak.reference else ""),
            f"{peak.latency_ms:.1f} ms",
            f"{peak.amplitude_uv:.2f} µV",
            _errors(peak),
            "on the window's edge" if peak.at_edge else peak.marked or "",
        )
        for name, peak in peaks
    ]
    return table(("Peak", "Channel", "Latency", "Amplitude", "Error", ""), rows)


def _errors(peak: Peak) -> str:
    if peak.latency_sme_ms is None:
        return ""
    return f"± {peak.latency_sme_ms:.0f} ms, {figure(peak.amplitude_sme_uv, 1, 'µV')}"


def quality_table(averages: Iterable[Average]) -> RenderableType:
    """The verdicts, the figures behind them, and any advice."""
    verdicts, figures, advice = [], [], []
    for average in averages:
        name, quality = average.condition, average.quality
        kept, p = f"{average.accepted}/{average.trials}", "–" if quality.p is None else quality.p
        verdicts.append(
            (name, kept, response(quality), p, outlook(average), losses(average) or "none")
        )
        figures.append(
            (
                name,
                amplitude(average),
                figure(quality.noise_uv, 1, "µV"),
                snr(quality),
                figure(quality.odd_even_r, 2),
                _habituation(quality),
            )
        )
        advice += [plain(f"! {name}: {text}", "yellow") for text in quality.advice]
    return Group(
        table(("Condition", "Kept", "Response", "p", "", "Rejected"), verdicts),
        Text(),
        table(("Condition", "Size ± error", "Noise", "SNR", "Odd/even r", "Habituation"), figures),
        *([Text(), *advice] if advice else []),
    )


def trial_cells(trial: Trial, left_out: Reason | None = None) -> list[Text]:
    """Under `TRIAL_HEADINGS`. `left_out` is why its average does not have it."""
    reason = left_out or (trial.rejected and Rejected.BY_OPERATOR(why=trial.rejected))
    outcome: str = "cut short" if trial.cut_short else trial.outcome
    if reason and outcome == "delivered":
        outcome = f"rejected, {reason}"
    heard = trial.unit is None and not trial.pulses and not trial.role
    cells = (
        trial.trial,
        (trial.condition if heard or trial.step == IMPORTED else None) or trial.step,
        figure(trial.onset_s, 1, "s"),
        f"{trial.intensity:g} {trial.unit}" if trial.unit else trial.stimulus or trial.role or "–",
        (trial.response or "–") if trial.rating is None else f"{trial.rating:g}",
        figure(trial.rt_ms, 0, "ms"),
    )
    return [*map(plain, cells), plain(outcome, "" if outcome == "delivered" else "yellow")]


def plan_steps(plan: "Plan") -> Table:
    steps = table(("", ""), ((label, plain(summary, "dim")) for label, summary in plan.steps))
    steps.columns[0].no_wrap, steps.columns[0].max_width = True, 30
    return steps


def plan_facts(plan: "Plan") -> RenderableType:
    facts = table(("", ""), ((name, plain(fact, "bold")) for name, fact in plan.facts().items()))
    return Group(facts, *(plain(f"! {caution}", "yellow") for caution in plan.cautions))


def peaks_and_quality(average: Average, extremes: bool = False) -> RenderableType:
    quality = average.quality
    facts = (
        f"{quality.measure or 'Amplitude'} {amplitude(average)}",
        f"SNR {snr(quality)}",
        f"odd/even r {figure(quality.odd_even_r, 2)}",
        f"rejected: {losses(average) or 'none'}",
    )
    chance = "" if quality.p is None else f" · p = {quality.p:g}"
    ahead = outlook(average)
    ahead = ahead and f" · {ahead[0].lower()}{ahead[1:]}"
    verdict = Text.assemble("Response ", response(quality, loud=True), chance, ahead)
    noise = (
        f"Noise {figure(quality.noise_uv, 1, 'µV')}",
        f"plus-minus {figure(quality.plus_minus_rms_uv, 1, 'µV')}",
        f"mean {_with_error(quality.mean_uv, quality.mean_sme_uv, 1, 'µV')}",
        *([] if quality.habituation is None else [f"habituation {_habituation(quality)}"]),
    )
    peaks = [_peaks_table(average, extremes)] if average.accepted else []
    doubt = (
        []
        if quality.in_order
        else [plain(f"? {quality.measure}: the peaks are in the wrong order")]
    )
    lines = [plain(" · ".join(each)) for each in (facts, noise)[: 1 + (average.accepted > 1)]]
    advice = (plain(f"! {text}", "yellow") for text in quality.advice)
    return Group(*peaks, verdict, *lines, *doubt, *advice)
