"""The moments of conditions' averages that a map or a dipole is made of."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.topography import global_field_power
from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import Layout
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError, pick
from nocistation.model.progress import Progress
from nocistation.model.reasons.rejections import show_losses
from nocistation.model.recipe import Recipe, show_span
from nocistation.model.results import Average
from nocistation.model.toml_schema import Milliseconds, Name, Table

STRONGEST = "strongest field"


class MomentOptions(Table):
    conditions: tuple[Name, ...] = Field((), description="all, unless named")
    peaks: tuple[Name, ...] = Field((), description="the recipe's, unless named or given `at`")
    at: tuple[Milliseconds, ...] = Field((), description="times from the onset")


@dataclass(frozen=True, eq=False)
class Moment:
    """`column` has a value in µV for each of the montage's channels."""

    condition: str
    name: str
    latency_ms: float
    column: FloatArray
    named_by_time: bool = False  # and not after a peak

    def __str__(self) -> str:
        when = f"{self.latency_ms:.0f} ms"
        return f"{self.condition}, {self.name}" + ("" if self.named_by_time else f", {when}")


def moments(
    material: SessionData, options: MomentOptions, places: Layout, progress: Progress
) -> tuple[list[Moment], list[str]]:
    """With cautions. A condition without peaks gives its strongest field in the window."""
    recipe, names = material.recipe, material.chosen(options.conditions)
    rules = list(dict.fromkeys(rule.name for rule in recipe.peaks))
    wanted = [pick(name, rules, "peak") for name in options.peaks] or ([] if options.at else rules)
    for time in options.at:
        if not recipe.epoch_ms[0] <= time <= recipe.epoch_ms[1]:
            raise NocistationError(
                f"at: {time:g} ms is outside the epoch, {show_span(recipe.epoch_ms)}"
            )
    found, cautions = [], []
    for done, condition in enumerate(names):
        progress(done / len(names))
        average = material.average(condition)
        if not average.accepted:
            lost = show_losses(average.rejected)
            cautions.append(f"{condition} has no clean trial (left out: {lost or 'none'}).")
            continue
        times, waves = np.array(average.times_ms), _waves(material, average)
        peaks = {name: peak for name, peak in average.peaks.items() if name in wanted}
        chosen = {name: peak.latency_ms for name, peak in peaks.items()}
        fixed = {f"{time:g} ms": time for time in options.at}
        chosen |= fixed
        if not chosen and not options.peaks:
            chosen = {STRONGEST: _strongest(waves[places.rows], times, recipe)}
        cautions += [
            f"{name} of {condition} lies on an edge of its window, and may be no peak."
            for name, peak in peaks.items()
            if peak.at_edge
        ]
        for name, time in chosen.items():
            sample = np.abs(times - time).argmin()
            found.append(
                Moment(
                    condition,
                    name,
                    float(times[sample]),
                    waves[:, sample],
                    named_by_time=name in fixed,
                )
            )
    if not found:
        raise NocistationError(" ".join(cautions) or "peaks: no condition has them in its epoch")
    return found, cautions


def _waves(material: SessionData, average: Average) -> FloatArray:
    absent = [np.nan] * len(average.times_ms)
    return np.array([average.channels_uv.get(name, absent) for name in material.montage.names])


def _strongest(waves: FloatArray, times_ms: FloatArray, recipe: Recipe) -> float:
    first, last = (np.abs(times_ms - time).argmin() for time in recipe.window_ms)
    return float(times_ms[first + global_field_power(waves[:, first : last + 1]).argmax()])
