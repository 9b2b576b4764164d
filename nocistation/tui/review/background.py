"""Long work, off the interface's thread. A result is current only for the request that made it."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress

T = TypeVar("T")


class SupersededError(Exception):
    """Raised into a job by its own `progress`, once nobody waits for it."""


@dataclass(eq=False)
class Attempt(Generic[T]):
    """When it is `over`, it has a result or a problem."""

    request: Hashable
    done: float = 0
    over: bool = False
    result: T | None = None
    problem: str = ""
    dropped: threading.Event = field(default_factory=threading.Event)

    def report(self, fraction: float) -> None:
        if self.dropped.is_set():
            raise SupersededError
        self.done = fraction


class Work(Generic[T]):
    """One request at a time; a new one supersedes it. `wake` is called from the job's thread.

    A job starts after `delay_s`, so that a key held down starts none. The program waits at its
    end only for one that `writes`.
    """

    def __init__(
        self, wake: Callable[[], object], delay_s: float = 0, writes: bool = False
    ) -> None:
        self._wake, self._delay_s, self._writes = wake, delay_s, writes
        self._attempt: Attempt[T] | None = None
        self.earlier: T | None = None  # the latest result, which may be out of date

    def want(self, request: Hashable, job: Callable[[Progress], T]) -> Attempt[T]:
        """`request` holds all that the job's result depends on."""
        if self._attempt is None or self._attempt.request != request:
            self.drop()
            self._attempt = Attempt(request)
            arguments = (self._attempt, job)
            threading.Thread(target=self._run, args=arguments, daemon=not self._writes).start()
        if self._attempt.over:
            self.earlier = self._attempt.result
        return self._attempt

    @property
    def under_way(self) -> Attempt[T] | None:
        return self._attempt if self._attempt and not self._attempt.over else None

    def drop(self) -> None:
        """Leave what is under way. It starts afresh if it is wanted again."""
        if attempt := self.under_way:
            attempt.dropped.set()
            self._attempt = None

    def _run(self, attempt: Attempt[T], job: Callable[[Progress], T]) -> None:
        if attempt.dropped.wait(self._delay_s):
            return
        try:
            attempt.result = job(attempt.report)
        except SupersededError:
            return
        except Exception as error:  # this screen may be all that holds a live session's stop key
            attempt.problem = explained(error)
        attempt.over = True
        self._wake()


def explained(error: Exception) -> str:
    if isinstance(error, NocistationError):
        return str(error)
    return f"a fault in Nocistation ({type(error).__name__}: {error}); please report it"
