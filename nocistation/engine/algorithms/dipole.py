"""One equivalent current dipole in MNE's four-shell sphere, kept by Mouraux et al. 2011's rules."""

from dataclasses import dataclass

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import Points

FEWEST_ELECTRODES = 16  # a dipole has six free numbers, and would fit any few electrodes
MOST_RESIDUAL = 0.4
HEAD_MM = 90
_BRAIN_MM = 0.9 * HEAD_MM
_CLEARANCE_MM = 1


@dataclass(frozen=True)
class Dipole:
    """From the sphere's centre, along x (right), y (front) and z (up to Cz)."""

    position_mm: tuple[float, ...]
    direction: tuple[float, ...]
    moment_nam: float
    residual_variance: float  # a share of the average-referenced map's
    dropped: str | None  # why it must not be used


def fit_dipoles(
    electrodes: Points, maps_uv: FloatArray, most: float = MOST_RESIDUAL
) -> list[Dipole]:
    """One for each of (maps, electrodes), by least squares. No map may be flat."""
    import mne

    names = [str(number) for number in range(len(electrodes))]
    with mne.use_log_level("error"):
        places = dict(zip(names, electrodes * HEAD_MM / 1000, strict=True))
        info = mne.create_info(names, 1000, "eeg")
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        evoked = mne.EvokedArray(maps_uv.T * 1e-6, info).set_eeg_reference(projection=True)
        head = mne.make_sphere_model((0, 0, 0), HEAD_MM / 1000)
        equal_noise = mne.make_ad_hoc_cov(evoked.info)
        fits, _ = mne.fit_dipole(evoked, equal_noise, head, min_dist=_CLEARANCE_MM)
    found = []
    for place, direction, moment, percent in zip(
        fits.pos * 1000, fits.ori, fits.amplitude, fits.gof, strict=True
    ):
        residual, dropped = max(float(1 - percent / 100), 0), None
        # MNE's search cannot leave the brain: a source beyond it ends up pressed against its wall.
        if np.linalg.norm(place) > _BRAIN_MM - 2 * _CLEARANCE_MM:
            dropped = "outside the head"
        elif residual > most:
            dropped = f"residual variance above {most * 100:g} %"
        position = tuple(place.tolist())
        size = float(moment * 1e9)
        found.append(Dipole(position, tuple(direction.tolist()), size, residual, dropped))
    return found
