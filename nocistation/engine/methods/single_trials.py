"""Each trial's amplitudes and latencies, against its rating and its intensity."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.permutation import Association, association
from nocistation.engine.algorithms.single_trials import REACH_MS, amplitudes, latencies
from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.peaks import extreme
from nocistation.engine.methods._common.evoked import (
    Conditions,
    by_rule,
    mean_and_sd,
    numbers,
    traces_of,
    usable,
)
from nocistation.engine.preprocessing.butterworth import band_pass
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.engine.stats.result import holm
from nocistation.model.errors import NocistationError
from nocistation.model.findings import (
    ONSET,
    TIME,
    Axis,
    Curve,
    Curves,
    Figure,
    Findings,
    Image,
    Listing,
)
from nocistation.model.progress import Progress
from nocistation.model.recipe import PeakRule, size_peaks
from nocistation.model.toml_schema import Hertz, Milliseconds, Table

TITLE = "Single trials against rating and intensity"
GENERAL = True


class Options(Table):
    conditions: Conditions = ()
    pool: Literal["site", "condition", "all"] = Field("site", description="site, condition or all")
    order: Literal["trial", "rating", "intensity"] = Field(
        "trial", description="of the image's rows: trial, rating or intensity"
    )
    reach: Milliseconds = Field(REACH_MS, ge=0, description="an amplitude is the mean within this")
    search: Milliseconds = Field(
        80, gt=0, description="how far from the average's peak one may lie"
    )
    smoothing: Hertz = Field(12, ge=1, description="low-pass for latencies and the image")


@dataclass(frozen=True)
class _Measure:
    name: str
    unit: Literal["µV", "ms"]

    @property
    def key(self) -> str:
        return f"{self.name}_{'latency_ms' if self.unit == 'ms' else 'amplitude_uv'}"

    def __str__(self) -> str:
        return f"{self.name}, {self.unit}"


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    cautions: list[str] = []
    groups = _pooled(
        usable(material, material.chosen(options.conditions), 2, cautions, progress),
        options,
        cautions,
    )
    scores = {name: _scores(epochs, options) for name, epochs in groups.items()}
    tests = {name: list(_tests(groups[name], scores[name])) for name in groups}
    adjusted = iter(holm([fit.p for found in tests.values() for *_, fit in found]))
    values, measures, tables, figures = {}, {}, [], list[Figure]()
    for name, epochs in groups.items():
        fits = [(measure, against, fit, next(adjusted)) for measure, against, fit in tests[name]]
        spread = {measure: mean_and_sd(score) for measure, score in scores[name].items()}
        values[name] = {
            "trials": [
                {key: getattr(trial, key) for key in ("trial", "condition", "rating", "intensity")}
                | {measure.key: score[n] for measure, score in scores[name].items()}
                for n, trial in enumerate(epochs.trials)
            ],
            "tests": [
                {"measure": measure.key, "against": against, **asdict(fit), "p_holm": p}
                for measure, against, fit, p in fits
            ],
        }
        measures[name] = {f"{m.key}_mean": mean for m, (mean, _) in spread.items()}
        measures[name] |= {f"{m.key}_sd": sd for m, (_, sd) in spread.items()}
        measures[name] |= {f"{m.key}_r_with_{a.replace(' ', '_')}": f.r for m, a, f, _ in fits}
        found = [(str(m), int(np.isfinite(scores[name][m]).sum()), *spread[m]) for m in spread]
        tables.append(Listing(name, ("Measure", "Trials", "Mean", "SD"), found))
        if fits:
            rows = [(str(m), against, f.trials, f.r, f.slope, f.p, p) for m, against, f, p in fits]
            columns = ("Measure", "Against", "Trials", "Spearman r", "Slope", "p", "p, Holm")
            tables.append(Listing("", columns, rows))
        else:
            cautions.append(
                f"{name} has too few ratings or intensities that differ to compare with"
            )
        figures += _figures(name, epochs, *next(iter(scores[name].items())), options)
    return Findings(values, measures, {}, tables, cautions, figures)


def _pooled(
    conditions: Iterator[Epochs], options: Options, cautions: list[str]
) -> dict[str, Epochs]:
    """By site, a graded series is one group; a hand and a foot, whose latencies differ, are two."""
    groups: dict[tuple[str, str], list[Epochs]] = {}
    for epochs in conditions:
        sites = {trial.site for trial in epochs.trials}
        site = sites.pop() if options.pool == "site" and len(sites) == 1 else None
        key = ("site", site) if site else ("condition", epochs.condition)
        groups.setdefault(("", "all") if options.pool == "all" else key, []).append(epochs)
    pooled = {}
    for (_, label), parts in groups.items():
        parts = [by_rule(part, cautions) for part in parts] if len(parts) > 1 else parts
        trials = [trial for part in parts for trial in part.trials]
        order = np.argsort([trial.trial for trial in trials])
        data = np.concatenate([part.data for part in parts])[order]
        name = parts[0].condition if len(parts) == 1 else f"{label}, pooled"
        pooled[name] = replace(parts[0], data=data, trials=tuple(trials[n] for n in order))
    return pooled


def _smoothed(traces: FloatArray, epochs: Epochs, options: Options) -> FloatArray:
    rate = epochs.montage.rate_hz
    if options.smoothing >= 0.49 * rate:
        raise NocistationError(f"smoothing: stay below {0.49 * rate:g} Hz for this recording")
    return band_pass(traces, (0, options.smoothing), rate, slice(0, traces.shape[1]))


def _scores(epochs: Epochs, options: Options) -> dict[_Measure, FloatArray]:
    """The size comes first."""
    whole, span = epochs.window(epochs.recipe.window_ms), epochs.recipe.window_ms
    windows = epochs.peaks or {
        PeakRule("Minimum", "negative", span): whole,
        PeakRule("Maximum", "positive", span): whole,
    }
    reach, search = (epochs.montage.sample(ms) for ms in (options.reach, options.search))
    scores = {}
    for rule, window in windows.items():
        traces = traces_of(epochs, rule)
        at = extreme(traces.mean(axis=0), window, rule.polarity)
        room = slice(0, traces.shape[1]) if rule.name in epochs.moved else window
        near = slice(max(at - search, room.start), min(at + search + 1, room.stop))
        samples = latencies(_smoothed(traces, epochs, options), near, rule.polarity == "negative")
        scores[_Measure(rule.name, "µV")] = amplitudes(traces, at, reach)
        scores[_Measure(rule.name, "ms")] = (
            epochs.times_ms[0] + samples * 1000 / epochs.montage.rate_hz
        )
    if pair := size_peaks(windows):
        trough, crest = (scores[_Measure(rule.name, "µV")] for rule in pair)
        return {_Measure(f"{pair[0].name}–{pair[1].name}", "µV"): crest - trough} | scores
    return scores


def _predictors(epochs: Epochs) -> dict[str, FloatArray]:
    """Intensities in different units cannot be ranked."""
    comparable = len({trial.unit for trial in epochs.trials}) == 1
    return {
        "rating": numbers(trial.rating for trial in epochs.trials),
        "intensity": numbers(trial.intensity if comparable else None for trial in epochs.trials),
    }


def _tests(
    epochs: Epochs, scores: dict[_Measure, FloatArray]
) -> Iterator[tuple[_Measure, str, Association]]:
    rating, intensity = _predictors(epochs).values()
    against: dict[str, tuple[FloatArray, FloatArray | None]] = {"rating": (rating, None)}
    if len(np.unique(intensity[np.isfinite(intensity)])) > 1:
        against |= {
            "intensity": (intensity, None),
            "rating at equal intensity": (rating, intensity),
        }
    for name, (x, within) in against.items():
        for measure, score in scores.items():
            if np.isfinite((fit := association(x, score, within=within)).p):
                yield measure, name, fit


def _figures(
    name: str, epochs: Epochs, measure: _Measure, score: FloatArray, options: Options
) -> Iterator[Figure]:
    predictors = _predictors(epochs)
    order = np.argsort(predictors.get(options.order, np.arange(len(epochs))), kind="stable")
    waves = _smoothed(epochs.at(), epochs, options)[order]
    most = float(np.percentile(np.abs(waves), 99))  # so that one wild trial leaves the rest visible
    rows = Axis("Kept trials" + f", by {options.order}" * (options.order != "trial"), reverse=True)
    title = f"{name}: each trial at {epochs.recipe.channel}"
    yield Image(
        title,
        waves,
        epochs.times_ms,
        range(1, len(waves) + 1),
        TIME,
        rows,
        "µV",
        limits=(-most, most),
        marks=[ONSET],
    )
    for key, x in predictors.items():
        if len(np.unique(x[np.isfinite(x)])) > 1:
            unit = epochs.trials[0].unit if key == "intensity" else ""
            axes = Axis(key.capitalize(), unit or ""), Axis(measure.name, measure.unit)
            yield Curves(
                f"{name}: {measure.name} against {key}", [Curve("", x, score, "points")], *axes
            )
