"""From time stamps to sample numbers. All times here are on the clock of the EEG's sender.

A straight line through the recent stamps says when each sample was taken, which takes out both
jitter and drift. Stamps that leave the line and come back were jitter. Stamps that leave it and
stay away mean lost samples, so the signal is held back until it is known which.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.interfaces import DeviceError

HOLD_S = 0.3
LONGEST_JUMP_S = 60

_SLOPE_OVER_S = 60
_LEVEL_OVER_S = 5
_POINTS_PER_S = 100
_SETTLING_S = 2
_SETTLING_TOLERANCE_S = 0.05
_JITTERY_TOLERANCE_S = 0.01  # stamps taken on arrival can be this late for long, on a busy sender


@dataclass(frozen=True)
class Stretch:
    """`values` is (time, channels). `lost` samples are missing before its `first`."""

    first: int
    lost: int
    values: NDArray[Any]


class Timeline:
    def __init__(self, rate_hz: float) -> None:
        self._nominal_hz = rate_hz
        self._period_s = 1 / rate_hz
        self._zero_s = 0.0
        self._tolerance_s = _SETTLING_TOLERANCE_S
        self.jitter_s = 0.0
        self.next = 0
        self._lost = 0
        self._points = np.empty((2, 0))  # sample numbers, and their stamps
        self._fitted_at = 0
        self._held: tuple[NDArray[Any], NDArray[np.float64]] | None = None

    @property
    def rate_hz(self) -> float | None:
        """As measured, once there has been time to."""
        return 1 / self._period_s if self._settled else None

    def sample_at(self, time_s: float) -> int:
        return round((time_s - self._zero_s) / self._period_s)

    def add(self, values: NDArray[Any], stamps_s: NDArray[np.float64]) -> Iterator[Stretch]:
        """Takes one arrival, and gives whatever can now be numbered."""
        if not np.isfinite(stamps_s).all():
            raise DeviceError("the EEG stream has time stamps that are not numbers")
        # A late chunk is late as a whole, so it takes a second arrival to tell it from a loss.
        witnessed = self._held is not None
        if self._held is not None:
            values = np.concatenate([self._held[0], values])
            stamps_s = np.concatenate([self._held[1], stamps_s])
        elif not self.next:
            self._zero_s = float(stamps_s[0])
        self._held = None
        while len(stamps_s):
            numbers = self.next + np.arange(len(stamps_s))
            late_s = stamps_s - self._zero_s - numbers * self._period_s
            count = _first(np.abs(late_s) > self._tolerance_s)
            if not count:
                sign = np.sign(late_s[0])
                count = _first(sign * late_s <= self._tolerance_s)
                span = _first(stamps_s[:count] > stamps_s[0] + HOLD_S)
                if span < count and (witnessed or count < len(stamps_s)):
                    self._step(sign * self._least(sign * late_s[:count]))
                    continue
                if count == len(stamps_s):
                    if count > 10 * self._nominal_hz and span == count:
                        raise DeviceError("the time stamps of the EEG stream stand still")
                    self._held = values, stamps_s
                    return
            stretch = Stretch(self.next, self._lost, values[:count])
            self.next, self._lost = self.next + count, 0
            self._learn(numbers[:count], stamps_s[:count])
            values, stamps_s = values[count:], stamps_s[count:]
            yield stretch

    @property
    def _settled(self) -> bool:
        return self._points.shape[1] >= _SETTLING_S * self._nominal_hz / self._every

    @property
    def _every(self) -> int:
        return max(int(self._nominal_hz / _POINTS_PER_S), 1)

    def _least(self, away_s: NDArray[np.float64]) -> float:
        """The first step alone, if there are several."""
        return float(np.median(away_s[away_s <= away_s.min() + self._tolerance_s]))

    def _step(self, step_s: float) -> None:
        if abs(step_s) > LONGEST_JUMP_S:
            raise DeviceError(f"the time stamps of the EEG stream jumped by {step_s:.0f} s")
        if step_s > 0:
            lost = max(round(step_s / self._period_s), 1)
            self.next += lost
            self._lost += lost
        else:  # the sender has set its stamps back, and no sample is missing
            self._zero_s += step_s
            self._points[1] += step_s

    def _learn(self, numbers: NDArray[Any], stamps_s: NDArray[np.float64]) -> None:
        """Medians, because one stall of the sender would pull a least-squares line far off."""
        new = np.stack([numbers, stamps_s])[:, numbers % self._every == 0]
        kept = int(_SLOPE_OVER_S * self._nominal_hz / self._every) + 2
        self._points = np.concatenate([self._points, new], axis=1)[:, -kept:]
        if self._settled and self.next - self._fitted_at < 0.2 * self._nominal_hz:
            return
        self._fitted_at = self.next
        numbers, stamps_s = self._points
        if self._settled and (half := len(numbers) // 2):
            offsets_s = stamps_s - numbers * self._period_s
            rise_s = np.median(offsets_s[half:]) - np.median(offsets_s[:half])
            self._period_s += float(
                rise_s / (np.median(numbers[half:]) - np.median(numbers[:half]))
            )
            if not 0.8 < self._period_s * self._nominal_hz < 1.25:
                raise DeviceError(
                    f"the EEG stream states {self._nominal_hz:g} Hz, and its time stamps do not "
                    "agree. Correct the rate in the program that sends it"
                )
        recent = kept * _LEVEL_OVER_S // _SLOPE_OVER_S + 1
        offsets_s = stamps_s[-recent:] - numbers[-recent:] * self._period_s
        self._zero_s = float(np.median(offsets_s))
        self.jitter_s = float(np.quantile(np.abs(offsets_s - self._zero_s), 0.95))
        self._tolerance_s = max(
            0.75 * self._period_s + 2 * self.jitter_s,
            _JITTERY_TOLERANCE_S if self.jitter_s > 0.1 * self._period_s else 0,
            0 if self._settled else _SETTLING_TOLERANCE_S,
        )


def _first(flags: NDArray[np.bool_]) -> int:
    """The place of the first that is true; their number if none is."""
    return int(flags.argmax()) if flags.any() else len(flags)
