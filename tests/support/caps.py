"""Becker's thirty electrodes, and smooth fields on them."""

import numpy as np

from nocistation.engine.electrode_positions import scalp_position

BECKER = [
    *("Cz", "Fp1", "Fp2", "F7", "F5", "F3", "Fz", "F4", "F6", "F8", "FC3", "FC4", "T7", "C3", "C4"),
    *(
        "T8",
        "CP3",
        "CP4",
        "P7",
        "P5",
        "P3",
        "Pz",
        "P4",
        "P6",
        "P8",
        "O1",
        "O2",
        "Oz",
        "TP11",
        "TP12",
    ),
]
POINTS = np.array([scalp_position(name) for name in BECKER])


def around(name, sharpness=3):
    """1 at that electrode, as a column."""
    return np.exp(sharpness * (POINTS @ scalp_position(name) - 1))[:, None]
