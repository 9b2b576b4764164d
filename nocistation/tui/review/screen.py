"""The review screen: the tabs, the keys that all of them share, and the line that answers."""

from collections.abc import Sequence
from pathlib import Path

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.message import Message

from nocistation.engine.review.data import Review, copy_name
from nocistation.model.errors import NocistationError
from nocistation.model.text import printable, printable_lines
from nocistation.rig import paths
from nocistation.study.norms.lookup import Named
from nocistation.tui.render.text import plain
from nocistation.tui.review.averages import AveragesTab
from nocistation.tui.review.methods import MethodsTab
from nocistation.tui.review.norms import NormsTab
from nocistation.tui.review.overview import LogTab, RatingsTab, SummaryTab, ThresholdsTab
from nocistation.tui.review.recipe import RecipePanel
from nocistation.tui.review.signal import SignalTab
from nocistation.tui.review.state import Question, ReviewState
from nocistation.tui.review.tab import Action, Tab, turned
from nocistation.tui.review.trials import TrialsTab
from nocistation.tui.screens.base import Keys, Page, idle_key
from nocistation.tui.widgets import Line

TABS: dict[str, type[Tab]] = {
    "summary": SummaryTab,
    "thresholds": ThresholdsTab,
    "ratings": RatingsTab,
    "averages": AveragesTab,
    "trials": TrialsTab,
    "signal": SignalTab,
    "methods": MethodsTab,
    "log": LogTab,
}
_NUMBERS = {str(number): name for number, name in enumerate(TABS, 1)}
TYPING = (("ENTER", "confirm"), ("^X", "cancel"), ("^U", "clear"))


class Progressed(Message):
    """From another thread: there is something new to draw."""


class ReviewScreen(Page):
    AUTO_FOCUS = ""

    def __init__(self, session: Path, norms: Named = None) -> None:
        super().__init__()
        self.sitting = ReviewState(session, self.workstation.who, self._wake)
        self._tabs = {name: tab(self.sitting) for name, tab in TABS.items()}
        self._tabs["norms"] = self._norms = NormsTab(self.sitting, norms)  # it has a key, no number
        self._recipe = RecipePanel(self.sitting)
        self._chosen: str | None = None if norms is None else "norms"
        self._warned = False

    @property
    def review(self) -> Review | None:
        return self.sitting.review

    @property
    def tab(self) -> Tab:
        return self._tabs[self._chosen or "summary"]

    @property
    def is_working(self) -> bool:
        return self.sitting.is_saving or self.tab.is_stale()

    @property
    def HELP_KEYS(self) -> Keys:  # type: ignore[override]  # noqa: N802
        typing = ("^X, ^U", "While typing: cancel; clear the line")
        return [*((action.shown, action.help) for action in self._actions()), typing]

    @property
    def HELP_TEXT(self) -> str:  # type: ignore[override]  # noqa: N802
        return self._recipe.HELP if self._recipe.display else self.tab.HELP

    def body(self) -> ComposeResult:
        yield Line(id="tabs")
        with Horizontal(id="middle"):
            for part in (*self._tabs.values(), self._recipe):
                part.display = False
                yield part
        yield Line(id="said")

    def heading(self) -> tuple[str, tuple[str, ...], bool]:
        if self.review is None:
            return "Review", (self.sitting.path.name,), False
        header = self.review.summary.header
        identity = tuple(filter(None, (header.participant.code, header.protocol or header.source)))
        return "Review", identity, header.simulated

    def keys(self) -> Keys:
        if self.sitting.question:
            return TYPING
        labelled = {a.shown: a.label for a in self._actions() if a.label}
        return list(({"q": "back"} | labelled).items())

    def on_unmount(self) -> None:
        for work in self.tab.works:
            work.drop()
        self.sitting.close()

    def on_progressed(self) -> None:
        if self.is_current:
            self.redraw()

    def on_key(self, event: events.Key) -> None:
        event.stop()
        event.prevent_default()
        key = (event.character or "").strip() if event.is_printable else ""
        key = key or event.key
        self.sitting.say("")
        self._warned &= key == "q"
        try:
            if question := self.sitting.question:
                self._type(question, event)
            elif key in _NUMBERS:
                self._choose(_NUMBERS[key])
            elif not any(action.press(key) for action in self._actions()):
                self.sitting.say(idle_key(event.key, event.character))
        except NocistationError as error:
            self.sitting.say(str(error), is_problem=True)
        self.redraw()

    def on_paste(self, event: events.Paste) -> None:
        if question := self.sitting.question:
            question.add(printable(event.text.strip()))

    def redraw(self) -> None:
        sitting = self.sitting
        sitting.collect()
        was_working = self.is_working  # work may end between its drawing and its dimming
        if (review := sitting.review) is not None:
            self._chosen = self._chosen or ("methods" if review.opens_on_methods else "summary")
            if sitting.condition not in review.summary.conditions:
                sitting.condition = next(iter(review.summary.conditions), "")
            sitting.channel = sitting.channel or review.channel
            self.tab.draw(review)
            if self._recipe.display:
                self._recipe.draw(review)
        for tab in self._tabs.values():
            tab.display = tab is self.tab
            tab.visible = review is not None
        self.tab.set_class(was_working or self.is_working, "stale")
        self.query_one("#tabs", Line).show(self._tab_line())
        self.query_one("#said", Line).show(self._said())
        super().redraw()

    def _wake(self) -> None:
        try:
            self.post_message(Progressed())
        except RuntimeError:  # the program has ended, and its event loop with it
            return

    def _actions(self) -> Sequence[Action]:
        review, sitting = self.review, self.sitting
        own = self._recipe.actions() if self._recipe.display else self.tab.actions()
        has_eeg = review is not None and review.summary.montage is not None
        undoable = bool(review and review.decisions.history and not review.locked)
        copying = Action("w", "w", "copy", "Make a copy to work on, and go on in it", self._copy)
        overall = self._chosen in ("summary", "norms")
        shared = (
            Action("R", "R", "report" * overall, "Write the report", self._norms.ask_for_report),
            Action("z", "z", "norms" * overall, "z-scores", lambda _: self._choose("norms")),
            Action(
                "u", "u", "undo" * undoable, "Undo the latest decision", lambda _: sitting.undo()
            ),
            Action("r", "r", "recipe" * has_eeg, "Filter, reference, rejection…", self._cook),
            Action("", f"1–{len(TABS)}", "tab", "Choose a tab", self._next_tab),
            Action("shift+tab tab", "TAB", "", "The next tab", self._next_tab),
            Action("f5", "F5", "", "Read the file again", lambda _: sitting.read_again()),
            Action("q", "q", "back", "Go back", self._back),
        )
        return [*[copying] * bool(review and review.can_be_copied), *own, *shared]

    def _type(self, question: Question, event: events.Key) -> None:
        over = question.press(event.key, event.character if event.is_printable else None)
        if over and self.sitting.question is question:
            self.sitting.question = None

    def _choose(self, name: str) -> None:
        if name != self._chosen:
            for work in self.tab.works:
                work.drop()
        self._chosen = name

    def _next_tab(self, by: int) -> None:
        self._choose(turned(list(TABS), self._chosen or "summary", by))

    def _cook(self, _: int) -> None:
        if self.review is None or self.review.summary.montage is None:
            raise NocistationError("A recipe needs EEG, and none has been read.")
        self._recipe.display = not self._recipe.display
        if self._recipe.display and self._chosen in ("thresholds", "ratings", "log", "summary"):
            self._choose("averages")

    def _copy(self, _: int) -> None:
        offered = paths.shown(copy_name(self.sitting.path, paths.sessions_folder()))

        def copy(typed: str) -> None:
            if not typed:
                raise NocistationError("Give the copy a name.")
            home = Path.home() / typed[2:]
            self.sitting.copy(home if typed.startswith("~/") else Path(typed))

        self.sitting.ask("Copy to", copy, offered)

    def _back(self, _: int) -> None:
        if self._recipe.display:
            self._recipe.display = False
        elif self.sitting.tried is not None and not self._warned:
            self._warned = True
            raise NocistationError("Press r, then s, to save it; q again drops it.")
        else:
            self.workstation.action_leave()

    def _tab_line(self) -> Text:
        warned = bool(self.review and self.review.summary.warnings)
        line = Text(no_wrap=True)
        for number, (name, tab) in enumerate(list(self._tabs.items())[: len(TABS)], 1):
            chosen = "bold reverse cyan" if tab is self.tab else ""
            line.append(f"{number} ", chosen or "bold cyan").append(name.title(), chosen)
            line.append("!" if warned and name == "summary" else "", "bold yellow")
            line.append("   " if self.size.width >= 100 else " ")
        return Text(" ") + line

    def _said(self) -> Text:
        """A question, or else the state of what is shown and the answer to the last key."""
        sitting, review = self.sitting, self.review
        message = Text(printable_lines(sitting.message), "bold red" if sitting.is_problem else "")
        if question := sitting.question:
            asked = question.shown(self.size.width)
            return Text("\n").join([message, asked] if message else [asked])
        badges = []
        if self.is_working:
            under_way = [work.under_way for work in self.tab.works if work.under_way]
            done = (under_way or [sitting.reading])[0].done
            words = "Saving…" if sitting.is_saving else f"Working… {100 * done:.0f} %"
            badges.append(Text(f" {words} ", "reverse cyan"))
        elif problem := sitting.reading.problem:
            message = message or Text(printable_lines(problem), "bold red")
        if sitting.tried is not None:
            badges.append(Text(" RECIPE ON TRIAL, NOT SAVED ", "bold reverse yellow"))
        if not message and self.is_working and review is not None:
            message = Text("what is dim is out of date", "dim")
        elif not message and review is not None and review.locked:
            message = plain(f"To look at only: {review.locked}.", "yellow")
        return Text(" ").join([*badges, message])
