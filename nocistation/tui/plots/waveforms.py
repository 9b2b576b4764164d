"""Review's plots of waves: overlaid, one to a channel, and stacked. Negative is up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.text import Text

from nocistation.model.recipe import Span
from nocistation.tui.plots.canvas import Canvas
from nocistation.tui.plots.live_charts import round_ticks
from nocistation.tui.plots.peak_labels import Pointer, placed

Samples = NDArray[np.float64]

_CURSOR, _ANCHOR, _ONSET = ("┃", "yellow"), ("╎", "yellow"), ("│", "bright_black")
_CELL = (19, 4)  # the least that a channel gets in the grid


@dataclass(frozen=True, eq=False)
class Wave:
    """`letter` stands at its extremes, to tell it from the others without colour."""

    uv: Samples
    style: str = "bright_cyan"
    dotted: bool = False
    letter: str = ""


@dataclass(frozen=True)
class Window:
    """The times that are shown, and the cursors among them."""

    span: Span
    cursor: float | None = None
    anchor: float | None = None


@dataclass(frozen=True)
class _Scale:
    """Values from `span` across `cells` cells from `first`. Both ends fall inside."""

    span: Span
    first: float
    cells: float

    def __call__(self, value: Samples | float) -> Samples:
        share = (np.asarray(value) - self.span[0]) / (self.span[1] - self.span[0] or 1)
        return np.asarray(self.first + 0.01 + share * (self.cells - 0.02))

    def cell(self, value: float) -> int:
        return math.floor(self(value))

    def holds(self, value: float) -> bool:
        return self.span[0] <= value <= self.span[1]


def wave_chart(
    times_ms: Samples,
    waves: Sequence[Wave],
    labels: Sequence[tuple[float, float, str, str]],
    window: Window,
    width: int,
    height: int,
    least_uv: float = 0,
) -> Text:
    """The last wave lies on top. The scale spans at least ±`least_uv`.

    Each of `labels` has ms, µV, its words, and a short name for where those do not fit.
    """
    if width < 20 or height < 5:
        return Text()
    canvas, rows = Canvas(width, height), height - 2
    shown = _within(times_ms, window.span)
    low, high = _limits([wave.uv[shown] for wave in waves], least_uv)
    room = (high - low) * (1.2 if labels else 0.1) / max(rows - 2, 3)
    y = _Scale((low - room, high + room), 0, rows)
    ticks, names = round_ticks(*y.span, rows // 3, "µV")
    left = min(max([7, *map(len, names)]), width // 2)
    x = _Scale(window.span, left + 1, width - left - 1)
    canvas.rule(left, range(rows), "│", "")
    for tick, name in zip(ticks, names, strict=True):
        canvas.write(left - len(name), y.cell(tick), f"{name}┤")
    _time_axis(canvas, x, "ms")
    _rules(canvas, x, window, range(rows), [0])
    for wave in waves:
        canvas.trace(x(times_ms[shown]), y(wave.uv[shown]), wave.style, (0, rows), wave.dotted)
    pointers = []
    for ms, uv, words, name in labels:
        if x.holds(ms):
            below = uv > (low + high) / 2
            row = min(max(y.cell(uv) + (1 if below else -1), 0), rows - 1)
            pointers.append(Pointer(x.cell(ms), row, "▲" if below else "▼", words, name))
    for each, (words, before) in zip(pointers, placed(pointers, left + 1, width), strict=True):
        column = each.column - (cell_len(words) - 1) * before
        canvas.write(column, int(each.row), words, "bright_yellow")
    for wave in (wave for wave in waves if wave.letter):
        part = np.nan_to_num(wave.uv[shown])
        for at in (part.argmin(), part.argmax()):
            column, row = x.cell(times_ms[shown][at]), y.cell(part[at])
            near = sorted(range(left + 1, width), key=lambda c: abs(c - column - 0.25))
            for free in islice((c for c in near if _is_clear(canvas, c, row, pointers)), 1):
                canvas.write(free, row, wave.letter, f"bold {wave.style}")
    return canvas.text()


def _is_clear(canvas: Canvas, column: int, row: int, pointers: Sequence[Pointer]) -> bool:
    """A letter does not touch a peak's words."""
    margin = any(each.row == row for each in pointers)
    return canvas.is_free(column - margin, row, 1 + 2 * margin)


def channel_grid(
    times_ms: Samples,
    channels: Mapping[str, Sequence[Wave]],
    notes: Mapping[str, str],
    chosen: str,
    window: Window,
    width: int,
    height: int,
) -> Text:
    """As many channels as fit, the chosen one among them, on one scale that the last line gives.

    A channel with a note, such as a bad one, is left out of that scale.
    """
    if width < _CELL[0] or height <= _CELL[1]:
        return Text()
    names, canvas = list(channels), Canvas(width, height)
    across = min(width // _CELL[0], math.ceil(math.sqrt(len(names) * width / height / 4)))
    across = max(min(across, len(names)), 1)
    down = min(math.ceil(len(names) / across), (height - 1) // _CELL[1])
    wide, tall = width // across, (height - 1) // down
    first = names.index(chosen) // (across * down) * across * down
    page, shown = names[first : first + across * down], _within(times_ms, window.span)
    scaled = [name for name in names if name not in notes] or names
    limits = _limits([wave.uv[shown] for name in scaled for wave in channels[name]], 0)
    for number, name in enumerate(page):
        left, top = number % across * wide, number // across * tall
        x, y = _Scale(window.span, left, wide - 2), _Scale(limits, top + 1, tall - 1)
        _rules(canvas, x, window, range(top + 1, top + tall), [0])
        for wave in channels[name]:
            rows = (top + 1, top + tall)
            canvas.trace(x(times_ms[shown]), y(wave.uv[shown]), wave.style, rows, wave.dotted)
        title = f"{'›' * (name == chosen)}{name[:8]}"
        canvas.write(left, top, title, "bold reverse" if name == chosen else "bold")
        words = notes.get(name, "")
        if not words and window.cursor is not None:
            words = f"{np.interp(window.cursor, times_ms, channels[name][-1].uv):.1f} µV"
        canvas.write(left + cell_len(title) + 1, top, words, "yellow" if name in notes else "dim")
    part = f" · {first + 1}–{first + len(page)} of {len(names)}" if len(page) < len(names) else ""
    scale = "Each: {:.0f} to {:.0f} ms, {:.3g} (top) to {:.3g} µV".format(*window.span, *limits)
    canvas.write(0, height - 1, scale + part, "dim")
    return canvas.text()


@dataclass(frozen=True, eq=False)
class Lane:
    """One channel of a stack, in pieces of time and value. `spacing` is its lane's height."""

    name: str
    pieces: Sequence[tuple[Samples, Samples]]
    spacing: float
    bad: bool = False


def stacked_chart(
    lanes: Sequence[Lane],
    chosen: int,
    onsets: Sequence[tuple[float, str]],
    bands: Sequence[tuple[float, float, str, bool]],
    window: Window,
    width: int,
    height: int,
) -> Text:
    """In seconds. `bands` are from, to, words and whether it is bad; they share the top line."""
    if width < 30 or height < 5:
        return Text()
    canvas, rows, left = Canvas(width, height), height - 4, 10
    fit = min(len(lanes), max(rows // 2, 1) if len(lanes) > rows else rows)
    first, apart = chosen // fit * fit, rows / fit
    x = _Scale(window.span, left + 1, width - left - 1)
    canvas.rule(left, range(height - 2), "│", "")
    _time_axis(canvas, x, "s")
    for from_s, to_s, words, bad in bands:
        start, end = max(x.cell(from_s), left + 1), min(x.cell(to_s), width - 1)
        symbol, style = ("×", "red") if bad else ("=", "green")
        canvas.write(start, 0, words.center(end - start + 1, symbol)[: end - start + 1], style)
        for column in range(start, end + 1):
            canvas.rule(column, range(1, height - 2), "░" if bad else "·", f"dim {style}")
    for times_s, _ in lanes[0].pieces[1:]:  # the signal was cut, or has a gap
        canvas.rule(x.cell(times_s[0]), range(1, height - 2), "┊", "magenta")
    _rules(canvas, x, window, range(1, height - 2), [onset for onset, _ in onsets])
    for onset, words in onsets:
        if x.holds(onset) and canvas.is_free(x.cell(onset) - 1, 1, 2):
            canvas.write(x.cell(onset), 1, f"▼{words}", "bright_yellow")
    for number, lane in enumerate(lanes[first : first + fit]):
        middle, is_chosen = 2 + (number + 0.5) * apart, first + number == chosen
        style = "red" if lane.bad else "bright_cyan" if number % 2 else "bright_blue"
        for times_s, values in lane.pieces:
            y = middle + apart * np.clip(values / lane.spacing, -1.5, 1.5)
            canvas.trace(x(times_s), y, style, (2, height - 2))
        name = f"{lane.name[:5]} bad" if lane.bad else lane.name[:9]
        ink = "bold reverse" if is_chosen else style
        canvas.write(0, int(middle), f"{' ›'[is_chosen]}{name}", ink)
    if fit < len(lanes):
        canvas.write(0, 0, f"{first + 1}–{min(first + fit, len(lanes))}/{len(lanes)}", "dim")
    return canvas.text()


def _within(times: Samples, span: Span) -> slice:
    start, stop = np.searchsorted(times, span[0] - 1e-6), np.searchsorted(times, span[1] + 1e-6)
    first = min(int(start), len(times) - 1)
    return slice(first, max(int(stop), first + 1))


def _limits(waves: Sequence[Samples], least: float) -> Span:
    values = np.concatenate([*waves, np.array([-least, least])])
    values = values[np.isfinite(values)]
    low, high = float(values.min()), float(values.max())
    return (low, high) if high - low > 1e-6 else (low - 1, low + 1)


def _rules(canvas: Canvas, x: _Scale, window: Window, rows: range, onsets: Sequence[float]) -> None:
    marks = [*((t, _ONSET) for t in onsets), (window.anchor, _ANCHOR), (window.cursor, _CURSOR)]
    for time, (symbol, style) in marks:
        if time is not None and x.holds(time):
            canvas.rule(x.cell(time), rows, symbol, style)


def _time_axis(canvas: Canvas, x: _Scale, unit: str) -> None:
    row = canvas.height - 2
    canvas.write(int(x.first) - 1, row, "└" + "─" * int(x.cells))
    end = x.span[1] if x.span[1] > x.span[0] else x.span[0] + 1
    for tick, name in zip(*round_ticks(x.span[0], end, int(x.cells) // 11, unit), strict=True):
        column = min(x.cell(tick) - len(name.split()[0]) // 2, canvas.width - len(name))
        if canvas.is_free(column - 1, row + 1, len(name) + 1):
            canvas.write(x.cell(tick), row, "┬")
            canvas.write(column, row + 1, name)
