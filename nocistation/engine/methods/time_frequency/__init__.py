"""Fabrizi 2013's time–frequency analysis, on the conditions of one session."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Any

from pydantic import Field

from nocistation.engine.algorithms import wavelet_energy
from nocistation.engine.algorithms.morse import Morse
from nocistation.engine.algorithms.wavelet_false_positives import (
    FalseAlarms,
    false_alarms,
    rehearsals,
)
from nocistation.engine.algorithms.wavelet_nulls import (
    FEWEST_CONTROLS,
    FEWEST_TO_SHUFFLE,
    Null,
    Tested,
)
from nocistation.engine.methods.time_frequency.epochs import WaveletEpochs, wavelet_epochs
from nocistation.engine.methods.time_frequency.output import COLUMNS, Shown, alarms_table
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.text import counted
from nocistation.model.toml_schema import Band, Name, Table, Times

TITLE = "Time–frequency"
_MOST_COMPARED = 4  # conditions, beyond which the pairs are too many to read


class Options(Table):
    conditions: tuple[Name, ...] = Field((), description="all, unless named")
    pairs: tuple[tuple[Name, Name], ...] = Field(
        (), description="paired trial by trial; unless named, all with as many trials"
    )
    frequencies: Band = Field((1, 70), description="five steps to the octave")
    span: Times | None = Field(None, description="the epoch: ±3 s, if the signal has them")
    background: Times | None = Field(None, description="the baseline: −1000 to −500 ms")
    tested: Times = Field((0, 2000), description="where changes are looked for")
    beta: Annotated[float, Field(ge=2, le=40, description="higher: longer wavelets")] = 3
    null: Null = Field("calibrated", description="calibrated, estimated or paper")
    alpha: Annotated[float, Field(ge=0.01, le=0.2, description="the rate of false positives")] = (
        0.05
    )
    draws: Annotated[int, Field(ge=0, le=1000, description="to count false positives in")] = 20


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    pairs = [(material.condition(a), material.condition(b)) for a, b in options.pairs]
    if any(a == b for a, b in pairs):
        raise NocistationError("pairs: a pair needs two different conditions")
    names = material.chosen(options.conditions)
    settings = options.span, options.background, options.tested, options.frequencies
    found = wavelet_epochs(material, names, *settings, Morse(options.beta))
    plane, groups, controls = found.plane, found.groups, found.controls
    shown, conditions, measures = [], {}, {}
    for done, (name, trials) in enumerate(groups.items()):
        progress(0.4 * done / len(groups))
        count, reading = len(trials), (options.null, options.alpha)
        total = Shown(
            name, "mean energy", wavelet_energy.mean_energy(trials, plane, controls), *reading
        )
        locked = wavelet_energy.energy_of_mean(trials, plane, controls)
        phased = Shown(name, "energy of the mean", locked, *reading, scale=count)
        shown += [total, phased] if count > 1 else [total]  # of one trial, they are the same
        measures[name] = total.regions() | {"early_locked_db": phased.regions()["early_db"]}
        conditions[name] = {
            "trials": count,
            "average_uv": trials.mean(axis=0),
            "baseline_uv2": wavelet_energy.baseline_energy(trials, plane),
            "mean_energy": total.values(),
            "energy_of_mean": phased.values(),
        }
    compared = list(_comparisons(found, pairs, options))
    shown += compared
    rates = false_alarms(_rehearsed(found, options.draws, progress), options.alpha)
    tables = [Listing(f"Under the {options.null} null", COLUMNS, [each.row() for each in shown])]
    values: dict[str, Any] = {
        "channel": found.recipe.channel,
        "rate_hz": plane.rate_hz,
        "epoch_ms": found.recipe.epoch_ms,
        "baseline_ms": found.baseline_ms,
        "frequencies_hz": plane.hz,
        "times_ms": plane.times_ms,
        "null": options.null,
        "effective_tests": plane.shares.sum(),
        "conditions": conditions,
        "comparisons": [{"of": c.of, "test": c.name, **c.values()} for c in compared],
        "control_epochs": len(controls),
        "false_positives": rates,
    }
    return Findings(
        values=values,
        measures=measures,
        facts={
            "Channel": found.recipe.channel,
            "Wavelets": f"Morse, β = {options.beta:g}, {plane.hz[0]:.3g}–{plane.hz[-1]:.3g} Hz",
            "Baseline": "{:g} to {:g} ms".format(*found.baseline_ms),
            "Trials": ", ".join(f"{name} {len(trials)}" for name, trials in groups.items()),
        },
        tables=[*tables, alarms_table(rates, len(controls))] if rates else tables,
        cautions=[*found.cautions, *_cautions(found, shown, rates, pairs, options)],
        figures=[each.image() for each in shown],
        recipe=found.recipe,
    )


def _comparisons(
    found: WaveletEpochs, pairs: list[tuple[str, str]], options: Options
) -> Iterator[Shown]:
    groups, rest = found.groups, (found.plane, found.controls)
    few, reading = len(groups) <= _MOST_COMPARED, (options.null, options.alpha)
    alike = [(a, b) for b, a in combinations(groups, 2) if len(groups[a]) == len(groups[b])]
    for a, b in pairs or (alike if few else []):
        if a in groups and b in groups:
            count = min(len(groups[a]), len(groups[b]))
            test = wavelet_energy.paired_difference(groups[a][:count], groups[b][:count], *rest)
            yield Shown(f"{a} − {b}", "paired difference", test, *reading, "× baseline")
    if len(groups) > 1:
        names, waves = list(groups), list(groups.values())
        overall = wavelet_energy.across_groups(waves, *rest)
        yield Shown("all conditions", "across groups", overall, *reading, "χ²")
        if overall.significant(*reading).any() and few:
            for (one, other), test in wavelet_energy.post_hoc(
                waves, overall, found.controls
            ).items():
                yield Shown(f"{names[one]} / {names[other]}", "post hoc", test, *reading)


def _rehearsed(found: WaveletEpochs, draws: int, progress: Progress) -> Iterator[dict[str, Tested]]:
    sizes = [len(trials) for trials in found.groups.values()][:_MOST_COMPARED]
    for done, tests in enumerate(rehearsals(found.controls, found.plane, sizes, draws)):
        progress(0.5 + 0.5 * done / draws)
        yield tests


def _cautions(
    found: WaveletEpochs,
    shown: list[Shown],
    rates: dict[str, dict[Null, FalseAlarms]],
    pairs: list[tuple[str, str]],
    options: Options,
) -> Iterator[str]:
    groups, controls = found.groups, len(found.controls)
    have = counted(controls, "stimulus-free epoch")
    if options.null != "calibrated":
        yield f"on real EEG the {options.null} null marks far more empty planes than it should"
    elif untested := dict.fromkeys(s.of for s in shown if "calibrated" not in s.test.p):
        yield (
            f"not tested: {', '.join(untested)}. Calibration needs {FEWEST_TO_SHUFFLE} trials "
            f"or {FEWEST_CONTROLS} stimulus-free epochs, and the session has {have}"
        )
    elif min(map(len, groups.values())) < FEWEST_TO_SHUFFLE:
        yield (
            f"with so few trials, a change is marked only if it stands out among the {have}: "
            "an empty plane is no sign that nothing changed"
        )
    if options.draws and not rates:
        yield f"false positives were not counted: the session has {have}"
    for a, b in pairs:
        if a not in groups or b not in groups:
            yield f"{a} − {b} is left out: both must be among the conditions, with a clean trial"
        elif len(groups[a]) != len(groups[b]):
            yield f"{a} − {b} pairs the first {min(len(groups[a]), len(groups[b]))} trials of each"
    if len(groups) > _MOST_COMPARED:
        yield f"for post hoc tests, name {_MOST_COMPARED} conditions or fewer"
