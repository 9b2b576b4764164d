"""Braille dots and words on a grid of cells, for plots that are redrawn at every key.

Plotext takes 0.1 to 0.3 s over such a plot, too long for a key that is held down, and does not
say which column a time falls in, which a cursor needs.
"""

import os
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.text import Text

from nocistation.model.text import printable

_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_BRAILLE = 0x2800


class Canvas:
    """Coordinates are in cells from the top left; the middle of the first is (0.5, 0.5)."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._dots = np.zeros((4 * height, 2 * width), bool)
        self._styles = np.full((height, width), "", object)
        self._words: dict[tuple[int, int], str] = {}
        self._behind: dict[tuple[int, int], tuple[str, str]] = {}

    def trace(
        self,
        x: NDArray[np.floating],
        y: NDArray[np.floating],
        style: str,
        rows: tuple[int, int] | None = None,
        dotted: bool = False,
    ) -> None:
        """`x` ascends. Every sample counts, so no spike is lost; one beyond `rows` is clipped."""
        first, last = max(int(2 * x[0]), 0), min(int(2 * x[-1]), 2 * self.width - 1)
        if last < first:
            return
        columns = np.arange(first, last + 1)
        if dotted:
            low = high = np.interp((columns + 0.5) / 2, x, y)
        else:
            edges = np.interp(np.arange(first, last + 2) / 2, x, y)
            low, high = np.fmin(edges[:-1], edges[1:]), np.fmax(edges[:-1], edges[1:])
            within = np.floor(2 * x).astype(int) - first
            seen = (within >= 0) & (within < len(columns))
            np.fmin.at(low, within[seen], y[seen])
            np.fmax.at(high, within[seen], y[seen])
        top, bottom = rows or (0, self.height)
        low, high = (np.clip(np.floor(4 * end), 4 * top, 4 * bottom - 1) for end in (low, high))
        heights = np.arange(4 * self.height)[:, None]
        drawn = np.zeros_like(self._dots)
        drawn[:, columns] = (heights >= low) & (heights <= high)
        self._dots |= drawn
        self._styles[drawn.reshape(self.height, 4, self.width, 2).any(axis=(1, 3))] = style

    def write(self, column: int, row: int, words: str, style: str = "") -> None:
        """Over whatever is there, and as far as there is room."""
        for letter in printable(words):
            size = cell_len(letter)
            if size and 0 <= row < self.height and 0 <= column <= self.width - size:
                cells = [(row, column + part) for part in range(size)]
                if self._words.get(cells[0]) == "":  # half of a wide letter is no letter
                    self._words[row, column - 1] = " "
                if self._words.get((row, column + size)) == "":
                    self._words[row, column + size] = " "
                for cell, part in zip(cells, (letter, ""), strict=False):
                    self._words[cell], self._styles[cell] = part, style
            column += size

    def is_free(self, column: int, row: int, length: int) -> bool:
        return not any((row, column + n) in self._words for n in range(length))

    def rule(self, column: int, rows: range, symbol: str, style: str) -> None:
        """It shows only where nothing else is drawn."""
        self._behind.update({(row, column): (symbol, style) for row in rows})

    def text(self) -> Text:
        cells = self._dots.reshape(self.height, 4, self.width, 2)
        codes = np.einsum("rycx,yx->rc", cells, _BITS).tolist()
        plain_console = os.environ.get("TERM") == "linux"  # its fonts have no braille

        def cell(row: int, column: int) -> tuple[str, str]:
            if (row, column) in self._words:
                return self._words[row, column], self._styles[row, column]
            if code := codes[row][column]:
                return "·" if plain_console else chr(_BRAILLE + code), self._styles[row, column]
            return self._behind.get((row, column), (" ", ""))

        drawn = Text(no_wrap=True)
        for row in range(self.height):
            drawn.append("\n" if row else "")
            line = (cell(row, column) for column in range(self.width))
            for style, run in groupby(line, key=lambda part: part[1]):
                drawn.append("".join(letter for letter, _ in run), style or None)
        return drawn
