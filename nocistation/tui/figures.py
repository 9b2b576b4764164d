"""Findings as styled text, for the screens and the command line alike."""

from rich.cells import cell_len
from rich.text import Text

from nocistation.model.findings import Curves, Figure, Findings, Listing, show_cell
from nocistation.model.text import printable


def draw(figure: Figure, width: int, height: int) -> Text:
    """With its title and scale, in at most so many cells."""
    title = Text(printable(figure.title), "bold")
    if isinstance(figure, Curves):
        return Text("\n").join([title, *(Text(printable(c.name)) for c in figure.curves)])
    return title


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
