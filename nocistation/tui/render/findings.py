"""Findings as styled text, for the screens and the command line alike."""

from collections.abc import Sequence
from itertools import groupby, zip_longest
from textwrap import wrap

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from nocistation.model.findings import (
    Cell,
    Curves,
    Figure,
    Findings,
    Image,
    Listing,
    Map,
    show_cell,
)
from nocistation.model.text import printable
from nocistation.tui.plots.axes import Colours, terminal_colours
from nocistation.tui.plots.curves import curves_chart
from nocistation.tui.plots.images import image_chart, map_chart

_MAP_COLUMNS = 29
_NARROWEST_TEXT = 16


def draw(figure: Figure, width: int, height: int, colours: Colours | None = None) -> Text:
    """With its title and scale, in at most so many cells, by default in the terminal's colours."""
    colours = terminal_colours() if colours is None else colours
    lines = [Text(printable(figure.title), "bold")] if figure.title else []
    room = (width, height - len(lines), colours)
    if isinstance(figure, Curves):
        drawn = curves_chart(figure, *room)
    else:
        drawn = (
            image_chart(figure, *room) if isinstance(figure, Image) else map_chart(figure, *room)
        )
    lines = [*lines, *(drawn or [Text("Too small to draw.", "dim")])][: max(height, 0)]
    for line in lines:
        line.truncate(max(width, 1), overflow="ellipsis")
    return Text("\n", no_wrap=True).join(lines)


def maps_abreast(width: int) -> int:
    return max(width // _MAP_COLUMNS, 1)


def gallery(figures: Sequence[Figure], width: int, height: int, colours: Colours) -> Text:
    """One below another, each `height` high at most; maps that follow each other side by side."""
    rows = []
    for are_maps, group in groupby(figures, lambda figure: isinstance(figure, Map)):
        run = list(group)
        abreast = min(maps_abreast(width), len(run)) if are_maps else 1
        for first in range(0, len(run), abreast):
            each = width // abreast
            drawn = [draw(f, each - 2 * are_maps, height, colours) for f in run[first:][:abreast]]
            rows.append(_side_by_side(drawn, each))
    return Text("\n\n", no_wrap=True).join(rows)


def _side_by_side(drawn: list[Text], width: int) -> Text:
    lines = []
    for parts in zip_longest(*(text.split(allow_blank=True) for text in drawn), fillvalue=Text()):
        padded = [Text.assemble(part, " " * (width - part.cell_len)) for part in parts[:-1]]
        lines.append(Text.assemble(*padded, parts[-1]))
    return Text("\n").join(lines)


def findings_text(findings: Findings, width: int | None = None) -> Text:
    """Its tables, facts and cautions. A table that is wider than `width` goes on below itself."""
    margin = max((cell_len(printable(label)) for label in findings.facts), default=0) + 2
    facts = [
        Text.assemble((set_cell_size("" if number else printable(label), margin), "dim"), line)
        for label, text in findings.facts.items()
        for number, line in enumerate(_wrapped(printable(text), width and width - margin))
    ]
    cautions = [
        Text.assemble(("Caution: ", "yellow"), printable(text)) for text in findings.cautions
    ]
    parts = [*(_table(table, width) for table in findings.tables), facts, cautions]
    return Text("\n\n").join(Text("\n").join(lines) for lines in parts if lines)


def _wrapped(text: str, width: int | None) -> list[str]:
    return (wrap(text, width) if width and width >= _NARROWEST_TEXT else []) or [text]


def _table(table: Listing, width: int | None) -> list[Text]:
    columns = [_column(*cells) for cells in zip_longest(table.columns, *table.rows)]
    lines = [Text(printable(table.title), "bold")] if table.title else []
    named = _naming(table)
    parts = [columns[:named]]
    for column in columns[named:]:
        needed = sum(cell_len(cells[0]) + 2 for cells in (*parts[-1], column)) - 2
        if width is not None and needed > width and len(parts[-1]) > named:
            parts.append(columns[:named])
        parts[-1].append(column)
    for part in parts:
        rows = ("  ".join(cells).rstrip() for cells in zip(*part, strict=True))
        lines += [Text(row, "" if number else "dim") for number, row in enumerate(rows)]
    return lines


def _naming(table: Listing) -> int:
    """How many of its first columns it takes to tell the rows apart. Every part repeats them."""
    count = 1
    while len({tuple(row[:count]) for row in table.rows}) < len(table.rows) and all(
        len(row) > count and isinstance(row[count], str) for row in table.rows
    ):
        count += 1
    return count


def _column(heading: Cell, *cells: Cell) -> list[str]:
    """Words to the left, and numbers to the right."""
    texts = [printable(show_cell(cell)) for cell in (heading, *cells)]
    width = max(map(cell_len, texts))
    if any(isinstance(cell, str) for cell in cells):
        return [set_cell_size(text, width) for text in texts]
    return [" " * (width - cell_len(text)) + text for text in texts]
