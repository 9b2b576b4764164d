"""How long work tells whoever is waiting."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called now and then with the fraction done, from 0 to 1."""


def unwatched(fraction: float) -> None:
    """The `Progress` of work that nobody waits for."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """For work that takes the whole from one fraction to another."""
    return lambda fraction: progress(start + fraction * (end - start))


def one_of(progress: Progress, done: int, count: int) -> Progress:
    """For the next of so many equal jobs."""
    return part(progress, done / count, (done + 1) / count)
