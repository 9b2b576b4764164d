"""The only way to the stimulator. Any thread can stop it, with no help from the runner or store."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from nocistation.devices.interfaces import (
    DeviceError,
    NotDeliveredError,
    Press,
    Report,
    Stimulator,
    Waiting,
)
from nocistation.model.stimulus import Stimulus

BUSY_PATIENCE_S = 2


@dataclass(frozen=True)
class StopReport:
    who: str
    failure: str | None
    end: bool = False
    by_participant: bool = False
    pressed_s: float | None = None


class Interlock:
    """A latch that is shut until the runner opens it, and that any stop shuts again."""

    def __init__(self, stimulator: Stimulator, now: Callable[[], float]) -> None:
        self._now = now
        self.aborted_s: float | None = None  # when the first abort since the last fire began
        self._stimulator = stimulator
        self._busy = threading.Lock()
        self._latch = threading.RLock()  # a signal handler may shut it, on the runner's thread
        self._open = False
        self._unseen = 0
        self._reports: list[StopReport] = []

    def stop(
        self,
        who: str,
        *,
        end: bool = False,
        by_participant: bool = False,
        pressed_s: float | None = None,
    ) -> StopReport:
        """The latch shuts before the abort is sent, so nothing that was queued can follow it."""
        with self._latch:
            self._unseen += 1
        report = StopReport(who, self.abort(), end, by_participant, pressed_s)
        with self._latch:
            self._reports.append(report)
        return report

    def take_stops(self) -> list[StopReport]:
        with self._latch:
            reports, self._reports = self._reports, []
            self._unseen -= len(reports)
        return reports

    def release(self) -> bool:
        """Stays shut while there is a stop that the runner has not taken yet."""
        with self._latch:
            self._open = not self._unseen
            return self._open

    @property
    def is_open(self) -> bool:
        return self._open

    def shut(self) -> None:
        with self._latch:
            self._open = False

    def abort(self) -> str | None:
        """Why the stimulator did not confirm that it has stopped, or None if it did."""
        self.shut()
        if self.aborted_s is None:
            self.aborted_s = self._now()
        try:
            with self._device() as stimulator:
                stimulator.abort()
        except Exception as error:  # whatever went wrong, the operator must hear of it
            return str(error) or repr(error)
        return None

    def end_stimulus(self) -> None:
        """For a stimulus that lasts until a response. The latch stays as it is."""
        with self._device() as stimulator:
            stimulator.abort()

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        with self._unlatched() as stimulator:
            return stimulator.prepare(stimulus)

    def confirm(self) -> None:
        with self._unlatched() as stimulator:
            stimulator.confirm()

    def fire(self, mark: Callable[[], None]) -> None:
        """The marker goes first: some devices take their time to acknowledge a fire."""
        self.aborted_s = None
        with self._unlatched():
            try:
                mark()
            except DeviceError as error:
                raise NotDeliveredError(str(error)) from None
        with self._unlatched() as stimulator:  # a stop may have come while the marker was written
            stimulator.fire()

    def poll(self) -> Sequence[Report | Press]:
        with self._device() as stimulator:
            return stimulator.poll()

    def connect(self) -> str:
        with self._device() as stimulator:
            stimulator.close()
            return stimulator.open()

    def disconnect(self) -> None:
        with self._device() as stimulator:
            stimulator.close()

    @contextmanager
    def _unlatched(self) -> Iterator[Stimulator]:
        with self._device() as stimulator:
            if not self._open:
                raise StoppedError("a stop came first")
            yield stimulator

    @contextmanager
    def _device(self) -> Iterator[Stimulator]:
        if not self._busy.acquire(timeout=BUSY_PATIENCE_S):
            raise DeviceError("the stimulator is stuck in an earlier command")
        try:
            yield self._stimulator
        finally:
            self._busy.release()


class StoppedError(NotDeliveredError):
    """The latch was shut, and nothing was sent."""
