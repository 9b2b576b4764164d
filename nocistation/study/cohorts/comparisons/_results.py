"""Tests' outcomes as findings: the same columns, adjustment and figures for every test."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from nocistation.engine.stats.means import describe
from nocistation.engine.stats.result import Outcome, holm
from nocistation.model.errors import NocistationError
from nocistation.model.findings import (
    ONSET,
    Axis,
    Cell,
    Curve,
    Curves,
    Figure,
    Findings,
    Listing,
    show_cell,
)
from nocistation.model.recipe import Span
from nocistation.model.text import counted
from nocistation.study.cohorts.comparisons._samples import Family, Sample, labelled
from nocistation.study.cohorts.data import By, Cohort

MOST_FIGURES = 24
# A narrow screen breaks a table in two, and must not part a p from its adjustment.
_COLUMNS = ("Measure", "Test", "n", "Estimate [95 %]", "p", "Holm", "Statistic", "Effect [95 %]")


@dataclass(frozen=True, eq=False)
class Result:
    """`of` is what was compared. Holm's adjustment runs over those of one `family` and test."""

    sample: Sample
    of: str
    outcome: Outcome
    family: str = ""
    more: Mapping[str, Any] = field(default_factory=dict)


def findings_of(
    results: Sequence[Result],
    figures: Sequence[Figure],
    by: By = "condition",
    tables: Sequence[Listing] = (),
    cautions: Iterable[str] = (),
    facts: Mapping[str, str] | None = None,
) -> Findings:
    if not results:
        raise NocistationError("fewer than two people have the values that this test needs")
    adjusted = _adjusted(results)
    used = list(dict.fromkeys(result.sample for result in results))
    rows: dict[str, list[Sequence[Cell]]] = defaultdict(list)
    for result in results:
        heading = ": ".join(filter(None, (result.sample.of, result.of)))
        rows[heading].append(_row(result, adjusted[result]))
    levels = [
        (sample, level, describe(sample.at(level)))
        for sample in used
        for level, people in sample.cells.items()
        if people
    ]
    described = [
        (s.name, " ".join(filter(None, (s.of, labelled(by, level)))), d.n, d.mean, d.sd, d.median)
        for s, level, d in levels
    ]
    values = {
        "results": [
            {**_about(r.sample), "of": r.of, **asdict(r.outcome), "p_holm": adjusted[r], **r.more}
            for r in results
        ],
        "levels": [{**_about(s), "level": level, **asdict(d)} for s, level, d in levels],
    }
    return Findings(
        values,
        facts=facts or {},
        tables=[
            *(Listing(heading, _COLUMNS, each) for heading, each in rows.items()),
            *tables,
            Listing("Each level", ("Measure", "Of", "n", "Mean", "SD", "Median"), described),
        ],
        cautions=[*cautions, *cautions_of(used)],
        figures=figures[:MOST_FIGURES],
    )


def cautions_of(used: Sequence[Sample]) -> list[str]:
    found = list(dict.fromkeys(caution for sample in used for caution in sample.cautions))
    doubts = sum((sample.doubts for sample in used), Counter[str]())
    if doubts:
        why = "; ".join(f"{reason} ({count})" for reason, count in doubts.most_common())
        found.append(f"{counted(doubts.total(), 'value')} in doubt, and used: {why}.")
    return found


def circular(used: Iterable[Sample], by: By) -> list[str]:
    """Becker 1994's trap."""
    own = any(sample.in_own_window for sample in used)
    return [
        "Latencies that were picked in each component's own window differ by design: compare "
        "those of a shared window."
    ] * (own and by == "condition")


def with_interval(value: float | None, interval: Span | None) -> str:
    return show_cell(value) + (" [{}, {}]".format(*map(show_cell, interval)) if interval else "")


def people_figure(sample: Sample, by: By, joined: bool) -> Curves:
    """Everyone's values, and their mean. If `joined`, a line for each person."""
    levels = [level for level, people in sample.cells.items() if people]
    places = np.arange(len(levels))
    if joined:
        people = dict.fromkeys(who for level in levels for who in sample.cells[level])
        lines = [[sample.cells[level].get(who, np.nan) for level in levels] for who in people]
        curves = [Curve("each person", places, line, "faint") for line in lines]
    else:
        spots = [(at, value) for at, level in enumerate(levels) for value in sample.at(level)]
        x, y = np.array(spots).reshape(-1, 2).T
        curves = [Curve("each person", x, y, "points")]
    means = [sample.at(level).mean() for level in levels]
    return Curves(
        " · ".join(filter(None, (sample.of, sample.measure))),
        [Curve("mean", places, means, "both" if joined else "points"), *curves],
        Axis(by.capitalize(), labels=tuple(levels)),
        Axis("Value", sample.unit),
    )


def wave_figures(cohort: Cohort, among: Iterable[Family], by: By) -> list[Curves]:
    """Each level's grand average."""
    figures = []
    for family in dict.fromkeys(among):
        held = family.gathered(lambda visit, condition: visit.waves.get(condition))
        curves = [
            Curve(
                f"{labelled(by, level)} ({len(people)})",
                cohort.times_ms,
                np.mean([np.mean(own, axis=0) for own in people.values()], axis=0),
            )
            for level, people in held.items()
            if people
        ]
        title = " · ".join(filter(None, (family.of, "grand averages", cohort.recipe.channel)))
        figures += [Curves(title, curves, marks=[ONSET])] * (len(curves) > 1)
    return figures


def _about(sample: Sample) -> dict[str, str | None]:
    return {"condition": sample.of or None, "measure": sample.measure, "unit": sample.unit or None}


def _adjusted(results: Sequence[Result]) -> dict[Result, float | None]:
    families: dict[tuple[str, str], list[Result]] = defaultdict(list)
    for result in results:
        families[result.family, result.outcome.test].append(result)
    return {
        result: p
        for family in families.values()
        for result, p in zip(family, holm([each.outcome.p for each in family]), strict=True)
    }


def _row(result: Result, adjusted: float | None) -> tuple[Cell, ...]:
    found = result.outcome
    freedom = ", ".join(f"{round(each, 1):g}" for each in found.freedom)
    return (
        result.sample.name,
        f"{found.test}({freedom})" if freedom else found.test,
        found.n,
        with_interval(found.estimate, found.interval),
        show_p(found.p),
        show_p(adjusted),
        found.statistic,
        f"{found.effect_name} {with_interval(found.effect, found.effect_interval)}".strip(),
    )


def show_p(p: float | None) -> str:
    return "–" if p is None else "<0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.1 else f"{p:.2f}"
