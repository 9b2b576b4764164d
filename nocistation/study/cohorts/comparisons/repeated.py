"""Repeated-measures ANOVA of one factor or several, with planned contrasts."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from nocistation.engine.stats import anova
from nocistation.engine.stats.means import one_sample_t
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Cell, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Name, Sentence
from nocistation.study.cohorts.comparisons import _results
from nocistation.study.cohorts.comparisons._results import Result, show_p
from nocistation.study.cohorts.comparisons._samples import (
    Family,
    Grouped,
    Sample,
    conditions_of,
    families,
    labelled,
    samples,
    visits_of,
)
from nocistation.study.cohorts.data import Cohort, Visit
from nocistation.study.cohorts.name_matching import matching

TITLE = "Repeated-measures ANOVA"
_VISIT = "visit"
_SPHERICITY = (
    "Measure",
    "Effect",
    "Mauchly p",
    "ε",
    "p as is",
    "Greenhouse–Geisser",
    "Huynh–Feldt",
)
_Levels = Annotated[tuple[Name, ...], Field(min_length=2, max_length=12)]


class Options(Grouped):
    factors: Annotated[dict[Name, _Levels], Field(max_length=3)] = Field(
        {}, description="for several: side: left,right; visit: 1,2"
    )
    cell: Name | None = Field(None, description='their condition: "{side} hand"; else in order')
    contrasts: tuple[Sentence, ...] = Field((), description='"a + b vs c": mean against mean')

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.factors and (self.levels or self.conditions or self.by != "condition"):
            raise ValueError("give factors, or else levels, conditions and by")
        if self.cell and not self.factors:
            raise ValueError("cell: it needs factors")
        for name in self.factors.keys() - {_VISIT}:
            if self.cell and f"{{{name}}}" not in self.cell:
                raise ValueError(f"cell: it must hold {{{name}}}")
        for contrast in self.contrasts:
            if contrast.count(" vs ") != 1:
                raise ValueError(f"contrasts: write '{contrast}' as 'a vs b', or 'a + b vs c'")
        return self


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    among = [_crossed(cohort, options)] if options.factors else families(cohort, options)
    levels, by = among[0].levels, options.by
    if len(levels) < 2:
        raise NocistationError(f"it needs two levels of {by}, and there is only {levels[0]}")
    sizes = {name: len(each) for name, each in options.factors.items()} or {by: len(levels)}
    contrasts = [_sides(contrast, levels) for contrast in options.contrasts]
    results, used, spheres, dropped = [], {}, list[Sequence[Cell]](), 0
    for family, sample in samples(among, options.measures):
        found = [*_contrasts(sample, contrasts, options)]
        if len(values := sample.complete(levels)) > 1:
            anyone = {who for people in sample.cells.values() for who in people}
            dropped = max(dropped, len(anyone) - len(values))
            for effect in anova.repeated(values.reshape(len(values), *sizes.values())):
                of = " × ".join(list(sizes)[factor] for factor in effect.factors)
                more = {k: v for k, v in vars(effect).items() if k not in ("factors", "outcome")}
                results.append(Result(sample, of, effect.outcome, of, more))
                if any(list(sizes.values())[factor] > 2 for factor in effect.factors):
                    each_p = (effect.p_uncorrected, effect.outcome.p, effect.p_huynh_feldt)
                    name = " ".join(filter(None, (sample.of, sample.name)))
                    mauchly = show_p(effect.p_mauchly)
                    spheres.append((name, of, mauchly, effect.epsilon, *map(show_p, each_p)))
        results += found
        if found or len(values) > 1:
            used[sample] = family
    cautions = _results.circular(used, by)
    if dropped:
        cautions.append(f"Up to {dropped} of the people lack a level, and are not in the ANOVA.")
    return _results.findings_of(
        results,
        [_results.people_figure(sample, by, joined=True) for sample in used],
        by,
        [Listing("Sphericity", _SPHERICITY, spheres)] if spheres else [],
        cautions,
        {"F": "with Greenhouse and Geisser's correction"} if spheres else {},
    )


def _crossed(cohort: Cohort, options: Options) -> Family:
    """One level for each combination, the last factor changing fastest."""
    visits, places = visits_of(cohort, options), {}
    for combination in product(*options.factors.values()):
        chosen = dict(zip(options.factors, combination, strict=True))
        visit = chosen.pop(_VISIT, None)
        name = options.cell or " ".join(chosen.values()) or "*"
        for factor, level in chosen.items():
            name = name.replace(f"{{{factor}}}", level)
        condition, *others = conditions_of(visits, [name])
        if others or (condition, visit) in places:
            raise NocistationError(f"cell: '{name}' must be one condition, and another each time")
        places[condition, visit] = f"{condition} visit {visit}" if visit else condition

    def level_of(visit: Visit, condition: str) -> str | None:
        return places.get((condition, None)) or places.get((condition, str(visit.member.visit)))

    conditions = list(dict.fromkeys(condition for condition, _ in places))
    return Family("", conditions, level_of, list(places.values()), visits)


def _sides(contrast: str, levels: Sequence[str]) -> tuple[list[str], list[str]]:
    first, second = (matching(s.split(" + "), levels, "level") for s in contrast.split(" vs "))
    if both := set(first) & set(second):
        raise NocistationError(f"contrasts: {min(both)} is on both sides of '{contrast}'")
    return first, second


def _contrasts(
    sample: Sample, contrasts: Sequence[tuple[list[str], list[str]]], options: Options
) -> Iterator[Result]:
    """Each has its own error term, and so needs no sphericity. Its F is its t squared."""
    for first, second in contrasts:
        if len(values := sample.complete([*first, *second])) > 1:
            ours, theirs = np.hsplit(values, [len(first)])
            outcome = one_sample_t(ours.mean(axis=1) - theirs.mean(axis=1))
            sides = (" + ".join(labelled(options.by, each) for each in s) for s in (first, second))
            more = {"f": None if outcome.statistic is None else outcome.statistic**2}
            yield Result(sample, " vs ".join(sides), outcome, "contrasts", more)
