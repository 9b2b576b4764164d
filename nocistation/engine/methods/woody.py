"""Woody averaging, always beside what it makes of EEG that holds no response."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.woody import Aligned, others_averages, woody
from nocistation.engine.arrays import FloatArray, correlation
from nocistation.engine.methods._common.evoked import Conditions, mean_and_sd, usable, weakest_first
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Cell, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.recipe import RecipeOptions, show_span
from nocistation.model.toml_schema import Cutoffs, Milliseconds, Table

TITLE = "Woody averaging and its control"
_WAYS = {
    "plain": "plain",
    "fixed": "fixed template",
    "adaptive": "adaptive template",
    "any_r": "fixed template, any r",
}


class Options(Table):
    conditions: Conditions = ()
    band: Cutoffs = Field((0.5, 12), description="in place of the recipe's")
    shift: Milliseconds = Field(63, gt=0, description="the most, either way")
    least_r: Annotated[float, Field(strict=True, ge=0, lt=1, description="with the template")] = 0.8


@dataclass(frozen=True, eq=False)
class _Result:
    kept: int
    range_uv: float
    r_with_average: float | None
    jitter_sd_ms: float
    shifts_ms: FloatArray
    wave_uv: FloatArray


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    recipe = material.changed(RecipeOptions(band=options.band))
    cautions = [
        "this method builds a likeness of its template out of plain EEG, as its control shows: "
        "it is never evidence that there is a response"
    ]
    values, measures, tables, figures = {}, {}, [], []
    names = weakest_first(material, options.conditions)
    for epochs in usable(material, names, 4, cautions, progress, recipe):
        name, window = epochs.condition, epochs.window(recipe.window_ms)
        wide = _widened(epochs, window, options.shift)
        background, source = _background(material, epochs, window, wide)
        both = {"response": epochs.at()[:, wide], "control": background}
        found = {k: _results(trials, epochs, window, options) for k, trials in both.items()}
        times = epochs.times_ms[window]
        values[name] = {"times_ms": times, "control_from": source, **found}
        measures[name] = {
            f"{kind}_{way}_{key}": getattr(found[kind][way], key)
            for kind in found
            for way in list(_WAYS)[1:]
            for key in ("kept", "range_uv", "jitter_sd_ms")
        }
        rows: list[list[Cell]] = [
            [_WAYS[way], kind, r.kept, r.range_uv, r.r_with_average, r.jitter_sd_ms]
            for way in _WAYS
            for kind in found
            for r in [found[kind][way]]
        ]
        columns = ("Average", "Of", "Kept", "Range, µV", "r with plain", "Jitter SD, ms")
        tables.append(Listing(f"{name}, with a control {source}", columns, rows))
        for way in list(_WAYS)[1:]:
            curves = [
                Curve(f"{kind}, {r.kept} aligned", times, r.wave_uv)
                for kind in found
                for r in [found[kind][way]]
            ]
            plain = Curve("plain average", times, found["response"]["plain"].wave_uv, "faint")
            figures.append(Curves(f"{name}: {_WAYS[way]}", [*curves, plain]))
    return Findings(
        values,
        measures,
        facts={
            "Matched": f"{recipe.channel}, {show_span(recipe.window_ms)}, within "
            f"±{options.shift:g} ms, r of {options.least_r:g} or more"
        },
        tables=tables,
        cautions=cautions,
        figures=figures,
        recipe=recipe,
    )


def _widened(epochs: Epochs, window: slice, shift_ms: float) -> slice:
    """One sample beyond the limit, to tell a best match at the limit from one past it."""
    reach = int(shift_ms * epochs.montage.rate_hz / 1000) + 1
    if reach < 2 or window.stop - window.start < 4:
        raise NocistationError("the shift must be a sample or more, and the window four or more")
    if window.start < reach or window.stop + reach > len(epochs.times_ms):
        raise NocistationError(
            f"window: {show_span(epochs.recipe.window_ms)} needs more than {shift_ms:g} ms of the "
            f"epoch, {show_span(epochs.recipe.epoch_ms)}, on each side"
        )
    return slice(window.start - reach, window.stop + reach)


def _background(
    material: SessionData, epochs: Epochs, window: slice, wide: slice
) -> tuple[FloatArray, str]:
    """As many sweeps as there are trials, from the best source that has them."""
    count, length = len(epochs), wide.stop - wide.start
    if len(quiet := material.control(epochs.condition, epochs.recipe, count)) == count:
        return quiet.at()[:, wide], "from between the stimuli"
    before = epochs.at()[:, epochs.times_ms <= 0][:, -length:]
    if before.shape[1] >= window.stop - window.start:
        lacking = length - before.shape[1]  # at most the room to shift in, which is mirrored
        padded = np.pad(before, ((0, 0), (lacking // 2, lacking - lacking // 2)), mode="reflect")
        return padded, "from before each stimulus"
    spans, random = np.array(material.spans()), np.random.default_rng(0)
    weights = np.diff(spans)[:, 0]
    onsets = random.uniform(*random.choice(spans, 10 * count, p=weights / weights.sum()).T)
    stimuli = np.array(epochs.onsets_s)
    unlocked = (onset for onset in onsets if np.abs(stimuli - onset).min() > 0.1)
    if len(chance := material.epochs_at(unlocked, epochs.recipe, count)) == count:
        return chance.at()[:, wide], "from random moments, for lack of stimulus-free EEG"
    raise NocistationError(
        f"{epochs.condition} has no EEG for a control, without which Woody averaging misleads; "
        "a window no longer than the time before the stimulus would give one"
    )


def _results(
    trials: FloatArray, epochs: Epochs, window: slice, options: Options
) -> dict[str, _Result]:
    """A control is matched to the same templates as the response."""
    response = epochs.at()[:, window]
    templates = others_averages(response)
    reach = (trials.shape[1] - response.shape[1]) // 2
    plain = Aligned(trials[:, reach:-reach].mean(axis=0), np.zeros(len(trials)))
    rules = ((options.least_r, False), (options.least_r, True), (-1, False))
    aligned = (woody(trials, templates, *rule) for rule in rules)
    results = {}
    for way, result in zip(_WAYS, (plain, *aligned), strict=True):
        shifts = result.shifts * 1000 / epochs.montage.rate_hz
        results[way] = _Result(
            result.kept,
            float(np.ptp(result.average)),
            correlation(result.average, response.mean(axis=0)) if result.kept else None,
            np.nan if result is plain else mean_and_sd(shifts)[1],
            shifts,
            result.average,
        )
    return results
