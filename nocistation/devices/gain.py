"""A signal that passed an analogue amplifier before it was digitised."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nocistation.devices.interfaces import Amplifier, Reading
from nocistation.model.signal import Montage


class Amplified:
    """Divides the EEG and EOG channels by the `gain`, so that they read as at the electrode."""

    def __init__(self, digitiser: Amplifier, gain: float) -> None:
        self._digitiser, self._gain = digitiser, gain
        self._gains = np.ones((1, 1), np.float32)

    def open(self) -> Montage:
        montage = self._digitiser.open()
        gains = [[1 if channel.kind == "other" else self._gain] for channel in montage.channels]
        self._gains = np.array(gains, np.float32)
        return montage

    def read(self) -> list[Reading]:
        return [replace(r, data=r.data / self._gains) for r in self._digitiser.read()]

    def impedances_kohm(self) -> Mapping[str, float]:
        return self._digitiser.impedances_kohm()

    def timing(self) -> Mapping[str, float]:
        return self._digitiser.timing()

    def close(self) -> None:
        self._digitiser.close()
