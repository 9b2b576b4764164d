"""A Pulse Pal with a stimulator on it. It plays no second phases."""

import math
import struct
import threading
import time
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

# From the fire line's volts and width, and the control line's volts, to intensity and duration.
Attached = Callable[[float, float, float], tuple[float, float]]

_HZ = 20_000
_STALL_S = 0.5
_VOLTAGES = (2, 3, 17)
_TIMES = range(4, 12)
_SWITCHES = (1, 12, 13, 14, 15, 16, 128)


@dataclass(frozen=True)
class _Train:
    start_s: float
    length_s: float
    stimulus: dict[str, float] | None
    onsets: list[int]


def _is_high(own: dict[int, int], since: int) -> bool:
    """In a burst, a pulse is given only if it ends before the burst does."""
    bursting = own[8] and own[9]
    at = since % (own[8] + own[9]) if bursting else since
    into_pulse = at % max(own[4] + own[7], 1)
    return into_pulse < own[4] and not (bursting and at - into_pulse + own[4] >= own[8])


def _onsets(own: dict[int, int]) -> list[int]:
    period, cycle = max(own[4] + own[7], 1), own[8] + own[9] if own[8] and own[9] else own[10] or 1
    return [
        own[11] + since
        for start in range(0, own[10], cycle)
        for since in range(start, min(start + cycle, own[10]), period)
        if _is_high(own, since)
    ]


class PulsePalEmulator(SerialEmulator):
    """It starts with the default program. `volts` is each output's level while nothing plays.

    For each pulse of the last stimulus, `onsets_s` has its time, and `pulse_levels` all four
    outputs' volts at its start and at its end.
    """

    def __init__(
        self,
        room: Room,
        attached: Attached,
        fire: int,
        control: int | None = None,
        marker: int | None = None,
        firmware: int = 21,
    ) -> None:
        super().__init__()
        self._room, self._attached = room, attached
        self._fire, self._control, self._marker = fire, control, marker
        self._firmware = firmware
        self._code_size = 1 if firmware < 20 else 2
        self._zero = 128 if firmware < 20 else 32768
        self._turn = threading.Lock()
        self._unread = bytearray()
        self._heard_s = 0.0
        self._scheduled: set[int] = set()
        self._custom: dict[int, tuple[list[int], list[int]]] = {1: ([], []), 2: ([], [])}
        self.parameters = self._defaults()
        self.volts = dict.fromkeys(self.parameters, 0.0)
        self.playing: dict[int, _Train] = {}
        self.latched: set[int] = set()
        self.looping: set[int] = set()
        self.locked = False
        self.onsets_s: list[float] = []
        self.pulse_levels: list[tuple[dict[int, float], dict[int, float]]] = []

    def click(self) -> None:
        """The joystick, which ends a lock-up."""
        with self._turn:
            if self.locked:
                self.parameters, self.locked = self._defaults(), False
        self.hear(b"")

    def pulse_input(self, line: int) -> None:
        with self._turn:
            linked = {output for output, own in self.parameters.items() if own[11 + line]}
            self._start(linked - self.playing.keys())

    def hear(self, data: bytes) -> None:
        with self._turn:
            self._unread += data
            self._heard_s = time.monotonic()
            while self._unread and not self.locked:
                size = self._command_size()
                if size > len(self._unread):
                    break
                command = bytes(self._unread[:size])
                del self._unread[:size]
                self._cycle(command)
            self._cycle()

    def tick(self) -> None:
        with self._turn:
            if self._unread and not self.locked and time.monotonic() - self._heard_s > _STALL_S:
                self.rejected.append(f"stalled command {self._unread[:8].hex(' ')}")
                self._unread.clear()
                self.locked = True
            self._cycle()

    def _defaults(self) -> dict[int, dict[int, int]]:
        five_volts = self._zero * 3 // 2
        program = dict.fromkeys((*_TIMES, *_SWITCHES), 0) | {4: 2, 5: 2, 6: 2, 7: 20}
        program |= {2: five_volts, 3: self._zero // 2, 17: self._zero, 10: _HZ, 12: 1}
        return {output: dict(program) for output in (1, 2, 3, 4)}

    def _command_size(self) -> int:
        """As far as can be told from what has arrived."""
        head = bytes(self._unread[:7]).ljust(7, b"\0")
        if head[0] != 213:
            return 1
        if head[1] == 74:
            return 4 + (self._code_size if head[2] in _VOLTAGES else 4 if head[2] in _TIMES else 1)
        if head[1] in (75, 76):
            start = 3 if self._firmware < 20 else 2
            count = int.from_bytes(head[start : start + 4], "little")
            return start + 4 + count * (4 + self._code_size)
        return {77: 3, 79: 3 + self._code_size, 82: 4}.get(head[1], 2)

    def _cycle(self, command: bytes = b"") -> None:
        """A fire takes effect after the next cycle's command, and waits while its output plays."""
        for output, train in list(self.playing.items()):
            if time.monotonic() >= train.start_s + train.length_s:
                self._kill(output)
        self.latched |= self._scheduled
        self._scheduled = set()
        if command:
            self._obey(command)
        due = self.latched - self.playing.keys()
        self._start(due)
        self.latched -= due

    def _obey(self, command: bytes) -> None:
        match list(command):
            case [213, 72]:
                self.say(b"K" + struct.pack("<I", self._firmware))
                return
            case [213, 77, mask]:
                self._scheduled = {output for output in self.volts if mask >> (output - 1) & 1}
                return
            case [213, 80 | 81]:
                for output in self.volts:
                    self._kill(output)
                return
            case [213, 74, parameter, output, *value] if parameter in self.parameters.get(
                output, ()
            ):
                number = int.from_bytes(bytes(value), "little")
                if parameter in (4, 6, 7, 10) and number < 2:
                    self.rejected.append(f"parameter {parameter} below 100 µs")
                self.parameters[output][parameter] = number
            case [213, 75 | 76 as op, *_] if self._firmware >= 20 and len(command) <= 6 + 6 * 5000:
                count = (len(command) - 6) // 6
                numbers = struct.unpack(f"<{count}I{count}H", command[6:])
                self._custom[op - 74] = (list(numbers[:count]), list(numbers[count:]))
            case [213, 79, output, *value] if output in self.volts:
                self._hold(output, int.from_bytes(bytes(value), "little"))
            case [213, 82, output, 0] if output in self.volts:
                self.looping.discard(output)
                if self._firmware >= 20:
                    self._kill(output)
            case [213, 82, output, 1] if output in self.volts:
                self.looping.add(output)
                if self._firmware >= 20:
                    self._scheduled.add(output)
            case _:
                self.rejected.append(command[:8].hex(" "))
                return
        self.say(b"\x01")

    def _in_volts(self, code: int) -> float:
        return (code / self._zero - 1) * 10

    def _hold(self, output: int, code: int) -> None:
        before, self.volts[output] = self.volts[output], self._in_volts(code)
        if output == self._fire and self.volts[output] not in (0, before):
            self._give(self.volts[output], math.inf, 1, 0)

    def _kill(self, output: int) -> None:
        train = self.playing.pop(output, None)
        if train and train.stimulus and train.stimulus["pulses"] > 1:
            since_s = time.monotonic() - train.start_s
            begun = since_s // train.stimulus["period_s"] + 1
            if math.isfinite(train.length_s):
                begun = bisect_right(train.onsets, since_s * _HZ)
            train.stimulus["pulses"] = min(train.stimulus["pulses"], begun)
        self._hold(output, self.parameters[output][17])

    def _start(self, outputs: set[int]) -> None:
        for output in outputs:
            own, stimulus = self.parameters[output], None
            period, volts = max(own[4] + own[7], 1), self._in_volts(own[2])
            onsets = _onsets(own)
            length = math.inf if output in self.looping else own[11] + own[10]
            if own[14]:
                onsets_and_codes = self._custom[own[14]]
                length = own[11] + max(onsets_and_codes[0], default=0) + own[4]
                volts = max(map(self._in_volts, onsets_and_codes[1]), default=0, key=abs)
            if volts and output == self._fire:
                self.onsets_s = [onset / _HZ for onset in onsets]
                self.pulse_levels = [
                    (self._levels(outputs, onset), self._levels(outputs, onset + own[4] - 1))
                    for onset in onsets
                ]
                pulses = math.inf if output in self.looping else len(onsets)
                stimulus = self._give(volts, own[4] / _HZ, pulses, period / _HZ)
            if volts and output == self._marker:
                self._room.mark(1)
            self.playing[output] = _Train(time.monotonic(), length / _HZ, stimulus, onsets)

    def _levels(self, started: set[int], tick: int) -> dict[int, float]:
        levels = dict(self.volts)
        for output in started:
            own = self.parameters[output]
            since = tick - own[11]
            if own[14]:
                onsets, codes = self._custom[own[14]]
                step = bisect_right(onsets, since) - 1
                if step >= 0 and since < onsets[step] + own[4]:
                    levels[output] = self._in_volts(codes[step])
            elif 0 <= since < own[10] and _is_high(own, since):
                levels[output] = self._in_volts(own[2])
        return levels

    def _give(
        self, volts: float, width_s: float, pulses: float, period_s: float
    ) -> dict[str, float]:
        control_v = self.volts[self._control] if self._control else 0
        intensity, duration_s = self._attached(volts, width_s, control_v)
        stimulus = {"intensity": intensity, "duration_s": duration_s, "pulses": pulses}
        stimulus["period_s"] = period_s if pulses > 1 else 0
        self.given.append(stimulus)
        self._room.stimulated()
        return stimulus
