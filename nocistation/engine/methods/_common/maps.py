"""From one value for each channel to a map, in the same way for every method."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.scalp_interpolation import NEAREST, Interpolation, scalp_map
from nocistation.engine.algorithms.skull_interpolation import skull_map
from nocistation.engine.algorithms.topography import normalised
from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import Layout, layout, standard_name
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Electrode, Map
from nocistation.model.toml_schema import Flag, Name, Place, Table

_MASTOIDS = (("tp11", "tp12"), ("tp9", "tp10"))
_SPARSE = 16

Positions = Annotated[
    dict[Name, Place],
    Field(description="on a skull, by channel: right of bregma, and in front"),
]


class MapOptions(Table):
    interpolation: Interpolation = Field(
        "spline", description="spline, or nearest (four electrodes)"
    )
    map_reference: Literal["recipe", "average", "mastoids"] = Field(
        "recipe", description="recipe, average or mastoids"
    )
    normalise: Flag = Field(False, description="average reference, over global field power")
    without: tuple[Name, ...] = Field((), description="channels to leave out")
    positions: Positions = {}  # noqa: RUF012 (pydantic copies it)


def left_out(material: SessionData, without: Sequence[str]) -> set[str]:
    """Those that are named, and those marked bad."""
    return {*map(material.channel, without), *material.reader.decisions.bad_channels}


def placed(
    material: SessionData,
    without: Sequence[str] = (),
    least: int = NEAREST,
    positions: Mapping[str, tuple[float, float]] | None = None,
) -> Layout:
    """`positions` go before the session's own, and before those that the names would give."""
    given = {material.channel(name): place for name, place in (positions or {}).items()}
    if len(set(given.values())) < len(given):
        raise NocistationError("positions: two channels are in one place")
    channels = [
        replace(c, x_mm=given[c.name][0], y_mm=given[c.name][1]) if c.name in given else c
        for c in material.montage.channels
    ]
    return layout(channels, least, left_out(material, without))


def layout_cautions(places: Layout) -> list[str]:
    cautions = []
    if places.unplaced:
        cautions.append(f"Left out of maps, having no position: {', '.join(places.unplaced)}.")
    if places.surface == "scalp" and len(places.rows) < _SPARSE:
        cautions.append(f"With {len(places.rows)} electrodes, most of a map is interpolated.")
    return cautions


def referenced(places: Layout, column: FloatArray, options: MapOptions) -> FloatArray:
    """The layout's part of one value for each of the montage's channels."""
    values = column[places.rows]
    if options.normalise:
        return normalised(values)
    if options.map_reference == "recipe":
        return values
    rows = _mastoids(places) if options.map_reference == "mastoids" else slice(None)
    return np.asarray(values - values[rows].mean())


def voltage_map(title: str, places: Layout, column: FloatArray, options: MapOptions) -> Map:
    unit = "× GFP" if options.normalise else "µV"
    return drawn(title, places, referenced(places, column, options), unit, options.interpolation)


def drawn(title: str, places: Layout, values: FloatArray, unit: str, how: Interpolation) -> Map:
    """`values` has one for each electrode of the layout."""
    electrodes = [
        Electrode(name, x, y)
        for name, (x, y) in zip(places.names, places.plan.tolist(), strict=True)
    ]
    if places.surface == "skull":
        x, y, grid = skull_map(places.points, values)
        return Map(title, grid[::-1], electrodes, unit, "skull", (x[0], x[-1], y[0], y[-1]))
    shown = [each for each in electrodes if np.hypot(each.x, each.y) < 1.001]
    return Map(title, scalp_map(places.points, values, how), shown, unit)


def on_one_scale(maps: Sequence[Map]) -> list[Map]:
    most = max((float(np.nanmax(np.abs(each.values))) for each in maps), default=0)
    return [replace(each, limits=(-most, most) if most else None) for each in maps]


def _mastoids(places: Layout) -> list[int]:
    names = [standard_name(name) for name in places.names]
    for pair in _MASTOIDS:
        if set(pair) <= set(names):
            return [names.index(name) for name in pair]
    raise NocistationError(
        "map_reference: mastoids needs good channels M1 and M2, TP11 and TP12, or TP9 and TP10"
    )
