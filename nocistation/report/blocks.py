"""What a report says, in no form yet. Every string is plain text, and never markup."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from nocistation.model.findings import Cell, Figure, show_cell

PAGE_WIDTH_MM = 182


@dataclass(frozen=True)
class Words:
    text: str
    style: Literal["plain", "small", "heading"] = "plain"


@dataclass(frozen=True)
class Points:
    """A list; with a `warning` it stands in a box under that word."""

    items: Sequence[str]
    warning: str = ""


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


class Strong(str):
    """A cell that stands out."""


@dataclass(frozen=True)
class Grid:
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Gallery:
    """So many figures `across` the page, each `height_mm` high under its title."""

    figures: Sequence[Figure]
    across: int
    height_mm: float
    legends: bool = True


Block = Words | Points | Facts | Grid | Gallery


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Flag:
    """What colours the whole report. Its `word` stands on every page."""

    word: str
    meaning: str


@dataclass(frozen=True)
class Report:
    title: str
    flags: Sequence[Flag]
    facts: Facts
    first_page: Sequence[Section]
    details: Sequence[Section]
    footer: str

    @property
    def stamp(self) -> str:
        """For each figure, which may be copied out of the report."""
        return "".join(flag.word for flag in self.flags if flag.word == "SIMULATED")

    def texts(self) -> Iterator[str]:
        """Every word of it, but those inside figures."""
        yield from (self.title, self.footer)
        yield from (text for flag in self.flags for text in (flag.word, flag.meaning))
        yield from _texts(self.facts)
        for part in (*self.first_page, *self.details):
            yield part.title
            yield from (text for block in part.blocks for text in _texts(block))

    @property
    def galleries(self) -> list[Gallery]:
        blocks = (block for part in (*self.first_page, *self.details) for block in part.blocks)
        return [block for block in blocks if isinstance(block, Gallery)]


def grid(
    columns: Sequence[str], rows: Iterable[Sequence[Cell]], sparing: bool = True
) -> list[Grid]:
    """None without rows. If `sparing`, a column with nothing in it is left out."""
    cells = [
        [c if isinstance(c, str) else show_cell(c).replace("-", "−") for c in row] for row in rows
    ]
    kept = [
        at
        for at in range(len(columns))
        if not sparing or any(row[at] not in ("", "–") for row in cells)
    ]
    if not cells or not kept:
        return []
    return [Grid([columns[at] for at in kept], [[row[at] for at in kept] for row in cells])]


def section(title: str, blocks: Sequence[Block]) -> list[Section]:
    """None without blocks."""
    return [Section(title, blocks)] if blocks else []


def _texts(block: Block) -> Iterable[str]:
    match block:
        case Words():
            return [block.text]
        case Points():
            return [block.warning, *block.items]
        case Facts():
            return [text for pair in block.pairs for text in pair]
        case Grid():
            return [cell for row in (block.columns, *block.rows) for cell in row]
        case Gallery():
            return [figure.title for figure in block.figures]
