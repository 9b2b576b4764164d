"""One dipole for each of the averages' peaks, or for given times."""

from collections import defaultdict
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.dipole import HEAD_MM, MOST_RESIDUAL, fit_dipoles
from nocistation.engine.electrode_positions import flattened
from nocistation.engine.methods._common.dipoles import (
    ONLY_A_SUMMARY,
    dipole_measures,
    dipole_table,
    head,
)
from nocistation.engine.methods._common.map_latencies import MomentOptions, moments
from nocistation.engine.methods._common.maps import drawn, layout_cautions, on_one_scale
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings, Mark
from nocistation.model.progress import Progress, part
from nocistation.model.toml_schema import Name

TITLE = "One dipole in a spherical head"

_FLAT_UV = 1e-9


class Options(MomentOptions):
    without: tuple[Name, ...] = Field((), description="channels to leave out")
    residual: Annotated[
        float, Field(gt=0, le=1, description="the most variance that may be left unexplained")
    ] = MOST_RESIDUAL


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    places = head(material, options.without)
    found, cautions = moments(material, options, places, part(progress, 0, 0.5))
    maps = np.array([moment.column[places.rows] for moment in found])
    for moment, each in zip(found, maps, strict=True):
        if np.ptp(each) < _FLAT_UV:
            raise NocistationError(f"{moment}: the map is flat, so no dipole fits it")
    dipoles = fit_dipoles(places.points, maps, options.residual)
    values: dict[str, dict[str, Any]] = defaultdict(dict)
    measures: dict[str, dict[str, float | None]] = defaultdict(dict)
    figures = []
    for moment, each, dipole in zip(found, maps, dipoles, strict=True):
        values[moment.condition][moment.name] = {"latency_ms": moment.latency_ms, **vars(dipole)}
        for name, value in dipole_measures(dipole).items():
            measures[moment.condition][f"{moment.name} {name}"] = value
        figure = drawn(str(moment), places, each - each.mean(), "µV", "spline")
        x, y = _overhead(dipole.position_mm)
        figures.append(figure if dipole.dropped else replace(figure, marks=[Mark("dipole", x, y)]))
    return Findings(
        values=values,
        measures=measures,
        tables=[dipole_table(dict(zip(map(str, found), dipoles, strict=True)))],
        cautions=[ONLY_A_SUMMARY, *cautions, *layout_cautions(places)],
        figures=on_one_scale(figures),
    )


def _overhead(position_mm: tuple[float, ...]) -> list[float]:
    """Where on a map the scalp straight above it is."""
    x, y = np.array(position_mm[:2]) / HEAD_MM
    return [float(part) for part in flattened(np.array([x, y, np.sqrt(1 - x**2 - y**2)]))]
