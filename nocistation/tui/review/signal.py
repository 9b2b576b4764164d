"""The continuous signal, to mark segments and bad channels on."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from rich.text import Text
from textual.app import ComposeResult

from nocistation.engine.review import signal_views
from nocistation.engine.review.data import Review
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked, SegmentMarked
from nocistation.model.errors import NocistationError
from nocistation.model.quantities import parse_number
from nocistation.model.recipe import Span
from nocistation.model.signal import Montage
from nocistation.tui.plots.peak_labels import channel_label
from nocistation.tui.plots.waveforms import Lane, Window, stacked_chart
from nocistation.tui.render.text import plain
from nocistation.tui.review.cursor import Cursor
from nocistation.tui.review.tab import Action, Tab, say_instead, say_why_not
from nocistation.tui.widgets import Line, Pane

_SPACINGS_UV = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
_FIRST_S, _LONGEST_S = 10, 40


class SignalTab(Tab):
    HELP = (
        "To mark a segment, press SPACE at one end, move the cursor to the other, and press x or "
        "l. A bad segment (×××) costs every trial that touches it; a labelled one (===) is what "
        "the ongoing-EEG methods work on. A bad channel has no part in references, rejection or "
        "maps. Blinks are never corrected here, so that they can be seen. ┊ is a cut or a gap, "
        "and ▼ a trial, with × if it is left out."
    )
    _cleaned, _spacing = True, _SPACINGS_UV.index(100)

    def compose(self) -> ComposeResult:
        self._cursor = Cursor(lambda: self.size.width - 13, _FIRST_S, _LONGEST_S)
        self._reading = self.work()
        self._lane: int | None = None
        yield Pane()
        yield Line(classes="readout")

    def actions(self) -> Sequence[Action]:
        if self.sitting.review is None or self.sitting.review.signal_s is None:
            return ()
        spanning = self._cursor.anchor is not None
        marks = (
            Action("x", "x", "bad" * spanning, "Mark between the cursors as bad", self._bad),
            Action("l", "l", "label" * spanning, "Label it for analysis", self._label),
            Action("space", "SPACE", "lift" if spanning else "segment", _ANCHOR, self._anchor),
        )
        return (
            *marks,
            Action("b", "b", "bad channel", "Mark the channel bad, or good again", self._channel),
            Action("pageup pagedown", "PgDn", "on", "A page on; PgUp, back", self._cursor.page),
            Action("up down", "↑↓", "channel", "Another channel", self._turn),
            Action("e", "e", "erase", "Erase the marks at, or between, the cursors", self._erase),
            Action("N n", "n", "trial", "The next trial; N, the one before", self._to_trial),
            Action("M m", "m", "", "The next marked segment; M, the one before", self._to_mark),
            Action("t", "t", "time", "Go to a time", self._to_time),
            Action("G g", "g", "gain", "Larger traces; G, smaller", self._gain),
            Action("f", "f", "", "As recorded, or filtered and re-referenced", self._toggle),
            *(action for action in self._cursor.actions("") if action.keys != "space"),
        )

    def draw(self, review: Review) -> None:
        pane, montage = self.query_one(Pane), review.summary.montage
        if review.signal_s is None or montage is None:
            say_instead(pane, "This session has no EEG.", "Signal")
            return
        onsets = [t.onset_s for t in review.summary.trials if t.condition and t.onset_s is not None]
        self._cursor.fit(review.signal_s, 1 / montage.rate_hz, next(iter(onsets), 0))
        if self._lane is None:
            self._lane = montage.names.index(self.sitting.channel)
        window, cleaned = self._cursor.window, self._cleaned
        attempt = self.sitting.want(
            self._reading,
            (window.span, cleaned),
            lambda reader, _: (
                window.span,
                cleaned,
                signal_views.stretch(reader, window.span, cleaned),
            ),
        )
        found = attempt.result or (None if attempt.over else self._reading.earlier)
        self.query_one(Line).show(
            self._readout(review, montage, attempt.result[2] if attempt.result else [])
        )
        if found is None:
            say_why_not(pane, attempt, "Signal")
            return
        span, was_cleaned, pieces = found  # while the next is read, the last keeps its own times
        shown = Window(span, window.cursor, window.anchor)
        spacing, lane = _SPACINGS_UV[self._spacing], self._lane
        how = _how(review) if was_cleaned else "as recorded"
        pane.show(
            (review, id(found), shown, spacing, lane),
            lambda *size: _chart(review, montage, found[2], spacing, lane, shown, size),
            f"{span[0]:.1f} to {span[1]:.1f} of {review.signal_s[1]:.0f} s · {how}",
            f"{spacing} µV between channels · negative up" if pieces else "no signal here",
        )

    def _readout(self, review: Review, montage: Montage, pieces: list[signal_views.Piece]) -> Text:
        at, anchor, lane = self._cursor.at or 0, self._cursor.anchor, self._lane or 0
        channel = montage.channels[lane]
        values = (
            f" {np.interp(at, piece.times, piece.data[lane]):z.1f} {channel.unit}"
            for piece in pieces
            if piece.times[0] - 1e-6 <= at <= piece.times[-1] + 1e-6
        )
        parts = [plain(f"←┃→ {at:.3f} s  {channel_label(channel.name)}{next(values, '')}", "bold")]
        if (why := review.decisions.bad_channels.get(channel.name)) is not None:
            parts.append(plain(f"bad: {why}" if why else "bad", "red"))
        if anchor is not None:
            parts.append(Text(f"{abs(at - anchor):.3f} s from ╎ {anchor:.3f} s", "yellow"))
        parts += [plain(mark) for mark in review.decisions.segments if mark.touches(*_about(at))]
        return Text(" · ").join(parts)

    @property
    def _review(self) -> Review:
        assert self.sitting.review is not None
        return self.sitting.review

    def _names(self) -> list[str]:
        return self._review.summary.montage.names if self._review.summary.montage else []

    def _anchor(self, _: int) -> None:
        self._cursor.anchor = self._cursor.at if self._cursor.anchor is None else None

    def _between(self) -> Span:
        at, anchor = self._cursor.at, self._cursor.anchor
        if at is None or anchor is None or at == anchor:
            raise NocistationError("Press SPACE at one end of the segment, then move to the other.")
        return min(at, anchor), max(at, anchor)

    def _mark(self, use: Literal["bad", "analyse"], ask: str) -> None:
        self.sitting.require_editable()
        span = self._between()

        def mark(label: str) -> None:
            if use == "analyse" and not label:
                raise NocistationError("Segments of one label are analysed together: give one.")
            self.sitting.decide(SegmentMarked(*span, label, use))
            self._cursor.anchor = None

        self.sitting.ask(ask.format(*span), mark)

    def _bad(self, _: int) -> None:
        self._mark("bad", "{:.2f} to {:.2f} s is bad. Why? (optional)")

    def _label(self, _: int) -> None:
        self._mark("analyse", "A label for {:.2f} to {:.2f} s")

    def _erase(self, _: int) -> None:
        span = _about(self._cursor.at or 0) if self._cursor.anchor is None else self._between()
        marks = self._review.decisions.segments
        if self.sitting.reading.over and not any(mark.touches(*span) for mark in marks):
            raise NocistationError("No segment is marked here. m goes to the next.")
        self.sitting.decide(SegmentMarked(*span, use="clear"))
        self._cursor.anchor = None

    def _channel(self, _: int) -> None:
        self.sitting.require_editable()
        name, decide = self._names()[self._lane or 0], self.sitting.decide
        if name in self._review.decisions.bad_channels:
            decide(ChannelMarked(name, False))
        else:
            ask = f"{name} is bad. Why? (optional)"
            self.sitting.ask(ask, lambda why: decide(ChannelMarked(name, True, why)))

    def _turn(self, by: int) -> None:
        self._lane = ((self._lane or 0) + by) % len(self._names())

    def _jump(self, times: Sequence[float | None], by: int, noun: str) -> None:
        at = self._cursor.at or 0
        ahead = [time for time in times if time is not None and (time - at) * by > 0.01]
        if not ahead:
            raise NocistationError(f"There is no {'later' if by > 0 else 'earlier'} {noun}.")
        self._cursor.go(min(ahead, key=lambda time: time * by), centre=True)

    def _to_trial(self, by: int) -> None:
        self._jump([trial.onset_s for trial in self._review.summary.trials], by, "trial")

    def _to_mark(self, by: int) -> None:
        middles = [(from_s + to_s) / 2 for from_s, to_s, *_ in _bands(self._review)]
        self._jump(middles, by, "marked segment")

    def _to_time(self, _: int) -> None:
        def go(text: str) -> None:
            try:
                self._cursor.go(parse_number(text.removesuffix("s")), centre=True)
            except ValueError as error:
                raise NocistationError(str(error)) from None

        self.sitting.ask("Go to, in seconds", go)

    def _gain(self, by: int) -> None:
        self._spacing = min(max(self._spacing - by, 0), len(_SPACINGS_UV) - 1)

    def _toggle(self, _: int) -> None:
        self._cleaned = not self._cleaned


_ANCHOR = "Leave a second cursor at one end of a segment, or lift it"


def _about(time_s: float) -> Span:
    return time_s - 1e-6, time_s + 1e-6


def _bands(review: Review) -> list[tuple[float, float, str, bool]]:
    rests = [record.entry for record in review.records if isinstance(record.entry, log.Rest)]
    return [(rest.from_s, rest.to_s, f" {rest.label} ", False) for rest in rests] + [
        (mark.from_s, mark.to_s, f" {mark.label or 'bad'} ", mark.use == "bad")
        for mark in review.decisions.segments
    ]


def _chart(
    review: Review,
    montage: Montage,
    pieces: list[signal_views.Piece],
    spacing_uv: float,
    chosen: int,
    window: Window,
    size: tuple[int, ...],
) -> Text:
    lanes = []
    for row, channel in enumerate(montage.channels):
        own = [(piece.times, piece.data[row]) for piece in pieces]
        largest = max((np.abs(np.nan_to_num(values)).max() for _, values in own), default=0)
        spacing = spacing_uv if channel.unit == "µV" else 2 * largest or 1  # else it fills its lane
        lanes.append(
            Lane(channel.name, own, spacing, channel.name in review.decisions.bad_channels)
        )
    onsets = [
        (trial.onset_s, f"{trial.trial}{'×' * (trial.trial in review.left_out)}")
        for trial in review.summary.trials
        if trial.onset_s is not None
    ]
    tags = [record.entry for record in review.records if isinstance(record.entry, log.Tagged)]
    onsets += [(tag.onset_s, tag.label) for tag in tags]
    first, last = window.span
    bands = [band for band in _bands(review) if band[0] <= last and band[1] >= first]
    return stacked_chart(lanes, chosen, onsets, bands, window, *size)


def _how(review: Review) -> str:
    return f"{review.recipe.filter_label} · reference {review.recipe.reference}"
