"""One condition's average minus another's, scored and mapped as in Becker 1994."""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean
from typing import Any

from nocistation.engine.analyses._difference_maps import peak_maps
from nocistation.engine.analyses._difference_options import Options as Options
from nocistation.engine.analyses._difference_options import Wave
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
        scores: dict[str, Score] = {}
        for band, version in versions.items():
            under = "" if band == shown else f", {_band(band)}"
            ways = {
                way: scorer.score(version, wave.component + way + under, span, only)
                for way, (span, only) in _ways(material, options, wave, window).items()
            }
            scores |= {way + under: score for way, score in ways.items()}
            others.append((wave.flagged, _band(band), ways))
        peak = scores[""]
        for where, score in scores.items():
            measures[wave.label] |= score.measures(where)
            if "latencies" not in wave.omit_from:
                latency = score.measures()["latency_ms"]
                latencies[wave.component, where] += [] if latency is None else [latency]
        peaks.append((difference, peak))
        rows.append((wave.flagged, "{} − {}".format(*difference.trials), *_cells(peak)))
        figures.append(_curves(material, difference, peak))
        cautions += [f"{wave.flagged}: {wave.caution}"] if wave.caution else []
        waves[wave.label] = {
            **wave.model_dump(include={"first", "minus", "component", "caution", "omit_from"}),
            "trials": difference.trials,
            "window_ms": window,
            "polarity": wave.polarity or options.polarity,
            "peak": peak,
            "other_peaks": [score for where, score in scores.items() if where],
            "channels_uv": dict(zip(material.montage.names, difference.data, strict=True)),
        }
    if any("component" in difference.wave.model_fields_set for difference, _ in peaks):
        for (component, where), found in latencies.items():
            measures[component][f"mean_latency_ms{where}"] = fmean(found) if found else None
    maps = peak_maps(material, options, peaks)
    tables = [Listing("", _COLUMNS, rows), *maps.tables]
    if any(each["other_peaks"] for each in waves.values()):
        tables.append(_every_way(others))
    return Findings(
        values={"times_ms": made[0][shown].epochs.times_ms, "waves": waves, **maps.values},
        measures={**measures, **maps.measures},
        tables=tables,
        cautions=[*cautions, *maps.cautions],
        figures=[*figures, *maps.figures],
        recipe=replace(material.recipe, band_hz=shown),
    )


def _ways(
    material: Material, options: Options, wave: Wave, window: Span
) -> dict[str, tuple[Span, str | None]]:
    """A window, and perhaps one channel, by what follows the component in the peak's name."""
    ways: dict[str, tuple[Span, str | None]] = {"": (window, None)}
    for shared in options.shared:
        if wave.component in shared.components:
            ways[" in {:g}–{:g} ms".format(*shared.window)] = shared.window, None
    for channel in map(material.channel, options.also_at):
        ways[f" at {channel}"] = window, channel
    return ways


def _every_way(scored: list[tuple[str, str, dict[str, Score]]]) -> Listing:
    ways = sorted({way: 0 for *_, scores in scored for way in scores}, key=lambda way: way[:3])

    def cell(score: Score | None) -> Cell:
        if score is None or not score.clear:
            return "none" if score else None
        decided = "" if score.status == "found" else "*"
        return f"{score.latency_ms:.0f}/{score.amplitude_uv:.1f}{decided}"

    columns = ["Wave", "Filter", *(way[4:].removesuffix(" ms") or "Anywhere" for way in ways)]
    rows = [(wave, band, *(cell(scores.get(way)) for way in ways)) for wave, band, scores in scored]
    return Listing("Peaks in ms/µV, by channel and shared window (* the operator's)", columns, rows)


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
