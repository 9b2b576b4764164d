"""The response from one side of the body against that from the other."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.percent_change import change_percent, difference_percent
from nocistation.engine.algorithms.permutation import difference_p
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.evoked import gauge_of, traces_of
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.engine.stats.result import holm
from nocistation.model.errors import NocistationError, choices
from nocistation.model.findings import ONSET, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.recipe import PeakRule
from nocistation.model.toml_schema import Name, Table

TITLE = "Side against side"
_LEAST = 4

_Scored = tuple[
    Callable[[FloatArray], FloatArray], FloatArray
]  # a score of averages, and the trials


class Options(Table):
    pairs: tuple[tuple[Name, Name], ...] = Field((), description="else each left with its right")


@dataclass(frozen=True)
class _Contrast:
    """`difference` is the second less the first."""

    unit: str
    first: float
    second: float
    difference: float
    p: float
    p_holm: float = np.nan


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    pairs = _pairs(material, options)
    cautions: list[str] = []
    figures, found = [], {}
    for done, pair in enumerate(pairs):
        progress(done / len(pairs))
        first, second = (material.epochs(name) for name in pair)
        try:
            for side in (first, second):
                side.require(_LEAST)
        except NocistationError as error:
            cautions.append(str(error))
            continue
        found[pair] = dict(_contrasts(first, second))
        cautions += _confounds(first, second)
        curves = [Curve(e.condition, e.times_ms, e.at().mean(axis=0)) for e in (first, second)]
        figures.append(
            Curves(f"{' and '.join(pair)} at {first.recipe.channel}", curves, marks=[ONSET])
        )
    if not found:
        raise NocistationError("\n".join(cautions))
    adjusted = iter(holm([c.p for contrasts in found.values() for c in contrasts.values()]))
    values, measures, tables = [], {}, []
    for pair, contrasts in found.items():
        contrasts = {name: replace(c, p_holm=next(adjusted)) for name, c in contrasts.items()}
        size, *_ = contrasts.values()
        percents = {
            "difference_percent": difference_percent(size.first, size.second),
            "change_percent": change_percent(size.first, size.second),
        }
        values.append({"first": pair[0], "second": pair[1], "contrasts": contrasts, **percents})
        measures[" against ".join(pair)] = percents | {
            f"{name}_difference_{'ms' if c.unit == 'ms' else 'uv'}": c.difference
            for name, c in contrasts.items()
        }
        rows = [
            (f"{name}, {c.unit}", c.first, c.second, c.difference, c.p, c.p_holm)
            for name, c in contrasts.items()
        ]
        apart = percents["difference_percent"]
        title = f"The sizes differ by {apart:.0f} % of their mean" if np.isfinite(apart) else ""
        tables.append(Listing(title, ("", *pair, "Difference", "p", "p, Holm"), rows))
    cautions.append(
        "p says whether these trials differ, and not whether the difference is abnormal: healthy "
        "hands differed by 20 % on average in Arendt-Nielsen (1990)"
    )
    return Findings({"pairs": values}, measures, {}, tables, cautions, figures)


def _pairs(material: SessionData, options: Options) -> list[tuple[str, str]]:
    names = list(dict.fromkeys(t.condition for t in material.trials if t.condition is not None))
    pairs = [(material.condition(a), material.condition(b)) for a, b in options.pairs] or [
        (left, right)
        for left in names
        for right in names
        if left != right
        and re.sub(r"(?<![a-z])left(?![a-z])", "right", left.casefold()) == right.casefold()
    ]
    if same := [first for first, second in pairs if first == second]:
        raise NocistationError(f"pairs: {same[0]} cannot be compared with itself")
    if pairs := [pair for pair in dict.fromkeys(pairs) if material.only in (None, *pair)]:
        return pairs
    raise NocistationError(
        "no two conditions differ only by 'left' and 'right', so name them in pairs; "
        + choices("", names)
    )


def _contrasts(first: Epochs, second: Epochs) -> Iterator[tuple[str, _Contrast]]:
    """The size, and the latency of each peak that both have, on whichever channel each has it."""
    sides = first, second
    one, other = map(gauge_of, sides)
    sizes = (one.size, first.at()), (other.size, second.at())
    by_rule = all(gauge_of(side) == gauge_of(replace(side, peaks=side.rules)) for side in sides)
    name = one.name if one.name == other.name else "Size"
    yield name, _contrast("µV", *sizes, testable=by_rule and one == other)
    others = {rule.name: rule for rule in second.peaks}
    for rule in first.peaks:
        if (match := others.get(rule.name)) and match.window_ms == rule.window_ms:
            testable = rule.name not in (*first.moved, *second.moved)
            yield (
                rule.name,
                _contrast("ms", _latency(first, rule), _latency(second, match), testable),
            )


def _latency(epochs: Epochs, rule: PeakRule) -> _Scored:
    sign, window = -1 if rule.polarity == "negative" else 1, epochs.peaks[rule]
    times_ms = epochs.times_ms[window]
    return lambda waves: times_ms[(sign * waves).argmax(axis=-1)], traces_of(epochs, rule)[
        :, window
    ]


def _contrast(unit: str, first: _Scored, second: _Scored, testable: bool) -> _Contrast:
    """Shuffled trials can be scored only by a rule, and by the same one on both sides."""
    one, other = (float(score(trials.mean(axis=0))) for score, trials in (first, second))
    p = difference_p(first[1], second[1], first[0]) if testable else np.nan
    return _Contrast(unit, one, other, other - one, p)


def _confounds(first: Epochs, second: Epochs) -> Iterator[str]:
    for side in (first, second):
        for name in side.moved:
            yield f"{name} of {side.condition} was moved by hand, so what rests on it has no p"
    early, late = sorted((first, second), key=lambda epochs: epochs.onsets_s[0])
    if early.onsets_s[-1] < late.onsets_s[0]:
        yield f"{late.condition} came after {early.condition}, so it may have habituated"
    levels = [[t.intensity for t in e.trials if t.intensity is not None] for e in (first, second)]
    if all(levels) and difference_percent(*(float(np.mean(level)) for level in levels)) > 5:
        means = " and ".join(f"{np.mean(level):.3g}" for level in levels)
        yield f"{first.condition} and {second.condition} were given {means} {first.trials[0].unit}"
    if max(len(first), len(second)) > 1.5 * min(len(first), len(second)):
        fewer = min(first, second, key=len).condition
        yield f"{fewer} has far fewer trials, and noise makes peaks look larger"
