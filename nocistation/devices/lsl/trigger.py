"""Markers sent as a Lab Streaming Layer stream."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from nocistation.devices.base import TriggerDriver
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.lsl.emulator import ListenerEmulator
from nocistation.devices.lsl.library import load
from nocistation.devices.room import Room
from nocistation.model.toml_schema import Name

LISTENER_WITHIN_S = 1.85


class LslMarkersDriver(TriggerDriver):
    name: Name = "Nocistation"

    def addresses(self) -> tuple[str, ...]:
        return (f"the LSL markers named '{self.name}'",)

    def build(self, room: Room, rate_hz: float) -> "LslMarkers":
        return LslMarkers(self.name)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, ListenerEmulator]]:
        with ListenerEmulator(room) as emulator:
            yield self.model_copy(update={"name": emulator.name}), emulator


class LslMarkers:
    def __init__(self, name: str) -> None:
        self._name = name
        self._lsl = load()
        self._outlet: Any = None

    def open(self) -> str:
        """Waits for a listener, because LSL keeps nothing for one that comes later."""
        self.close()
        source_id = f"{self._name}@{socket.gethostname()}"  # lets a recorder rejoin after a restart
        try:
            info = self._lsl.StreamInfo(self._name, "Markers", 1, 0, "string", source_id)
            self._outlet = self._lsl.StreamOutlet(info)
        except RuntimeError as error:
            raise DeviceError(f"the LSL marker stream cannot be started ({error})") from None
        heard = self._outlet.wait_for_consumers(LISTENER_WITHIN_S)
        return f"LSL marker stream '{self._name}'" + ("" if heard else ", with no listener yet")

    def send(self, code: int) -> None:
        if not 1 <= code <= 255:
            raise DeviceError(f"the marker code {code} is not from 1 to 255")
        if self._outlet is None:
            raise DeviceError("the LSL marker stream is not open")
        try:
            self._outlet.push_sample([str(code)])
        except RuntimeError as error:
            raise DeviceError(f"an LSL marker could not be sent ({error})") from None

    def poll(self) -> None:
        """No line is held."""

    def close(self) -> None:
        self._outlet = None
