"""Any figure of a method as a PNG image. Its title is left to the page, where it stays text."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import font_manager, patheffects, style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Sheet
from matplotlib.patches import Circle
from numpy.typing import NDArray

from nocistation.model.findings import Axis, Curve, Curves, Figure, Image, Map, Mark, show_cell
from nocistation.report.render.fonts import REGULAR, Lettering, lettering_for

DPI = 220
_INK, _FAINT = "#1b2a41", "#9aa5b1"
# After Okabe and Ito, so that they differ to every eye; dashes and markers tell them apart in grey.
_COLOURS = (_INK, "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a7a00")
_DASHES = ("-", (0, (4, 1.2)), (0, (1.2, 0.9)), (0, (5, 1.2, 1, 1.2)), "-")
_MARKERS = "oosD^v"
_LETTER_MM, _LINE_MM = 1.25, 2.9
_HALO = [patheffects.withStroke(linewidth=1.1, foreground="white", alpha=0.8)]
_MOST_NAMED = 16
_STYLE = {
    "font.size": 6.2,
    "text.parse_math": False,
    "axes.linewidth": 0.5,
    "axes.edgecolor": "#52606d",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.labelpad": 1.5,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.0,
    **{f"{axis}tick.major.{k}": v for axis in "xy" for k, v in (("size", 2), ("pad", 1.5))},
    **{f"{axis}tick.major.width": 0.5 for axis in "xy"},
}
_STYLING = threading.Lock()  # Matplotlib's settings belong to the whole process


def png(figure: Figure, width_mm: float, height_mm: float, legend: bool, stamp: str) -> bytes:
    letters = lettering_for(_texts(figure))
    with _styled(letters):
        panel = _Panel(width_mm, height_mm, letters)
        if isinstance(figure, Curves):
            panel.curves(figure, legend)
        elif isinstance(figure, Image):
            panel.image(figure)
        else:
            panel.map(figure)
        if stamp:
            panel.sheet.text(0.005, 0.005, stamp, size=3.8, color=_FAINT, va="bottom")
        file = io.BytesIO()
        panel.sheet.savefig(file, format="png", dpi=DPI, metadata={"Software": None})
    return file.getvalue()


@contextmanager
def _styled(letters: Lettering) -> Iterator[None]:
    families = ["DejaVu Sans"]
    with _STYLING:
        for path in letters.fallbacks:
            if path != REGULAR:
                font_manager.fontManager.addfont(path)
                families.append(font_manager.get_font(path).family_name)
        with style.context(["default", {**_STYLE, "font.family": families}]):
            yield


def _texts(figure: Figure) -> Iterator[str]:
    yield from (mark.label for mark in figure.marks)
    if isinstance(figure, Map):
        yield from (figure.unit, *(electrode.name for electrode in figure.electrodes))
        return
    for axis in (figure.x, figure.y):
        yield from (axis.name, axis.unit, *axis.labels)
    yield from (c.name for c in figure.curves) if isinstance(figure, Curves) else [figure.unit]


class _Panel:
    """Laid out in millimetres, so that the plots of a row line up."""

    def __init__(self, width_mm: float, height_mm: float, letters: Lettering) -> None:
        self.sheet = Sheet(figsize=(width_mm / 25.4, height_mm / 25.4))
        self._width, self._height, self._letters = width_mm, height_mm, letters

    def curves(self, figure: Curves, legend: bool) -> None:
        named = [c.name for c in figure.curves if c.name and len(c.x)] if legend else []
        names = {name: self._text(name, self._width - 20) for name in named}
        names = names if 1 < len(names) <= _MOST_NAMED or figure.curves[1:] else {}
        names = dict(list(names.items())[:_MOST_NAMED])
        longest_mm = 7 + _LETTER_MM * max(map(len, names.values()), default=0)
        across = max(int((self._width - 8) // longest_mm), 1)
        axes = self._plot(figure.x, figure.y, 3.5, _LINE_MM * math.ceil(len(names) / across))
        kinds = list(dict.fromkeys(c.name for c in figure.curves if c.style != "faint"))
        faint = [curve for curve in figure.curves if curve.style == "faint"]
        handles: dict[str, Any] = {}
        for curve in figure.curves:
            look = _faint(curve, faint) if curve.style == "faint" else _look(curve, kinds)
            (line,) = axes.plot(_placed(curve.x, figure.x), _placed(curve.y, figure.y), **look)
            handles.setdefault(curve.name, line)
        if all(curve.style in ("line", "faint") for curve in figure.curves) and not figure.x.labels:
            axes.margins(x=0)
        if any(mark.x is not None and mark.y is not None for mark in figure.marks):
            axes.margins(y=0.14)  # for their labels
        self._marks(axes, figure.marks, figure.y)
        whole = all(float(x).is_integer() for curve in figure.curves for x in curve.x[:50])
        self._scales(axes, figure.x, figure.y, whole_x=whole)
        if figure.y.unit == "µV" and not figure.y.log and min(axes.get_ylim()) < 0:
            axes.axhline(0, color="#d9dee3", linewidth=0.5, zorder=0)
        if names:
            axes.legend(
                [handles[name] for name in names],
                names.values(),
                loc="lower left",
                bbox_to_anchor=(-0.02, 1),
                ncols=across,
                frameon=False,
                borderaxespad=0.1,
                borderpad=0.1,
                labelspacing=0.25,
                columnspacing=0.9,
                handlelength=1.6,
                handletextpad=0.4,
            )

    def image(self, figure: Image) -> None:
        axes = self._plot(figure.x, figure.y, 13, 0)
        values = np.ma.masked_invalid(np.array(figure.values, dtype=float))
        x, y = _edges(figure.columns, figure.x), _edges(figure.rows, figure.y)
        mesh = axes.pcolormesh(x, y, values, **_shades(values, figure.diverging, figure.limits))
        if figure.significant is not None:
            axes.plot(
                *_outline(np.array(figure.significant, dtype=bool), x, y), "k", linewidth=0.45
            )
        axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], facecolor="#e4e7eb")
        self._marks(axes, figure.marks, figure.y)
        whole = [
            all(float(v).is_integer() for v in along) for along in (figure.columns, figure.rows)
        ]
        self._scales(axes, figure.x, figure.y, *whole)
        box = axes.get_position()
        bar = self.sheet.add_axes(
            (box.x1 + 1.2 / self._width, box.y0, 1.8 / self._width, box.height)
        )
        self.sheet.colorbar(mesh, cax=bar, ticks=ticker.MaxNLocator(4))
        bar.set_ylabel(self._text(figure.unit, self._height - 8))

    def map(self, figure: Map) -> None:
        axes = self._axes(1, 7.5, 1, 0.3)
        values = np.ma.masked_invalid(np.array(figure.values, dtype=float))
        left, right, back, front = figure.extent
        shades = _shades(values, figure.diverging, figure.limits)
        shown = axes.imshow(values, extent=figure.extent, interpolation="bilinear", **shades)
        if figure.surface == "scalp":
            shown.set_clip_path(Circle((0, 0), 0.985, transform=axes.transData))
            axes.add_patch(Circle((0, 0), 0.985, fill=False, color=_INK, linewidth=0.9))
            axes.plot([-0.14, 0, 0.14], [0.98, 1.14, 0.98], color=_INK, linewidth=0.9)
            axes.set(xlim=(-1.15, 1.15), ylim=(-1.05, 1.17))
            corner = -1.1, -1.0
        else:
            room = 0.12 * max(right - left, front - back)
            axes.set(xlim=(left - room, right + room), ylim=(back - room, front + room))
            if left <= 0 <= right and back <= 0 <= front:
                axes.plot(0, 0, "k+", markersize=4, markeredgewidth=0.6)  # bregma
            axes.text((left + right) / 2, front + room / 2, "front", ha="center", size=5)
            corner = left - room, back - room
        axes.text(*corner, "L", size=5.5)
        x, y = ([getattr(each, along) for each in figure.electrodes] for along in "xy")
        axes.plot(x, y, "k.", markersize=1.2)
        for each in figure.electrodes if len(x) <= self._width / 2.2 else ():
            self._label(axes, each.name, each.x, each.y, 1, size=4.2)
        self._marks(axes, figure.marks, Axis(""))
        axes.set_axis_off()
        bar = self._axes(0.22 * self._width, 5.2, 0.22 * self._width, self._height - 6.6)
        ends = [shades["vmin"], shades["vmax"]]
        self.sheet.colorbar(shown, cax=bar, orientation="horizontal")
        bar.set_xticks(ends, [show_cell(float(end)).replace("-", "−") for end in ends], size=5.5)
        unit = self._text(figure.unit, 0.4 * self._width)
        bar.text(0.5, -0.9, unit, transform=bar.transAxes, ha="center", va="top", size=5.5)

    def _axes(self, left: float, bottom: float, right: float, top: float) -> Axes:
        width, height = self._width, self._height
        inner = max(width - left - right, 5) / width, max(height - bottom - top, 1) / height
        return self.sheet.add_axes((left / width, bottom / height, *inner))

    def _plot(self, x: Axis, y: Axis, right_mm: float, top_mm: float) -> Axes:
        labels_mm = _LETTER_MM * max((len(self._text(t, 22)) for t in y.labels), default=5)
        slanted_mm = 0.55 * _LETTER_MM * self._slanted(x)
        axes = self._axes(4.5 + labels_mm, 7.3 + slanted_mm, right_mm, 1.2 + top_mm)
        axes.set_xlabel(self._text(_named(x), self._width - 12))
        axes.set_ylabel(self._text(_named(y), self._height - 2))
        return axes

    def _slanted(self, x: Axis) -> int:
        """The letters of the longest category, if they do not fit side by side."""
        longest = max((len(self._text(label, 22)) for label in x.labels), default=0)
        return longest * (longest * len(x.labels) * _LETTER_MM > self._width - 22)

    def _scales(self, axes: Axes, x: Axis, y: Axis, whole_x: bool, whole_y: bool = False) -> None:
        for name, axis, whole in (("x", x, whole_x), ("y", y, whole_y)):
            own, most = getattr(axes, f"{name}axis"), self._width / 10 if name == "x" else 5
            if log := axis.log and (axis.limits or own.get_data_interval())[1] > 0:
                axes.set(**{f"{name}scale": "log"})
            low, high = sorted(axis.limits or own.get_view_interval())
            if axis.labels:
                low, high = min(low, -0.5), max(high, len(axis.labels) - 0.5)
                step = math.ceil(len(axis.labels) / (most * (3.5 if name == "x" else 3)))
                labels = [self._text(label, 22) for label in axis.labels[::step]]
                slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
                slant = slant if name == "x" and self._slanted(x) else {}
                own.set_ticks(range(0, len(axis.labels), step), labels, **slant)
            elif log:
                wide = low > 0 and high / low > 300
                own.set_major_locator(ticker.LogLocator(subs=(1,) if wide else (1, 2, 5)))
                own.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
                own.set_minor_locator(ticker.NullLocator())
            else:
                marks = ticker.MaxNLocator(round(most), steps=(1, 2, 5, 10), integer=whole)
                marks.set_params(min_n_ticks=1 if whole else 2)
                own.set_major_locator(marks)
            if low < high and (low > 0 or not log):
                axes.set(**{f"{name}lim": (high, low) if axis.reverse else (low, high)})

    def _marks(self, axes: Axes, marks: Sequence[Mark], y: Axis) -> None:
        rule: dict[str, Any] = {"color": "#52606d", "linewidth": 0.6, "linestyle": (0, (3, 2))}
        for mark in marks:
            if mark.x is not None and mark.y is not None:
                axes.plot(mark.x, mark.y, "o", markersize=2.6, color="#d55e00", zorder=5)
                upwards = y.unit != "µV" or (mark.y < 0) == y.reverse
                how = {"weight": "bold", "ha": self._leaning(axes, mark, marks)}
                self._label(axes, mark.label, mark.x, mark.y, 2 if upwards else -2.5, **how)
            elif mark.x is not None:
                axes.axvline(mark.x, **rule)
                self._label(axes, mark.label, mark.x, 1, -1, xycoords=("data", "axes fraction"))
            elif mark.y is not None:
                axes.axhline(mark.y, **rule)
                place = {"xycoords": ("axes fraction", "data"), "ha": "right"}
                self._label(axes, mark.label, 1, mark.y, 1, **place)

    def _leaning(self, axes: Axes, mark: Mark, marks: Sequence[Mark]) -> str:
        """Labels that would cover each other lean apart."""
        x_mm, y_mm = np.multiply(axes.get_position().size, (self._width, self._height))
        per_x, per_y = np.abs([np.ptp(axes.get_xlim()) / x_mm, np.ptp(axes.get_ylim()) / y_mm])
        near = {
            other.x > (mark.x or 0)
            for other in marks
            if other is not mark and other.x is not None and other.y is not None
            if abs(other.y - (mark.y or 0)) < _LINE_MM * per_y
            and abs(other.x - (mark.x or 0)) < 0.8 * len(mark.label + other.label) * per_x
        }
        return "center" if len(near) != 1 else "right" if near.pop() else "left"

    def _label(self, axes: Axes, text: str, x: float, y: float, up: float, **how: Any) -> None:
        if text:
            usual: dict[str, Any] = {"ha": "center", "va": "bottom" if up > 0 else "top"}
            usual.update(path_effects=_HALO, zorder=6)
            how = usual | how
            axes.annotate(self._text(text, 40), (x, y), (0, up), textcoords="offset points", **how)

    def _text(self, text: str, room_mm: float) -> str:
        text, most = self._letters.spelt(text).replace("\n", " "), max(int(room_mm / 1.15), 4)
        return text if len(text) <= most else f"{text[: most - 1]}…"


def _named(axis: Axis) -> str:
    return ", ".join(filter(None, (axis.name, axis.unit)))


def _placed(values: Any, axis: Axis) -> NDArray[np.float64]:
    array = np.array(values, dtype=float)
    return np.where(np.isfinite(array) & ((array > 0) | (not axis.log)), array, np.nan)


def _look(curve: Curve, kinds: list[str]) -> dict[str, Any]:
    turn = kinds.index(curve.name)
    look: dict[str, Any] = {"color": _COLOURS[turn % len(_COLOURS)], "zorder": 3}
    look["linestyle"] = "none" if curve.style == "points" else _DASHES[turn % len(_DASHES)]
    if curve.style != "line" or len(curve.x) == 1:
        look |= {"marker": _MARKERS[turn % len(_MARKERS)], "markeredgewidth": 0.7}
        look["markersize"] = 2.8 if len(curve.x) < 45 else 1.7
        look |= {"markerfacecolor": "white"} if turn == 1 else {}
        look["linewidth"] = 0.7
    return look


def _faint(curve: Curve, faint: list[Curve]) -> dict[str, Any]:
    """Two of one name are replicates, which must be told from each other."""
    if len(faint) == 2 and faint[0].name == faint[1].name == "halves":
        return {"color": "#56b4e9" if curve is faint[0] else "#e69f00", "linewidth": 0.55}
    turn = list(dict.fromkeys(each.name for each in faint)).index(curve.name)
    return {"color": _FAINT, "linewidth": 0.6, "linestyle": _DASHES[turn % len(_DASHES)]}


def _shades(values: Any, diverging: bool, limits: tuple[float, float] | None) -> dict[str, Any]:
    known = values.compressed() if values.count() else np.zeros(1)
    most = float(np.abs(known).max())
    low, high = limits or ((-most, most) if diverging else (known.min(), known.max()))
    if not high > low:
        low, high = (low - 1, low + 1) if diverging else (low, low + 1)
    return {"cmap": "RdBu_r" if diverging else "viridis", "vmin": low, "vmax": high}


def _edges(centres: Any, axis: Axis) -> NDArray[np.float64]:
    at = np.log(centres) if axis.log else np.array(centres, dtype=float)
    steps = np.diff(at) if len(at) > 1 else np.ones(1)
    edges = np.concatenate([at[:1] - steps[0] / 2, (at[:-1] + at[1:]) / 2, at[-1:] + steps[-1] / 2])
    return np.exp(edges) if axis.log else edges


def _outline(
    inside: NDArray[np.bool_], x: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The borders of the marked cells, as one broken line: a contour would lose a lone cell."""
    padded = np.pad(inside, 1)
    row, column = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    level, along = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    xs = np.concatenate([[x[column], x[column]], [x[along], x[along + 1]]], axis=1)
    ys = np.concatenate([[y[row], y[row + 1]], [y[level], y[level]]], axis=1)
    breaks = np.full((1, xs.shape[1]), np.nan)
    return np.vstack([xs, breaks]).T.ravel(), np.vstack([ys, breaks]).T.ravel()
