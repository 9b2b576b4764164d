"""Findings as styled text, for the screens and the command line alike."""

from collections.abc import Sequence
from itertools import groupby, zip_longest

from rich.cells import cell_len
from rich.text import Text

from nocistation.model.findings import Curves, Figure, Findings, Image, Listing, Map, show_cell
from nocistation.model.text import printable
from nocistation.tui.figure_curves import curves_chart
from nocistation.tui.figure_images import image_chart, map_chart
from nocistation.tui.figure_scales import Colours, terminal_colours

_MAP_COLUMNS = 33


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


def gallery(figures: Sequence[Figure], width: int, height: int, colours: Colours) -> Text:
    """One below another, each `height` high at most; maps that follow each other side by side."""
    rows = []
    for are_maps, group in groupby(figures, lambda figure: isinstance(figure, Map)):
        run = list(group)
        abreast = min(max(width // _MAP_COLUMNS, 1), len(run)) if are_maps else 1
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


def findings_text(findings: Findings) -> Text:
    """Its facts, tables and cautions."""
    width = max((cell_len(printable(label)) for label in findings.facts), default=0)
    facts = [
        Text.assemble((printable(label).ljust(width + 2), "dim"), printable(text))
        for label, text in findings.facts.items()
    ]
    cautions = [Text(f"Caution: {printable(text)}", "yellow") for text in findings.cautions]
    parts = [facts, *(_table(table) for table in findings.tables), cautions]
    return Text("\n\n").join(Text("\n").join(lines) for lines in parts if lines)


def _table(table: Listing) -> list[Text]:
    cells = [[printable(show_cell(c)) for c in row] for row in (table.columns, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    wordy = [all(isinstance(row[n], str | None) for row in table.rows) for n in range(len(widths))]
    lines = [Text(printable(table.title), "bold")] if table.title else []
    for number, row in enumerate(cells):
        padded = (
            cell + gap if left else gap + cell
            for cell, width, left in zip(row, widths, wordy, strict=True)
            for gap in [" " * (width - cell_len(cell))]
        )
        lines.append(Text("  ".join(padded).rstrip(), "" if number else "dim"))
    return lines
