"""The Stimul 1340's frames: CC, a letter, three bytes, B9. There is no checksum.

All of it is known from one laboratory's scripts (LLouedKhen/LaserPainStimulation_Calibration).
"""

import math

from nocistation.devices.interfaces import DeviceError
from nocistation.model.quantities import on_grid, show

BAUD = 9600
HELLO = b"P"  # bare, outside any frame

_START, _END = b"\xcc", b"\xb9"

# What lies between a frame's first and last bytes.
LASER_ON, AIMING_ON, OPERATE_ON, FIRE = b"L111", b"H111", b"O111", b"G111"
OPERATE_OFF = b"O000"
ALL_OFF = (OPERATE_OFF, b"H000", b"L000")
CALIBRATED, LOADED = b"V", b"P"


def frame(message: bytes) -> bytes:
    return _START + message + _END


def calibrate(duration_s: float, energy_j: float) -> bytes:
    return b"C" + _pulse(duration_s, energy_j) + b"\x01"


def load(duration_s: float, energy_j: float, spot_mm: float) -> bytes:
    return b"P" + _pulse(duration_s, energy_j) + bytes([_count(spot_mm, "mm", 1, 4, 20) - 4])


def _pulse(duration_s: float, energy_j: float) -> bytes:
    return bytes(
        [_count(duration_s, "s", 0.001, 0.001, 0.02) - 1, _count(energy_j, "J", 0.25, 0.5, 15) - 1]
    )


def _count(value: float, unit: str, step: float, lowest: float, highest: float) -> int:
    if math.isfinite(value) and lowest <= value <= highest and on_grid(value, step):
        return round(value / step)
    span = f"{show(lowest, unit)} to {show(highest, unit)}"
    raise DeviceError(
        f"the laser takes {span} in steps of {show(step, unit)}, and not {show(value, unit)}"
    )


class Parser:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, arrived: bytes) -> list[bytes]:
        """The message of each frame, and each bare `HELLO`. Anything else is passed over."""
        data, messages, at = self._unfinished + arrived, [], 0
        while at < len(data):
            six = data[at : at + 6]
            if six.startswith(_START) and len(six) < 6:
                break
            if six.startswith(_START) and six.endswith(_END):
                messages.append(six[1:5])
                at += 6
                continue
            if six.startswith(HELLO):
                messages.append(HELLO)
            at += 1
        self._unfinished = data[at:]
        return messages
