"""Listening to a marker stream that may come and go."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl.codec import marker_labels, parse_description
from nocistation.devices.lsl.library import Stream, load
from nocistation.devices.marker_labels import marker_label
from nocistation.model.lsl_stream_info import Description, LineReports

_TICK_S = 0.01


class MarkerStream:
    """It has a thread, so that it subscribes even while the rig is busy opening the sender.

    `is_eeg` picks out streams that cannot be the one meant, though they match. `mask` has the
    trigger lines that count, if the stream reports an amplifier's lines.
    """

    def __init__(self, wanted: Stream, is_eeg: Callable[[Any], bool], mask: int) -> None:
        self._lsl = load()
        self._wanted, self._is_eeg = wanted, is_eeg
        self._mask = mask
        self._lines = LineReports(mask)
        self.offset_s: float | None = None
        self._arrived: deque[tuple[float, str]] = deque(maxlen=100_000)
        self._problem = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def check(self) -> None:
        if self._problem:
            raise DeviceError(self._problem)

    def take(self) -> list[tuple[float, str]]:
        """(time on this machine's LSL clock, label) of each marker since the last call."""
        return [self._arrived.popleft() for _ in range(len(self._arrived))]

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _listen(self) -> None:
        while not self._closing.wait(_TICK_S):
            try:
                self._follow()
            except self._lsl.util.LostError:
                self.offset_s = None
            except (DeviceError, RuntimeError) as error:
                self._problem = str(error)
                return

    def _follow(self) -> None:
        """One sender, until it goes. A resolver would remember it, so each has a new one."""
        resolver = self._lsl.ContinuousResolver()
        inlet, uid = None, None
        description: Description | None = None
        while not self._closing.wait(_TICK_S):
            if inlet is not None:
                # Until the first answers come, markers wait in the inlet.
                with suppress(self._lsl.util.TimeoutError):
                    offset_s = inlet.time_correction(0)
                    description = description or parse_description(inlet.info(0).as_xml())
                    self._pull(inlet, description, offset_s)
                    self.offset_s = offset_s
            info = self._wanted.only_one([s for s in resolver.results() if not self._is_eeg(s)])
            if info is not None and info.uid() != uid:
                inlet, uid = self._lsl.StreamInlet(info, recover=False), info.uid()
                description, self._lines = None, LineReports(self._mask)
                with suppress(self._lsl.util.TimeoutError):
                    inlet.open_stream(0)

    def _pull(self, inlet: Any, description: Description, offset_s: float) -> None:
        samples, stamps_s = inlet.pull_chunk(0, 128, as_numpy=True)
        for sample, stamp_s in zip(samples, stamps_s, strict=True):
            time_s = float(stamp_s) + offset_s - description.delay_s
            if description.reports_lines:
                labels = [*map(marker_label, self._lines.in_marker_stream(sample, time_s))]
            else:
                labels = marker_labels(sample, description)
            self._arrived.extend((time_s, label) for label in labels)
