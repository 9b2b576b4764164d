"""The Pulse Pal's commands and replies (sanworks/PulsePal, Firmware/PROTOCOL.md).

Parameters are set one at a time: that command is the same in every firmware, and "set all" is not.
"""

import math
import struct
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from nocistation.devices.interfaces import DeviceError

Version = Literal[1, 2]

OUTPUTS = (1, 2, 3, 4)
TICK_S = 50e-6
FEWEST_TICKS = 2
HOUR_TICKS = 72_000_000  # the longest time that the box's own menu takes
STEP_V = 20 / 65536
MOST_STEPS = 5000

IDENTIFY = b"\xd5\x48"
ABORT = b"\xd5\x50"

_FIRMWARE: dict[int, Version] = {5: 1, 20: 2, 21: 2, 22: 2}
_CODE_BYTES = {1: 1, 2: 2}


@dataclass(frozen=True)
class Output:
    """What one output does when fired; the default does nothing. Times are in ticks.

    With a `custom` train (1 or 2) it goes through `steps`, each (onset, volts), instead of pulsing.
    With a `burst`, it pulses for that long, rests for `burst_gap`, and so on.
    """

    resting_v: float = 0
    pulse_v: float = 0
    width: int = FEWEST_TICKS
    gap: int = HOUR_TICKS
    length: int = FEWEST_TICKS
    burst: int = 0
    burst_gap: int = 0
    custom: int = 0
    steps: tuple[tuple[int, float], ...] = ()


def ticks(seconds: float) -> int:
    return round(seconds / TICK_S)


def voltage_code(volts: float, version: Version) -> int:
    """Code 0 is -10 V, so no voltage is ever left as zero bytes."""
    if not -10 <= volts <= 10:
        raise DeviceError(f"{volts:g} V is outside the Pulse Pal's -10 to 10 V")
    top: int = 256 ** _CODE_BYTES[version] - 1
    return math.ceil((volts + 10) / 20 * top)


def quantised_v(volts: float, version: Version) -> float:
    """What the converter is set to when asked for this. Its middle code is 0 V."""
    codes: int = 256 ** _CODE_BYTES[version]
    return voltage_code(volts, version) * 20 / codes - 10


def fire(outputs: Collection[int]) -> bytes:
    return bytes((0xD5, 0x4D, sum(1 << (output - 1) for output in set(outputs))))


def normal_inputs() -> dict[str, bytes]:
    """In its other modes, an input can stop a train, or load a program that was left waiting."""
    return {f"input {line}": bytes((0xD5, 0x4A, 128, line, 0)) for line in (1, 2)}


def program(number: int, output: Output, version: Version) -> dict[str, bytes]:
    """Commands that overwrite all there is to one output, by what they set. Each is acknowledged.

    The order matters. Voltages come first, so that a train that is playing goes quiet. The
    firmware works out whether bursts are in use only when a time is set, so times follow the
    custom train's settings. Ending the endless loop releases a latched fire, so that comes last.
    """

    def level(volts: float) -> bytes:
        return voltage_code(volts, version).to_bytes(_CODE_BYTES[version], "little")

    def parameters(values: dict[int, bytes]) -> dict[str, bytes]:
        return {f"{number}: {p}": bytes((0xD5, 0x4A, p, number)) + v for p, v in values.items()}

    off, least, never = b"\0", _time(FEWEST_TICKS), bytes(4)
    shape = {2: level(output.pulse_v), 3: level(0), 14: bytes((output.custom,)), 15: off, 16: off}
    on, between = (_time(count) if count else never for count in (output.burst, output.burst_gap))
    times = {4: _time(output.width), 5: least, 6: least, 7: _time(output.gap), 8: on, 9: between}
    commands = {
        **parameters(shape | {1: off, 17: level(output.resting_v)}),
        f"{number}: hold": bytes((0xD5, 0x4F, number)) + level(output.resting_v),
        **parameters({12: off, 13: off} | times | {10: _time(output.length), 11: never}),
        f"{number}: loop": bytes((0xD5, 0x52, number, 0)),
    }
    if output.custom:
        if version == 1 or not 0 < len(output.steps) <= MOST_STEPS:
            raise DeviceError(f"this Pulse Pal cannot play a path of {len(output.steps)} steps")
        commands[f"train {output.custom}"] = b"".join(
            [struct.pack("<BBI", 0xD5, 0x4A + output.custom, len(output.steps))]
            + [_time(onset) for onset, _ in output.steps]
            + [level(volts) for _, volts in output.steps]
        )
    return commands


def version_of(firmware: int) -> Version:
    if firmware not in _FIRMWARE:
        raise DeviceError(
            f"the Pulse Pal has unknown firmware {firmware}. Install one of "
            f"{', '.join(map(str, _FIRMWARE))}"
        )
    return _FIRMWARE[firmware]


class Reply:
    """One reply, cut anywhere: a fixed first byte, then any little-endian number."""

    def __init__(self, command: bytes) -> None:
        self._first, self._size = (b"K", 5) if command == IDENTIFY else (b"\x01", 1)
        self._heard = b""

    def __call__(self, data: bytes) -> int | None:
        self._heard = (self._heard + data)[: self._size + 1]
        if len(self._heard) > self._size or self._heard[:1] not in (b"", self._first):
            raise DeviceError(f"it answered {self._heard.hex(' ')}, which is no Pulse Pal's yes")
        return int.from_bytes(self._heard[1:], "little") if len(self._heard) == self._size else None


def _time(count: int) -> bytes:
    if not FEWEST_TICKS <= count <= HOUR_TICKS:
        raise DeviceError(f"{count * TICK_S:g} s is outside the Pulse Pal's 100 µs to 1 hour")
    return struct.pack("<I", count)
