"""Dipoles for a session's maps, and their table."""

from collections.abc import Mapping, Sequence

import numpy as np

from nocistation.engine.algorithms.dipole import FEWEST_ELECTRODES, Dipole
from nocistation.engine.electrode_positions import Layout
from nocistation.engine.methods._common.maps import placed
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Cell, Listing

ONLY_A_SUMMARY = (
    "A dipole in a sphere sums up a map; it does not locate a source. Two sources, one to each "
    "side, fit as one in the middle, and background EEG often fits too."
)
_COLUMNS = ("Map", "Right, mm", "Front, mm", "Up, mm", "Moment, nAm", "Residual, %", "Dropped")


def head(material: SessionData, without: Sequence[str]) -> Layout:
    if any(channel.x_mm is not None for channel in material.montage.channels):
        raise NocistationError(
            "a dipole needs a person's scalp, and these electrodes are on a skull"
        )
    return placed(material, without, FEWEST_ELECTRODES)


def dipole_measures(dipole: Dipole) -> dict[str, float | None]:
    """A dropped dipole has no place that a cohort could use."""
    place = np.full(3, np.nan) if dipole.dropped else dipole.position_mm
    measures: dict[str, float | None] = {f"{a}_mm": at for a, at in zip("xyz", place, strict=True)}
    return measures | {"residual_variance": dipole.residual_variance}


def dipole_table(dipoles: Mapping[str, Dipole]) -> Listing:
    rows: list[tuple[Cell, ...]] = []
    for name, dipole in dipoles.items():
        fit = [*(round(mm) for mm in dipole.position_mm), dipole.moment_nam]
        shown = [None] * len(fit) if dipole.dropped else fit
        rows.append((name, *shown, 100 * dipole.residual_variance, dipole.dropped or "no"))
    return Listing("Dipoles, from the centre of the head", _COLUMNS, rows)
