"""What a tab of review is: keys as data, and a drawing of whatever is known now."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from rich.console import RenderableType
from rich.text import Text
from textual.containers import Vertical, VerticalScroll
from textual.widgets import Static

from nocistation.engine.review.data import Review
from nocistation.model.text import printable_lines
from nocistation.tui.review.background import Attempt, Work
from nocistation.tui.review.state import ReviewState
from nocistation.tui.widgets import Pane

T = TypeVar("T")


@dataclass(frozen=True)
class Action:
    """`do` is given +1 or −1: the last of a pair of `keys` goes forwards.

    With a `label` it is on the line of keys, as far as there is room.
    """

    keys: str
    shown: str
    label: str
    help: str
    do: Callable[[int], object]

    def press(self, key: str) -> bool:
        keys = self.keys.split()
        if key in keys:
            self.do(1 if key == keys[-1] else -1)
        return key in keys


class Tab(Vertical):
    """No widget of it takes the focus: the screen hands it keys, in the order they were typed."""

    HELP: ClassVar[str] = ""

    def __init__(self, sitting: ReviewState) -> None:
        super().__init__()
        self.sitting = sitting
        self.works: list[Work[Any]] = []

    def actions(self) -> Sequence[Action]:
        return ()

    def draw(self, review: Review) -> None:
        """Called at every key and tick, so it must cost little when nothing has changed."""
        raise NotImplementedError

    def work(self, delay_s: float = 0) -> Work[Any]:
        self.works.append(Work(self.sitting.wake, delay_s))
        return self.works[-1]

    def is_stale(self) -> bool:
        return not self.sitting.reading.over or any(work.under_way for work in self.works)

    def condition_action(self, keys: str = "up down", shown: str = "↑↓") -> Action:
        def turn(by: int) -> None:
            if review := self.sitting.review:
                names = list(review.summary.conditions)
                self.sitting.condition = turned(names, self.sitting.condition, by)

        return Action(keys, shown, "condition", "Another condition", turn)


class Reading(VerticalScroll, can_focus=False):
    """Text that may be longer than its box."""

    _basis: object = None
    more = "PgDn: more"

    def __init__(self, id: str | None = None) -> None:
        self._text = Static()
        super().__init__(self._text, id=id, classes="box")

    def show(self, basis: object, written: Callable[[], RenderableType]) -> None:
        if basis != self._basis:
            self._basis = basis
            self._text.update(written())
        more = self.scroll_y < self.max_scroll_y
        if (subtitle := self.more if more else "") != (self.border_subtitle or ""):
            self.border_subtitle = subtitle

    def by_lines(self, by: int) -> None:
        self.scroll_relative(y=by, animate=False, immediate=True)

    def by_pages(self, by: int) -> None:
        self.by_lines(by * max(self.content_size.height - 1, 1))


def turned(among: Sequence[T], now: T, by: int) -> T:
    """The next or the one before, round the end."""
    if now not in among:
        return among[0] if among else now
    return among[(among.index(now) + by) % len(among)]


def say_instead(pane: Pane, words: str, title: str, style: str = "dim") -> None:
    pane.show(words, lambda *_: Text(printable_lines(words), style), title)


def say_why_not(pane: Pane, attempt: Attempt[Any], title: str) -> None:
    if attempt.problem:
        say_instead(pane, f"This cannot be shown: {attempt.problem}", title, "yellow")
    else:
        say_instead(pane, "Working…", title)
