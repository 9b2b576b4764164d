"""The review screen: a session's results, one tab at a time."""

from pathlib import Path
from typing import ClassVar

from rich.console import Group, RenderableType
from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.widgets import ContentSwitcher, DataTable, Static

from nocistation.engine.averaging import by_condition
from nocistation.engine.review import Review, review
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.events import Track
from nocistation.model.text import counted, printable_lines
from nocistation.tui import charts, tables
from nocistation.tui.page import Keys, Page
from nocistation.tui.tables import plain
from nocistation.tui.widgets import Drawing, Line, Pane, fill

TABS = ("summary", "thresholds", "ratings", "averages", "trials", "quality", "log")
_PLOTS = ("thresholds", "ratings", "averages")
_QUALITY_TERMS = (
    "Size is peak to peak, ± its bootstrapped standard error. SNR is about 1 where there is no "
    "response. Odd/even r compares the two halves of the trials."
)


class ReviewScreen(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(n), f"tab('{tab}')", priority=True) for n, tab in enumerate(TABS, 1)),
        Binding("tab", "next_tab(1)", priority=True),
        Binding("shift+tab", "next_tab(-1)", priority=True),
        Binding("left", "turn(-1)", priority=True),
        Binding("right", "turn(1)", priority=True),
        Binding("f", "fit"),
        Binding("q", "app.leave"),
    ]
    HELP_KEYS: ClassVar[Keys] = (
        ("1–7, TAB", "Choose a tab"),
        ("← →", "Another threshold or condition; in a table, scroll sideways"),
        ("↑↓ PgUp PgDn", "Scroll"),
        ("f", "Thresholds: the psychometric fit, or the search again"),
        ("q", "Go back"),
    )
    HELP_TEXT = f"{_QUALITY_TERMS} A ? marks a peak on its window's edge."

    def __init__(self, session: Path) -> None:
        super().__init__()
        self._session = session
        self.review: Review | None = None
        self._records: list[log.Record] = []
        self._tab, self._fitting = TABS[0], False
        self._turned = {"thresholds": 0, "conditions": 0}

    def body(self) -> ComposeResult:
        yield Line(id="tabs")
        with ContentSwitcher(initial="summary"):
            with VerticalScroll(id="summary", classes="box"):
                yield Static(Text("Reading…", "dim"))
            with Vertical(id="plots"):
                yield Pane()
                yield Static(id="figures")
            yield DataTable[Text](id="trials", classes="box", cursor_type="row")
            with VerticalScroll(id="quality", classes="box"):
                yield Static()
            with Vertical(id="log"):
                yield DataTable[Text](classes="box", cursor_type="row")
                yield Line(id="entry")

    def heading(self) -> tuple[str, str, bool]:
        if self.review is None:
            return "Review", self._session.name, False
        header = self.review.summary.header
        identity = f"{header.participant.code} · {header.protocol or header.source}"
        return "Review", identity, header.simulated

    def keys(self) -> Keys:
        turning = "threshold" if self._tab == "thresholds" else "condition"
        moving = ("← →", turning) if self._tab in _PLOTS else ("↑↓", "scroll")
        return [
            ("1–7", "tab"),
            moving,
            *[("f", "fit")] * (self._tab == "thresholds"),
            ("q", "back"),
        ]

    def on_mount(self) -> None:
        self.action_tab(self._tab)
        self._read()

    @work(thread=True)
    def _read(self) -> None:
        try:
            self.app.call_from_thread(self._fill, review(self._session))
        except NocistationError as error:
            text = Text(printable_lines(str(error)), "bold red")
            self.app.call_from_thread(self.query_one("#summary > Static", Static).update, text)

    def _fill(self, found: Review) -> None:
        self.review, summary = found, found.summary
        self.query_one("#summary > Static", Static).update(tables.summary_page(summary))
        averages = [c.average for c in summary.conditions.values() if c.average]
        quality: RenderableType = Text("Nothing was averaged.", "dim")
        if averages:
            recipe = plain(f"Recipe: {averages[0].recipe}", "dim")
            quality = Group(
                tables.quality_table(averages), "", Text(_QUALITY_TERMS, "dim"), "", recipe
            )
        self.query_one("#quality > Static", Static).update(quality)
        left_out = {trial: why for average in averages for trial, why in average.rejected.items()}
        trials = [tables.trial_cells(trial, left_out.get(trial.trial)) for trial in summary.trials]
        fill(self.query_one("#trials", DataTable), tables.TRIAL_HEADINGS, trials)
        self._records = [record for record in found.records if _worth_showing(record.entry)]
        entries = [_log_cells(record) for record in self._records]
        fill(self.query_one("#log > DataTable", DataTable), ("Time", "Who", "What"), entries)
        self.action_tab(self._tab)

    def on_data_table_row_highlighted(self, event: DataTable.RowHighlighted) -> None:
        if self._records and event.data_table.id != "trials":
            record = self._records[event.cursor_row]
            self.query_one("#entry", Line).show(plain(f"{record.at} {record.who}: {record.entry}"))

    def action_tab(self, tab: str) -> None:
        self._tab = tab
        self.query_one(ContentSwitcher).current = "plots" if tab in _PLOTS else tab
        names = (
            Text(f" {number} {name.title()} ", "bold reverse cyan" if name == tab else "")
            for number, name in enumerate(TABS, 1)
        )
        self.query_one("#tabs", Line).show(Text.assemble(*names, no_wrap=True))
        if tab in _PLOTS:
            self.set_focus(None)
            self._show_plot()
        else:
            self.set_focus(self.query_one("#log > DataTable" if tab == "log" else f"#{tab}"))
        self.redraw()

    def action_next_tab(self, by: int) -> None:
        self.action_tab(TABS[(TABS.index(self._tab) + by) % len(TABS)])

    def action_turn(self, by: int) -> None:
        if self._tab in _PLOTS:
            self._turned["thresholds" if self._tab == "thresholds" else "conditions"] += by
            self._show_plot()
        elif self.focused is not None:
            self.focused.scroll_relative(x=by * 10, animate=False)

    def action_fit(self) -> None:
        if self._tab == "thresholds":
            self._fitting = not self._fitting
            self._show_plot()

    def _show_plot(self) -> None:
        if self.review is None:
            return
        searching = self._tab == "thresholds"
        count = len(self.review.tracks if searching else self.review.summary.conditions)
        figures: RenderableType = ""
        if count:
            at = self._turned["thresholds" if searching else "conditions"] % count
            drawing, title, legend, figures = self._plot(self.review, at)
            title += f" · {at + 1}/{count}"
        else:
            nothing = Text(
                f"This session has no {'thresholds' if searching else 'conditions'}.", "dim"
            )
            drawing, title, legend = (lambda *_: nothing), self._tab.title(), ""
        self.query_one(Pane).show((self._tab, self._fitting), drawing, title, legend)
        self.query_one("#figures", Static).update(figures)

    def _plot(self, found: Review, at: int) -> tuple[Drawing, str, str, RenderableType]:
        if self._tab == "thresholds":
            track = found.tracks[at]
            if self._fitting:
                return _fit_plot(track)
            facts = plain(
                f"{track.result}, after {counted(len(track.points), 'stimulus', 'stimuli')}"
            )
            return (
                lambda *size: charts.track_chart(track, *size),
                track.label,
                charts.TRACK_LEGEND,
                facts,
            )
        name, condition = list(found.summary.conditions.items())[at]
        if self._tab == "ratings":
            trials = by_condition(found.summary.trials)[name]
            mean = tables.figure(condition.mean_rating, 1)
            rated = counted(len(condition.ratings), "rating")
            facts = plain(f"Mean {mean} of {rated}, at {tables.levels(condition)}")
            return lambda *size: charts.ratings_chart(trials, *size), name, "rating by trial", facts
        if (average := condition.average) is None:
            return lambda *_: Text("This session holds no EEG.", "dim"), name, "", ""
        return (
            lambda *size: charts.average_chart(average, *size),
            tables.average_title(average),
            charts.AVERAGE_LEGEND,
            tables.peaks_and_quality(average),
        )


def _fit_plot(track: Track) -> tuple[Drawing, str, str, RenderableType]:
    from nocistation.engine.psychometric import fit_psychometric  # SciPy is slow to load

    try:
        fit = fit_psychometric([(level, yes) for level, yes in track.points if yes is not None])
    except NocistationError as error:
        why = plain(f"There is no fit: {error}.", "dim")
        return lambda *_: why, track.label, "", ""
    interval = (
        f"95 % interval{tables.span(fit.interval)}" if fit.interval else "no bounded interval"
    )
    facts = (
        f"Fit {fit.threshold:.4g} {track.unit}, {interval}, slope {fit.slope:.3g} per {track.unit}"
    )
    return (
        lambda *size: charts.psychometric_chart(track, fit, *size),
        track.label,
        "● share of yeses · line: fit",
        plain(facts),
    )


def _worth_showing(entry: log.Entry) -> bool:
    """The trial table has the routine outcomes, onsets and reactions."""
    if isinstance(entry, log.Outcome):
        return bool(entry.detail)
    return not isinstance(entry, log.Onset | log.Reaction)


def _log_cells(record: log.Record) -> list[Text]:
    what = plain(record.entry, "bold red" if isinstance(record.entry, log.AdverseEvent) else "")
    what.truncate(120, overflow="ellipsis")
    return [plain(record.at[11:19]), plain(record.who), what]
