"""The maps of difference waves' peaks, and whether a component's are more alike than two's."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from itertools import combinations

from nocistation.engine.algorithms.topography import within_and_between
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.maps import (
    layout_cautions,
    on_one_scale,
    placed,
    referenced,
    voltage_map,
)
from nocistation.engine.methods.difference.options import Options, Wave
from nocistation.engine.methods.difference.peaks import Difference, Score
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Cell, Findings, Listing

_COLUMNS = ("Components", "Maps", "Z", "Fisher z", "Dissimilarity", "RMS dissimilarity")


def peak_maps(
    material: SessionData, options: Options, peaks: Sequence[tuple[Difference, Score]]
) -> Findings:
    """Without positions there are no maps, and a caution says why."""
    try:
        places = placed(material, options.without, positions=options.positions)
    except NocistationError as error:
        return Findings({"maps": {}, "similarity": {}}, cautions=[f"No maps: {error}."])
    figures, maps = [], {}
    compared: dict[Wave, FloatArray] = {}
    for difference, peak in peaks:
        if peak.clear and peak.latency_ms is not None:
            wave, column = difference.wave, difference.column(peak.latency_ms)
            title = f"{wave.flagged}, {peak.latency_ms:.0f} ms"
            figures.append(voltage_map(title, places, column, options))
            values = referenced(places, column, options)
            maps[wave.label] = dict(zip(places.names, values, strict=True))
            if "maps" not in wave.omit_from:
                compared[wave] = values
    alike = _similarity(compared)
    return Findings(
        values={"maps": maps, "similarity": alike.measures},
        measures=alike.measures,
        tables=alike.tables,
        cautions=[*alike.cautions, *(layout_cautions(places) if figures else ())],
        figures=on_one_scale(figures),
    )


def _similarity(maps: Mapping[Wave, FloatArray]) -> Findings:
    rows: list[tuple[Cell, ...]] = []
    measures = {}
    for pair in combinations(dict.fromkeys(wave.component for wave in maps), 2):
        first, second = ([maps[wave] for wave in maps if wave.component == name] for name in pair)
        within, between = within_and_between(first, second)
        if within and between:
            name = " and ".join(pair)
            flag = " (!)" if any(wave.caution for wave in maps if wave.component in pair) else ""
            both = {"within": within, "between": between}
            rows += [(name + flag, kind, *astuple(alike)) for kind, alike in both.items()]
            measures[name] = {
                f"{kind}_{key}": value
                for kind, alike in both.items()
                for key, value in asdict(alike).items()
            }
    if not rows:
        return Findings({})
    cautions = []
    if any(
        one.component == other.component and (one.first == other.first or one.minus == other.minus)
        for one, other in combinations(maps, 2)
    ):
        cautions.append(
            "Waves that share a condition share its noise, which alone makes their maps alike."
        )
    table = Listing("Similarity of maps", _COLUMNS, rows)
    return Findings({}, measures, tables=[table], cautions=cautions)
