"""The virtual amplifier."""

import math
import random
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from nocistation.devices.base import AmplifierDriver
from nocistation.devices.interfaces import Marker, Reading
from nocistation.devices.room import Room
from nocistation.devices.virtual.scalp import Fault, Scalp, position
from nocistation.model.signal import Channel, Montage
from nocistation.model.toml_schema import Name, Place, in_unit


class VirtualAmplifierDriver(AmplifierDriver):
    """`faults` spoils electrodes on purpose, for training."""

    virtual: ClassVar[bool] = True
    channels: tuple[Name, ...] = Field(
        default=("Fz", "Cz", "Pz", "C3", "C4", "T7", "T8", "EOG"), min_length=1, max_length=128
    )
    rate: Annotated[float, in_unit("Hz"), Field(ge=100, le=10_000)] = 500
    positions: dict[Name, Place] = {}  # noqa: RUF012 (on a skull)
    faults: dict[str, Fault] = {}  # noqa: RUF012 (pydantic copies it)

    @model_validator(mode="after")
    def _channels_exist(self) -> Self:
        for name in self.channels:
            position(name, self.positions)
        if len({name.casefold() for name in self.channels}) < len(self.channels):
            raise ValueError("a channel is named twice")
        if stray := self.faults.keys() - self.channels:
            raise ValueError(f"faults names '{min(stray)}', which is not among the channels")
        return self

    def build(self, room: Room) -> "VirtualAmplifier":
        return VirtualAmplifier(self, room)


class VirtualAmplifier:
    def __init__(self, settings: VirtualAmplifierDriver, room: Room) -> None:
        self._settings = settings
        self._room = room
        draw = random.Random(f"{room.seed}/impedance")
        poor = {name for name, fault in settings.faults.items() if fault != "flat"}
        self._impedances_kohm = {
            name: round(draw.uniform(1.5, 4.8) * (15 if name in poor else 1), 1)
            for name in settings.channels
        }

    def open(self) -> Montage:
        settings, room = self._settings, self._room
        self._zero_s = room.clock.now()
        self._next = 0
        seed = (room.seed, round(self._zero_s * 1000))
        worn = settings.channels, settings.rate, settings.faults, settings.positions
        self._scalp = Scalp(room.person, seed, *worn, room.participant.animal)
        kinds = (Channel(n, "eog" if "EOG" in n.upper() else "eeg") for n in settings.channels)
        return Montage(tuple(kinds), settings.rate)

    def read(self) -> list[Reading]:
        rate, start = self._settings.rate, self._next
        stop = math.floor((self._room.clock.now() - self._zero_s) * rate)
        if stop <= start:
            return []
        self._next = stop
        evoked, line = list(self._room.participant.evoked), self._room.marker_line
        markers = []
        while line and (sample := round((line[0][0] - self._zero_s) * rate)) < stop:
            label = line.popleft()[1]
            markers += [Marker(sample, label)] if sample >= 0 else []
        self._scalp.still = self._room.clock.now() < self._room.participant.still_until_s
        data = self._scalp.read(start, stop, self._zero_s, evoked)
        return [Reading(data.astype(np.float32), tuple(markers))]

    def impedances_kohm(self) -> Mapping[str, float]:
        return self._impedances_kohm

    def timing(self) -> Mapping[str, float]:
        return {}

    def close(self) -> None:
        """It holds nothing."""
