"""A list with one row chosen. Only the rows in sight are made, so its length costs nothing."""

from collections.abc import Callable, Sequence

from rich.text import Text

from nocistation.tui.review.tab import Action
from nocistation.tui.widgets import Pane


class Rows(Pane):
    at = 0
    _count = 0
    _top = 0
    _widths: Sequence[int] = ()

    def list(
        self,
        basis: object,
        headings: Sequence[str],
        count: int,
        cells: Callable[[int], Sequence[Text]],
        title: str,
        subtitle: str = "",
    ) -> None:
        self._count = count
        self.move(0)
        at = self.at

        def drawing(width: int, height: int) -> Text:
            head = [[Text(heading, "bold") for heading in headings]] if any(headings) else []
            room = max(height - len(head), 1)
            margin = min((room - 1) // 2, 2)
            top = min(max(self._top, at + margin + 1 - room), at - margin, count - room)
            self._top = top = max(top, 0)
            rows = [*head, *map(cells, range(top, min(top + room, count)))]
            # Columns only ever widen, so that they stand still while the list moves.
            self._widths = [
                max(known, *(row[n].cell_len for row in rows), 0)
                for n, known in enumerate(self._widths or [0] * len(headings))
            ]
            chosen = len(head) + at - top
            lines = (self._line(row, n == chosen, width) for n, row in enumerate(rows))
            return Text("\n", no_wrap=True).join(lines)

        self.show((basis, count, at), drawing, title, subtitle)

    def move(self, by: int) -> None:
        self.at = max(min(self.at + by, self._count - 1), 0)

    def actions(self, noun: str) -> Sequence[Action]:
        def page(by: int) -> None:
            self.move(by * max(self.content_size.height - 2, 10))

        return (
            Action("up down", "↑↓", noun, f"Another {noun}", self.move),
            Action("pageup pagedown", "PgUp PgDn", "", "Many at a time", page),
            Action("home end", "Home End", "", "The first, the last", self._to_an_end),
        )

    def _to_an_end(self, by: int) -> None:
        self.move(by * self._count)

    def _line(self, cells: Sequence[Text], chosen: bool, width: int) -> Text:
        line = Text("›" if chosen else " ")
        for cell, room in zip(cells, self._widths, strict=True):
            line += Text.assemble(cell, " " * (room - cell.cell_len + (2 if room > 1 else 1)))
        line.rstrip()
        line.truncate(max(width, 1), overflow="ellipsis", pad=True)
        return Text(line.plain, "reverse") if chosen else line
