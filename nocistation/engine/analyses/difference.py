"""One condition's average minus another's, scored and mapped as in Becker 1994."""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean
from typing import Any

from nocistation.engine.analyses._difference_maps import peak_maps
from nocistation.engine.analyses._difference_options import Options as Options
from nocistation.engine.analyses._difference_peaks import Difference, Score, Scorer
from nocistation.engine.analyses._difference_waves import bands, differences
from nocistation.engine.analyses.material import Material
from nocistation.model.findings import ONSET, Cell, Curve, Curves, Findings, Listing, Mark
from nocistation.model.progress import Progress
from nocistation.model.recipe import Span

TITLE = "Difference waves"

_COLUMNS = ("Wave", "Trials", "Channel", "Latency, ms", "Amplitude, µV", "Peak")


def run(material: Material, options: Options, progress: Progress) -> Findings:
    scorer, shown = Scorer(material, options), bands(material, options)[0]
    made, cautions = differences(material, options, progress)
    waves: dict[str, Any] = {}
    measures: dict[str, dict[str, float | None]] = defaultdict(dict)
    latencies: dict[tuple[str, str], list[float]] = defaultdict(list)
    peaks, rows, others, figures = [], [], [], []
    for versions in made:
        difference = versions[shown]
        wave = difference.wave
        window = wave.window or options.window or material.recipe.window_ms
        scores = _scores(material, options, scorer, versions, window)
        peak = scores[""]
        for where, score in scores.items():
            measures[wave.label] |= score.measures(where)
            if "latencies" not in wave.omit_from:
                latency = score.measures()["latency_ms"]
                latencies[wave.component, where] += [] if latency is None else [latency]
            if where:
                others.append((wave.flagged, where.strip(" ,"), *_cells(score)))
        peaks.append((difference, peak))
        rows.append((wave.flagged, "{} − {}".format(*difference.trials), *_cells(peak)))
        figures.append(_curves(material, difference, peak))
        cautions += [f"{wave.flagged}: {wave.caution}"] if wave.caution else []
        waves[wave.label] = {
            **wave.model_dump(include={"first", "minus", "component", "caution", "omit_from"}),
            "trials": difference.trials,
            "window_ms": window,
            "peak": peak,
            "other_peaks": [score for where, score in scores.items() if where],
            "channels_uv": dict(zip(material.montage.names, difference.data, strict=True)),
        }
    if any("component" in difference.wave.model_fields_set for difference, _ in peaks):
        for (component, where), found in latencies.items():
            measures[component][f"mean_latency_ms{where}"] = fmean(found) if found else None
    maps = peak_maps(material, options, peaks)
    tables = [Listing("", _COLUMNS, rows), *maps.tables]
    if others:
        tables.append(Listing("Scored otherwise", ("Wave", "How", *_COLUMNS[2:]), others))
    return Findings(
        values={"times_ms": made[0][shown].epochs.times_ms, "waves": waves, **maps.values},
        measures={**measures, **maps.measures},
        tables=tables,
        cautions=[*cautions, *maps.cautions],
        figures=[*figures, *maps.figures],
        recipe=replace(material.recipe, band_hz=shown),
    )


def _scores(
    material: Material,
    options: Options,
    scorer: Scorer,
    versions: dict[Span, Difference],
    window: Span,
) -> dict[str, Score]:
    """By what follows the component's name: '' for the peak that is shown, or ' at Cz, 0–15 Hz'."""
    scores = {}
    for number, (band, difference) in enumerate(versions.items()):
        component = difference.wave.component
        ways: dict[str, tuple[Span, str | None]] = {"": (window, None)}
        for shared in options.shared:
            if component in shared.components:
                ways[" in {:g}–{:g} ms".format(*shared.window)] = shared.window, None
        for channel in map(material.channel, options.also_at):
            ways[f" at {channel}"] = window, channel
        for way, (span, only) in ways.items():
            where = way + (f", {_band(band)}" if number else "")
            scores[where] = scorer.score(difference, component + where, span, only)
    return scores


def _band(band: Span) -> str:
    low, high = band
    return f"{low:g}–{high:g} Hz" if high else f"above {low:g} Hz" if low else "unfiltered"


def _cells(score: Score) -> tuple[Cell, ...]:
    return score.channel if score.clear else None, *score.measures().values(), score.status


def _curves(material: Material, difference: Difference, peak: Score) -> Curves:
    channel, wave = peak.channel or material.recipe.channel, difference.wave
    row = difference.data[material.montage.names.index(channel)]
    marks = [ONSET, Mark(peak.name, peak.latency_ms, peak.amplitude_uv)] if peak.clear else [ONSET]
    curve = Curve(f"{wave.first} − {wave.minus}", difference.epochs.times_ms, row)
    return Curves(f"{wave.flagged} · {channel}", [curve], marks=marks)
