"""The TriggerBox Plus, BioSemi's USB trigger interface and the MMBT-S."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar, Literal, Self

from nocistation.devices.base import TriggerDriver
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.room import Room
from nocistation.devices.transport import SerialPort, port_identity
from nocistation.devices.triggerbox.codec import ALL_LOW, encode
from nocistation.devices.triggerbox.emulator import TriggerBoxEmulator
from nocistation.model.toml_schema import Sentence

OWN_PULSE_S = 0.008
SHORTEST_HOLD_S = 0.010
HOLD_SAMPLES = 3  # two to be seen, and one for the unevenness of USB


class _BoxDriver(TriggerDriver):
    """The speed is no key of the rig file: 1200 baud would put an MMBT-S into its bootloader."""

    title: ClassVar[str]
    baud: ClassVar[int]
    port: Sentence

    @property
    def latches(self) -> bool:
        return False

    def addresses(self) -> tuple[str, ...]:
        return (port_identity(self.port),)

    def build(self, room: Room, rate_hz: float) -> "TriggerBox":
        return TriggerBox(self, rate_hz)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, TriggerBoxEmulator]]:
        with TriggerBoxEmulator(room, self.title, latches=self.latches) as emulator:
            yield self.model_copy(update={"port": emulator.port}), emulator


class TriggerBoxPlusDriver(_BoxDriver):
    title: ClassVar[str] = "TriggerBox Plus"
    baud: ClassVar[int] = 2_000_000

    @property
    def latches(self) -> bool:
        return True


class BioSemiTriggerDriver(_BoxDriver):
    title: ClassVar[str] = "BioSemi trigger interface"
    baud: ClassVar[int] = 115_200


class MmbtsDriver(_BoxDriver):
    title: ClassVar[str] = "MMBT-S"
    baud: ClassVar[int] = 9600
    switch: Literal["P", "S"] = "P"

    @property
    def latches(self) -> bool:
        return self.switch == "S"


class TriggerBox:
    """Every code is followed by zero, on any box: nobody can read where a switch stands."""

    def __init__(self, settings: _BoxDriver, rate_hz: float) -> None:
        self._settings, self._rate_hz = settings, rate_hz
        self._port = SerialPort(f"the {settings.title}", settings.port, settings.baud)
        self._hold_s = max(HOLD_SAMPLES / rate_hz, SHORTEST_HOLD_S)
        self._high = False
        self._held_until_s = 0.0

    def open(self) -> str:
        title = self._settings.title
        if not self._settings.latches and OWN_PULSE_S * self._rate_hz < 2:
            raise DeviceError(
                f"the {title} gives pulses of 8 ms, which EEG at {self._rate_hz:g} Hz can miss. "
                "Sample at 250 Hz or more, or use a box that holds its lines"
            )
        self._port.open()
        self._set(ALL_LOW)
        time.sleep(self._hold_s)  # so that the first code need not wait
        return f"{title} on {self._settings.port} (it cannot be asked what it is)"

    def send(self, code: int) -> None:
        """Waits only if the last code, or the rest after it, has not been held for long enough."""
        lines = encode(code)
        if self._high:
            self._set(ALL_LOW)
        self._set(lines)

    def poll(self) -> None:
        self._port.read()  # fails once it is unplugged, and discards what its inputs report
        if self._high and time.monotonic() >= self._held_until_s:
            self._set(ALL_LOW)

    def close(self) -> None:
        with suppress(DeviceError):
            if self._high:
                self._set(ALL_LOW)
        self._port.close()

    def _set(self, lines: bytes) -> None:
        if (left_s := self._held_until_s - time.monotonic()) > 0:
            time.sleep(left_s)
        self._port.write(lines)
        self._high = lines != ALL_LOW
        self._held_until_s = time.monotonic() + self._hold_s
