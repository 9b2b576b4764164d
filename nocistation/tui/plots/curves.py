"""A method's curves and points, drawn by plotext."""

from typing import Any

import numpy as np
import plotext
from rich.text import Text

from nocistation.model.findings import Axis, Curve, Curves, Mark
from nocistation.model.text import printable
from nocistation.tui.plots.axes import Array, Colours, all_whole, caption, placed, ticks
from nocistation.tui.plots.plotext_setup import as_text, blank_plot, dot_pen, lettering, pen_of

# Plotext's name for a colour, and Rich's.
_INKS = (
    ("cyan+", "bright_cyan"),
    ("magenta+", "bright_magenta"),
    ("green+", "bright_green"),
    ("red+", "bright_red"),
    ("blue+", "bright_blue"),
    ("orange", "yellow"),
    ("cyan", "cyan"),
    ("magenta", "magenta"),
    ("green", "green"),
)
_FAINT = ("gray", "bright_black")
_POINTS = "●+×○*□■#%"
_LINE = "⠒"
_GAP = Text("  ")


def curves_chart(figure: Curves, width: int, height: int, colours: Colours) -> list[Text]:
    points = [(placed(figure.x, c.x), placed(figure.y, c.y)) for c in figure.curves]
    known = [np.isfinite(x) & np.isfinite(y) for x, y in points]
    if not any(mask.any() for mask in known):
        return [Text("Nothing to draw.", "dim")]
    pens = _pens(list(figure.curves), colours)
    legend = _legend(list(figure.curves), pens, width, max(height // 4, 1))
    rows = height - len(legend) - 1
    if (plot := blank_plot(width, rows)) is None:
        return []
    xs, ys = (
        np.concatenate([pair[n][mask] for pair, mask in zip(points, known, strict=True)])
        for n in (0, 1)
    )
    scattered = any(curve.style in ("points", "both") for curve in figure.curves)
    rules = placed(figure.y, [m.y for m in figure.marks if m.y is not None])
    across = _ruler(plot, "x", figure.x, xs, 0.03 * scattered, _room_for(figure.x, width))
    up = _ruler(plot, "y", figure.y, np.append(ys, rules), 0.06, (rows - 2) // 2)
    for mark in figure.marks:
        _rule(plot, figure, mark, across, up)
    for n in sorted(range(len(points)), key=lambda n: (figure.curves[n].style != "faint", -n)):
        inside = known[n] & (across[0] <= points[n][0]) & (points[n][0] <= across[1])
        _trace(plot, figure.curves[n], *points[n], inside, pens[n], width)
    for mark in figure.marks:
        _label(plot, figure, mark, across, up)
    return [*as_text(plot).split(), Text(caption(figure.x, figure.y), "dim"), *legend]


def _pens(curves: list[Curve], colours: Colours) -> list[tuple[str, str, str]]:
    """Symbol and colours. Curves of one name share a pen; without colour, the symbols differ."""
    names = list(dict.fromkeys(c.name for c in curves if c.style != "faint"))
    pens = []
    for curve in curves:
        if curve.style == "faint":
            pens.append((_LINE if colours else "·", *_FAINT))
            continue
        number = names.index(curve.name)
        plain = curve.style == "line" and (number < len(_INKS) if colours else number == 0)
        pens.append(
            (_LINE if plain else _POINTS[number % len(_POINTS)], *_INKS[number % len(_INKS)])
        )
    return pens


def _legend(
    curves: list[Curve], pens: list[tuple[str, str, str]], width: int, rows: int
) -> list[Text]:
    named = {c.name: pen for c, pen in reversed(list(zip(curves, pens, strict=True))) if c.name}
    lines: list[list[Text]] = []
    for name in dict.fromkeys(curve.name for curve in curves if curve.name):
        symbol, _, colour = named[name]
        entry = Text.assemble(
            (symbol * (2 if symbol == _LINE else 1), colour), " ", printable(name)
        )
        if lines and _GAP.join([*lines[-1], entry]).cell_len <= width:
            lines[-1].append(entry)
        else:
            lines.append([entry])
    if len(lines) > rows:  # a curve with no name must not pass for a named one
        lines = lines[:rows]
        while lines[-1] and _GAP.join(lines[-1]).cell_len + len("  and 99 more") > width:
            lines[-1].pop()
        lines[-1].append(Text(f"and {len(named) - sum(map(len, lines))} more", "dim"))
    return [_GAP.join(line) for line in lines]


def _room_for(axis: Axis, width: int) -> int:
    return (width - 8) // (max(map(len, axis.labels)) + 2 if axis.labels else 9)


def _ruler(
    plot: Any, side: str, axis: Axis, values: Array, margin: float, most: int
) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    room = 0.5 if axis.labels else (high - low) * margin if high > low else abs(low) / 10 or 1
    low, high = placed(axis, axis.limits).tolist() if axis.limits else (low - room, high + room)
    found = ticks(axis, low, high, most, all_whole(values))
    ruler = plot.ruler(side).lim(low, high).ticks(list(found), list(found.values()))
    ruler.direction(-1 if axis.reverse else 1)
    return low, high


def _trace(
    plot: Any, curve: Curve, x: Array, y: Array, known: Array, pen: tuple[str, str, str], width: int
) -> None:
    symbol, colour, _ = pen
    if curve.style != "points":
        marker = (
            dot_pen(colour) if symbol == _LINE or curve.style == "both" else pen_of(symbol, colour)
        )
        at = np.flatnonzero(known)
        for run in np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) else ():
            run = run[_outline(y[run], 2 * width)]
            plot.draw(plot.signal(x[run].tolist(), y[run].tolist(), marker=marker).lines())
    if curve.style in ("points", "both") and known.any():
        plot.draw(plot.signal(x[known].tolist(), y[known].tolist(), marker=pen_of(symbol, colour)))


def _outline(y: Array, dots: int) -> Array:
    """The samples worth drawing: for each dot across, the lowest and the highest."""
    if len(y) <= 2 * dots:
        return np.arange(len(y))
    parts = np.array_split(np.arange(len(y)), dots)
    return np.unique([(part[y[part].argmin()], part[y[part].argmax()]) for part in parts])


def _place(
    figure: Curves, mark: Mark, across: tuple[float, float], up: tuple[float, float]
) -> tuple[float, float] | None:
    """None if it lies outside the figure. A rule's label stands at its start."""
    x = across[0] if mark.x is None else float(placed(figure.x, [mark.x])[0])
    y = up[not figure.y.reverse] if mark.y is None else float(placed(figure.y, [mark.y])[0])
    return (x, y) if across[0] <= x <= across[1] and up[0] <= y <= up[1] else None


def _rule(
    plot: Any, figure: Curves, mark: Mark, across: tuple[float, float], up: tuple[float, float]
) -> None:
    if (mark.x is None) != (mark.y is None) and (at := _place(figure, mark, across, up)):
        where, way = (at[0], "vertical") if mark.y is None else (at[1], "horizontal")
        plot.line(where, way, pixel=plotext.pixel("gray"))


def _label(
    plot: Any, figure: Curves, mark: Mark, across: tuple[float, float], up: tuple[float, float]
) -> None:
    if (at := _place(figure, mark, across, up)) is None:
        return
    late = at[0] > across[0] + 0.8 * (across[1] - across[0])
    parts = ["◆"] * (mark.x is not None and mark.y is not None) + [printable(mark.label)]
    if text := " ".join(parts[::-1] if late else parts).strip():
        plot.draw(plot.text(*at, lettering(text), alignment="right" if late else "left"))
