"""A Stimjim with a resistor on each channel, written from the maker's firmware."""

import math
import re
import time
from dataclasses import dataclass, field
from itertools import takewhile

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

_UA_PER_CODE = 0.1017
_OFFSET_CODES = 99  # the most that its calibration adds
_COMPLIANCE_V = 13.7
_MODES = ("Voltage output", "Current output", "No output (high-Z)", "No output (grounded)")
_RULE = "-" * 34


@dataclass
class _Slot:
    modes: list[int] = field(default_factory=lambda: [3, 3])
    period_us: int = 10_000
    duration_us: int = 500_000
    stages: list[list[int]] = field(default_factory=list)

    @property
    def pulses(self) -> int:
        return math.ceil(self.duration_us / self.period_us)


def _numbers(text: str) -> list[int]:
    """The leading ones, as sscanf reads them."""
    found = re.match(r"\s*-?\d+(,\s*-?\d+)*", text)
    return [int(number) for number in found[0].split(",")] if found else []


class StimjimEmulator(SerialEmulator):
    """`marker` is the channel whose BNC socket, high during a train, goes to the amplifier.

    `year` picks the firmware: 2025, that of August 2024, or an earlier one that gives no marker.
    """

    def __init__(self, room: Room, marker: int | None = None, year: int = 2025) -> None:
        super().__init__()
        self._room, self._marker, self._year = room, marker, year
        self._marks = year >= 2024
        self.load_kohm = 2.0
        self.reboot()

    def reboot(self) -> None:
        """Lose everything that the driver has sent. A real one would also drop its port."""
        self._line = b""
        self._socket_high = [False, False]
        self.slots = [_Slot() for _ in range(100)]
        self.modes = [3, 3]
        self.inputs = [-1, -1]  # the slot that each starts
        self.playing: dict[str, tuple[float, _Slot, list[dict[str, float]]]] = {}

    def hear(self, data: bytes) -> None:
        *lines, self._line = (self._line + data).split(b"\n")
        for line in lines:
            self.tick()
            self._obey(line.decode("ascii", "replace"))

    def tick(self) -> None:
        for timer, (start_s, slot, _) in list(self.playing.items()):
            if time.monotonic() >= start_s + slot.pulses * slot.period_us / 1e6:
                self._end(timer, slot.pulses)
                self._print(*self._summary(slot))

    def _obey(self, line: str) -> None:
        letter, numbers = line[:1], _numbers(line[1:])
        first, second, third = (*numbers, 0, 0, 0)[:3]
        index = second if letter == "R" else first
        if letter == "R" and self._year == 2024:
            self.say(b"Trying to set R")
        if letter in ("S", "T", "U", "R") and (index > 99 or (letter == "S" and index < 0)):
            self.rejected.append(line)
            self._print("Invalid PulseTrain index.")
        elif letter == "S":
            self._define(first, numbers[1:], line.split(";")[1:])
        elif letter in ("T", "U") and first < 0:
            self._stop(letter)
        elif letter in ("T", "U"):
            self._start(letter, first)
        elif letter == "R" and second >= 0 and not (third and self._marks):
            self.inputs[bool(first)] = second
            self._print(f"Attaching interrupt to IN{first} to run PulseTrain[{second}]")
        elif letter == "R":
            self.inputs[bool(first)] = -1
            self._print(f"Detaching interrupt to IN{first}")
            if self._year >= 2025:
                self._print(
                    f"Programming IN{first} as output that indicates activity on output {first}"
                )
        elif letter == "M":
            self.modes[bool(first)] = second & 3
            self._print(f"Set channel {first} to mode {second}")
        elif letter.isalpha():  # C sweeps the outputs, D can overrun a buffer, A and V hold a level
            self.rejected.append(line)

    def _define(self, index: int, head: list[int], stages: list[str]) -> None:
        """The slot changes in place, even while it plays, and as far as the line goes."""
        slot = self.slots[index]
        triples = list(takewhile(lambda stage: len(stage) >= 3, map(_numbers, stages)))
        if len(triples) > 10 or min(head[2:], default=1) < 1 or any(s[2] < 20 for s in triples):
            self.rejected.append(f"S{index}: times or stages out of range")
            return
        for channel, mode in enumerate(head[:2]):
            slot.modes[channel] = mode if 0 <= mode <= 3 else 3
        if len(head) >= 3:
            slot.period_us = head[2]
        if len(head) >= 4:
            slot.duration_us, slot.stages = head[3], [stage[:3] for stage in triples]
        units = ["uA" if mode else "mV" for mode in slot.modes]
        period, duration = slot.period_us, slot.duration_us
        self._print(
            _RULE,
            f"Parameters for PulseTrain[{index}]",
            *(f"  mode[ch{n}]: {mode} ({_MODES[mode]})" for n, mode in enumerate(slot.modes)),
            f"  period:    {period} usec ({period / 1e6:.3f} sec, {1e6 / period:.3f} Hz)",
            f"  duration:  {duration} usec ({duration / 1e6:.3f} sec)",
            "\r\n  stage    duration     output0   output1",
            *(
                f"   {n:2d}  {length:7d} usec {a:8d}{units[0]} {b:8d}{units[1]}"
                for n, (a, b, length) in enumerate(slot.stages)
            ),
            _RULE + "\r\n",
        )

    def _start(self, timer: str, index: int) -> None:
        """A train that this timer is playing gives way, with no summary."""
        slot, given = self.slots[index], []
        self._cut_short(timer, lower_sockets=False)
        self._print(f"\r\nStarted {timer} train with parameters of PulseTrain {index}")
        for channel, mode in enumerate(slot.modes):
            if mode == 1 and slot.stages:
                given.append(
                    {
                        "intensity": self._current_ua(slot.stages[0][channel]) / 1000,
                        "duration_s": slot.stages[0][2] / 1e6,
                        "pulses": slot.pulses,
                        "period_s": slot.period_us / 1e6 if slot.pulses > 1 else 0,
                        "channel": channel,
                    }
                )
                self._room.stimulated()
            if mode < 2 and self._marks and self.inputs[channel] < 0:
                if channel == self._marker and not self._socket_high[channel]:
                    self._room.mark(1)
                self._socket_high[channel] = True
        self.playing[timer] = (time.monotonic(), slot, given)
        self.given += given

    def _stop(self, timer: str) -> None:
        self._cut_short(timer)
        self._print(f"Forcing {timer} train to stop")

    def _cut_short(self, timer: str, lower_sockets: bool = True) -> None:
        if timer in self.playing:
            start_s, slot, _ = self.playing[timer]
            begun = int((time.monotonic() - start_s) * 1e6 // slot.period_us) + 1
            self._end(timer, min(slot.pulses, begun), lower_sockets)

    def _end(self, timer: str, pulses: int, lower_sockets: bool = True) -> None:
        _, slot, given = self.playing.pop(timer)
        for stimulus in given:
            stimulus["pulses"] = pulses
        for channel, mode in enumerate(slot.modes):
            if mode < 2 and lower_sockets:
                self._socket_high[channel] = False

    def _current_ua(self, asked_ua: int) -> int:
        code = (int(asked_ua / _UA_PER_CODE) + _OFFSET_CODES + 32768) % 65536 - 32768
        most_ua = round(_COMPLIANCE_V / self.load_kohm * 1000)
        return max(-most_ua, min(round((code - _OFFSET_CODES) * _UA_PER_CODE), most_ua))

    def _summary(self, slot: _Slot) -> list[str]:
        lines = [f"Train complete. Delivered {slot.pulses} pulses.", "Current/Voltage by stage: "]
        lines.append("           Ch0                Ch1 ")
        for number, stage in enumerate(slot.stages):
            columns = (
                f"{self._current_ua(asked) if mode == 1 else 0:6d}{'uA' if mode else 'mV'},"
                for asked, mode in zip(stage[:2], slot.modes, strict=True)
            )
            lines.append(f"Stage {number}" + "".join(column + " " * 10 for column in columns))
        return lines

    def _print(self, *lines: str) -> None:
        self.say("".join(f"{line}\r\n" for line in lines).encode())
