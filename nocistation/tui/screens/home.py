"""The home screen: running and past sessions."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import DataTable

from nocistation.rig import paths as places
from nocistation.tui.render.text import plain, started
from nocistation.tui.screens.base import Keys, Page
from nocistation.tui.widgets import Line, fill

if TYPE_CHECKING:
    from nocistation.engine.review.session_list import Listing

_OPEN = {"running": "bold red", "paused": "bold yellow", "interrupted": "bold yellow"}
_HEADINGS = ("Status", "Participant", "Protocol", "Started", "Trials", "")
_REFRESH_S = 2


class Home(Page):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("n", "new"),
        ("w", "review"),
        ("g", "cohort"),
        ("c", "check"),
        ("q", "app.leave"),
    ]
    HELP_KEYS: ClassVar[Keys] = (
        ("n", "Start a new session"),
        ("↑↓", "Choose a session"),
        ("ENTER", "Return to an open session, reopen an interrupted one, or review a past one"),
        ("w", "Review it, whatever its state"),
        ("g", "Compare it with every other session of its protocol, as a cohort"),
        ("c", "Check a rig's devices, without stimulating"),
        ("q", "Quit. Open sessions stay open"),
    )
    HELP_TEXT = (
        "The list holds the sessions folder, and every session that you have run elsewhere on this "
        "machine. Set NOCISTATION_SESSIONS to use another folder."
    )

    def __init__(self, folder: Path, demo_speed: float | None) -> None:
        """`demo_speed` is None outside the demo."""
        super().__init__()
        self._folder, self._demo_speed = folder, demo_speed
        self.listings: list[Listing] | None = None
        self._started = False  # the session that the form makes is then the chosen one

    def body(self) -> ComposeResult:
        yield DataTable[Text](classes="box", cursor_type="row")
        yield Line(id="entry")

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        return "Nocistation", ("demo",) if self._demo_speed else (), bool(self._demo_speed)

    def keys(self) -> Keys:
        return [
            ("n", "new"),
            ("ENTER", "open"),
            ("w", "review"),
            ("q", "quit"),
            ("g", "cohort"),
            ("c", "rig"),
        ]

    def on_mount(self) -> None:
        table = self.query_one(DataTable)
        table.border_title = "Sessions"
        self.set_interval(_REFRESH_S, lambda: self.is_current and self._look())

    def on_screen_resume(self) -> None:
        self.call_after_refresh(self._look)

    def on_resize(self) -> None:
        if self.listings:
            self._fill(self.listings)

    @work(thread=True, exclusive=True)
    def _look(self) -> None:
        from nocistation.engine.review.session_list import listing

        files = {path.resolve() for path in self._folder.glob(f"*{places.SUFFIX}")}
        files.update(places.running() if self._demo_speed else places.remembered())
        closed = {
            old.path: old for old in self.listings or () if old.header and old.status not in _OPEN
        }
        found = [closed.get(path) or listing(path) for path in sorted(files)]
        found.sort(
            key=lambda f: (f.status in _OPEN, f.header.started_at if f.header else ""), reverse=True
        )
        if found != self.listings:
            self.app.call_from_thread(self._fill, found)

    def _fill(self, found: list["Listing"]) -> None:
        table, chosen = self.query_one(DataTable), self._chosen()
        if self._started and found and found[0].path not in {s.path for s in self.listings or ()}:
            self._started, chosen = False, found[0]
        self.listings = found
        fill(table, _HEADINGS, _fitted([_cells(session) for session in found], self.size.width))
        paths = [session.path for session in found]
        table.move_cursor(row=paths.index(chosen.path) if chosen and chosen.path in paths else 0)
        self.on_data_table_row_highlighted()

    def _chosen(self) -> "Listing | None":
        return self.listings[self.query_one(DataTable).cursor_row] if self.listings else None

    def on_data_table_row_highlighted(self) -> None:
        chosen = self._chosen()
        if chosen is None:
            text = Text("There are no sessions yet. Press n to start one.", "bold")
        else:
            text = (
                plain(chosen.problem, "red")
                if chosen.problem
                else plain(places.shown(chosen.path), "dim")
            )
        self.query_one("#entry", Line).show(text)

    def on_data_table_row_selected(self) -> None:
        chosen = self._chosen()
        if chosen and chosen.status in _OPEN:
            self.workstation.attach(chosen.path)
        else:
            self.action_review()

    def action_review(self) -> None:
        if chosen := self._chosen():
            self.workstation.open_review(chosen.path)

    def action_cohort(self) -> None:
        from nocistation.tui.screens.cohort import CohortScreen

        if (chosen := self._chosen()) and chosen.header:
            self.app.push_screen(CohortScreen.around(chosen, self.listings or []))

    def action_check(self) -> None:
        from nocistation.tui.screens.rig_check import RigCheck

        self.app.push_screen(RigCheck())

    def action_new(self) -> None:
        from nocistation.tui.screens.new_session import NewSession

        self._started = True
        self.app.push_screen(NewSession(self._folder, self._demo_speed))


def _cells(session: "Listing") -> list[Text]:
    header = session.header
    if header is None:
        cells = [
            Text("unreadable", "red"),
            Text(),
            plain(session.path.name),
            Text(),
            Text(),
            Text(),
        ]
    else:
        cells = [
            plain(session.status, _OPEN.get(session.status or "", "")),
            plain(header.participant.code),
            plain(header.protocol or header.source),
            plain(started(header)),
            plain(session.trials),
            Text("SIMULATED" if header.simulated else "", "bright_blue"),
        ]
    return cells


def _fitted(rows: list[list[Text]], width: int) -> list[list[Text]]:
    """Participant and protocol share what the rest leave, and lose their middles: ends differ."""
    widths = [
        max([len(name), *(row[n].cell_len for row in rows)]) for n, name in enumerate(_HEADINGS)
    ]
    room = width - 3 - 2 * len(widths) - widths[0] - sum(widths[3:])
    person = max(min(widths[1], max(room // 2, room - widths[2])), len(_HEADINGS[1]))
    for row in rows:
        for column, most in ((1, person), (2, max(room - person, len(_HEADINGS[2])))):
            if (cell := row[column]).cell_len > most:
                end = cell[-(most // 2) :]
                cell.truncate(max(most - end.cell_len, 1), overflow="ellipsis")
                cell.append_text(end)
    return rows
