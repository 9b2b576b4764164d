"""Where electrodes are: on a person's scalp by their names, on an animal's skull as stated.

The scalp is Perrin's unit sphere: x to the right ear, y to the nose, z through Cz, with Fpz, T7,
Oz and T8 on the equator.
"""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nocistation.model.errors import NocistationError
from nocistation.model.signal import Channel
from nocistation.model.text import counted

Points = NDArray[np.float64]

_MONTAGE = "spherical_1005"
_LANDMARKS = ("NAS", "LPA", "RPA")
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "o9": "i1", "o10": "i2"}
_RENAMED |= {"m1": "tp11", "m2": "tp12"}
# Degrees from Cz, and anticlockwise from T8. The mastoids are from Becker 1994, Table 4, which
# gives each the other's side; odd numbers are on the left. The earlobes are level with them.
_BELOW_THE_CAP = {"tp11": (131.238, 206.507), "tp12": (131.238, 333.493)}
_BELOW_THE_CAP |= {"a1": (131.238, 180.0), "a2": (131.238, 0.0)}
# MNE's sphere has the nasion on its equator, and so T7 at 72° from Cz.
_TO_PERRIN = 90 / 72
_DECORATED = re.compile(r"(?:eeg[ _-]?)?([a-z0-9]+)(?:-(?:ref|avg|le))?\.*")
# On a cap that is numbered in lettered banks, A1 is no earlobe and C3 is not over the hand area.
_BANKED = re.compile(r"a([3-9]|\d\d)|b\d+")


@dataclass(frozen=True, eq=False)
class Layout:
    """The EEG channels that have a place. `rows` index the channels that it was made from.

    `points` are unit vectors on a scalp, and mm to the right and front of bregma on a skull.
    """

    surface: Literal["scalp", "skull"]
    rows: list[int]
    names: list[str]
    points: Points
    unplaced: list[str]

    @property
    def plan(self) -> Points:
        """(electrodes, 2) from above, nose up: mm on a skull, equator at 1 on a scalp."""
        return self.points if self.surface == "skull" else flattened(self.points)


def layout(channels: Sequence[Channel], least: int = 4, without: Collection[str] = ()) -> Layout:
    """Raises unless `least` EEG channels have a place, those named in `without` aside."""
    eeg = {row: c for row, c in enumerate(channels) if c.kind == "eeg" and c.name not in without}
    on_skull = any(c.x_mm is not None for c in channels)
    banked = not on_skull and any(_BANKED.fullmatch(standard_name(c.name)) for c in channels)
    places: dict[int, Sequence[float]] = {}
    for row, channel in eeg.items():
        if channel.x_mm is not None and channel.y_mm is not None:
            places[row] = channel.x_mm, channel.y_mm
        elif not on_skull and not banked and (point := scalp_position(channel.name)):
            places[row] = point
    unplaced = [channel.name for row, channel in eeg.items() if row not in places]
    if len(places) < least:
        known = "positions from bregma" if on_skull else "names of the 10-05 system, such as Cz"
        lacking = ", ".join(unplaced[:8]) + (" …" if len(unplaced) > 8 else "")
        raise NocistationError(
            f"this needs {counted(least, 'EEG channel')} with a known position, and the session "
            f"has {len(places) or 'none'}"
            + (f"; {known} are missing for {lacking}" if unplaced else "")
            + (" (the cap is numbered in lettered banks)" if banked else "")
        )
    names = [eeg[row].name for row in places]
    points = np.array(list(places.values()), dtype=np.float64).reshape(-1, 2 if on_skull else 3)
    return Layout("skull" if on_skull else "scalp", list(places), names, points, unplaced)


def standard_name(name: str) -> str:
    """In lower case and today's nomenclature: 'EEG T3-REF' is 't7'."""
    folded = name.strip().casefold()
    bare = found[1] if (found := _DECORATED.fullmatch(folded)) else folded
    return _RENAMED.get(bare, bare)


def scalp_position(name: str) -> tuple[float, float, float] | None:
    """A unit vector, or None if the name is no electrode's."""
    angles = _angles().get(standard_name(name))
    if angles is None:
        return None
    down, around = map(math.radians, angles)
    return math.sin(down) * math.cos(around), math.sin(down) * math.sin(around), math.cos(down)


def flattened(points: Points) -> Points:
    """The radial projection (Perrin 1989): the radius is the arc from Cz, 1 at the equator."""
    radius = np.arccos(points[..., 2].clip(-1, 1)) / (np.pi / 2)
    around = np.arctan2(points[..., 1], points[..., 0])
    return np.stack([radius * np.cos(around), radius * np.sin(around)], axis=-1)


def on_sphere(plan: Points) -> Points:
    """The inverse of `flattened`."""
    down = np.hypot(plan[..., 0], plan[..., 1]) * np.pi / 2
    around = np.arctan2(plan[..., 1], plan[..., 0])
    ring = np.sin(down)
    return np.stack([ring * np.cos(around), ring * np.sin(around), np.cos(down)], axis=-1)


@cache
def _angles() -> dict[str, tuple[float, float]]:
    return _BELOW_THE_CAP | {
        name.casefold(): (
            math.degrees(math.atan2(math.hypot(x, y), z)) * _TO_PERRIN,
            math.degrees(math.atan2(y, x)),
        )
        for name, (x, y, z) in _standard_places().items()
    }


def _standard_places() -> dict[str, Sequence[float]]:
    """MNE's table, read without importing MNE, which a rig's process must be spared."""
    spec = find_spec("mne")
    table = Path((spec and spec.origin) or "").parent / f"channels/data/montages/{_MONTAGE}.tsv"
    if table.is_file():
        rows = (line.split() for line in table.read_text(encoding="utf-8").splitlines()[1:])
        return {
            name: [float(part) for part in place]
            for name, *place in rows
            if place and name not in _LANDMARKS
        }
    from mne.channels import make_standard_montage  # a later MNE may keep it elsewhere

    return dict(make_standard_montage(_MONTAGE).get_positions()["ch_pos"])
