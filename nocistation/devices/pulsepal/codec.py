"""The Pulse Pal's commands and replies, after the firmware in sanworks/PulsePal.

A program is always sent whole, with the "set all" command. The command that sets one parameter is
never used for a time: firmware 5, 20 and 21 lose track of the output while they read it, so they
switch bursts on for the wrong output, or write outside their arrays.
"""

import math
import struct
from collections.abc import Collection, Mapping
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
IDENTITY_SIZE = 5
ABORT = b"\xd5\x50"  # has no reply; it also puts every output at its resting voltage
ACKNOWLEDGED = b"\x01"
READ_BACK_SIZE = 178

# The least work that the box will answer: it sets input 1 to the mode that it has already.
PROBE = b"\xd5\x4a\x80\x01\x00"

_SET_ALL = b"\xd5\x49"
_NO_INPUTS = bytes(10)  # eight links from inputs to outputs, and the two inputs' modes
_HARDWARE: dict[int, Version] = {5: 1, 20: 2, 21: 2, 22: 2}
_CODE_BYTES = {1: 1, 2: 2}

# All times are equal here, and so are all voltages. So it silences both kinds of firmware 21,
# although they read a program in different orders.
SILENCE_21 = _SET_ALL + struct.pack("<32I12H16x", *[FEWEST_TICKS] * 32, *[0x8000] * 12) + _NO_INPUTS


@dataclass(frozen=True)
class Firmware:
    """A firmware number. `beta` is the maker's beta branch, which also calls itself 21."""

    number: int
    beta: bool = False

    def __post_init__(self) -> None:
        if self.number not in _HARDWARE:
            raise DeviceError(
                f"the Pulse Pal has unknown firmware {self.number}. Install one of "
                f"{', '.join(map(str, _HARDWARE))}"
            )

    def __str__(self) -> str:
        return f"{self.number} (beta)" if self.beta else str(self.number)

    @property
    def version(self) -> Version:
        """1 for a Pulse Pal 1, and 2 for the later models with 16-bit outputs."""
        return _HARDWARE[self.number]

    @property
    def identity(self) -> bytes:
        """Its reply to `IDENTIFY`."""
        return b"K" + struct.pack("<I", self.number)

    @property
    def read_back(self) -> bytes | None:
        """The command that makes it send its program, if it has one."""
        if self.beta:
            return b"\xd5\x5c"
        return b"\xd5\x5d" if self.number == 22 else None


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


def firmware_of(identity: bytes) -> Firmware:
    """Decode the reply to `IDENTIFY`. It does not tell the beta branch from the release."""
    if len(identity) != IDENTITY_SIZE or not identity.startswith(b"K"):
        raise DeviceError(f"it answered {identity.hex(' ')}, which is no Pulse Pal's identity")
    return Firmware(int.from_bytes(identity[1:], "little"))


def fire(outputs: Collection[int]) -> bytes:
    """The command that starts these outputs together. It has no reply."""
    return bytes((0xD5, 0x4D, sum(1 << (output - 1) for output in set(outputs))))


def end_loop(number: int, firmware: Firmware) -> bytes:
    """The command that takes one output out of its endless loop. It is acknowledged."""
    if firmware.beta:
        # The other order would start the loop here.
        return bytes((0xD5, 0x52, 0, number - 1))
    return bytes((0xD5, 0x52, number, 0))


def program(outputs: Mapping[int, Output], firmware: Firmware) -> bytes:
    """The command that overwrites every parameter and unlinks both inputs. It is acknowledged.

    Outputs that are not named do nothing.
    """
    if firmware.beta:
        return _SET_ALL + read_back_of(outputs)
    times, levels, switches = _fields(outputs, firmware.version)
    if firmware.version == 1:
        # One byte each: biphasic, the two phases, the custom train's three, the resting voltage.
        groups = times + [
            [own_switches[0], *own_levels[:2], *own_switches[1:], own_levels[2]]
            for own_levels, own_switches in zip(levels, switches, strict=True)
        ]
    else:
        groups = times + levels + switches
    return _SET_ALL + b"".join(field for group in groups for field in group) + _NO_INPUTS


def read_back_of(outputs: Mapping[int, Output]) -> bytes:
    """What a box that holds this program sends back: each parameter for outputs 1 to 4 in turn."""
    by_parameter = (
        b"".join(parameter)
        for by_output in _fields(outputs, version=2)
        for parameter in zip(*by_output, strict=True)
    )
    return b"".join(by_parameter) + _NO_INPUTS


def custom_trains(outputs: Mapping[int, Output], firmware: Firmware) -> list[bytes]:
    """The commands that store these outputs' steps. Each is acknowledged."""
    commands = []
    for output in outputs.values():
        if not output.custom:
            continue
        if firmware.version == 1 or not 0 < len(output.steps) <= MOST_STEPS:
            raise DeviceError(f"this Pulse Pal cannot play a path of {len(output.steps)} steps")
        head = struct.pack("<BBI", 0xD5, 0x4A + output.custom, len(output.steps))
        onsets = b"".join(_time(onset) for onset, _ in output.steps)
        levels = b"".join(_level(volts, firmware.version) for _, volts in output.steps)
        commands.append(head + onsets + levels)
    return commands


_ByOutput = list[list[bytes]]


def _fields(
    outputs: Mapping[int, Output], version: Version
) -> tuple[_ByOutput, _ByOutput, _ByOutput]:
    """Each output's eight times, three voltages and four switches, in the firmware's order."""
    unused, none, off = _time(FEWEST_TICKS), bytes(4), bytes(1)
    times, levels, switches = [], [], []
    for number in OUTPUTS:
        output = outputs.get(number, Output())
        burst = _time(output.burst) if output.burst else none
        burst_gap = _time(output.burst_gap) if output.burst_gap else none
        # The two unused times are of a second phase, and the last time is the train's delay.
        pulse = [_time(output.width), unused, unused, _time(output.gap)]
        times.append([*pulse, burst, burst_gap, _time(output.length), none])
        levels.append([_level(volts, version) for volts in (output.pulse_v, 0, output.resting_v)])
        # Biphasic; which custom train; whether its steps are bursts; whether it loops.
        switches.append([off, bytes((output.custom,)), off, off])
    return times, levels, switches


def _level(volts: float, version: Version) -> bytes:
    return voltage_code(volts, version).to_bytes(_CODE_BYTES[version], "little")


def _time(count: int) -> bytes:
    if not FEWEST_TICKS <= count <= HOUR_TICKS:
        raise DeviceError(f"{count * TICK_S:g} s is outside the Pulse Pal's 100 µs to 1 hour")
    return struct.pack("<I", count)
