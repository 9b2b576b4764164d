"""The far ends of LSL streams, under names that no other stream has."""

import time
import uuid
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.emulation import Emulator
from nocistation.devices.interfaces import Marker
from nocistation.devices.lsl.library import load
from nocistation.devices.room import Room
from nocistation.devices.virtual.cap import BLOCK_SAMPLES, Block, VirtualCap

if TYPE_CHECKING:
    from nocistation.devices.lsl.driver import LslDriver

_PULSE_SAMPLES = 2
_COUNT_UV = 0.1
_PER_MICROVOLT = {"V": 1e-6, "mV": 1e-3, "nV": 1e3}


def _own_name() -> str:
    return f"nocistation-rehearsal-{uuid.uuid4().hex[:12]}"


class EegEmulator(Emulator):
    """An amplifier's LSL program, modelled on Brain Products' connectors.

    It reports every change of the trigger lines, the return to rest included: on the trigger
    channel if it can, or else as text. With `integers` it sends raw counts, and with
    `sample_counter` it adds that channel. `resting_lines` are inputs that stay high.

    `stall` loses samples and markers, `split` sends a sample at a time, `garble` sends noise for
    values, and `hang up` ends the streams.
    """

    def __init__(
        self,
        settings: "LslDriver",
        room: Room,
        marker_stream: bool,
        *,
        integers: bool = False,
        sample_counter: bool = False,
        resting_lines: int = 0,
    ) -> None:
        super().__init__()
        lsl = load(rehearsal=True)
        self.name = f"BrainAmpSeries-{_own_name()}"
        self.markers_name = f"{self.name}-Markers"
        self._cap = VirtualCap(settings, room, settings.labels)
        self._zero_s = lsl.local_clock() - room.clock.now() + self._cap.zero_s
        self._shift_s = settings.marker_shift
        self._scale = 1 / _COUNT_UV if integers else _PER_MICROVOLT.get(settings.unit or "", 1)
        self._integers, self._sample_counter = integers, sample_counter
        self._resting_lines = resting_lines
        trigger = settings.trigger_channel
        self._mask = settings.trigger_mask if trigger else 0
        self._changes: dict[int, int] = {}  # sample → the new state of the lines
        names = self._cap.names
        self._rows = [r for r, n in enumerate(names) if n.casefold() != (trigger or "").casefold()]

        unit = "INT_16" if integers else settings.unit or "microvolts"
        channels = [
            {"label": names[row], "type": "EEG", "unit": unit, "scalingfactor": f"{_COUNT_UV:f}"}
            for row in self._rows
        ]
        if trigger:
            channels.append({"label": trigger, "type": "AUX", "unit": "code"})
        if sample_counter:
            channels.append({"label": "SampleCounter", "type": "SampleCounter", "unit": ""})
        form = "int16" if integers else "float32"
        info = lsl.StreamInfo(self.name, "EEG", len(channels), self._cap.rate_hz, form, self.name)
        listed = info.desc().append_child("channels")
        for channel in channels:
            element = listed.append_child("channel")
            for tag, text in channel.items():
                element.append_child_value(tag, text)
        self._eeg: Any = lsl.StreamOutlet(info)
        info = lsl.StreamInfo(self.markers_name, "Markers", 1, 0, "string", self.markers_name)
        self._markers: Any = lsl.StreamOutlet(info) if marker_stream else None

    def tick(self) -> None:
        for block in self._cap.blocks():
            if self.fault != "stall":
                self._send(block)

    def _send(self, block: Block) -> None:
        first = block.number * BLOCK_SAMPLES
        for marker in block.markers:
            self._mark(first, marker)
        samples = range(first, first + BLOCK_SAMPLES)
        values: NDArray[Any] = block.data[:, self._rows] * self._scale
        if self._mask:
            values = np.column_stack([values, [self._changes.pop(at, -1) for at in samples]])
        if self._sample_counter:
            values = np.column_stack([values, samples])
        if self._integers:
            values = np.rint(values).clip(-32768, 32767).astype(np.int16)
        if self.fault == "garble":
            dtype = np.dtype(np.int16 if self._integers else np.float32)
            noise = self._noise.randbytes(dtype.itemsize * values.size)
            values = np.frombuffer(noise, dtype).reshape(values.shape)
        size = 1 if self.fault == "split" else BLOCK_SAMPLES
        for at in range(0, BLOCK_SAMPLES, size):
            self._eeg.push_chunk(values[at : at + size], self._stamp_s(first + at + size - 1))

    def _mark(self, first: int, marker: Marker) -> None:
        code = int(marker.label) if marker.label.isdecimal() else 0
        high, low = code | self._resting_lines, self._resting_lines
        if code & self._mask:
            start = first + max(marker.sample, 0)
            self._changes |= {start: high, start + _PULSE_SAMPLES: low}
        elif self._markers is not None:
            stamp_s = self._stamp_s(first + marker.sample) - self._shift_s
            self._markers.push_sample([str(high) if code else marker.label], stamp_s)
            if code:
                self._markers.push_sample([str(low)], stamp_s + _PULSE_SAMPLES / self._cap.rate_hz)

    def _stamp_s(self, sample: int) -> float:
        return float(self._zero_s + sample / self._cap.rate_hz)

    def _read(self, timeout_s: float) -> bytes:
        time.sleep(timeout_s)
        return b""

    def _close(self) -> None:
        self._eeg = self._markers = None


class ListenerEmulator(Emulator):
    """What records a marker stream. `received` has a line for each marker.

    `stall` swallows markers, `garble` changes them, and `hang up` stops listening.
    """

    def __init__(self, room: Room) -> None:
        super().__init__()
        self._lsl = load(rehearsal=True)
        self._room = room
        self.name = _own_name()
        self._resolver: Any = None
        self._inlet: Any = None

    def hear(self, data: bytes) -> None:
        if self.fault != "stall":
            self._room.mark(
                self._noise.randint(1, 255) if self.fault == "garble" else data.decode().strip()
            )

    def _read(self, timeout_s: float) -> bytes:
        if self._inlet is None:
            time.sleep(timeout_s)
            self._look()
            return b""
        try:
            sample = self._inlet.pull_sample(timeout_s)[0]
        except self._lsl.util.LostError:
            self._inlet = None
            return b""
        return f"{sample[0]}\n".encode() if sample else b""

    def _look(self) -> None:
        if self._resolver is None:
            self._resolver = self._lsl.ContinuousResolver("name", self.name)
        if found := self._resolver.results():
            self._inlet, self._resolver = self._lsl.StreamInlet(found[0], recover=False), None

    def _close(self) -> None:
        self._inlet = self._resolver = None
