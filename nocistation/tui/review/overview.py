"""The tabs that are only read: the summary, the thresholds, the ratings and the log."""

from collections.abc import Sequence
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult

from nocistation.engine.review.data import Review
from nocistation.model import log
from nocistation.model.events import Track
from nocistation.model.results import Average, by_condition
from nocistation.model.text import counted
from nocistation.tui.plots import live_charts
from nocistation.tui.render import tables
from nocistation.tui.render.text import plain, table
from nocistation.tui.review.tab import Action, Reading, Tab, say_instead, say_why_not
from nocistation.tui.review.virtual_list import Rows
from nocistation.tui.widgets import Line, Pane

_QUALITY_TERMS = (
    "Size is peak to peak, ± its bootstrapped standard error. SNR is about 1 where there is no "
    "response. Odd/even r compares the two halves of the trials."
)


class SummaryTab(Tab):
    HELP = f"{_QUALITY_TERMS} A ? marks a peak on its window's edge, and ✓ a confirmed one."

    def compose(self) -> ComposeResult:
        yield Reading()

    def actions(self) -> Sequence[Action]:
        text = self.query_one(Reading)
        return (
            Action("up down", "↑↓", "scroll", "Scroll", text.by_lines),
            Action("pageup pagedown", "PgUp PgDn", "", "By a page", text.by_pages),
        )

    def draw(self, review: Review) -> None:
        self.query_one(Reading).show(review, lambda: _summary(review))


def _summary(review: Review) -> RenderableType:
    """As the `summary` command prints it, but in tables that fit 80 columns."""
    summary, averages = review.summary, list(review.averages.values())
    parts = [tables.summary_page(replace(summary, conditions={}, thresholds={}, answers=[]))]
    if summary.conditions:
        parts += ["", _conditions(review)]
    if any(average.peaks for average in averages):
        parts += ["", _peaks(averages), *tables.doubts(averages)]
    if summary.thresholds:
        rows = [
            (name, t.result + tables.span(t.interval), t.method + _how(t))
            for name, t in summary.thresholds.items()
        ]
        parts += ["", table(("Threshold", "Result", "Method"), rows)]
    if summary.answers:
        parts += ["", tables.answers_table(summary.answers)]
    if averages:
        parts += ["", tables.quality_table(averages), Text(_QUALITY_TERMS, "dim")]
        parts += ["", Text("Recipe", "bold"), plain(review.recipe), *map(plain, averages[0].notes)]
    if history := review.decisions.history:
        parts += ["", Text("Decided in review", "bold"), *map(plain, history)]
    return Group(*parts)


def _conditions(review: Review) -> Table:
    rows = [
        (
            name,
            f"{each.accepted}/{each.trials}",
            tables.levels(each),
            tables.figure(each.mean_rating, 1),
            tables.amplitude(each.average) if each.average else "",
            tables.response(each.average.quality) if each.average else "",
        )
        for name, each in review.summary.conditions.items()
    ]
    judged = ("Size", "Response") if review.averages else ("", "")
    return table(("Condition", "Kept", "Level", "Rating", *judged), rows)


def _peaks(averages: list[Average]) -> Table:
    """Those of an absent response are noise, unless a reviewer has said otherwise."""

    def cell(average: Average, name: str) -> str:
        peak = average.peaks.get(name)
        if peak is None or (average.quality.response == "absent" and not peak.marked):
            return "–"
        sign = "?" if peak.at_edge else " ✓" if peak.marked else ""
        return f"{peak.latency_ms:.0f} ms {peak.amplitude_uv:.1f} µV{sign}"

    names = list(dict.fromkeys(name for average in averages for name in average.peaks))
    rows = [(each.condition, *(cell(each, name) for name in names)) for each in averages]
    return table(("Peaks", *names), rows)


def _how(threshold: log.Threshold) -> str:
    return "" if threshold.value is None else f", {threshold.reason}"


class ThresholdsTab(Tab):
    HELP = "Each search as it went. The fit never replaces the threshold that the session used."
    _at, _fitting = 0, False

    def compose(self) -> ComposeResult:
        self._fits = self.work()
        yield Pane()
        yield Line(classes="readout")

    def actions(self) -> Sequence[Action]:
        other = "search" if self._fitting else "fit"
        return (
            Action("up down", "↑↓", "threshold", "Another threshold", self._turn),
            Action("left right", "← →", "", "The same", self._turn),
            Action("f", "f", other, "The psychometric fit, or the search again", self._toggle),
        )

    def _turn(self, by: int) -> None:
        self._at += by

    def _toggle(self, _: int) -> None:
        self._fitting = not self._fitting

    def draw(self, review: Review) -> None:
        pane, readout = self.query_one(Pane), self.query_one(Line)
        if not review.tracks:
            say_instead(pane, "This session has no thresholds.", "Thresholds")
            return
        at = self._at % len(review.tracks)
        track = review.tracks[at]
        title = f"{track.label} · {at + 1}/{len(review.tracks)}"
        if self._fitting:
            readout.show(plain(self._draw_fit(pane, track, title)))
            return
        pane.show(
            track,
            lambda *size: live_charts.track_chart(track, *size),
            title,
            live_charts.TRACK_LEGEND,
        )
        given = counted(len(track.points), "stimulus", "stimuli")
        readout.show(plain(f"{track.result}, after {given}"))

    def _draw_fit(self, pane: Pane, track: Track, title: str) -> str:
        def job(_: object) -> object:
            from nocistation.engine.psychophysics.psychometric import (
                fit_psychometric,  # SciPy is slow to load
            )

            return fit_psychometric([(x, yes) for x, yes in track.points if yes is not None])

        attempt = self._fits.want(track, job)
        if (fit := attempt.result) is None:
            say_why_not(pane, attempt, title)
            return ""
        legend = "● share of yeses · line: fit"
        pane.show(
            attempt, lambda *size: live_charts.psychometric_chart(track, fit, *size), title, legend
        )
        span = (
            f"95 % interval{tables.span(fit.interval)}" if fit.interval else "no bounded interval"
        )
        return (
            f"Fit {fit.threshold:.4g} {track.unit}, {span}, slope {fit.slope:.3g} per {track.unit}"
        )


class RatingsTab(Tab):
    HELP = "Each rating, in the order of its condition's trials."

    def compose(self) -> ComposeResult:
        yield Pane()
        yield Line(classes="readout")

    def actions(self) -> Sequence[Action]:
        sideways = self.condition_action().do
        return self.condition_action(), Action("left right", "← →", "", "The same", sideways)

    def draw(self, review: Review) -> None:
        pane, name, summary = self.query_one(Pane), self.sitting.condition, review.summary
        if (condition := summary.conditions.get(name)) is None:
            say_instead(pane, "This session has no conditions.", "Ratings")
            return
        pane.show(
            review,
            lambda *size: live_charts.ratings_chart(by_condition(summary.trials)[name], *size),
            f"{name} · {list(summary.conditions).index(name) + 1}/{len(summary.conditions)}",
            "rating by trial",
        )
        mean, rated = tables.figure(condition.mean_rating, 1), len(condition.ratings)
        facts = f"Mean {mean} of {counted(rated, 'rating')}, at {tables.levels(condition)}"
        self.query_one(Line).show(plain(facts if rated else ""))


class LogTab(Tab):
    HELP = "Everything that was done and decided, and by whom. Nothing is ever taken out of it."

    def compose(self) -> ComposeResult:
        yield Rows()
        yield Line(id="entry")

    def actions(self) -> Sequence[Action]:
        return self.query_one(Rows).actions("entry")

    def draw(self, review: Review) -> None:
        rows, records = self.query_one(Rows), review.records
        headings = ("Time", "Who", "What")
        rows.list(review, headings, len(records), lambda n: _log_cells(records[n]), "Log")
        if records:
            record = records[rows.at]
            self.query_one(Line).show(plain(f"{record.at} {record.who}: {record.entry}"))


def _log_cells(record: log.Record) -> list[Text]:
    what = plain(record.entry, "bold red" if isinstance(record.entry, log.AdverseEvent) else "")
    return [plain(record.at[11:19]), plain(record.who), what]
