"""Finding out whether, when and at what temperature the thermode ended a stimulus by itself.

After `Ol` the thermode ends a stimulus at its response button, but says nothing of it. It does not
latch a press either. So a press between two polls shows only as a turn in the temperature.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from nocistation.devices.tcs2 import codec
from nocistation.model.stimulus import Stimulus

STREAM_PERIOD_S = 0.01
LONGEST_GAP_S = 0.25  # between two readings, for a turn between them to count as measured
KEPT_BYTES = 4000  # of a stream that nobody reads. What follows may have been lost

_NOISE_DEGC = 0.1
_LEAST_FALL_DEGC, _CLEAR_FALL_DEGC = 0.5, 2.0
_MARGIN_S = 0.1


@dataclass(frozen=True)
class Turn:
    """The furthest temperature so far, and when the probe was last there, from the onset.

    It is not `measured` if readings are missing around it.
    """

    time_s: float
    degc: float
    measured: bool


class SelfStopWatch:
    """The temperatures of one stimulus, both streamed and polled. Made at its onset."""

    def __init__(self, stimulus: Stimulus, baseline_degc: float, zones: Sequence[int]) -> None:
        self._stimulus, self._baseline_degc, self._zones = stimulus, baseline_degc, set(zones)
        self._direction = 1 if stimulus.intensity >= baseline_degc else -1
        self._onset_s = time.monotonic()
        self._stream = codec.TemperatureStream()
        self._streams = False  # whether any line of the stream has been understood
        self._heard_s = 0.0
        self._gaps: list[tuple[float, float]] = []
        self._furthest_degc = self._latest_degc = 0.0  # from the baseline, towards the target
        self._turn_s = 0.0

    @property
    def turn(self) -> Turn:
        hidden = any(
            start_s - _MARGIN_S <= self._turn_s <= stop_s + _MARGIN_S
            for start_s, stop_s in self._gaps
        )
        degc = round(self._baseline_degc + self._direction * self._furthest_degc, 2)
        return Turn(self._turn_s, degc, measured=not hidden)

    @property
    def ended_early(self) -> bool:
        """Whether the probe has clearly turned back before the stimulus was due to end."""
        height_degc = abs(self._stimulus.intensity - self._baseline_degc)
        risen_degc = min(self._furthest_degc, height_degc)  # an overshoot settles by itself
        needed_degc = min(max(risen_degc / 2, _LEAST_FALL_DEGC), _CLEAR_FALL_DEGC)
        in_time = self._turn_s < self._stimulus.duration_s - _MARGIN_S
        return in_time and risen_degc - self._latest_degc >= needed_degc

    def hear(self, data: bytes) -> None:
        """Take all that has arrived since the last call. Call it even if that is nothing."""
        now_s, time_s = time.monotonic() - self._onset_s, self._heard_s
        for zones_degc in self._stream.feed(data[:KEPT_BYTES]):
            self._streams, time_s = True, min(time_s + STREAM_PERIOD_S, now_s)
            self._add(time_s, [zones_degc[zone - 1] for zone in self._zones])
        complete = self._streams and len(data) < KEPT_BYTES
        if not complete and now_s - time_s > LONGEST_GAP_S:
            self._gaps.append((time_s, now_s))
        self._heard_s = now_s

    def polled(self, zones_degc: Sequence[float]) -> None:
        """Take the temperatures of the zones in use, which were read just now."""
        self._add(self._heard_s, zones_degc)

    def _add(self, time_s: float, zones_degc: Sequence[float]) -> None:
        self._latest_degc = self._direction * (fmean(zones_degc) - self._baseline_degc)
        self._furthest_degc = max(self._furthest_degc, self._latest_degc)
        height_degc = abs(self._stimulus.intensity - self._baseline_degc)
        if self._latest_degc >= min(self._furthest_degc, height_degc) - _NOISE_DEGC:
            self._turn_s = time_s
