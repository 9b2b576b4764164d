"""One condition's average minus another's, scored and mapped as in Becker 1994."""

from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from nocistation.engine.methods.difference.maps import peak_maps
from nocistation.engine.methods.difference.options import Options as Options
from nocistation.engine.methods.difference.options import Wave
from nocistation.engine.methods.difference.peaks import Difference, Score, Scorer
from nocistation.engine.methods.difference.waves import bands, differences
from nocistation.engine.session_data import SessionData
from nocistation.model.findings import ONSET, Cell, Curve, Curves, Findings, Listing, Mark
from nocistation.model.progress import Progress
from nocistation.model.recipe import Span

TITLE = "Difference waves"

_COLUMNS = ("Wave", "Trials", "Channel", "Latency, ms", "Amplitude, µV", "Peak")


@dataclass(frozen=True)
class _Way:
    """One way to look for a wave's peak: in a window, and on one channel or on any."""

    window_ms: Span
    channel: str | None = None
    is_shared: bool = False  # the window is the same for several components

    @property
    def heading(self) -> str:
        if self.is_shared:
            return "{:g}–{:g}".format(*self.window_ms)
        return self.channel or "Anywhere"

    @property
    def suffix(self) -> str:
        """What follows the component in the name of the peak, and in its measures."""
        if self.is_shared:
            return " in {:g}–{:g} ms".format(*self.window_ms)
        return f" at {self.channel}" if self.channel else ""


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    scorer, shown = Scorer(material, options), bands(material, options)[0]
    made, cautions = differences(material, options, progress)
    waves: dict[str, Any] = {}
    measures: dict[str, dict[str, float | None]] = defaultdict(dict)
    latencies: dict[tuple[str, str], list[float]] = defaultdict(list)
    in_own_window: set[str] = set()
    peaks, rows, others, figures = [], [], [], []
    for versions in made:
        difference = versions[shown]
        wave = difference.wave
        window = wave.window or options.window or material.recipe.window_ms
        scores: dict[str, Score] = {}
        for band, version in versions.items():
            under = "" if band == shown else f", {_band(band)}"
            ways: dict[_Way, Score] = {}
            for way in _ways(material, options, wave, window):
                where = way.suffix + under
                score = scorer.score(version, wave.component + where, way.window_ms, way.channel)
                scores[where] = ways[way] = score
                if not way.is_shared:
                    in_own_window |= {f"latency_ms{where}", f"mean_latency_ms{where}"}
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
        own_window_latencies=frozenset(in_own_window),
    )


def _ways(material: SessionData, options: Options, wave: Wave, window: Span) -> list[_Way]:
    shared = (each.window for each in options.shared if wave.component in each.components)
    return [
        _Way(window),
        *(_Way(span, is_shared=True) for span in shared),
        *(_Way(window, material.channel(name)) for name in options.also_at),
    ]


def _every_way(scored: list[tuple[str, str, dict[_Way, Score]]]) -> Listing:
    # Waves have windows of their own, so ways share a column if their suffix is the same.
    by_suffix = {way.suffix: way for *_, scores in scored for way in scores}
    ways = sorted(by_suffix.values(), key=lambda way: (way.is_shared, way.channel is not None))

    def cell(score: Score | None) -> Cell:
        if score is None or not score.clear:
            return "none" if score else None
        decided = "" if score.status == "found" else "*"
        return f"{score.latency_ms:.0f}/{score.amplitude_uv:.1f}{decided}"

    columns = ["Wave", "Filter", *(way.heading for way in ways)]
    rows = []
    for wave, band, scores in scored:
        own = {way.suffix: score for way, score in scores.items()}
        rows.append((wave, band, *(cell(own.get(way.suffix)) for way in ways)))
    return Listing("Peaks in ms/µV, by channel and shared window (* the operator's)", columns, rows)


def _band(band: Span) -> str:
    low, high = band
    return f"{low:g}–{high:g} Hz" if high else f"above {low:g} Hz" if low else "unfiltered"


def _cells(score: Score) -> tuple[Cell, ...]:
    return score.channel if score.clear else None, *score.measures().values(), score.status


def _curves(material: SessionData, difference: Difference, peak: Score) -> Curves:
    channel, wave = peak.channel or material.recipe.channel, difference.wave
    row = difference.data[material.montage.names.index(channel)]
    marks = [ONSET, Mark(peak.name, peak.latency_ms, peak.amplitude_uv)] if peak.clear else [ONSET]
    curve = Curve(f"{wave.first} − {wave.minus}", difference.epochs.times_ms, row)
    return Curves(f"{wave.flagged} · {channel}", [curve], marks=marks)
