"""From the amplifier to the file: chunks and gaps, and its markers placed in the file's time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.analog_markers import LineDetector
from nocistation.devices.base import AmplifierDriver
from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import DeviceError, Reading
from nocistation.engine.store.reader import Segment
from nocistation.engine.store.writer import Chunk
from nocistation.model.log import Gap
from nocistation.model.signal import Montage
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.device_watch import Arrival

CHUNK_S = 0.25
SILENCE_S = 1.0


class Recorder:
    """Sample numbers run on through a gap, so that seconds from the first sample stay true."""

    def __init__(
        self,
        take_signal: Callable[[], list[Arrival]],
        settings: AmplifierDriver,
        montage: Montage,
        logbook: BufferedWriter,
        clock: Clock,
        last: Segment | None,
        epoch_end_ms: float,
    ) -> None:
        self._take_signal = take_signal
        self.montage = montage
        self._logbook = logbook
        self._clock = clock
        self._segment = last.number if last else 0
        self._next = last.stop if last else 0
        self._offset = 0  # the file's sample number minus the amplifier's
        self._waiting: list[NDArray[np.float32]] = []
        self._heard_s = clock.now()
        self._lines = [LineDetector(line, montage) for line in settings.lines]
        self._delay_s = settings.delay
        self._dropping_from: int | None = None
        self._epoch_end = montage.sample(epoch_end_ms) + 1
        self._wholes: list[int] = []  # the samples by which each marker's epoch is whole
        if last:
            self._gap(round(clock.now() * montage.rate_hz) - last.stop, "the rig was interrupted")
            self._offset = self._next

    def seconds_at(self, time_s: float) -> float:
        """A time on the rig's clock, in seconds from the first sample."""
        return round(self.received_s + time_s - self._heard_s, 6)

    @property
    def received_s(self) -> float:
        """Where the signal ends. Whatever happens from now on lies after it."""
        return self._next / self.montage.rate_hz

    def poll(self) -> list[tuple[float, str]]:
        """Store what has arrived, and give its markers as (seconds from the first sample, label).

        Raises `DeviceError` while the amplifier is silent or gone.
        """
        try:
            arrivals = self._take_signal()
        except DeviceError:
            self.flush()
            raise
        now = self._clock.now()
        if not arrivals:
            if now - self._heard_s > CHUNK_S:
                self.flush()
            if now - self._heard_s > SILENCE_S:
                raise DeviceError("the amplifier has gone silent")
        return [marker for arrival in arrivals for marker in self._arrived(*arrival)]

    def _arrived(self, now: float, readings: list[Reading]) -> list[tuple[float, str]]:
        arrived = sum(reading.lost + reading.data.shape[1] for reading in readings)
        unaccounted = round((now - self._heard_s) * self.montage.rate_hz) - arrived
        if unaccounted > SILENCE_S * self.montage.rate_hz:
            self._offset += self._gap(unaccounted, "the amplifier was silent")
        self._heard_s = now
        return sorted(marker for reading in readings for marker in self._take(reading))

    def reopened(self) -> None:
        """Mark the gap up to now, from where the amplifier counts its samples anew."""
        now = self._clock.now()
        self._gap(round((now - self._heard_s) * self.montage.rate_hz), "the amplifier was lost")
        self._offset, self._heard_s = self._next, now

    def flush(self) -> None:
        if not self._waiting:
            return
        data, self._waiting = np.concatenate(self._waiting, axis=1), []
        first = self._next - data.shape[1]
        if not self._logbook.add_signal(Chunk(first, self._segment, data)):
            self._segment += 1
            self._dropping_from = first if self._dropping_from is None else self._dropping_from
        elif self._dropping_from is not None:
            self._report_gap(self._dropping_from, first, "the file could not be written")
            self._dropping_from = None

    def _take(self, reading: Reading) -> list[tuple[float, str]]:
        if reading.lost:
            self._gap(reading.lost, f"the amplifier lost {reading.lost} samples")
        rate_hz = self.montage.rate_hz
        # A line's channel is as late as the EEG is, so the stated delay does not apply to it.
        markers = [
            (sample / rate_hz, line.label)
            for line in self._lines
            for sample in line.crossings(reading.data, self._next)
        ]
        late = self._offset + round(self._delay_s * rate_hz)
        markers += [((marker.sample + late) / rate_hz, marker.label) for marker in reading.markers]
        self._waiting.append(reading.data)
        self._next += reading.data.shape[1]
        wholes = [*self._wholes, *(round(s * rate_hz) + self._epoch_end for s, _ in markers)]
        self._wholes = [sample for sample in wholes if sample > self._next]
        awaited = len(self._wholes) < len(wholes)  # the live average need not wait for a full chunk
        if awaited or sum(data.shape[1] for data in self._waiting) >= CHUNK_S * rate_hz:
            self.flush()
        return markers

    def _gap(self, samples: int, reason: str) -> int:
        self.flush()
        samples = max(samples, 1)
        self._report_gap(self._next, self._next + samples, reason)
        self._next += samples
        self._segment += 1
        return samples

    def _report_gap(self, start: int, stop: int, reason: str) -> None:
        rate = self.montage.rate_hz
        self._logbook.report(Gap(start / rate, stop / rate, reason))
