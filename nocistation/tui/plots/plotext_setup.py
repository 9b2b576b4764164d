"""Plotext as every chart uses it."""

import os
import re
from typing import Any

import plotext
from rich.text import Text

_SMALLEST = (20, 5)


def blank_plot(width: int, height: int, smallest: tuple[int, int] = _SMALLEST) -> Any:
    if width < smallest[0] or height < smallest[1]:
        return None
    plotext.terminal.limit(False, False)
    figure = plotext.figure
    figure.clear()
    figure.theme("colorless")
    figure.plot_size(width, height)
    figure.axes(False, axis="x", side="upper")
    figure.axes(False, axis="y", side="right")
    return figure


def dot_pen(colour: str) -> Any:
    # The Linux console's fonts have no braille.
    return pen_of("·" if os.environ.get("TERM") == "linux" else "braille", colour)


def pen_of(symbol: str, colour: str) -> Any:
    return plotext.marker(symbol, pixel=plotext.pixel(colour))


def lettering(text: str) -> Any:
    return plotext.colorize(text, plotext.pixel("orange+"))


def as_text(figure: Any) -> Text:
    # Plotext gives its rules a white background, whatever the theme.
    drawn = re.sub(r"\x1b\[48;[0-9;]*m", "", figure.build().string())
    return Text.from_ansi(drawn.rstrip("\n"), no_wrap=True)
