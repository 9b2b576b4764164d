"""What is drawn of steady-state responses: spectra, mean cycles, maps and dipoles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nocistation.engine.algorithms.dipole import fit_dipoles
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.dipoles import (
    ONLY_A_SUMMARY,
    dipole_measures,
    dipole_table,
    head,
)
from nocistation.engine.methods._common.maps import drawn, layout_cautions, on_one_scale, placed
from nocistation.engine.methods.steady_state.response import Response
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Curve, Curves, Findings, Mark

_HZ, _POWER = Axis("Frequency", "Hz"), Axis("Power", "µV²")


def curves(material: SessionData, responses: Mapping[str, Response], row: int) -> list[Curves]:
    figures, cycles = [], dict[float, list[Curve]]()
    for name, found in responses.items():
        hz = np.arange(found.during.power.shape[1]) * found.step_hz
        shown = (hz > found.train_hz / 3) & (hz < max(2.3 * found.train_hz, 15))
        spectra = [Curve("trains", hz[shown], found.during.power[row, shown])]
        if found.control:
            spectra.append(Curve("control", hz[shown], found.control.power[row, shown], "faint"))
        top = Mark(f"{found.train_hz:.3g} Hz", found.train_hz, found.during.line.power[row])
        figures.append(
            Curves(f"{name} · {material.montage.names[row]}", spectra, _HZ, _POWER, [top])
        )
        times_ms = np.arange(found.cycle.shape[1]) * 1000 / material.montage.rate_hz
        cycles.setdefault(found.train_hz, []).append(Curve(name, times_ms, found.cycle[row]))
    return figures + [Curves(f"One period of {hz:.3g} Hz", each) for hz, each in cycles.items()]


def sources(
    material: SessionData,
    responses: Mapping[str, Response],
    row: int,
    without: Sequence[str],
    dipoles: bool,
) -> Findings:
    """Spline maps of the power, and of the voltage at the negative peak on the channel `row`."""
    without = [material.channel(name) for name in without]
    try:
        places = placed(material, without)
    except NocistationError as error:
        return Findings({}, cautions=[f"No maps: {error}."])
    troughs = {n: found.cycle[:, found.cycle[row].argmin()] for n, found in responses.items()}
    powers = [
        drawn(f"{name}, power", places, found.during.line.excess[places.rows], "µV²", "spline")
        for name, found in responses.items()
    ]
    voltages = [
        drawn(f"{name}, negative peak", places, column[places.rows], "µV", "spline")
        for name, column in troughs.items()
    ]
    present = {n: troughs[n] for n, found in responses.items() if found.during.stands_out(row)}
    fits = _dipoles(material, present, without) if dipoles and present else Findings({})
    return replace(
        fits,
        values={
            name: {
                "trough_map_uv": dict(zip(places.names, column[places.rows], strict=True)),
                "dipole": fits.values.get(name),
            }
            for name, column in troughs.items()
        },
        cautions=[*fits.cautions, *layout_cautions(places)],
        figures=[*on_one_scale(powers), *on_one_scale(voltages)],
    )


def _dipoles(
    material: SessionData, columns: Mapping[str, FloatArray], without: Sequence[str]
) -> Findings:
    try:
        places = head(material, without)
    except NocistationError as error:
        return Findings({}, cautions=[f"No dipoles: {error}."])
    maps = np.array([column[places.rows] for column in columns.values()])
    fits = dict(zip(columns, fit_dipoles(places.points, maps), strict=True))
    measures = {name: dipole_measures(dipole) for name, dipole in fits.items()}
    return Findings(fits, measures, tables=[dipole_table(fits)], cautions=[ONLY_A_SUMMARY])
