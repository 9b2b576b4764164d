"""Threshold methods: from the levels given and their answers, the next level or the result.

They read the levels that were really given, so a corrected answer changes the result and the next
level, but never rewrites the past.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from nocistation.model.quantities import tidy

Answers = Sequence[tuple[float, bool | None]]  # None: missing, or rejected


def answered(answers: Answers) -> list[tuple[float, bool]]:
    return [(level, yes) for level, yes in answers if yes is not None]


@dataclass(frozen=True)
class Bounds:
    start: float
    floor: float
    ceiling: float

    def move(self, level: float, by: float) -> "float | Result":
        """A bound is tried once; an answer there that points beyond it ends the search."""
        if by > 0 and level >= self.ceiling:
            return Result(None, "ceiling reached")
        if by < 0 and level <= self.floor:
            return Result(None, "floor reached")
        return tidy(min(max(level + by, self.floor), self.ceiling))


@dataclass(frozen=True)
class Result:
    value: float | None
    reason: str
    interval: tuple[float, float] | None = None


def limits(
    answers: Answers, bounds: Bounds, step: float, series: int, last_only: bool
) -> float | Result:
    """Ascending series. Each gives the midpoint between its last no and its first yes.

    A series that opens with a yes descends instead, so the threshold is always bracketed.
    """
    crossings: list[float] = []
    previous: tuple[float, bool] | None = None
    for level, yes in answered(answers):
        if previous is not None and previous[1] != yes:
            crossings.append((previous[0] + level) / 2)
            previous = None
        else:
            previous = level, yes
    if len(crossings) >= series:
        if last_only or series == 1:
            return Result(tidy(crossings[series - 1]), f"series {series}")
        return Result(tidy(fmean(crossings[:series])), f"mean of {series} series")
    if previous is None:
        return bounds.start
    return bounds.move(previous[0], -step if previous[1] else step)


def staircase(
    answers: Answers,
    bounds: Bounds,
    steps: Sequence[float],
    reversals: int,
    up: int = 1,
    down: int = 1,
) -> float | Result:
    """Up after `up` noes in a row, down after `down` yeses (Levitt 1971).

    Each reversal moves on to the next step size, at once. The threshold is the mean of the last
    reversals: those after the step stopped shrinking, an even number, and at least two.
    """
    turns: list[float] = []
    direction = streak = move = 0
    last_answer: bool | None = None
    for level, yes in answered(answers):
        streak = streak + 1 if yes == last_answer else 1
        last_answer = yes
        move = (-1 if yes else 1) if streak >= (down if yes else up) else 0
        if move:
            if move == -direction:
                turns.append(level)
            direction, streak = move, 0
    if len(turns) >= reversals:
        used = turns[:reversals][-max((reversals - len(steps) + 1) // 2 * 2, 2) :]
        return Result(tidy(fmean(used)), f"mean of the last {len(used)} of {reversals} reversals")
    if not (usable := answered(answers)):
        return bounds.start
    return bounds.move(usable[-1][0], move * steps[min(len(turns), len(steps) - 1)])


def interleaved(
    answers: Answers,
    bounds: Bounds,
    starts: Sequence[float],
    track: Callable[[Answers, Bounds], float | Result],
) -> float | Result:
    """Tracks that take strict turns, so that no correction can move a trial to another track.

    One that has its result goes on at its last level until all have. The threshold is their mean.
    """
    own = [answers[turn :: len(starts)] for turn in range(len(starts))]
    states = [
        track(some, replace(bounds, start=start)) for some, start in zip(own, starts, strict=True)
    ]
    results = [state for state in states if isinstance(state, Result)]
    if failed := next((result for result in results if result.value is None), None):
        return failed
    if len(results) == len(starts):
        mean = fmean(result.value or 0 for result in results)
        return Result(tidy(mean), f"mean of {len(starts)} interleaved staircases")
    turn = len(answers) % len(starts)
    state = states[turn]
    return own[turn][-1][0] if isinstance(state, Result) else state
