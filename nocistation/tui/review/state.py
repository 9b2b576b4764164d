"""What the tabs share: the file, the recipe on trial, what is chosen, and the way to decide."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from rich.text import Text

from nocistation.engine.review import edits
from nocistation.engine.review.data import Review, looking, review
from nocistation.engine.store.reader import Reader
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress
from nocistation.model.recipe import Recipe
from nocistation.model.review_state import Choice
from nocistation.tui.render.text import plain
from nocistation.tui.review.background import Attempt, Work, explained

T = TypeVar("T")

_LONGEST_LINE = 4000


@dataclass
class Question:
    """A line to type. If `then` raises, its message shows and the line stays."""

    ask: str
    then: Callable[[str], object]
    typed: str = ""

    def press(self, key: str, character: str | None) -> bool:
        """Whether that has answered or cancelled it."""
        if key == "enter":
            self.then(self.typed.strip())
        elif key in ("backspace", "ctrl+u"):
            self.typed = self.typed[:-1] if key == "backspace" else ""
        else:
            self.add(character or "")
        return key in ("enter", "ctrl+x")

    def add(self, text: str) -> None:
        self.typed = (self.typed + text)[:_LONGEST_LINE]

    def shown(self, width: int) -> Text:
        typed = f"…{self.typed[-2 * width :]}" if len(self.typed) > 2 * width else self.typed
        return Text.assemble(plain(self.ask, "bold"), " › ", plain(typed), "_")


class ReviewState:
    """Decisions are saved in the order of their keys, and every job waits for those before it."""

    def __init__(self, path: Path, who: str, wake: Callable[[], object]) -> None:
        self.path, self.who, self.wake = path, who, wake
        self.tried: Recipe | None = None
        self.condition = self.channel = ""
        self.question: Question | None = None
        self.message, self.is_problem = "", False
        self._edition = 0
        self._saved: tuple[int, Review | None] = 0, None
        self._unstored = False
        self._writer = ThreadPoolExecutor(1)
        self._writes: list[Future[str]] = []
        self._reading = Work[Review](wake, writes=True)

    @property
    def basis(self) -> Hashable:
        """It changes whenever a result may have."""
        return self.path, self._edition, self.tried

    @property
    def reading(self) -> Attempt[Review]:
        path, tried, writes = self.path, self.tried, list(self._writes)

        def job(progress: Progress) -> Review:
            wait(writes)
            if self._unstored and tried is None:
                with suppress(NocistationError):  # stored averages only save time
                    edits.refresh(path, progress)
                progress(1)
                self._unstored = False
            return review(path, tried, progress)

        return self._reading.want(self.basis, job)

    @property
    def review(self) -> Review | None:
        """The latest. It is out of date until `reading` is over."""
        attempt = self.reading
        if attempt.result is not None and self.tried is None:
            self._saved = self._edition, attempt.result
        return attempt.result or self._reading.earlier

    @property
    def as_saved(self) -> Review | None:
        """While a recipe is on trial: the same by the standing one, if nothing has changed."""
        edition, saved = self._saved
        return saved if self.tried is not None and edition == self._edition else None

    @property
    def is_saving(self) -> bool:
        return bool(self._writes)

    def want(
        self, work: Work[T], request: Hashable, job: Callable[[Reader, Progress], T]
    ) -> Attempt[T]:
        path, tried, writes = self.path, self.tried, list(self._writes)

        def opened(progress: Progress) -> T:
            wait(writes)
            progress(0)
            with looking(path, tried) as reader:
                return job(reader, progress)

        return work.want((self.basis, request), opened)

    def try_recipe(self, recipe: Recipe | None) -> None:
        """What is shown follows the recipe to another channel."""
        if (review := self.review) is not None:
            before, after = self.tried or review.saved_recipe, recipe or review.saved_recipe
            self.channel = self.channel if before.channel == after.channel else after.channel
        self.tried = recipe

    def read_again(self) -> None:
        self._edition += 1

    def say(self, message: str, is_problem: bool = False) -> None:
        self.message, self.is_problem = message, is_problem

    def ask(self, ask: str, then: Callable[[str], object], typed: str = "") -> None:
        self.question = Question(ask, then, typed)

    def require_editable(self) -> None:
        if self.review is None:
            raise NocistationError("Wait until the session has been read.")
        if self.review.locked:
            offer = " Press w for a copy to work on." if self.review.can_be_copied else ""
            raise NocistationError(f"Nothing was changed: {self.review.locked}.{offer}")

    def decide(self, choice: Choice) -> None:
        def save(path: Path) -> str:
            edits.decide(path, choice, self.who, store=False)
            return f"Saved: {choice}. u undoes it."

        self.change(save)

    def undo(self) -> None:
        self.change(lambda path: f"Undone: {edits.undo(path, self.who, store=False)}.")

    def change(self, write: Callable[[Path], str]) -> None:
        """`write` runs on another thread, and gives the words for what it did."""
        self.require_editable()
        path = self.path

        def written() -> str:
            said = write(path)
            self._unstored = True
            return said

        self._queue(written)

    def write_beside(self, write: Callable[[], str]) -> None:
        """For another file, which must follow every decision so far and none that comes later."""
        self._queue(write)

    def copy(self, to: Path) -> None:
        def copied() -> str:
            self.path = edits.working_copy(self.path, to)
            return f"Now working on the copy, {to}."

        self._queue(copied)

    def collect(self) -> None:
        """Say how the writes that are over went. A refusal is not hidden by a later success."""
        if self.tried is not None and (problem := self.reading.problem):
            self.tried = None
            self.say(f"The recipe on trial was dropped: {problem}", is_problem=True)
        while self._writes and self._writes[0].done():
            try:
                said = self._writes.pop(0).result()
            except Exception as error:
                self.say(f"Not saved: {explained(error)}", is_problem=True)
            else:
                if not self.is_problem:
                    self.say(said)

    def close(self) -> None:
        """What was decided is still saved."""
        self._reading.drop()
        self._writer.shutdown(wait=False)

    def _queue(self, write: Callable[[], str]) -> None:
        self._reading.drop()
        self._edition += 1
        future: Future[Any] = self._writer.submit(write)
        future.add_done_callback(lambda _: self.wake())
        self._writes.append(future)
