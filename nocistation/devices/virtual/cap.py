"""The virtual participant's EEG under a rig file's channel names, for an emulator to send."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.channel_keys import ChannelChoice, kind_by_name
from nocistation.devices.interfaces import Marker
from nocistation.devices.room import Room
from nocistation.devices.virtual.amplifier import VirtualAmplifierDriver
from nocistation.devices.virtual.scalp import position
from nocistation.model.signal import ChannelKind

BLOCK_SAMPLES = 10


@dataclass(frozen=True)
class Block:
    """`data` is (time, channels) in µV. Markers count from its first sample."""

    number: int
    data: NDArray[np.float32]
    markers: list[Marker]


class VirtualCap:
    """A channel that has no place on the virtual head carries 1 µV of noise."""

    def __init__(self, settings: ChannelChoice, room: Room, names: Sequence[str] = ()) -> None:
        usual = VirtualAmplifierDriver(driver="virtual")
        named = settings.named()
        kinds = {name.casefold(): kind for name, kind in named.items()}
        wanted = [*(names or settings.channels or usual.channels), *named]
        self.names = list({name.casefold(): name for name in wanted}.values())
        self.rate_hz = usual.rate
        places = [_place(name, kinds.get(name.casefold())) for name in self.names]
        electrodes = tuple(dict.fromkeys(filter(None, places)))
        self._rows = {row: electrodes.index(place) for row, place in enumerate(places) if place}
        worn = usual.model_copy(update={"channels": electrodes or usual.channels})
        self._amplifier = worn.build(room)
        known = self._amplifier.impedances_kohm()
        self.impedances_kohm = {n: known[p] for n, p in zip(self.names, places, strict=True) if p}
        self._clock = room.clock
        self._noise = np.random.default_rng(0)
        self._waiting = np.empty((0, len(self.names)), np.float32)
        self._markers: list[Marker] = []
        self._blocks = 0
        self._amplifier.open()
        self.zero_s = room.clock.now()

    def blocks(self) -> Iterator[Block]:
        """Those that have been completed since the last call."""
        if self._clock.now() - self.zero_s < (self._blocks + 1) * BLOCK_SAMPLES / self.rate_hz:
            return
        for reading in self._amplifier.read():
            data = self._noise.standard_normal((reading.data.shape[1], len(self.names)), np.float32)
            data[:, list(self._rows)] = reading.data[list(self._rows.values())].T
            self._waiting = np.concatenate([self._waiting, data])
            self._markers += reading.markers
        while len(self._waiting) >= BLOCK_SAMPLES:
            data, self._waiting = np.split(self._waiting, [BLOCK_SAMPLES])
            first = self._blocks * BLOCK_SAMPLES
            due = [m for m in self._markers if m.sample < first + BLOCK_SAMPLES]
            self._markers = [m for m in self._markers if m not in due]
            self._blocks += 1
            yield Block(self._blocks - 1, data, [Marker(m.sample - first, m.label) for m in due])


def _place(name: str, kind: ChannelKind | None) -> str | None:
    if (kind or kind_by_name(name)) == "eog":
        return "EOG"
    try:
        position(name)
    except ValueError:
        return None
    return None if kind == "other" else name
