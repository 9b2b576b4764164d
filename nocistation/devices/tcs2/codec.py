"""The TCS II's commands, as its own help text gives them (firmware 015, and a later one).

They are ASCII, of fixed widths, with no terminator and no acknowledgement.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from nocistation.devices.interfaces import DeviceError
from nocistation.model.quantities import on_grid, show

BAUD = 115200
ZONES = (1, 2, 3, 4, 5)
FIRE, ABORT, QUIET, HELP = b"L", b"A", b"F", b"H"
TEMPERATURES, BUTTONS, ERRORS = b"E", b"K", b"Q"
FIRE_UNTIL_BUTTON = b"Ol"
STREAM_STIMULI = b"Y0000Ob"  # the temperatures at 100 Hz, for the whole of each stimulus
ENDING_BUTTON = 2  # "resp", the one at which FIRE_UNTIL_BUTTON ends
LONGEST_COMMAND = 7
USUAL_FLOOR_DEGC = 10  # the lowest target of the command C
OLDEST_FIRMWARE = 15  # 012 reads `Osd` as `Os`, which arms the trigger input; 013, 014 are unknown

_ANSWERS = {
    TEMPERATURES: re.compile(rb"\r\d{3}((?:[+-]\d{3}){5})"),
    BUTTONS: re.compile(rb"\r([01]{2})"),
    ERRORS: re.compile(rb"(\d{6})"),
}
_HEADING = re.compile(
    rb"Firmware: *(\d{3})\D.*?Probe ID: *((?:[0-9A-F]{2} ){7}[0-9A-F]{2})\s+Probe TYPE: *(\d{3})",
    re.DOTALL,
)
_FORMS = b"Nxxx Sxxxxx Csxxx Vsxxxx Rsxxxx Dsxxxxx Txxxyyy Omxxx Osx Uexxxxx".split()
_STREAMED_LINE = re.compile(rb"([+-]\d\d\.\d)[ \t,;]*" * len(ZONES))


def setup(ceiling_degc: float, baseline_degc: float, zones: Collection[int]) -> bytes:
    """Also turns off the trigger input, and any profile, which would override the target."""
    return b"OsdOm%03dN%03dS%bUe00000" % (
        _steps("a ceiling", ceiling_degc, "°C", 0.1, 100, 600),
        _steps("a baseline", baseline_degc, "°C", 0.1, 200, 400),
        b"".join(b"1" if zone in zones else b"0" for zone in ZONES),
    )


def target(degc: float) -> bytes:
    return b"C0%03d" % _steps("a temperature", degc, "°C", 0.1, 100, 600)


def cold_target(degc: float) -> bytes:
    """Set a target below the range of `target`. 0 °C is sent as 0.01 °C, the least there is.

    The usual floor goes first, so that a thermode that ignores the rest keeps no earlier target.
    """
    tenths = _steps("a temperature", degc, "°C", 0.1, 0, 100)
    return target(USUAL_FLOOR_DEGC) + b"Ot0%04d" % max(tenths * 10, 1)


def slopes(out_degc_s: float, back_degc_s: float) -> bytes:
    return b"V0%04dR0%04d" % (
        _steps("a slope", out_degc_s, "°C/s", 0.1, 1, 9999),
        _steps("a return slope", back_degc_s, "°C/s", 0.1, 1, 9999),
    )


def duration(seconds: float) -> bytes:
    return b"D0%05d" % _steps("a duration", seconds, "s", 0.001, 10, 99999)


def trigger(code: int, width_s: float) -> bytes:
    if not 1 <= code <= 255:
        raise DeviceError(f"the thermode's trigger codes are 1 to 255, not {code}")
    return b"T%03d%03d" % (code, _steps("a trigger width", width_s, "s", 0.001, 10, 999))


def _steps(what: str, value: float, unit: str, step: float, least: int, most: int) -> int:
    if not (math.isfinite(value) and on_grid(value, step) and least <= round(value / step) <= most):
        raise DeviceError(
            f"the thermode cannot take {what} of {show(value, unit)}, only "
            f"{show(least * step, unit)} to {show(most * step, unit)} in steps of "
            f"{show(step, unit)}"
        )
    return round(value / step)


class Answer:
    """Finds the answer to one question among whatever else arrives."""

    def __init__(self, question: bytes) -> None:
        self._pattern = _ANSWERS[question]
        self._tail = b""

    def feed(self, data: bytes) -> bytes | None:
        found = self._pattern.search(self._tail + data)
        self._tail = (self._tail + data)[-32:]
        return found[1] if found else None


class TemperatureStream:
    """Finds the lines that the thermode sends by itself, among the answers to questions."""

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[tuple[float, ...]]:
        """The five zones' temperatures in each line that is now complete."""
        text = self._tail + data
        lines = list(_STREAMED_LINE.finditer(text))
        self._tail = text[lines[-1].end() if lines else 0 :][-40:]
        return [tuple(map(float, line.groups())) for line in lines]


def zones_degc(answer: bytes) -> tuple[float, ...]:
    return tuple(int(answer[start : start + 4]) / 10 for start in range(0, 20, 4))


def buttons_down(answer: bytes) -> set[int]:
    return {number for number, digit in enumerate(answer.decode(), 1) if digit == "1"}


def failed_parts(answer: bytes) -> list[str]:
    parts = [*(f"zone {zone}" for zone in ZONES), "the neutral sensor"]
    return [part for part, digit in zip(parts, answer.decode(), strict=True) if digit != "0"]


@dataclass(frozen=True)
class Identity:
    """What the help says. `unlisted` are required commands that it lacks in the same form."""

    firmware: int
    probe_id: str
    probe_type: int
    unlisted: tuple[str, ...]
    stops_at_button: bool
    takes_cold_targets: bool


class Help:
    def __init__(self) -> None:
        self._text = b""

    def feed(self, data: bytes) -> Identity | None:
        """What the help has said so far."""
        self._text = (self._text + data)[-16384:]
        if (found := _HEADING.search(self._text)) is None:
            return None
        unlisted = tuple(form.decode() for form in _FORMS if b"'%b'" % form not in self._text)
        return Identity(
            firmware=int(found[1]),
            probe_id=found[2].decode(),
            probe_type=int(found[3]),
            unlisted=unlisted,
            stops_at_button=b"'%b'" % FIRE_UNTIL_BUTTON in self._text,
            takes_cold_targets=b"'Otsxxxx'" in self._text,
        )
