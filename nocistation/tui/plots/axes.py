"""Where a value lands on an axis, and which colour or glyph stands for it."""

import math
import os
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from nocistation.model.findings import VOLTAGE, Axis, Numbers, show_cell
from nocistation.model.text import printable

Colours = Literal[0, 16, 256]
Array = NDArray[Any]

# From low to high: colours by their number in the terminal's palette, or glyphs for none.
_DIVERGING = {
    256: (18, 20, 27, 69, 111, 153, 255, 224, 217, 210, 203, 160, 88),
    16: (4, 12, 14, 15, 11, 9, 1),
}
_RISING = {256: (53, 55, 61, 31, 37, 36, 71, 113, 185, 226), 16: (4, 6, 2, 10, 11, 15)}
_DIVERGING_GLYPHS, _RISING_GLYPHS = "≡=-·░▒█", "·░▒▓█"
_DARK = {1, 4, 12, 18, 20, 27, 53, 55, 61, 88, 160}


def terminal_colours() -> Colours:
    term = os.environ.get("TERM", "")
    if os.environ.get("NO_COLOR") or term == "dumb":
        return 0
    return 256 if os.environ.get("COLORTERM") or "256" in term or "kitty" in term else 16


@dataclass(frozen=True)
class Shades:
    """Equal steps from `low` to `high`. A step is a colour, or without colours a glyph."""

    low: float
    high: float
    steps: tuple[int, ...] | str

    @classmethod
    def fitted(
        cls, values: Array, diverging: bool, limits: tuple[float, float] | None, colours: Colours
    ) -> "Shades":
        known = values[np.isfinite(values)]
        most = float(np.abs(known).max())
        low, high = limits or ((-most, most) if diverging else (known.min(), known.max()))
        if high <= low:
            room = max(1, abs(low) / 10)
            low, high = (low - room, high + room) if diverging else (low, low + room)
        if colours:
            return cls(low, high, (_DIVERGING if diverging else _RISING)[colours])
        return cls(low, high, _DIVERGING_GLYPHS if diverging else _RISING_GLYPHS)

    def step(self, value: float) -> int | str:
        share = (value - self.low) / (self.high - self.low)
        return self.steps[min(max(int(share * len(self.steps)), 0), len(self.steps) - 1)]

    def under(self, value: float) -> str:
        """The style of a letter that is written on this value."""
        if math.isnan(value) or isinstance(step := self.step(value), str):
            return "bold"
        return f"color({15 if step in _DARK else 0}) on color({step})"

    def scale(self, unit: str, width: int) -> Text:
        low, high = show_cell(float(self.low)), f"{show_cell(float(self.high))} {printable(unit)}"
        each = 2 if len(low) + len(high) + 2 * len(self.steps) + 2 <= width else 1
        bar = [
            (step * each, "") if isinstance(step, str) else ("█" * each, f"color({step})")
            for step in self.steps
        ]
        return Text.assemble(f"{low} ", *bar, f" {high}".rstrip())


def placed(axis: Axis, values: Numbers) -> Array:
    """Positions along the axis. NaN where a value has none."""
    array = np.asarray(values, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        array = np.log10(array) if axis.log else array
    return np.where(np.isfinite(array), array, np.nan)


def ticks(axis: Axis, low: float, high: float, most: int, whole: bool = False) -> dict[float, str]:
    """Round values between two positions, as position → label. `whole`: no fractions."""
    most = max(most, 2)
    if axis.labels:
        named = {float(n): printable(t) for n, t in enumerate(axis.labels) if low <= n <= high}
        return dict(list(named.items())[:: math.ceil(len(named) / most) or 1])
    if axis.log:
        decades = range(math.floor(low), math.ceil(high) + 1)
        for factors in (range(1, 10), (1, 2, 5), (1, 3), (1,)):
            found = {d + math.log10(f): f"{f * 10.0**d:g}" for d in decades for f in factors}
            found = {at: text for at, text in found.items() if low <= at <= high}
            if len(found) <= most:
                break
        if len(found) < 2:
            found = {at: show_cell(float(10**at)) for at in (low, high)}
        return dict(list(found.items())[:: math.ceil(len(found) / most)])
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    counts: dict[float, range] = {
        step: range(math.ceil(low / step), math.floor(high / step) + 1)
        for factor in (1, 2, 5, 10, 20)
        for step in [max(power * factor, 1) if whole else power * factor]
    }
    usable = [step for step in counts if len(counts[step]) >= 2] or [min(counts)]
    step = next((step for step in usable if len(counts[step]) <= most + 1), usable[-1])
    return {n * step: f"{n * step:.6g}" for n in counts[step]}


def all_whole(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == known.round()).all())


def caption(x: Axis, y: Axis) -> str:
    """What the axes are, and which way up a voltage is drawn."""

    def named(axis: Axis) -> str:
        return printable(", ".join(filter(None, (axis.name, axis.unit, "log" * axis.log))))

    polarity = f", {'negative' if y.reverse else 'positive'} up" if y.unit == "µV" else ""
    polarity = polarity if y.reverse or y.name == VOLTAGE.name else ""
    return f"{'↓' if y.reverse and not polarity else '↑'} {named(y)}{polarity}   → {named(x)}"
