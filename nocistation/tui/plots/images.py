"""Images and maps in half-blocks: two square dots to a cell, or without colour one glyph."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rich.text import Text

from nocistation.model.findings import Axis, Image, Map, Mark
from nocistation.model.text import printable
from nocistation.tui.plots.axes import Array, Colours, Shades, all_whole, caption, placed, ticks

_NOTHING = "Nothing to draw."
_SIGNIFICANT = "*"


@dataclass(frozen=True)
class _Ruler:
    """`cells` from the position `start` to the position `end`, whichever is the greater."""

    axis: Axis
    start: float
    end: float
    cells: int
    whole: bool = False

    def cell(self, position: float) -> int | None:
        share = (position - self.start) / (self.end - self.start)
        return min(int(share * self.cells), self.cells - 1) if 0 <= share <= 1 else None

    def find(self, value: float | None) -> int | None:
        return None if value is None else self.cell(float(placed(self.axis, [value])[0]))

    def ticks(self, most: int) -> dict[int, str]:
        low, high = sorted((self.start, self.end))
        found = ticks(self.axis, low, high, most, self.whole).items()
        return {cell: text for at, text in found if (cell := self.cell(at)) is not None}

    def weights(self, positions: Array, per_cell: int) -> Array:
        """(dots, positions): a dot is the mean of the positions in it, or else the nearest."""
        dots = self.cells * per_cell
        at = (positions - self.start) / (self.end - self.start) * dots
        weights = (np.floor(at) == np.arange(dots)[:, np.newaxis]).astype(float)
        for dot in np.flatnonzero(~weights.any(axis=1)):
            weights[dot, np.nanargmin(np.abs(at - dot - 0.5))] = 1
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class _Picture:
    def __init__(self, dots: Array, shades: Shades) -> None:
        self._shades = shades
        upper, lower = dots[0::2], dots[1::2]
        self._means = np.where(
            np.isnan(upper), lower, np.where(np.isnan(lower), upper, (upper + lower) / 2)
        )
        self.cells = [
            [self._cell(*values) for values in zip(*rows, strict=True)]
            for rows in zip(upper.tolist(), lower.tolist(), self._means.tolist(), strict=True)
        ]

    def _cell(self, upper: float, lower: float, mean: float) -> tuple[str, str]:
        step = self._shades.step
        if math.isnan(mean):
            return " ", ""
        if isinstance(glyph := step(mean), str):
            return glyph, ""
        if math.isnan(upper) or math.isnan(lower):
            return "▄" if math.isnan(upper) else "▀", f"color({step(mean)})"
        return "▀", f"color({step(upper)}) on color({step(lower)})"

    def write(self, row: int, column: int, text: str) -> None:
        width = len(self.cells[row])
        for at, letter in enumerate(text[:width], max(min(column, width - len(text)), 0)):
            self.cells[row][at] = letter, self._shades.under(self._means[row, at])

    def mark(self, marks: Sequence[Mark], across: _Ruler, down: _Ruler) -> None:
        """Rules are dashed, so that they hide little."""
        for mark in marks:
            column, row, label = across.find(mark.x), down.find(mark.y), printable(mark.label)
            if column is not None and row is not None:
                late = column + len(label) + 2 > across.cells
                text = (f"{label} ◆" if late else f"◆ {label}").strip()
                self.write(row, column - (len(text) - 1) * late, text)
            elif column is not None and mark.y is None:
                for row in range(0, down.cells, 2):
                    self.write(row, column, "│" + label * (row == 0))
            elif row is not None and mark.x is None:
                for column in range(0, across.cells, 3):
                    self.write(row, column, "─")
                self.write(row, 0, label)

    def lines(self) -> list[Text]:
        return [Text.assemble(*row) for row in self.cells]


def image_chart(figure: Image, width: int, height: int, colours: Colours) -> list[Text]:
    values = np.asarray(figure.values, dtype=float)
    columns, rows = placed(figure.x, figure.columns), placed(figure.y, figure.rows)
    if not all(np.isfinite(part).any() for part in (values, columns, rows)):
        return [Text(_NOTHING, "dim")]
    if height < 6 or width < 20:
        return []
    down = _spanning(figure.y, rows, height - 4, not figure.y.reverse)
    labels = down.ticks(down.cells // 2 if not figure.y.labels else down.cells)
    margin = min(max(map(len, labels.values()), default=0), width // 3)
    across = _spanning(figure.x, columns, width - margin - 1, figure.x.reverse)
    shades = Shades.fitted(values, figure.diverging, figure.limits, colours)
    sideways = across.weights(columns, 1)
    picture = _Picture(_resampled(values, down.weights(rows, 2), sideways), shades)
    note = ""
    if figure.significant is not None:
        mask = np.asarray(figure.significant, dtype=float)
        shares = _resampled(mask, down.weights(rows, 1), sideways)
        for row, column in np.argwhere(shares >= 0.5).tolist():
            # A glyph cannot lie under a dot, so every other one is left to give the value.
            if colours or column % 2 or not shares[row, column + 1 : column + 2].sum() >= 0.5:
                picture.write(row, column, _SIGNIFICANT)
        note = f"{_SIGNIFICANT} significant"
    picture.mark(figure.marks, across, down)
    scale = shades.scale(figure.unit, width - len(note) - 3) + Text(f"   {note}".rstrip(), "dim")
    framed = _framed(picture.lines(), across, labels, margin)
    return [*framed, Text(caption(figure.x, figure.y), "dim"), scale]


def map_chart(figure: Map, width: int, height: int, colours: Colours) -> list[Text]:
    values = np.asarray(figure.values, dtype=float)
    if not np.isfinite(values).any():
        return [Text(_NOTHING, "dim")]
    left, right, back, front = figure.extent
    skull = figure.surface == "skull"
    shape = 2 * (right - left) / (front - back)  # columns to a row
    rows = min(height - (4 if skull else 2), int((width - 4) / shape))
    if rows < 3 or rows * shape < 3:
        return []
    across = _Ruler(Axis(""), left, right, round(rows * shape))
    down = _Ruler(Axis(""), front, back, rows)
    xs = left + (np.arange(values.shape[1]) + 0.5) * (right - left) / values.shape[1]
    ys = front - (np.arange(len(values)) + 0.5) * (front - back) / len(values)
    shades = Shades.fitted(values, figure.diverging, figure.limits, colours)
    picture = _Picture(_resampled(values, down.weights(ys, 2), across.weights(xs, 1)), shades)
    _electrodes(picture, figure, across, down)
    picture.mark(figure.marks, across, down)
    lines, scale = picture.lines(), shades.scale(figure.unit, width)
    if skull:
        framed = _framed(lines, across, down.ticks(rows // 2), 3)
        return [*framed, Text("mm from bregma, nose up", "dim"), scale]
    ears = [("L ", " R") if row == rows // 2 else ("  ", "") for row in range(rows)]
    nose = Text(
        " " * (across.cells // 2 + 1) + ("▲" if across.cells % 2 else "/\\").rjust(2), "dim"
    )
    sided = [
        Text.assemble((ear[0], "dim"), line, (ear[1], "dim"))
        for line, ear in zip(lines, ears, strict=True)
    ]
    return [nose, *sided, scale]


def _electrodes(picture: _Picture, figure: Map, across: _Ruler, down: _Ruler) -> None:
    """By name where that leaves most of the map in sight, and else as dots."""
    spots = [
        (row, column, printable(electrode.name))
        for electrode in figure.electrodes
        if (row := down.cell(electrode.y)) is not None
        and (column := across.cell(electrode.x)) is not None
    ]
    named = [(row, column - (len(name) - 1) // 2, name) for row, column, name in spots]
    taken = [(row, start + n) for row, start, name in named for n in range(len(name) + 1)]
    roomy = len(set(taken)) == len(taken) and len(taken) < across.cells * down.cells / 6
    for spot in named if roomy else [(row, column, "∘") for row, column, _ in spots]:
        picture.write(*spot)


def _spanning(axis: Axis, positions: Array, cells: int, falling: bool) -> _Ruler:
    """To half a step beyond the first and the last."""
    known = np.unique(positions[np.isfinite(positions)])
    steps = np.diff(known) if len(known) > 1 else np.ones(1)
    low, high = known[0] - steps[0] / 2, known[-1] + steps[-1] / 2
    if axis.limits:
        low, high = placed(axis, axis.limits)
    return _Ruler(axis, *((high, low) if falling else (low, high)), cells, all_whole(known))


def _resampled(values: Array, down: Array, across: Array) -> Array:
    """NaN where most of what a dot covers is NaN."""
    known = np.isfinite(values)
    total, share = (down @ part @ across.T for part in (np.where(known, values, 0), known))
    return np.where(share >= 0.5, total / np.maximum(share, 0.5), np.nan)


def _framed(lines: list[Text], across: _Ruler, labels: dict[int, str], margin: int) -> list[Text]:
    sided = [
        Text(labels.get(row, "")[:margin].rjust(margin) + "│┤"[row in labels]) + line
        for row, line in enumerate(lines)
    ]
    words, marked = "", set()
    for column, text in sorted(across.ticks(across.cells // 8).items()):
        start = min(margin + 1 + column - len(text) // 2, margin + 1 + across.cells - len(text))
        if start > len(words):
            words = words.ljust(start) + text
            marked.add(column)
    rule = "".join("─┬"[column in marked] for column in range(across.cells))
    return [*sided, Text(f"{' ' * margin}└{rule}"), Text(words)]
