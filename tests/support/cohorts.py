"""Small cohorts whose every value is known, read without starting a process."""

import json
from dataclasses import replace

import numpy as np
import pytest

import nocistation
from nocistation.model.header import Participant
from nocistation.model.recipe import Recipe
from nocistation.study.cohorts import executors
from tests.support.sessions import session_of_epochs

TIMES_MS = np.arange(-200, 601, 10)
RECIPE = Recipe(epoch_ms=(-200, 600), baseline_ms=(-200, 0))
SHAPE = sum(sign * np.exp(-(((TIMES_MS - at) / 30) ** 2)) for sign, at in ((-1, 200), (1, 400)))


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setattr(executors, "cores", lambda: 1)


def visit(path, code, sizes, *, day=1, trials=1, recipe=RECIPE, entries=(), sex=None, **about):
    """In each condition, N2 is minus its size at 200 ms and P2 is its size at 400 ms."""
    path.parent.mkdir(exist_ok=True)
    about |= {"participant": Participant(code, sex=sex), "started_at": f"2024-03-{day:02}T10:00Z"}
    epochs = {name: [size * SHAPE] * trials for name, size in sizes.items()}
    return session_of_epochs(
        path, epochs, first_ms=-200, rate_hz=100, recipe=recipe, entries=entries, about=about
    )


def people(folder, sizes, **others):
    """`sizes` is condition → one size a person."""
    rows = [dict(zip(sizes, row, strict=True)) for row in zip(*sizes.values(), strict=True)]
    return [visit(folder / f"P{n}.sqlite", f"P{n}", row, **others) for n, row in enumerate(rows, 1)]


def planned(*calls):
    from nocistation.study.cohorts.comparisons import call_of

    return replace(RECIPE, cohort=tuple(call_of(name, options) for name, options in calls))


def report(places, *tests, **options):
    found = nocistation.cohort(places, tests or None, **options)
    json.dumps(found, allow_nan=False)
    return found


def one(rows, **wanted):
    (found,) = (row for row in rows if wanted.items() <= row.items())
    return found
