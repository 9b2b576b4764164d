"""Fabrizi 2013's tests of wavelet energy, with people in the place of trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms import wavelet_energy
from nocistation.engine.algorithms.morse import Morse, Plane
from nocistation.engine.algorithms.wavelet_false_positives import false_alarms
from nocistation.engine.algorithms.wavelet_nulls import FEWEST_TO_SHUFFLE, NULLS, Null, Tested
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods.time_frequency.epochs import wavelet_epochs
from nocistation.engine.methods.time_frequency.output import Shown
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Cell, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Band, Name, Times
from nocistation.study.cohorts.comparisons._samples import Grouped, Titled, families, labelled
from nocistation.study.cohorts.data import By, Cohort
from nocistation.study.cohorts.inclusion import Member
from nocistation.study.cohorts.name_matching import fits

if TYPE_CHECKING:
    from nocistation.engine.session_data import SessionData

TITLE = "Time–frequency"
_MOST_LEVELS = 4
_REHEARSAL_SHUFFLES = 59
_NULLS = ("Paper's FDR", "Estimated FDR", "Calibrated")


class Options(Titled):
    conditions: tuple[Name, ...] = Field((), description="all, unless named")
    by: By = Field("condition", description="or visit, folder, source, sex, words, treatment")
    levels: tuple[Name, ...] = Field((), description="of `by`; all, unless named")
    frequencies: Band = Field((1, 70), description="five steps to the octave")
    span: Times | None = Field(None, description="the epoch: ±3 s, if the signal has them")
    background: Times | None = Field(None, description="the baseline: −1000 to −500 ms")
    tested: Times = Field((0, 2000), description="where changes are looked for")
    beta: Annotated[float, Field(ge=2, le=40, description="higher: longer wavelets")] = 3
    null: Null = Field("calibrated", description="what is drawn: calibrated, estimated or paper")
    alpha: Annotated[float, Field(ge=0.01, le=0.2)] = 0.05
    draws: Annotated[int, Field(ge=0, le=100, description="to count false positives in")] = 10


@dataclass(frozen=True, eq=False)
class Collected:
    """One wave for each condition: its only trial, or else the average of its `trials`."""

    plane: Plane
    waves: dict[str, FloatArray]
    trials: dict[str, int]
    controls: FloatArray


def collect(material: "SessionData", options: Options, member: Member) -> Collected | str:
    """Or why there is nothing."""
    patterns = options.conditions or (options.levels if options.by == "condition" else ()) or ("*",)
    names = [own for own, name in member.shown.items() if any(fits(p, name) for p in patterns)]
    if not names:
        return "it has none of these conditions"
    settings = options.span, options.background, options.tested, options.frequencies
    try:
        found = wavelet_epochs(material, names, *settings, Morse(options.beta), options.draws)
    except NocistationError as error:
        return str(error)
    groups = {member.shown[name]: trials for name, trials in found.groups.items()}
    return Collected(
        found.plane,
        {name: trials.mean(axis=0) for name, trials in groups.items() if np.ptp(trials) > 1e-6},
        {name: len(trials) for name, trials in groups.items()},
        found.controls.astype(np.float32),
    )


def run(
    cohort: Cohort,
    options: Options,
    progress: Progress,
    collected: Sequence[Collected | str | None],
) -> Findings:
    usable, cautions = _usable(cohort, collected)
    plane, by = next(iter(usable.values())).plane, options.by
    wanted = options.model_dump(include={"visit", "conditions", "by", "levels"})
    (family,) = families(cohort, Grouped(**wanted, pooled=True))

    def first(level: str) -> dict[str, tuple[Collected, str]]:
        """To average a person's visits or conditions would quieten that row and not the others."""
        return {who: own[0] for who, own in held[level].items()}

    held = family.gathered(
        lambda v, c: (
            (usable[v.member.path], c)
            if c in getattr(usable.get(v.member.path), "waves", ())
            else None
        )
    )
    rows = {labelled(by, level): first(level) for level in held if len(held[level]) > 1}
    if not rows:
        raise NocistationError("fewer than two people have a clean trial of these conditions")
    groups = {
        name: {who: c.waves[of] for who, (c, of) in each.items()} for name, each in rows.items()
    }
    if any(c.trials[of] > 1 for each in rows.values() for c, of in each.values()):
        cautions.append(
            "A person's trials are averaged first, which keeps only what is phase-locked."
        )
    if any(len(own) > 1 for people in held.values() for own in people.values()):
        cautions.append("Where a person has several waves at one level, the first is used.")
    if len(groups) > _MOST_LEVELS:
        cautions.append(f"To compare the levels with each other, name {_MOST_LEVELS} or fewer.")
    shown, paired = [], _paired(by, groups)
    for each in _tests(groups, paired, plane, options):
        shown.append(each)
        progress(min(len(shown) / (3 * len(groups) + 1), 1) / 2)
    if untested := dict.fromkeys(s.of for s in shown if "calibrated" not in s.test.p):
        cautions.append(
            f"Calibration needs {FEWEST_TO_SHUFFLE} people; not so: {', '.join(untested)}."
        )
    cautions.append("On real EEG both kinds of FDR mark too many empty planes; trust Calibrated.")
    controls = {who: c.controls for each in rows.values() for who, (c, _) in each.items()}
    rates = false_alarms(
        _rehearsals(list(controls.values()), paired, plane, options, progress), options.alpha
    )
    columns = ("Of", "Test", "n", *_NULLS, "Hz", "ms")
    tables = [
        Listing("Of the plane, % marked; and its strongest point", columns, [*map(_row, shown)])
    ]
    if rates:
        counts = [
            (
                test,
                *(
                    f"{round(r.maps * r.draws)} of {r.draws}" if (r := each.get(n)) else None
                    for n in NULLS
                ),
            )
            for test, each in rates.items()
        ]
        tables.append(Listing("Planes falsely marked, with no stimulus", ("Test", *_NULLS), counts))
    values: dict[str, Any] = {
        "channel": cohort.recipe.channel,
        "frequencies_hz": plane.hz,
        "times_ms": plane.times_ms,
        "null": options.null,
        "effective_tests": plane.shares.sum(),
        "results": [{"of": s.of, "test": s.name, "n": s.test.trials, **s.values()} for s in shown],
        "false_positives": rates,
    }
    facts = {
        "Channel": cohort.recipe.channel,
        "Wavelets": f"Morse, β = {options.beta:g}, {plane.hz[0]:.3g}–{plane.hz[-1]:.3g} Hz",
        "FDR": f"{options.alpha:g}, over {plane.shares.sum():.0f} effective tests",
        "Drawn": f"marks of the {options.null} null",
    }
    return Findings(values, {}, facts, tables, cautions, [each.image() for each in shown])


def _usable(
    cohort: Cohort, collected: Sequence[Collected | str | None]
) -> tuple[dict[object, Collected], list[str]]:
    """Those on the plane that most have."""
    paths = [visit.member.path for visit in cohort.visits]
    found = {p: c for p, c in zip(paths, collected, strict=True) if isinstance(c, Collected)}
    if not found:
        raise NocistationError(next(filter(None, map(_why, collected)), "no session has EEG"))
    shapes = {
        path: (c.plane.rate_hz, c.plane.samples, c.plane.columns) for path, c in found.items()
    }
    usual = max(shapes.values(), key=list(shapes.values()).count)
    cautions = [
        f"{path.name} is left out: {_why(c) or ('its rate or epoch differs' if c else 'no EEG')}."
        for path, c in zip(paths, collected, strict=True)
        if shapes.get(path) != usual
    ]
    return {path: c for path, c in found.items() if shapes[path] == usual}, cautions


def _why(collected: Collected | str | None) -> str:
    return collected if isinstance(collected, str) else ""


def _paired(by: By, groups: dict[str, dict[str, FloatArray]]) -> bool:
    """Folders and files may hold the occasions of the same people, or groups of different ones."""
    if by in ("folder", "source"):
        return any(len(a.keys() & b.keys()) > 1 for a, b in combinations(groups.values(), 2))
    return by not in ("sex", "words")


def _tests(
    groups: dict[str, dict[str, FloatArray]], paired: bool, plane: Plane, options: Options
) -> Iterator[Shown]:
    reading = options.null, options.alpha
    stacks = {name: np.array(list(people.values())) for name, people in groups.items()}
    for name, waves in stacks.items():
        yield Shown(name, "mean energy", wavelet_energy.mean_energy(waves, plane), *reading)
        locked = wavelet_energy.energy_of_mean(waves, plane)
        yield Shown(name, "energy of the mean", locked, *reading, scale=len(waves))
    if not 1 < len(groups) <= _MOST_LEVELS:
        return
    if paired:
        for a, b in combinations(list(groups)[:: -1 if options.by == "visit" else 1], 2):
            if len(both := [who for who in groups[a] if who in groups[b]]) > 1:
                one, other = (np.array([groups[name][who] for who in both]) for name in (a, b))
                test = wavelet_energy.paired_difference(one, other, plane)
                yield Shown(f"{a} − {b}", "paired difference", test, *reading, "× baseline")
        return
    names, each = list(stacks), list(stacks.values())
    overall = wavelet_energy.across_groups(each, plane)
    yield Shown(f"by {options.by}", "across groups", overall, *reading, "χ²")
    if any(overall.significant(null, options.alpha).any() for null in NULLS):
        for (i, j), test in wavelet_energy.post_hoc(each, overall).items():
            yield Shown(f"{names[i]} / {names[j]}", "post hoc", test, *reading)


def _rehearsals(
    controls: list[FloatArray], paired: bool, plane: Plane, options: Options, progress: Progress
) -> Iterator[dict[str, Tested]]:
    """The same people, each with another stimulus-free epoch in every draw."""
    enough = [own for own in controls if len(own) >= max(options.draws, 2)]
    for draw in range(options.draws if len(enough) > 1 else 0):
        progress(0.5 + draw / options.draws / 2)
        now, before = (np.array([own[at] for own in enough]) for at in (draw, draw - 1))
        rest = plane, None, _REHEARSAL_SHUFFLES
        if paired:
            yield {
                "mean energy": wavelet_energy.mean_energy(now, *rest),
                "energy of the mean": wavelet_energy.energy_of_mean(now, *rest),
                "paired difference": wavelet_energy.paired_difference(now, before, *rest),
            }
        else:
            halves = np.array_split(np.random.default_rng(draw).permutation(now), 2)
            yield {"across groups": wavelet_energy.across_groups(halves, *rest)}


def _row(shown: Shown) -> tuple[Cell, ...]:
    shares = shown.values()["marked_share"]
    marked = (None if shares[null] is None else 100 * shares[null] for null in NULLS)
    return shown.of, shown.name, shown.test.trials, *marked, *shown.row()[3:]
