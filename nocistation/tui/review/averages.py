"""Averages: with their replicates or the other conditions, on one channel or all."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from string import ascii_letters

import numpy as np
from rich.console import Group
from rich.table import Table
from textual.app import ComposeResult

from nocistation.engine import peak_scoring
from nocistation.engine.review.data import Review
from nocistation.model.results import Average
from nocistation.tui.plots.axes import terminal_colours
from nocistation.tui.render import tables
from nocistation.tui.render.text import plain
from nocistation.tui.review.peak_editor import Beside, Scorer
from nocistation.tui.review.tab import Action, Reading, Tab, say_instead, turned

_OVERLAYS = ("replicates", "conditions", "plus-minus", "nothing")
_TABLE_COLUMNS, _TABLE_ROWS = 72, 30  # with fewer, the table of peaks goes under the verdict
_INKS = (
    "bright_magenta",
    "bright_green",
    "bright_red",
    "bright_blue",
    "yellow",
    "magenta",
    "green",
)


class AveragesTab(Tab):
    HELP = (
        "Replicates are the averages of the odd and of the even kept trials: a response shows in "
        "both. A ? marks a peak on its window's edge, and ✓ one that was confirmed or moved. "
        "That latency stands whatever the recipe becomes."
    )
    _overlay, _measuring = _OVERLAYS[0], True

    def compose(self) -> ComposeResult:
        self._scorer, self._halving = Scorer(self.sitting), self.work()
        self._sheets: dict[tuple[Review, str], peak_scoring.Sheet] = {}
        self._halves: dict[tuple[Review, str], list[peak_scoring.Channels]] = {}
        yield self._scorer
        yield Reading(id="measures")

    def actions(self) -> Sequence[Action]:
        overlay = "Overlay the replicates, the other conditions, the plus-minus average, or nothing"
        own, text = self._scorer.actions(), self.query_one(Reading)
        return (
            *own[:2],
            Action("o", "o", "overlay", overlay, self._next_overlay),
            replace(self.condition_action(), label=""),
            *own[2:],
            Action("v", "v", "", "Hide the measures, or show them", self._toggle),
            Action("pageup pagedown", "PgUp PgDn", "", "Scroll the measures", text.by_pages),
        )

    def _next_overlay(self, by: int) -> None:
        self._overlay = turned(_OVERLAYS, self._overlay, by)

    def _toggle(self, _: int) -> None:
        self._measuring = not self._measuring

    def draw(self, review: Review) -> None:
        name, text = self.sitting.condition, self.query_one(Reading)
        average = review.averages.get(name)
        text.display = average is not None and self._measuring and not self._scorer.every_channel
        if average is None:
            lack = "no conditions" if review.signal_s else "no EEG"
            say_instead(self._scorer.clear(), f"This session has {lack} to average.", "Averages")
            return
        roomy = self.size.width >= _TABLE_COLUMNS and self.app.size.height >= _TABLE_ROWS
        text.show((review, name, roomy), lambda: _measures(average, roomy))
        text.set_class(self.app.size.height < _TABLE_ROWS, "brief")
        names = list(review.averages)
        place = f"↑↓ {names.index(name) + 1}/{len(names)}" if len(names) > 1 else ""
        kept = f"{average.accepted} of {average.trials} kept"
        if not average.accepted:
            why = f"No trial is kept: {tables.losses(average)}. The Trials tab shows each."
            say_instead(self._scorer.clear(), why, f"{name} · {kept} {place}".strip())
            return
        beside, legend = self._beside(review, average)
        title = name, " · ".join(filter(None, (kept, place)))
        letter = _letter(names, name) if self._overlay == "conditions" else ""
        self._scorer.draw(self._sheet(review, name), beside, title, legend, letter)

    def _beside(self, review: Review, average: Average) -> tuple[list[Beside], str]:
        name, names = average.condition, list(review.averages)
        if self._overlay == "conditions":
            dots = not terminal_colours()
            return [
                Beside(each, self._sheet(review, each).channels_uv, ink, _letter(names, each), dots)
                for each, ink in zip(names, cycle(_INKS))
                if each != name and review.averages[each].accepted
            ], "conditions by letter · "
        if self._overlay == "nothing":
            return [], ""
        if self._overlay == "plus-minus":
            own = average.quality.channel
            if not average.plus_minus_uv:
                return [], ""
            noise = Beside("", {own: np.array(average.plus_minus_uv)}, "bright_magenta")
            return [noise], f"dots: plus-minus average of {own} · "
        saved = self.sitting.as_saved
        if saved and saved is not review and name in saved.averages:
            before = saved.averages[name]
            if before.accepted and before.times_ms == average.times_ms:
                wave = Beside("saved", self._sheet(saved, name).channels_uv, "bright_magenta")
                return [wave], "dots: as saved · "
        halves = self._replicates(review, average)
        inks = zip(halves, ("bright_blue", "magenta"), strict=False)
        return [Beside("", *pair) for pair in inks], "dots: odd and even trials · " * bool(halves)

    def _replicates(self, review: Review, average: Average) -> list[peak_scoring.Channels]:
        """An average holds those of its own channel; the others' are made when they are wanted."""
        name, own = average.condition, average.quality.channel
        if self._scorer.every_channel or not average.odd_uv:
            return []
        if self._scorer.channel == own:
            self._halving.drop()
            if (review, name) not in self._halves:
                halves = [{own: np.array(half)} for half in (average.odd_uv, average.even_uv)]
                self._halves = {(review, name): halves}
            return self._halves[review, name]
        if not self.sitting.reading.over:
            return []
        attempt = self.sitting.want(
            self._halving,
            name,
            lambda reader, progress: peak_scoring.replicates(reader, name, progress),
        )
        return attempt.result or []

    def _sheet(self, review: Review, name: str) -> peak_scoring.Sheet:
        if (review, name) not in self._sheets:
            wanted = (review, self.sitting.as_saved)
            self._sheets = {key: sheet for key, sheet in self._sheets.items() if key[0] in wanted}
            self._sheets[review, name] = peak_scoring.of_average(review.averages[name])
        return self._sheets[review, name]


def _measures(average: Average, roomy: bool) -> Group:
    notes = (plain(note, "dim") for note in average.notes)
    whole = tables.peaks_and_quality(average)
    parts = whole.renderables if isinstance(whole, Group) else [whole]
    return Group(*sorted(parts, key=lambda part: not roomy and isinstance(part, Table)), *notes)


def _letter(names: list[str], name: str) -> str:
    return ascii_letters[names.index(name) % len(ascii_letters)]
