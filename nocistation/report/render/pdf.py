"""A report on A4 pages, with its fonts inside."""

import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from fpdf import FPDF

from nocistation.model.findings import Figure
from nocistation.report.blocks import (
    PAGE_WIDTH_MM,
    Block,
    Facts,
    Gallery,
    Grid,
    Points,
    Report,
    Section,
    Strong,
    Words,
)
from nocistation.report.render.fonts import BOLD, REGULAR, Lettering

Colour = tuple[int, int, int]

_INK, _GREY, _WHITE = (27, 42, 65), (82, 96, 109), (255, 255, 255)
_RULE, _SHADE, _AMBER, _CREAM = (217, 222, 227), (238, 241, 244), (180, 83, 9), (255, 244, 224)
_LEFT, _TOP, _BOTTOM = (210 - PAGE_WIDTH_MM) / 2, 14, 283
_BODY_PT, _TABLE_PT, _SMALL_PT = 8, 7.2, 6.4
_LEADING = 0.45  # mm of a line for each point of its type
_PAD = 1.2
_BREAK = re.compile(r" (?!(?:ms|s|µV|Hz|J|mA|°C|%)(?!\w))")  # a unit stays with its number


def pdf(report: Report, images: Mapping[Figure, bytes], letters: Lettering) -> bytes:
    pages = _Pages(images, letters)
    pages.head(report)
    for section in report.first_page:
        pages.section(section)
    if pages.file.page == 1 and pages.y > _BOTTOM / 3:
        pages.turn()
    for section in report.details:
        pages.section(section)
    pages.margins(report)
    return bytes(pages.file.output())


def _kept_mm(block: Block | None) -> float:
    """About how much of it should stay on one page with its title: all of a short table."""
    if isinstance(block, Grid):
        return 9 + 4.3 * (len(block.rows) if len(block.rows) <= 12 else 4)
    return block.height_mm + 8 if isinstance(block, Gallery) else 14


class _Pages:
    """Text is broken into lines first, so that anything can run on to the next page."""

    def __init__(self, images: Mapping[Figure, bytes], letters: Lettering) -> None:
        self._images, self._letters = images, letters
        self.file = file = FPDF(format="A4")
        file.alias_nb_pages(None)  # type: ignore[arg-type]  # or a note of {nb} would be a number
        file.set_auto_page_break(False)
        file.c_margin = 0
        file.add_font("text", "", REGULAR)
        file.add_font("text", "B", BOLD)
        for number, path in enumerate(letters.fallbacks):
            file.add_font(f"fallback{number}", "", path)
        file.set_fallback_fonts([f"fallback{n}" for n in range(len(letters.fallbacks))], False)
        self.turn()

    def turn(self) -> None:
        self.file.add_page()
        self.y: float = _TOP

    def head(self, report: Report) -> None:
        self.file.set_title(" · ".join([report.title, *(flag.word for flag in report.flags)]))
        self.file.set_creator("Nocistation")
        self.file.set_lang("en")
        self.y -= 3
        self._paragraph(report.title, 15, bold=True)
        for flag in report.flags:
            word = self._width(flag.word, _BODY_PT, True) + 5
            lines = self._lines(flag.meaning, PAGE_WIDTH_MM - word - 2, _BODY_PT)
            height = len(lines) * _BODY_PT * _LEADING + 1.4
            self._fill(_LEFT, self.y + 0.6, PAGE_WIDTH_MM, height, _INK)
            self._put([flag.word], _LEFT + 2, self.y + 1.3, _BODY_PT, True, _WHITE)
            self._put(lines, _LEFT + word, self.y + 1.3, _BODY_PT, False, _WHITE)
            self.y += height + 0.6
        self.y += 1.5
        self._facts(report.facts)

    def margins(self, report: Report) -> None:
        """Last, once the number of pages is known."""
        count, flags = self.file.page, " · ".join(flag.word for flag in report.flags)
        room = PAGE_WIDTH_MM - self._width(flags, _TABLE_PT, True)
        title = self._lines(report.title, room - 4, _TABLE_PT)[:1]
        for page in range(1, count + 1):
            self.file.page = page
            with self.file.local_context():
                self.file.current_font_is_set_on_page = False
                self.file.set_fill_color(*_CREAM)  # unlike any text's, which is then stated anew
                if page > 1:
                    self._put(title, _LEFT, 8, _TABLE_PT, colour=_GREY)
                    self._put([flags], _LEFT + room, 8, _TABLE_PT, True)
                number = f"Page {page} of {count}"
                right = _LEFT + PAGE_WIDTH_MM - self._width(number, _SMALL_PT)
                self._put([report.footer], _LEFT, _BOTTOM + 3, _SMALL_PT, colour=_GREY)
                self._put([number], right, _BOTTOM + 3, _SMALL_PT, colour=_GREY)

    def section(self, section: Section) -> None:
        first = section.blocks[0] if section.blocks else None
        self._need(8 + _kept_mm(first))
        self.y += 2.4 * (self.y > _TOP)
        self.file.set_y(self.y)
        self.file.start_section(self._letters.spelt(section.title))
        self._paragraph(section.title, 9.5, bold=True)
        self._fill(_LEFT, self.y + 0.1, PAGE_WIDTH_MM, 0.2, _INK)
        self.y += 1.3
        for block, following in zip_longest(section.blocks, section.blocks[1:]):
            if isinstance(block, Words) and block.style == "heading":
                self._need(6 + _kept_mm(following))
            self._block(block)

    def _block(self, block: Block) -> None:
        match block:
            case Words(style="heading"):
                self.y += 1
                self._paragraph(block.text, _TABLE_PT, bold=True)
            case Words(style="small"):
                self._paragraph(block.text, _SMALL_PT, colour=_GREY)
            case Words():
                self._paragraph(block.text, _BODY_PT)
                self.y += 0.8
            case Points():
                self._points(block)
            case Facts():
                self._facts(block)
            case Grid():
                self._grid(block)
                self.y += 0.8
            case Gallery():
                self._gallery(block)
        self.y += 0.8

    def _facts(self, facts: Facts) -> None:
        half, label = PAGE_WIDTH_MM / 2, 18
        for first in range(0, len(facts.pairs), 2):
            pairs = facts.pairs[first : first + 2]
            texts = [self._lines(fact, half - label - 3, _BODY_PT) for _, fact in pairs]
            for column, ((name, _), lines) in enumerate(zip(pairs, texts, strict=True)):
                self._put([name], _LEFT + column * half, self.y, _BODY_PT, colour=_GREY)
                self._put(lines, _LEFT + column * half + label, self.y, _BODY_PT)
            self.y += max(map(len, texts)) * _BODY_PT * _LEADING + 0.3

    def _points(self, points: Points) -> None:
        size = _TABLE_PT if points.warning else _BODY_PT
        left, step = _LEFT + 2.5 * bool(points.warning), size * _LEADING + 0.2
        lines = [("", points.warning)] if points.warning else []
        for item in points.items:
            own = self._lines(item, PAGE_WIDTH_MM - 8, size)
            lines += zip_longest("•", own, fillvalue=" ")
        self._need(min(len(lines), 4) * step)
        for bullet, line in lines:
            self._need(step)
            if points.warning:
                self._fill(_LEFT, self.y, PAGE_WIDTH_MM, step + 0.6, _CREAM)
                self._fill(_LEFT, self.y, 0.9, step + 0.6, _AMBER)
            self._put([bullet.strip()], left, self.y + 0.5, size)
            self._put([line], left + 3 * bool(bullet), self.y + 0.5, size, bold=not bullet)
            self.y += step
        self.y += 0.6

    def _grid(self, grid: Grid) -> None:
        size, widths = self._columns(grid)
        step = size * _LEADING

        def broken(cells: Sequence[str], bold: bool) -> list[list[str]]:
            return [
                self._lines(cell, width - 2 * _PAD, size, bold or isinstance(cell, Strong))
                for cell, width in zip(cells, widths, strict=True)
            ]

        def row(cells: list[list[str]], strong: Sequence[bool], shaded: bool = False) -> None:
            height, x = max(map(len, cells)) * step + 1, _LEFT
            if shaded:
                self._fill(x, self.y, sum(widths), height, _SHADE)
            for lines, width, bold in zip(cells, widths, strong, strict=True):
                self._put(lines, x + _PAD, self.y + 0.5, size, bold)
                x += width
            self.y += height
            self._fill(_LEFT, self.y - 0.15, sum(widths), 0.15, _RULE)

        headings = broken(grid.columns, True)
        most = int((_BOTTOM - _TOP) / step / 2)
        self._need(_kept_mm(grid) - 4)
        for number, cells in enumerate(grid.rows):
            whole = broken(cells, False)
            for first in range(0, max(map(len, whole)), most):
                part = [lines[first : first + most] for lines in whole]
                turned = self._need(max(map(len, part)) * step + 1)
                if any(grid.columns) and (turned or number == first == 0):
                    row(headings, [True] * len(widths), shaded=True)
                row(part, [isinstance(cell, Strong) for cell in cells])

    def _columns(self, grid: Grid) -> tuple[float, list[float]]:
        """The type shrinks until the short cells fit unbroken; the long ones share the rest."""
        whole, least = [], []
        for heading, *cells in zip(grid.columns, *grid.rows, strict=True):
            words = max((self._width(w[:24], _TABLE_PT, True) for w in heading.split()), default=0)
            widest = max(self._widest(cell) for cell in cells)
            whole.append(max(widest, self._width(heading, _TABLE_PT, True)))
            least.append(max(words, min(widest, 38)))
        room = PAGE_WIDTH_MM - (2 * _PAD + 0.1) * len(whole)
        scale = max(min(room / (sum(least) or 1), 1), 0.72)
        whole, least = ([scale * width for width in each] for each in (whole, least))
        if sum(whole) <= room and len(whole) == 2:
            widths = [first := min(whole[0] + 6, room - whole[1]), room - first]
        elif sum(whole) <= room:
            widths = [width + (room - sum(whole)) / len(whole) for width in whole]
        elif sum(least) >= room:
            widths = [width * room / sum(least) for width in least]
        else:
            wants = [min(most - now, room) for most, now in zip(whole, least, strict=True)]
            share = (room - sum(least)) / sum(wants)
            widths = [now + share * want for now, want in zip(least, wants, strict=True)]
        return _TABLE_PT * scale, [width + 2 * _PAD + 0.1 for width in widths]

    def _widest(self, cell: str) -> float:
        bold = isinstance(cell, Strong)
        return max(self._width(line[:200], _TABLE_PT, bold) for line in cell.split("\n"))

    def _gallery(self, gallery: Gallery) -> None:
        width, size = PAGE_WIDTH_MM / gallery.across, _TABLE_PT - 0.7 * (gallery.across > 3)
        for first in range(0, len(gallery.figures), gallery.across):
            figures = gallery.figures[first : first + gallery.across]
            titles = [self._lines(figure.title, width - 2, size, True)[:6] for figure in figures]
            above = max(map(len, titles)) * size * _LEADING
            self._need(above + gallery.height_mm)
            for column, (figure, lines) in enumerate(zip(figures, titles, strict=True)):
                x = _LEFT + column * width
                for up, line in enumerate(reversed(lines), 1):
                    middle = x + (width - self._width(line, size, True, spelt=True)) / 2
                    self._put([line], middle, self.y + above - up * size * _LEADING, size, True)
                image = io.BytesIO(self._images[figure])
                self.file.image(image, x, self.y + above, width, gallery.height_mm)
            self.y += above + gallery.height_mm + 0.6

    def _paragraph(self, text: str, size: float, bold: bool = False, colour: Colour = _INK) -> None:
        for line in self._lines(text, PAGE_WIDTH_MM, size, bold):
            self._need(size * _LEADING)
            self._put([line], _LEFT, self.y, size, bold, colour)
            self.y += size * _LEADING

    def _need(self, height_mm: float) -> bool:
        """Whether that took a new page."""
        if full := self.y + height_mm > _BOTTOM:
            self.turn()
        return full

    def _lines(self, text: str, width: float, size: float, bold: bool = False) -> list[str]:
        return [
            line
            for part in self._letters.spelt(text).split("\n")
            for line in self._wrapped(part, max(width, size), size, bold)
        ]

    def _wrapped(self, text: str, width: float, size: float, bold: bool) -> Iterator[str]:
        line = ""
        for word in _BREAK.split(text):
            longer = f"{line} {word}" if line else word
            if self._width(longer, size, bold, spelt=True) <= width:
                line = longer
                continue
            if line:
                yield line
            line = word
            if self._width(word, size, bold, spelt=True) > width:
                line = ""
                for character in word:
                    if line and self._width(line + character, size, bold, spelt=True) > width:
                        yield line
                        line = ""
                    line += character
        yield line

    def _width(self, text: str, size: float, bold: bool = False, spelt: bool = False) -> float:
        text = text if spelt else self._letters.spelt(text)
        self._type(text, size, bold)
        return self.file.get_string_width(text)

    def _put(
        self,
        lines: Sequence[str],
        x: float,
        y: float,
        size: float,
        bold: bool = False,
        colour: Colour = _INK,
    ) -> None:
        for number, line in enumerate(lines):
            if line:
                self._type(line, size, bold)
                self.file.set_text_color(*colour)
                self.file.set_xy(x, y + number * size * _LEADING)
                self.file.cell(h=size * _LEADING, text=line)

    def _type(self, text: str, size: float, bold: bool) -> None:
        """Shaping is slow, so it is kept for scripts that join, stack or run from the right."""
        self.file.set_font("text", "B" if bold else "", size)
        kinds = set() if text.isascii() else set(map(unicodedata.bidirectional, text))
        marks = bool(kinds) and any(unicodedata.category(c).startswith("M") for c in text)
        self.file.set_text_shaping(marks or bool(kinds & {"R", "AL"}), direction="ltr")

    def _fill(self, x: float, y: float, width: float, height: float, colour: Colour) -> None:
        self.file.set_fill_color(*colour)
        self.file.rect(x, y, width, height, "F")
