"""The cohort screen: who is in it, the grand averages, the measures, and each test."""

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from nocistation.engine.review.session_list import Listing
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings
from nocistation.model.recipe import MethodCall
from nocistation.model.text import counted, printable, printable_lines
from nocistation.study.cohorts import comparisons
from nocistation.study.cohorts.csv_export import save_table
from nocistation.study.cohorts.run import Request, Study, further, study, visits_call
from nocistation.tui.plots.axes import terminal_colours
from nocistation.tui.render import findings
from nocistation.tui.render.text import plain
from nocistation.tui.review.background import Attempt, Work
from nocistation.tui.review.methods import pages_of, written
from nocistation.tui.review.screen import TYPING, Progressed
from nocistation.tui.review.state import Question
from nocistation.tui.review.tab import Action, Reading, say_instead, turned
from nocistation.tui.review.virtual_list import Rows
from nocistation.tui.screens.base import Keys, Page
from nocistation.tui.widgets import Line, Pane

_VIEWS = ("both", "figure", "text")
_WIDE = 110
Section = Findings | MethodCall  # a call is run when it is first looked at


class CohortScreen(Page):
    AUTO_FOCUS = ""
    HELP_TEXT = (
        "Each person has one weight, whatever their trials and visits. People names every session "
        "that was left out, and why. A test is typed as its name and KEY=VALUE options, with "
        'quotes round spaces: paired "levels=left hand,right hand" measures=*latency. Its name '
        "and ? lists the options. Nothing here changes a session."
    )
    DEFAULT_CSS = "CohortScreen #sections { width: 28; }"

    def __init__(self, request: Request) -> None:
        super().__init__()
        self._request = request
        self._reading, self._testing = Work[Study](self._wake), Work[Findings](self._wake, 0.15)
        self._saving = Work[Path](self._wake, writes=True)
        self._study: Study | None = None
        self._sections: list[tuple[str, Section]] = []
        self._done: dict[MethodCall, Findings | str] = {}
        self._list, self._plot, self._text = Rows(id="sections"), Pane(), Reading()
        self._view, self._figure = _VIEWS[0], 0
        self._question: Question | None = None
        self._saved: Attempt[Path] | None = None
        self._message = Text()

    @classmethod
    def around(cls, chosen: Listing, among: Sequence[Listing]) -> "CohortScreen":
        """The sessions of the chosen one's kind; and the unreadable, so as to name them."""

        def kind(listing: Listing) -> tuple[object, ...] | None:
            header = listing.header
            return (header.protocol, header.simulated, header.species) if header else None

        alike = sorted(each.path for each in among if kind(each) in (None, kind(chosen)))
        return cls(Request(tuple(alike)))

    @property
    def is_working(self) -> bool:
        return any(work.under_way for work in (self._reading, self._testing, self._saving))

    @property
    def HELP_KEYS(self) -> Keys:  # type: ignore[override]  # noqa: N802
        return [(action.shown, action.help) for action in self._actions()]

    def body(self) -> ComposeResult:
        with Horizontal(id="middle"):
            yield self._list
            with Vertical():
                yield self._plot
                yield self._text
        yield Line(id="said")

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        if self._study is None:
            return "Cohort", (), False
        cohort = self._study.cohort
        size = counted(len(cohort.people), "person", "people")
        return "Cohort", (size, cohort.protocol or "imported"), cohort.simulated

    def keys(self) -> Keys:
        return (
            TYPING if self._question else [(a.shown, a.label) for a in self._actions() if a.label]
        )

    def on_unmount(self) -> None:
        self._reading.drop()
        self._testing.drop()

    def on_progressed(self) -> None:
        if self.is_current:
            self.redraw()

    def on_key(self, event: events.Key) -> None:
        event.stop()
        event.prevent_default()
        try:
            if (question := self._question) is None:
                self._message = Text()
                any(action.press(event.key) for action in self._actions())
            elif question.press(event.key, event.character if event.is_printable else None):
                self._question, self._message = None, Text()
        except NocistationError as error:
            self._message = Text(printable_lines(str(error)), "bold red")
        self.redraw()

    def on_paste(self, event: events.Paste) -> None:
        if self._question:
            self._question.add(printable(event.text.strip()))

    def redraw(self) -> None:
        reading = self._reading.want(self._request, partial(study, self._request))
        if reading.result is not None and self._study is None:
            self._open(reading.result)
        if self._study is None:
            self._arrange(None)
            waiting = f"Reading the sessions… {100 * reading.done:.0f} %"
            say_instead(self._plot, reading.problem or waiting, "Cohort", "")
        else:
            self._draw(self._study)
        self.query_one("#said", Line).show(self._said())
        super().redraw()

    def _actions(self) -> Sequence[Action]:
        back = Action("q", "q", "back", "Go back", lambda _: self.workstation.action_leave())
        if self._study is None:
            return [back]
        return (
            back,
            Action("up down", "↑↓", "page", "Another page", self._next_section),
            Action("left right", "← →", "figure", "Another figure", self._next_figure),
            Action("v", "v", "view", "The figure alone, the text alone, or both", self._next_view),
            Action("t", "t", "test", "Ask for another test", self._ask_for_test),
            Action("s", "s", "save", "Save the tidy table as CSV", self._ask_for_file),
            Action("pageup pagedown", "PgUp PgDn", "", "Scroll the text", self._text.by_pages),
        )

    def _open(self, found: Study) -> None:
        self._study, self._done = found, dict(found.tests)
        own, *methods = found.measures.values()
        first = [part for part in (found.grand_averages, own) if part.tables or part.figures]
        calls = dict.fromkeys([*found.tests, *map(visits_call, found.cohort.returners)])
        self._sections = [
            *((part.title, part) for part in (found.people, *first)),
            *((comparisons.title_of(call), call) for call in found.tests),
            *((part.title, part) for part in methods),
            *((comparisons.title_of(call), call) for call in calls if call not in found.tests),
        ]

    def _draw(self, study: Study) -> None:
        def refused(n: int) -> bool:
            section = self._sections[n][1]
            return isinstance(section, MethodCall) and isinstance(self._done.get(section), str)

        def row(n: int) -> Sequence[Text]:
            return [plain("× " * refused(n) + self._sections[n][0], "dim" * refused(n))]

        count = len(self._sections)
        self._list.list((count, len(self._done)), ("",), count, row, "Pages")
        title, section = self._sections[self._list.at]
        title = f"↑↓ {self._list.at + 1}/{count} {title}"
        found = self._tested(study, section) if isinstance(section, MethodCall) else section
        self._arrange(None if isinstance(found, str) else found)
        if isinstance(found, str):
            say_instead(self._plot, found, title, "")
            return
        cautions = f"! {counted(len(found.cautions), 'caution')}" if found.cautions else ""
        if pages := pages_of(found.figures, self._plot.content_size.width):
            at = self._figure % len(pages)
            self._plot.show(
                (found, at, len(pages)),
                lambda wide, high: findings.gallery(pages[at], wide, high, terminal_colours()),
                title + (f" · ← → {at + 1}/{len(pages)}" if len(pages) > 1 else ""),
                "" if self._text.display else cautions,
            )
        heading = " · ".join(filter(None, ("" if self._plot.display else title, cautions)))
        self._text.border_title = plain(heading) if heading else None
        self._text.more = "PgDn: more" + " · v: larger" * self._plot.display
        width = max(self._text.content_size.width - 1, 20)
        self._text.show((found, width), lambda: written(found, width))

    def _tested(self, study: Study, call: MethodCall) -> Findings | str:
        """Or what to say in its place."""
        if call not in self._done:
            attempt = self._testing.want(call, partial(further, study, self._request, call))
            if not attempt.over:
                return f"Working… {100 * attempt.done:.0f} %"
            self._done[call] = attempt.result or attempt.problem
        found = self._done[call]
        return f"It cannot be run on this cohort.\n\n{found}" if isinstance(found, str) else found

    def _arrange(self, found: Findings | None) -> None:
        self._list.display = self._study is not None and self.size.width >= _WIDE
        self._plot.display = found is None or (bool(found.figures) and self._view != "text")
        self._text.display = found is not None and (self._view != "figure" or not found.figures)
        self._text.set_class(self._plot.display, "beneath")

    def _said(self) -> Text:
        if (saved := self._saved) and saved.over:
            self._saved, done = None, f"Saved as {saved.result}"
            self._message = plain(saved.problem, "bold red") if saved.problem else plain(done)
        if self._question:
            asked = self._question.shown(self.size.width)
            return Text("\n").join([self._message, asked] if self._message else [asked])
        if not self._message and self._study and (left_out := self._study.cohort.left_out):
            return plain(f"{counted(len(left_out), 'session')} left out: see People.", "yellow")
        return self._message

    def _wake(self) -> None:
        try:
            self.post_message(Progressed())
        except RuntimeError:  # the program has ended, and its event loop with it
            return

    def _next_section(self, by: int) -> None:
        self._list.move(by)
        self._figure = 0
        self._text.scroll_home(animate=False)

    def _next_figure(self, by: int) -> None:
        self._figure += by

    def _next_view(self, by: int) -> None:
        self._view = turned(_VIEWS, self._view, by)

    def _ask(self, question: str, then: Callable[[str], None], typed: str, hint: str) -> None:
        self._question, self._message = Question(question, then, typed), plain(hint, "dim")

    def _ask_for_test(self, _: int) -> None:
        hint = f"{', '.join(comparisons.names())}; then KEY=VALUE options, or ? to list them"
        self._ask("Test", self._add_test, "", hint)

    def _add_test(self, typed: str) -> None:
        try:
            name, *settings = shlex.split(typed) or [""]
        except ValueError:
            raise NocistationError("A quotation mark is not closed.") from None
        test = comparisons.load(name)
        if settings == ["?"]:
            raise NocistationError(f"Options: {', '.join(test.defaults())}")
        call = comparisons.call_of(name, test.typed(settings))
        self._sections.append((comparisons.title_of(call), call))
        self._list.at, self._figure = len(self._sections) - 1, 0

    def _ask_for_file(self, _: int) -> None:
        self._ask("Save the table as", self._save, "cohort.csv", "")

    def _save(self, typed: str) -> None:
        if not typed or self._study is None:
            raise NocistationError("Give the file a name.")
        path = (Path.home() / typed[2:] if typed.startswith("~/") else Path(typed)).absolute()
        cohort = self._study.cohort
        self._saved = self._saving.want(object(), lambda _: save_table(cohort, path))
