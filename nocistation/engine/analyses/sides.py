"""The response from one side of the body against that from the other."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from nocistation.engine.analyses._evoked import gauge_of, moved_peaks, peak_windows, traces_of
from nocistation.engine.analyses.material import Epochs, Material
from nocistation.engine.measures import Waves
from nocistation.engine.methods.change import change_percent, difference_percent
from nocistation.engine.methods.shuffling import difference_p, holm
from nocistation.model.documents import Name, Table
from nocistation.model.errors import NocistationError, choices
from nocistation.model.findings import ONSET, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.recipe import PeakRule

TITLE = "Side against side"
_LEAST = 4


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


def run(material: Material, options: Options, progress: Progress) -> Findings:
    pairs = _pairs(material, options)
    cautions = moved_peaks(material, dict.fromkeys(name for pair in pairs for name in pair))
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


def _pairs(material: Material, options: Options) -> list[tuple[str, str]]:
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
    gauge = gauge_of(first)
    yield gauge.name, _contrast("µV", first.at(), second.at(), gauge.size)
    others = {rule.name: rule for rule in peak_windows(second)}
    for rule, window in peak_windows(first).items():
        if (other := others.get(rule.name)) and other.window_ms == rule.window_ms:
            traces = traces_of(first, rule)[:, window], traces_of(second, other)[:, window]
            yield rule.name, _contrast("ms", *traces, _latency(rule, first.times_ms[window]))


def _latency(rule: PeakRule, times_ms: Waves) -> Callable[[Waves], Waves]:
    sign = -1 if rule.polarity == "negative" else 1
    return lambda waves: times_ms[(sign * waves).argmax(axis=-1)]


def _contrast(unit: str, first: Waves, second: Waves, score: Callable[[Waves], Waves]) -> _Contrast:
    one, other = (float(score(trials.mean(axis=0))) for trials in (first, second))
    return _Contrast(unit, one, other, other - one, difference_p(first, second, score))


def _confounds(first: Epochs, second: Epochs) -> Iterator[str]:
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
