"""A table of norms from a lab's control sessions."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations
from pathlib import Path
from statistics import fmean, stdev
from string import ascii_uppercase

from nocistation.engine.session_measures import Measure
from nocistation.engine.store.atomic_write import appearing, refuse_existing
from nocistation.engine.store.reader import read
from nocistation.engine.summary import summarise
from nocistation.exporters.csv_writer import write_csv
from nocistation.model.blinding import codes_of
from nocistation.model.errors import NocistationError, choices
from nocistation.model.header import Header
from nocistation.model.progress import Progress, unwatched
from nocistation.model.text import counted
from nocistation.study.norms.strata import Ages, parse_ages
from nocistation.study.norms.table import Norm, folded, measure_key
from nocistation.study.norms.z_scores import comparable, recipe_words

FEWEST = 10
_CODES = codes_of(ascii_uppercase)
_COLUMNS = (
    *("measure", "site", "age", "sex", "mean", "sd", "unit", "scale", "n"),
    *("protocol", "species", "recipe", "simulated"),
)


@dataclass(frozen=True)
class Grouping:
    """With no `ages`, one band runs from the youngest control to the oldest."""

    ages: Sequence[str] = ()
    by_sex: bool = False
    log: Sequence[str] = ()  # names of measures
    fewest: int = FEWEST
    mix_simulated: bool = False


@dataclass(frozen=True)
class Built:
    people: int
    left_out: list[str]


@dataclass(frozen=True)
class _Control:
    path: Path
    header: Header
    measures: list[Measure]


Values = list[tuple[_Control, Measure]]


def build(
    sessions: Sequence[Path], out: Path, grouping: Grouping, progress: Progress = unwatched
) -> Built:
    """Each person counts once in a row, by the earliest of their sessions that has the measure."""
    if out.suffix.casefold() != ".csv":
        raise NocistationError(f"{out}: a table of norms is written as CSV; end its name in .csv")
    if grouping.fewest < 3:
        raise NocistationError(f"fewest: {grouping.fewest} is too few for an SD; give 3 or more")
    refuse_existing(out)
    bands, left_out = _bands(grouping.ages), list[str]()
    controls = _placed(list(_controls(sessions, left_out, progress)), bands, grouping, left_out)
    simulated = [control for control in controls if control.header.simulated]
    if 0 < len(simulated) < len(controls) and not grouping.mix_simulated:
        raise NocistationError(
            f"{len(simulated)} of {len(controls)} sessions are SIMULATED, such as "
            f"{simulated[0].path}; leave them out, or ask for it with --mix-simulated"
        )
    people = len({_person(control) for control in controls})
    if len(controls) > people:
        left_out.append(
            f"{len(controls)} sessions are of {counted(people, 'person', 'people')}: each counts "
            "once, by their earliest"
        )
    rows = _rows(controls, bands, grouping, left_out)
    if not rows:
        why = f"no row has values from {grouping.fewest} people, so no table was written"
        raise NocistationError("\n".join([why, *dict.fromkeys(left_out)]))
    with appearing(out) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, _COLUMNS, map(_cells, rows))
    return Built(people, list(dict.fromkeys(left_out)))


def _bands(written: Sequence[str]) -> list[Ages]:
    bands = []
    for text in written:
        try:
            bands.append(parse_ages(text))
        except ValueError as error:
            raise NocistationError(f"ages: '{text}' {error}") from None
    for first, second in combinations(bands, 2):
        if first.overlaps(second):
            raise NocistationError(f"ages: {first} and {second} overlap; a band has both its ends")
    return bands


def _controls(
    sessions: Sequence[Path], left_out: list[str], progress: Progress
) -> Iterator[_Control]:
    for done, path in enumerate(sessions):
        progress(done / len(sessions))
        try:
            with read(path) as reader:
                if (status := reader.status()) in ("running", "paused", "interrupted"):
                    raise NocistationError(f"{path} is {status}")
                summary = summarise(reader)
        except NocistationError as error:
            left_out.append(f"left out: {error}")
            continue
        measures = comparable(summary)
        if summary.header.key_id and not summary.arms:
            coded = [m for m in measures if any(code in m.of for code in _CODES)]
            measures = [measure for measure in measures if measure not in coded]
            if coded:
                left_out.append("conditions that are still blinded were left out")
        yield _Control(path, summary.header, measures)
    progress(1)


def _placed(
    controls: list[_Control], bands: list[Ages], grouping: Grouping, left_out: list[str]
) -> list[_Control]:
    """Those that belong in a group, earliest first."""
    aged = any(control.header.participant.age_years is not None for control in controls)
    if controls and not aged and not bands:
        left_out.append("no session states an age, so every row is for any age")
    kept = []
    for control in controls:
        age, why = control.header.participant.age_years, ""
        if age is None and (aged or bands) and bands != [Ages()]:
            why = "states no age"
        elif bands and not any(band.holds(age) for band in bands):
            why = f"is of {age:g} years, which no band holds"
        elif grouping.by_sex and control.header.participant.sex is None:
            why = "states no sex"
        if why:
            left_out.append(f"left out: {control.path} {why}")
        else:
            kept.append(control)
    return sorted(kept, key=lambda control: datetime.fromisoformat(control.header.started_at))


def _rows(
    controls: list[_Control], bands: list[Ages], grouping: Grouping, left_out: list[str]
) -> list[Norm]:
    found: dict[tuple[str, ...], Values] = {}
    for control in controls:
        study = folded(control.header.protocol), folded(control.header.species)
        for m in control.measures:
            found.setdefault((*study, measure_key(m.name), folded(m.of)), []).append((control, m))
    names = sorted({measure.name for control in controls for measure in control.measures})
    for name in grouping.log:
        if controls and measure_key(name) not in map(measure_key, names):
            raise NocistationError(
                f"log: there is no measure '{name}'; {choices(name, sorted(names))}"
            )
    rows, doubtful = [], Counter[str]()
    short: dict[str, list[str]] = {}
    for values in found.values():
        doubtful.update(m.doubt for _, m in values if m.doubt)
        firsts: dict[str, tuple[_Control, Measure]] = {}
        for control, measure in _alike([v for v in values if not v[1].doubt], left_out):
            firsts.setdefault(_person(control), (control, measure))
        for band, group in _groups(list(firsts.values()), bands, grouping.by_sex):
            if len(group) < grouping.fewest:
                whom = f"{_named(group, band, grouping)} ({len(group)})"
                short.setdefault(whom, []).append(group[0][1].name)
            elif row := _row(group, band, grouping, left_out):
                rows.append(row)
    left_out += [f"too few people for {whom}: {', '.join(what)}" for whom, what in short.items()]
    left_out += [f"{counted(n, 'value')} left out: {why}" for why, n in doubtful.items()]
    return rows


def _named(group: Values, band: Ages | None, grouping: Grouping) -> str:
    control, measure = group[0]
    sex = control.header.participant.sex if grouping.by_sex else None
    return ", ".join(filter(None, (measure.of, sex, f"{band} years" if band else "")))


def _alike(values: Values, left_out: list[str]) -> Values:
    """Those measured as most of them were: in one unit, and peaks by one recipe."""
    ways = [(measure.unit, _recipe(control, measure)) for control, measure in values]
    usual = Counter(ways).most_common(1)[0][0] if ways else None
    for (control, measure), way in zip(values, ways, strict=True):
        if way != usual:
            what = f"peaks, found with {way[1]}" if way[1] else f"values in {measure.unit}"
            left_out.append(f"left out of {control.path}, as unlike the rest: its {what}")
    return [value for value, way in zip(values, ways, strict=True) if way == usual]


def _groups(values: Values, bands: list[Ages], by_sex: bool) -> list[tuple[Ages | None, Values]]:
    groups: dict[tuple[Ages | None, str | None], Values] = {}
    for control, measure in values:
        person = control.header.participant
        band = next((band for band in bands if band.holds(person.age_years)), None)
        groups.setdefault((band, person.sex if by_sex else None), []).append((control, measure))
    in_order = sorted(groups, key=lambda key: (key[0] or Ages(), key[1] or ""))
    return [(key[0], groups[key]) for key in in_order]


def _row(group: Values, band: Ages | None, grouping: Grouping, left_out: list[str]) -> Norm | None:
    control, measure = group[0]
    what = f"{measure.name}, {_named(group, band, grouping)}"
    values = [each.value for _, each in group if each.value is not None]
    if logged := measure_key(measure.name) in map(measure_key, grouping.log):
        if measure.kind == "amplitude" and max(values) < 0:
            values = [-value for value in values]
        if min(values) <= 0:
            left_out.append(f"left out: {what}, where {min(values):.3g} has no logarithm")
            return None
        values = [math.log10(value) for value in values]
    if min(values) == max(values):
        left_out.append(f"left out: {what}, where everybody has the same value")
        return None
    people = [each.header.participant for each, _ in group]
    ages = [math.floor(p.age_years) for p in people if p.age_years is not None]
    sexes = {person.sex for person in people}
    norm = Norm(
        measure=measure.name,
        site=measure.of,
        ages=band or (Ages(min(ages), max(ages)) if ages else Ages()),
        sex=sexes.pop() if len(sexes) == 1 else None,
        mean=fmean(values),
        sd=stdev(values),
        unit=measure.unit,
        people=len(values),
        protocol=control.header.protocol,
        species=control.header.species,
        recipe=_recipe(control, measure),
        simulated=any(each.header.simulated for each, _ in group),
    )
    return replace(norm, scale="log10") if logged else norm


def _person(control: _Control) -> str:
    return control.header.participant.code.casefold()


def _recipe(control: _Control, measure: Measure) -> str | None:
    return recipe_words(control.header.recipe) if measure.kind in ("latency", "amplitude") else None


def _cells(row: Norm) -> tuple[object, ...]:
    """A spreadsheet would take 1-12 for a date, and leaves 1–12 alone."""
    mean, sd = (float(f"{value:.7g}") for value in (row.mean, row.sd))
    return (
        *(row.measure, row.site, str(row.ages), row.sex or "any", mean, sd, row.unit, row.scale),
        *(row.people, row.protocol, row.species, row.recipe, "yes" if row.simulated else "no"),
    )
