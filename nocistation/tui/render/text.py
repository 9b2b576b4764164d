"""Text and tables that are never read as markup."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from rich.table import Table
from rich.text import Text

from nocistation.model.header import Header
from nocistation.model.text import printable

SIMULATED = Text(" SIMULATED ", "bold reverse bright_blue")


def plain(text: object, style: str = "") -> Text:
    return Text(printable(str(text)), style)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    made = Table(box=None, pad_edge=False, show_header=any(headings), header_style="bold")
    for heading in headings:
        made.add_column(plain(heading), overflow="fold")
    for row in rows:
        made.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return made


def started(header: Header) -> str:
    return datetime.fromisoformat(header.started_at).strftime("%Y-%m-%d %H:%M")
