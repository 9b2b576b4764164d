"""What the screens are made of. Each redraws only when what it shows changes."""

from collections.abc import Callable, Sequence

from rich.console import RenderableType
from rich.text import Text
from textual.containers import Horizontal
from textual.suggester import SuggestFromList
from textual.widget import Widget
from textual.widgets import DataTable, Input, Label, Static

from nocistation.tui.render.text import plain

Drawing = Callable[[int, int], RenderableType]


class Line(Static):
    """Text that is never read as markup."""

    _shown: Text | None = None

    def show(self, text: Text) -> None:
        if text != self._shown or text.style != getattr(self._shown, "style", None):
            self._shown = text
            self.update(text)


class Pane(Widget):
    """A titled box, drawn for whatever size it has."""

    _drawing: Drawing | None = None
    _basis: object = None

    def show(self, basis: object, drawing: Drawing, title: str, subtitle: str = "") -> None:
        """`basis` holds all that the drawing depends on."""
        if self._drawing is None or (basis, title, subtitle) != self._basis:
            self._basis, self._drawing = (basis, title, subtitle), drawing
            self.border_title = plain(title)
            self.border_subtitle = plain(subtitle) if subtitle else None
            self.refresh()

    def render(self) -> RenderableType:
        return self._drawing(*self.content_size) if self._drawing else ""


def fill(table: DataTable[Text], headings: Sequence[str], rows: Sequence[Sequence[Text]]) -> None:
    """With stated widths: a table that measures its own can be drawn, and cached, before it has."""
    table.clear(columns=True)
    for column, heading in enumerate(headings):
        table.add_column(
            heading, width=max([len(heading), *(row[column].cell_len for row in rows)])
        )
    table.add_rows(rows)


def labelled_field(
    name: str, label: str, hint: str, value: str | None = None, offered: Sequence[str] = ()
) -> Horizontal:
    field = Input(value, hint, id=name, compact=True, suggester=SuggestFromList(offered))
    field.cursor_blink = False  # an idle screen sends nothing down the link
    return Horizontal(Label(label), field)
