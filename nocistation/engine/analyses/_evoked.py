"""What the methods for a transient response share: its peaks, its size and its background."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from nocistation.engine.analyses.material import Epochs, Material
from nocistation.engine.measures import Waves, peak_to_peak_error
from nocistation.model.documents import Name
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Curve
from nocistation.model.progress import Progress
from nocistation.model.recipe import PeakRule, Recipe, RecipeOptions, Span, overlap

Conditions = Annotated[tuple[Name, ...], Field(description="all, unless named")]


@dataclass(frozen=True)
class Gauge:
    """The size of a response, as `average` defines it."""

    name: str
    trough: slice
    crest: slice

    def size(self, waves: Waves) -> Waves:
        return np.asarray(
            waves[..., self.crest].max(axis=-1) - waves[..., self.trough].min(axis=-1)
        )

    def of_average(self, trials: Waves) -> float:
        return float(self.size(trials.mean(axis=0)))

    def error(self, trials: Waves) -> float | None:
        return peak_to_peak_error(trials, self.trough, self.crest)


def peak_windows(epochs: Epochs) -> dict[PeakRule, slice]:
    return {
        rule: epochs.window(span)
        for rule in epochs.recipe.peaks
        if (not rule.conditions or epochs.condition in rule.conditions)
        and (span := overlap(rule.window_ms, epochs.recipe.epoch_ms))
    }


def peak_pair(rules: Iterable[PeakRule]) -> tuple[PeakRule, PeakRule] | None:
    """The first negative and the first positive peak on the recipe's own channel."""
    own = [rule for rule in rules if rule.channel is None and rule.reference is None]
    trough = next((rule for rule in own if rule.polarity == "negative"), None)
    crest = next((rule for rule in own if rule.polarity == "positive"), None)
    return (trough, crest) if trough and crest else None


def gauge_of(epochs: Epochs) -> Gauge:
    windows = peak_windows(epochs)
    if pair := peak_pair(windows):
        return Gauge(f"{pair[0].name}–{pair[1].name}", windows[pair[0]], windows[pair[1]])
    window = epochs.window(epochs.recipe.window_ms)
    return Gauge("Range", window, window)


def traces_of(epochs: Epochs, rule: PeakRule) -> Waves:
    return epochs.at(rule.channel) - (epochs.at(rule.reference) if rule.reference else 0)


def usable(
    material: Material,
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


def weakest_first(material: Material, wanted: Sequence[str]) -> list[str]:
    """As they are named; or else by mean rating or, failing that, intensity, if at one site."""
    names = material.chosen(wanted)
    groups = {name: [t for t in material.trials if t.condition == name] for name in names}
    if wanted or len({t.site for trials in groups.values() for t in trials}) > 1:
        return names
    for key in ("rating", "intensity"):
        levels = {n: [v for t in groups[n] if (v := getattr(t, key)) is not None] for n in names}
        if all(levels.values()):
            means = {name: float(np.mean(values)) for name, values in levels.items()}
            return sorted(names, key=means.__getitem__)
    return names


def with_background(material: Material) -> tuple[Recipe, Span]:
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


def numbers(values: Iterable[float | None]) -> Waves:
    return np.array([np.nan if value is None else value for value in values], dtype=np.float64)


def mean_and_sd(values: Waves) -> tuple[float, float]:
    """Of those that are numbers; NaN where they are too few."""
    known = values[np.isfinite(values)]
    mean = float(known.mean()) if len(known) else np.nan
    return mean, float(known.std(ddof=1)) if len(known) > 1 else np.nan


def size_axis(curves: Sequence[Curve]) -> Axis:
    """From zero, so that a small change looks small."""
    sizes = np.concatenate([[0.0], *(curve.y for curve in curves)])
    return Axis("Size", "µV", limits=(float(sizes.min()), 1.08 * float(sizes.max()) or 1))


def moved_peaks(material: Material, names: Iterable[str]) -> list[str]:
    moved = {wave for wave, _ in material.reader.decisions.peaks}
    return [
        f"the peaks of {name} are found in their windows here, not where review put them"
        for name in names
        if name in moved
    ]


def show_span(span_ms: Span) -> str:
    return f"{span_ms[0]:g} to {span_ms[1]:g} ms"
