"""From the amplifier to the file: chunks, gaps, and each trial's trigger."""

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import Amplifier, DeviceError, Reading
from nocistation.engine.store.reader import Segment
from nocistation.engine.store.writer import Chunk
from nocistation.model.log import Gap, Onset
from nocistation.model.signal import Montage
from nocistation.rig.logbook import Logbook

CHUNK_S = 0.25
SILENCE_S = 1.0
TRIGGER_PATIENCE_S = 1.5


class Recorder:
    """Sample numbers run on through a gap, so that seconds from the first sample stay true."""

    def __init__(
        self,
        amplifier: Amplifier,
        montage: Montage,
        logbook: Logbook,
        clock: Clock,
        last: Segment | None,
    ) -> None:
        self._amplifier = amplifier
        self.montage = montage
        self._logbook = logbook
        self._clock = clock
        self._segment = last.number if last else 0
        self._next = last.stop if last else 0
        self._offset = 0  # the file's sample number minus the amplifier's
        self._waiting: list[NDArray[np.float32]] = []
        self._heard_s = clock.now()
        self._expected: dict[int, tuple[int, float]] = {}  # trial → earliest sample, fired at
        self._dropping_from: int | None = None
        if last:
            self._gap(round(clock.now() * montage.rate_hz) - last.stop, "the rig was interrupted")
            self._offset = self._next

    @property
    def impedances_kohm(self) -> dict[str, float]:
        return dict(self._amplifier.impedances_kohm())

    def seconds_at(self, time_s: float) -> float:
        """A time on the rig's clock, in seconds from the first sample."""
        return round(self._next / self.montage.rate_hz + time_s - self._heard_s, 6)

    def expect_trigger(self, trial: int, fired_s: float) -> None:
        self._expected[trial] = (self._next, fired_s)

    def poll(self) -> None:
        """Store what has arrived. Raises `DeviceError` while the amplifier is silent or gone."""
        try:
            readings = self._amplifier.read()
        except DeviceError:
            self.flush()
            raise
        now = self._clock.now()
        if not readings:
            if now - self._heard_s > CHUNK_S:
                self.flush()
            if now - self._heard_s > SILENCE_S:
                raise DeviceError("the amplifier has gone silent")
            return
        arrived = sum(reading.lost + reading.data.shape[1] for reading in readings)
        unaccounted = round((now - self._heard_s) * self.montage.rate_hz) - arrived
        if unaccounted > SILENCE_S * self.montage.rate_hz:
            self._offset += self._gap(unaccounted, "the amplifier was silent")
        for reading in readings:
            self._take(reading)
        self._heard_s = now

    def overdue_triggers(self) -> list[int]:
        """Trials whose trigger never came. They keep the onset that the clock gave them."""
        now = self._clock.now()
        late = [t for t, (_, fired) in self._expected.items() if now - fired > TRIGGER_PATIENCE_S]
        for trial in late:
            del self._expected[trial]
        return late

    def reconnect(self) -> None:
        self._amplifier.close()
        if self._amplifier.open() != self.montage:
            raise DeviceError("the amplifier's channels or rate are not those of this session")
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

    def _take(self, reading: Reading) -> None:
        if reading.lost:
            self._gap(reading.lost, f"the amplifier lost {reading.lost} samples")
        self._waiting.append(reading.data)
        self._next += reading.data.shape[1]
        for marker in reading.markers:
            sample = marker.sample + self._offset
            if trials := [t for t, (earliest, _) in self._expected.items() if earliest <= sample]:
                del self._expected[trials[0]]
                self._logbook.report(Onset(trials[0], sample / self.montage.rate_hz, "trigger"))
        if sum(data.shape[1] for data in self._waiting) >= CHUNK_S * self.montage.rate_hz:
            self.flush()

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
