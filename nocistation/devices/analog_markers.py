"""Markers from a channel: an accelerometer on a lance, or a button on an auxiliary input."""

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.base import Line
from nocistation.model.errors import NocistationError, pick
from nocistation.model.signal import Montage

_SETTLING_S = 2.0


class LineDetector:
    """The resting level follows slow drift, but only while the line is at rest."""

    def __init__(self, line: Line, montage: Montage) -> None:
        try:
            self._row = montage.names.index(pick(line.channel, montage.names, "channel"))
        except NocistationError as error:
            raise NocistationError(f"amplifier, lines: {error}") from None
        self.label = line.label
        self._threshold_uv = line.threshold
        self._dead_samples = line.dead_time * montage.rate_hz
        self._settling_samples = _SETTLING_S * montage.rate_hz
        self._rest_uv: float | None = None
        self._away = False
        self._last = -np.inf

    def crossings(self, data: NDArray[np.float32], first_sample: int) -> list[int]:
        """The samples at which it leaves its rest. A line that stays away marks only once."""
        values = data[self._row]
        if self._rest_uv is None or not np.isfinite(self._rest_uv):
            self._rest_uv = float(values[0])
        distance = np.abs(values - self._rest_uv)
        away = distance >= self._threshold_uv
        found = []
        for sample in np.flatnonzero(away & ~np.append(self._away, away[:-1])) + first_sample:
            if sample - self._last >= self._dead_samples:
                self._last = int(sample)
                found.append(int(sample))
        self._away = bool(away[-1])
        if (resting := values[distance < self._threshold_uv]).size:
            weight = min(resting.size / self._settling_samples, 1)
            self._rest_uv += weight * (float(resting.mean()) - self._rest_uv)
        return found
