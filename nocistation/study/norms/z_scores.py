"""A session's measures as z-scores. A row holds only for the site, age and sex that it names."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from nocistation.engine.session_measures import Measure, measures_of
from nocistation.engine.summary import Summary
from nocistation.model.quantities import inner_unit
from nocistation.model.recipe import Recipe
from nocistation.model.text import counted
from nocistation.study.norms.table import STEADY_FROM, Norm, Norms, folded, measure_key

NOTABLE_Z = 1.96
MEANING = (
    "z is the distance from the table's mean, in its SDs; positive is higher. One healthy value "
    f"in twenty lies beyond ±{NOTABLE_Z}."
)
_OTHER_UNIT = 50  # times; no healthy mean is so far from a value in the same unit


@dataclass(frozen=True)
class Score:
    """`note` says why there is no `z`, or what to bear in mind with it.

    `usual` is the norm's mean and the ends of its middle 95 %, in the measure's own unit.
    """

    measure: Measure
    z: float | None = None
    norm: Norm | None = None
    usual: tuple[float, float, float] | None = None
    note: str = ""

    @property
    def is_notable(self) -> bool:
        return self.z is not None and abs(self.z) > NOTABLE_Z

    def cells(self) -> tuple[str, str, str]:
        """The value, the norm and z, as they are shown."""
        measure = self.measure
        value = "–"
        if measure.value is not None and not measure.doubt:
            value = f"{_figures(measure.value)} {measure.unit}"
        usual = "{} ({} to {})".format(*map(_figures, self.usual)) if self.usual else "–"
        return value.strip(), usual, "–" if self.z is None else f"{self.z:+.2f}"


@dataclass(frozen=True)
class Scores:
    """One for each of the session's measures that the table names."""

    norms: Norms | None  # None if it could not be read
    scores: list[Score]
    cautions: list[str]

    @property
    def title(self) -> str:
        if self.norms is None:
            return "Norms"
        return f"Norms from {self.norms.name}" + " (SIMULATED controls)" * self.norms.simulated

    def as_json(self) -> dict[str, Any]:
        norms = self.norms
        return {
            "table": norms.name if norms else None,
            "digest": norms.digest if norms else None,
            "simulated": bool(norms and norms.simulated),
            "scores": [
                {
                    "measure": each.measure.name,
                    "of": each.measure.of,
                    "value": each.measure.value,
                    "unit": each.measure.unit,
                    "z": each.z,
                    "note": each.note,
                    "norm": each.norm.as_json() if each.norm else None,
                }
                for each in self.scores
            ],
            "cautions": self.cautions,
        }


def comparable(summary: Summary) -> list[Measure]:
    """The measures, with a `doubt` also on a size that may be a response or may be noise."""
    found = []
    for measure in measures_of(summary):
        if measure.kind == "amplitude" and not measure.doubt:
            condition = summary.conditions[measure.of]
            if condition.response == "inconclusive" and _polarity(measure, summary) is None:
                measure = replace(measure, doubt="the response is inconclusive")
        found.append(measure)
    return found


def recipe_words(recipe: Recipe) -> str:
    """The part of a recipe that changes a peak's latency and size."""
    low, high = recipe.band_hz
    band = f"band {low:g} to {high:g} Hz {recipe.filter}" if low or high else "no filter"
    return f"{band}; reference {recipe.reference}; channel {recipe.channel}"


def score(norms: Norms, summary: Summary) -> Scores:
    if norms.simulated and not summary.header.simulated:
        return Scores(norms, [], ["the table comes from simulations, so no real session is scored"])
    named: dict[str, list[Norm]] = {}
    for row in norms.rows:
        named.setdefault(measure_key(row.measure), []).append(row)
    measures = comparable(summary)
    scores = [
        _score(measure, rows, summary)
        for measure in measures
        if (rows := named.get(measure_key(measure.name)))
    ]
    cautions = [*norms.notices, *_cautions(scores, summary)]
    if not scores:
        own = ", ".join(dict.fromkeys(measure.name for measure in measures))
        cautions.append(f"the table names none of this session's measures ({own or 'it has none'})")
    return Scores(norms, scores, cautions)


def _cautions(scores: list[Score], summary: Summary) -> Iterator[str]:
    used = [(s.measure, s.norm) for s in scores if s.norm and s.z is not None]
    if few := [n.people for _, n in used if n.people is not None and n.people < STEADY_FROM]:
        yield (
            f"some rows rest on as few as {counted(min(few), 'person', 'people')}, so large scores "
            "come more often than they should"
        )
    if bare := sorted({m.unit for m, n in used if m.unit and not n.unit}):
        yield f"rows without a unit were taken to be in the session's: {', '.join(bare)}"
    own = recipe_words(summary.header.recipe)
    others = {n.recipe for _, n in used if n.recipe and folded(n.recipe) != folded(own)}
    for other in sorted(others):
        yield f"the controls were analysed with {other}, and this session with {own}"


def _score(measure: Measure, rows: list[Norm], summary: Summary) -> Score:
    norm = _row_for(measure, rows, summary)
    if isinstance(norm, str):
        return Score(measure, note=norm)
    value, notes = measure.value, []
    if (factor := _factor(measure, norm, summary)) is None:
        return Score(measure, note=f"the table has {norm.unit}, and not {measure.unit or 'points'}")
    if _polarity(measure, summary) == "negative" and norm.at(0) > 0:
        factor = -factor
        notes.append("scored by its size, as the table has it")
    low, high = sorted(norm.at(z) / factor for z in (-NOTABLE_Z, NOTABLE_Z))
    found = Score(measure, None, norm, (norm.at(0) / factor, low, high))
    if value is None or measure.doubt:
        return replace(found, note=measure.doubt)
    value *= factor
    if norm.scale != "linear" and value <= 0:
        return replace(found, note="a log scale has no place for it")
    if not norm.unit and measure.kind == "threshold" and _far_apart(value, norm.at(0)):
        return Score(measure, note=f"the table's {_figures(norm.at(0))} needs a unit")
    if measure.kind == "amplitude" and summary.conditions[measure.of].response == "absent":
        notes.append("the response is absent, so this is the size of noise")
    return replace(found, z=norm.z(value), note="; ".join(notes))


def _row_for(measure: Measure, rows: list[Norm], summary: Summary) -> Norm | str:
    """The most particular row that holds, or what the table lacks."""
    header, person = summary.header, summary.header.participant
    sites = [measure.of, measure.site or measure.of]
    sites += [re.sub(r"(?i)\b(left|right)\b", "", site) for site in sites]
    places = [*filter(None, map(folded, sites)), ""]
    age, sex = person.age_years, person.sex
    sieves: list[tuple[Callable[[Norm], bool], str]] = [
        (
            lambda row: folded(row.species) == folded(header.species),
            f"no row for the species {header.species or 'human'}",
        ),
        (
            lambda row: folded(row.protocol) in ("", folded(header.protocol)),
            f"no row for {header.protocol or 'an import'}",
        ),
        (lambda row: folded(row.site) in places, f"no row for {measure.of}"),
        (
            lambda row: row.sex in (None, sex),
            f"no row for {sex} sex" if sex else "the session states no sex",
        ),
        (
            lambda row: row.ages.holds(age),
            "the session states no age" if age is None else f"no row for {age:g} years",
        ),
    ]
    for holds, lacking in sieves:
        if not (rows := [row for row in rows if holds(row)]):
            return lacking
    return min(rows, key=lambda row: (places.index(folded(row.site)), row.protocol is None))


def _factor(measure: Measure, norm: Norm, summary: Summary) -> float | None:
    """From the measure's unit to the row's. A laser's threshold also has a fluence."""
    if not norm.unit or norm.unit == measure.unit:
        return 1
    own, wanted = inner_unit(measure.unit), inner_unit(norm.unit)
    if own is None or wanted is None:
        return None
    if measure.kind == "threshold" and (own[0], wanted[0]) == ("J", "mJ/mm²"):
        at_site = (t for t in summary.thresholds.values() if t.site == measure.site)
        known = (t.fluence_mj_mm2 / t.value for t in at_site if t.fluence_mj_mm2 and t.value)
        return next((per_joule / wanted[1] for per_joule in known), None)
    return own[1] / wanted[1] if own[0] == wanted[0] else None


def _polarity(measure: Measure, summary: Summary) -> str | None:
    """Of the one peak whose amplitude this is."""
    rules = summary.header.recipe.peaks if measure.kind == "amplitude" else ()
    return next((r.polarity for r in rules if measure.name == f"{r.name} amplitude"), None)


def _far_apart(one: float, other: float) -> bool:
    low, high = sorted((abs(one), abs(other)))
    return high > _OTHER_UNIT * low


def _figures(value: float) -> str:
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e7 else f"{value + 0:.3g}"
