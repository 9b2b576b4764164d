"""What the methods for a transient response share: its peaks, its size and its background."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.single_trials import REACH_MS, amplitudes
from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.peaks import extreme, peak_to_peak_error
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Curve
from nocistation.model.progress import Progress
from nocistation.model.recipe import PeakRule, Recipe, RecipeOptions, Span, size_peaks
from nocistation.model.results import Trial
from nocistation.model.toml_schema import Name

Conditions = Annotated[tuple[Name, ...], Field(description="all, unless named")]


@dataclass(frozen=True)
class Gauge:
    """The size of a response, as `average` defines it."""

    name: str
    trough: slice
    crest: slice

    def size(self, waves: FloatArray) -> FloatArray:
        return np.asarray(
            waves[..., self.crest].max(axis=-1) - waves[..., self.trough].min(axis=-1)
        )

    def of_average(self, trials: FloatArray) -> float:
        return float(self.size(trials.mean(axis=0)))

    def of_each(self, trials: FloatArray, rate_hz: float) -> FloatArray:
        """Read at the average's peaks, so that noise adds as much as it takes away."""
        wave, reach = trials.mean(axis=0), round(REACH_MS * rate_hz / 1000)
        high = amplitudes(trials, extreme(wave, self.crest, "positive"), reach)
        return high - amplitudes(trials, extreme(wave, self.trough, "negative"), reach)

    def error(self, trials: FloatArray) -> float | None:
        return peak_to_peak_error(trials, self.trough, self.crest)


def gauge_of(epochs: Epochs) -> Gauge:
    windows = epochs.peaks
    if pair := size_peaks(windows):
        return Gauge(f"{pair[0].name}–{pair[1].name}", windows[pair[0]], windows[pair[1]])
    window = epochs.window(epochs.recipe.window_ms)
    return Gauge("Range", window, window)


def traces_of(epochs: Epochs, rule: PeakRule) -> FloatArray:
    return epochs.at(rule.channel) - (epochs.at(rule.reference) if rule.reference else 0)


def usable(
    material: SessionData,
    names: Sequence[str],
    least: int,
    cautions: list[str],
    progress: Progress,
    recipe: Recipe | None = None,
) -> Iterator[Epochs]:
    """The conditions that have so many clean trials. The others go into `cautions`; raises if
    there are only others."""
    refusals = []
    for done, name in enumerate(names):
        progress(done / len(names))
        epochs = material.epochs(name, recipe)
        try:
            epochs.require(least)
        except NocistationError as error:
            refusals.append(str(error))
        else:
            yield epochs
    if len(refusals) == len(names):
        raise NocistationError("\n".join(refusals))
    cautions += refusals


def weakest_first(material: SessionData, wanted: Sequence[str]) -> list[str]:
    return [name for names in ladders(material, wanted) for name in names]


def ladders(material: SessionData, wanted: Sequence[str]) -> list[list[str]]:
    """As they are named; or else each site's, by mean rating or, failing that, intensity."""
    names = material.chosen(wanted)
    if wanted:
        return [names]
    sites: dict[frozenset[str | None], dict[str, list[Trial]]] = {}
    for name in names:
        trials = [t for t in material.trials if t.condition == name]
        sites.setdefault(frozenset(t.site for t in trials), {})[name] = trials
    return [names] if len(sites) == len(names) else [_rising(each) for each in sites.values()]


def _rising(groups: Mapping[str, Sequence[Trial]]) -> list[str]:
    for key in ("rating", "intensity"):
        levels = {n: [v for t in groups[n] if (v := getattr(t, key)) is not None] for n in groups}
        if all(levels.values()):
            means = {name: float(np.mean(values)) for name, values in levels.items()}
            return sorted(groups, key=means.__getitem__)
    return list(groups)


def with_background(material: SessionData) -> tuple[Recipe, Span]:
    """As long a span just before the stimulus as the window is, and a recipe that reaches it."""
    (start, end), (first, last) = material.recipe.window_ms, material.recipe.epoch_ms
    if start < 0 or material.montage.sample(end) - material.montage.sample(start) < 7:
        raise NocistationError(
            f"window: {start:g} to {end:g} ms must follow the stimulus and hold 8 samples or more"
        )
    if all((to_s - from_s) * 1000 < 2 * end - start for from_s, to_s in material.spans()):
        raise NocistationError(
            f"this method needs {end - start:g} ms of background before each stimulus, and the "
            "recording is cut into epochs too short for that; a shorter window needs less"
        )
    return material.changed(RecipeOptions(epoch=(min(first, start - end), last))), (start - end, 0)


def numbers(values: Iterable[float | None]) -> FloatArray:
    return np.array([np.nan if value is None else value for value in values], dtype=np.float64)


def mean_and_sd(values: FloatArray) -> tuple[float, float]:
    """Of those that are numbers; NaN where they are too few."""
    known = values[np.isfinite(values)]
    mean = float(known.mean()) if len(known) else np.nan
    return mean, float(known.std(ddof=1)) if len(known) > 1 else np.nan


def size_axis(curves: Sequence[Curve]) -> Axis:
    """From zero, so that a small change looks small."""
    sizes = np.concatenate([[0.0], *(curve.y for curve in curves)])
    return Axis("Size", "µV", limits=(float(sizes.min()), 1.08 * float(sizes.max()) or 1))


def by_rule(epochs: Epochs, cautions: list[str]) -> Epochs:
    """For a condition that is joined to others: a peak was moved for its own average alone."""
    if epochs.moved:
        cautions.append(
            f"{epochs.condition} is joined to other conditions, so its peaks are found by rule "
            "here, and not where review put them"
        )
    return replace(epochs, peaks=epochs.rules)
