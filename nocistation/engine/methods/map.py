"""Maps of the averages, at their peaks or at given times, and how alike they are."""

from collections import defaultdict
from dataclasses import astuple
from itertools import combinations
from typing import Any

from nocistation.engine.algorithms.topography import global_field_power, likeness
from nocistation.engine.methods._common.map_latencies import MomentOptions, moments
from nocistation.engine.methods._common.maps import (
    MapOptions,
    layout_cautions,
    on_one_scale,
    placed,
    referenced,
    voltage_map,
)
from nocistation.engine.session_data import SessionData
from nocistation.model.findings import Cell, Findings, Listing
from nocistation.model.progress import Progress

TITLE = "Maps"
GENERAL = True

_COLUMNS = ("Condition", "At", "Latency, ms", "Lowest", "Highest", "Global field power, µV")
_PAIRS = ("At", "Condition", "Against", "Z", "Fisher z", "Dissimilarity", "RMS dissimilarity")


class Options(MapOptions, MomentOptions):
    pass


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    places = placed(material, options.without, positions=options.positions)
    found, cautions = moments(material, options, places, progress)
    maps: dict[str, dict[str, Any]] = defaultdict(dict)
    measures: dict[str, dict[str, float]] = defaultdict(dict)
    rows: list[tuple[Cell, ...]] = []
    for moment in found:
        values = referenced(places, moment.column, options)
        lowest, highest = places.names[values.argmin()], places.names[values.argmax()]
        power = float(global_field_power(moment.column[places.rows]))
        maps[moment.condition][moment.name] = {
            "latency_ms": moment.latency_ms,
            "lowest": lowest,
            "highest": highest,
            "global_field_power_uv": power,
            "electrodes": dict(zip(places.names, values, strict=True)),
        }
        measures[moment.condition][f"{moment.name} global_field_power_uv"] = power
        rows.append((moment.condition, moment.name, moment.latency_ms, lowest, highest, power))
    pairs = [
        (first.name, first.condition, second.condition, alike)
        for first, second in combinations(found, 2)
        if first.name == second.name
        and (alike := likeness(first.column[places.rows], second.column[places.rows]))
    ]
    tables = [Listing("", _COLUMNS, rows)]
    if pairs:
        tables.append(Listing("Similarity", _PAIRS, [(*p[:3], *astuple(p[3])) for p in pairs]))
    figures = on_one_scale([voltage_map(str(m), places, m.column, options) for m in found])
    similarity = [{"at": at, "conditions": (a, b), **vars(alike)} for at, a, b, alike in pairs]
    return Findings(
        values={"unit": figures[0].unit, "maps": maps, "similarity": similarity},
        measures=measures,
        tables=tables,
        cautions=[*cautions, *layout_cautions(places)],
        figures=figures,
    )
