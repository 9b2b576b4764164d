"""Threshold methods: from the levels given and their answers, the next level or the result.

They read the levels that were really given, so a corrected answer changes the result and the next
level, but never rewrites the past. Here a larger level is always a stronger one: a search for cold
passes its temperatures with their sign changed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from nocistation.model.quantities import tidy
from nocistation.model.text import counted

Answers = Sequence[tuple[float, bool | None]]  # None: missing, or rejected
WITHDRAWN = "stronger levels were withdrawn"


def answered(answers: Answers) -> list[tuple[float, bool]]:
    return [(level, yes) for level, yes in answers if yes is not None]


@dataclass(frozen=True)
class Bounds:
    """Where a search starts, and its range. It never asks for a level above `allowed`."""

    start: float
    floor: float
    ceiling: float
    top: str = "ceiling"  # these two name what sets the ceiling and the floor
    bottom: str = "floor"
    allowed: float = math.inf  # just below the weakest level that an objection has withdrawn
    cold: bool = False

    @property
    def first(self) -> float:
        return min(self.start, self.allowed)

    def move(self, level: float, by: float) -> "float | Result":
        """A bound is tried once; an answer there that points beyond it ends the search."""
        if by > 0 and level >= self.ceiling:
            return Result(None, f"{self.top} reached")
        if by < 0 and level <= self.floor:
            return Result(None, f"{self.bottom} reached")
        if by > 0 and level >= self.allowed:
            return Result(None, WITHDRAWN)
        return tidy(min(max(level + by, self.floor), self.ceiling, self.allowed))


@dataclass(frozen=True)
class Result:
    value: float | None
    reason: str
    interval: tuple[float, float] | None = None


def limits(
    answers: Answers,
    bounds: Bounds,
    step: float,
    series: int,
    last_only: bool,
    midpoint: bool = True,
) -> float | Result:
    """Ascending series. Each gives its lowest yes, or the midpoint between that and its last no.

    A series that opens with a yes descends instead, so the threshold is always bracketed.
    """
    crossings: list[float] = []
    previous: tuple[float, bool] | None = None
    for level, yes in answered(answers):
        if previous is not None and previous[1] != yes:
            crossings.append((previous[0] + level) / 2 if midpoint else max(previous[0], level))
            previous = None
        else:
            previous = level, yes
    if len(crossings) >= series:
        if last_only or series == 1:
            return Result(tidy(crossings[series - 1]), f"series {series}")
        return Result(tidy(fmean(crossings[:series])), f"mean of {series} series")
    if previous is None:
        return bounds.first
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
        return bounds.first
    return bounds.move(usable[-1][0], move * steps[min(len(turns), len(steps) - 1)])


Sides = Sequence[tuple[float, int | None]]  # -1: too weak; 0: as wanted; 1: too strong


def homing(
    sides: Sides, bounds: Bounds, step: float, hits: int, overshoots: float
) -> float | Result:
    """Towards the target, staying while on it. The result is the mean level of so many `hits`.

    After so many `overshoots` from one side straight to the other, it is the mean of those.
    """
    usable = [(level, side) for level, side in sides if side is not None]
    on_target = [level for level, side in usable if not side]
    if len(on_target) >= hits:
        return Result(tidy(fmean(on_target[:hits])), f"{counted(hits, 'answer')} on target")
    across = [(a + b) / 2 for (a, before), (b, after) in pairwise(usable) if before * after < 0]
    if len(across) >= overshoots:
        return Result(tidy(fmean(across)), "the target lies between two levels")
    return bounds.move(usable[-1][0], -usable[-1][1] * step) if usable else bounds.first


def checked(sides: Sides, bounds: Bounds, step: float | None, trials: int) -> float | Result:
    """`trials` in a row as wanted, at one level. A miss moves by `step`, or else fails."""
    usable = [(level, side) for level, side in sides if side is not None]
    streak, before = 0, None
    for level, side in usable:
        if level != before:
            streak, before = 0, level
        streak = 0 if side else streak + 1
        if streak == trials:
            return Result(level, f"{trials} in a row as wanted")
        if side and step is None:
            how = "strong" if side > 0 else "weak"
            return Result(None, f"failed its check: {abs(level):g} was too {how}")
    return bounds.move(usable[-1][0], -usable[-1][1] * (step or 0)) if usable else bounds.first
