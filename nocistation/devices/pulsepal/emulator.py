"""A Pulse Pal with a stimulator on it, written from the maker's firmware with its faults."""

import io
import math
import struct
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice, product

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.pulsepal.playback import Parameter, Pulse, custom_pulses, regular_pulses
from nocistation.devices.room import Room

# From the fire line's volts and width, and the control line's volts, to intensity and duration.
Attached = Callable[[float, float, float], tuple[float, float]]

_HZ = 20_000
_MOST_PULSES = 100_000  # of one train; any more are not worked out
_OUTPUTS = (1, 2, 3, 4)
_TIMES = tuple(range(Parameter.WIDTH, Parameter.DELAY + 1))
_VOLTAGES = (Parameter.VOLTAGE, Parameter.SECOND_VOLTAGE, Parameter.RESTING_VOLTAGE)
_CUSTOM = (Parameter.CUSTOM, Parameter.CUSTOM_TARGET, Parameter.CUSTOM_LOOP)
_SWITCHES = (Parameter.BIPHASIC, *_CUSTOM)
_LINKS = (Parameter.INPUT_1, Parameter.INPUT_2)
_INPUT_MODE = 128

_PREFIX = 213
_IDENTIFY, _SET_ALL, _SET_ONE, _CUSTOM_1, _CUSTOM_2, _FIRE = range(72, 78)
_HOLD, _ABORT, _DISCONNECT, _LOOP = range(79, 83)
_READ_BACK_BETA, _READ_BACK_22 = 92, 93


@dataclass(frozen=True)
class _Train:
    start_s: float
    length_s: float
    pulses: list[Pulse]
    stimulus: dict[str, float] | None = None


@dataclass(frozen=True)
class _Firing:
    """The outputs that started together with the fire line, and every output's level before."""

    pulses: dict[int, list[Pulse]] = field(default_factory=dict)
    volts: dict[int, float] = field(default_factory=dict)


class PulsePalEmulator(SerialEmulator):
    """It starts with the default program. `volts` is each output's level while nothing plays.

    `beta` is the maker's beta branch of firmware 21. A write outside the firmware's arrays goes to
    `rejected`. Unlike the real box, it plays a train with the parameters that it started with.
    """

    restore_s = 2.0  # how long it reads nothing after the click that ends a lock-up

    def __init__(
        self,
        room: Room,
        attached: Attached,
        fire: int,
        control: int | None = None,
        marker: int | None = None,
        firmware: int = 21,
        beta: bool = False,
    ) -> None:
        super().__init__()
        self._room, self._attached = room, attached
        self._fire, self._control, self._marker = fire, control, marker
        self._firmware, self._beta = firmware, beta
        self._code_size = 1 if firmware < 20 else 2
        self._zero = 128 if firmware < 20 else 32768
        self._turn = threading.Lock()
        self._last = _Firing()
        self.reboot()

    def reboot(self) -> None:
        """Lose everything that the driver has sent. A real box would also drop its port."""
        with self._turn:
            self._unread = bytearray()
            self._heard_s = self._busy_until_s = 0.0
            self._scheduled: set[int] = set()
            self._steps: dict[int, list[tuple[int, int]]] = {1: [], 2: []}
            self._load_defaults()
            self.volts = dict.fromkeys(_OUTPUTS, 0.0)
            self.playing: dict[int, _Train] = {}
            self.latched: set[int] = set()
            self.looping: set[int] = set()
            self.locked = False

    def click(self) -> None:
        """The joystick. It ends a lock-up or a train, and the box is then busy with a message."""
        with self._turn:
            self._end_finished_trains()
            if self.locked:
                self.locked = False
                self._load_defaults()
                self._busy_until_s = time.monotonic() + self.restore_s
            elif self.playing:
                for output in _OUTPUTS:
                    self._kill(output)
                self._busy_until_s = time.monotonic() + (1.5 if self._firmware >= 22 else 1.0)

    def pulse_input(self, line: int) -> None:
        """A rising edge on input 1 or 2."""
        with self._turn:
            linked = {output for output, own in self.parameters.items() if own[_LINKS[line - 1]]}
            self._start(linked - self.playing.keys())

    @property
    def onsets_s(self) -> list[float]:
        """When each pulse of the last stimulus was due, from its trigger."""
        return [pulse.start / _HZ for pulse in self._last.pulses.get(self._fire, [])]

    @property
    def pulse_levels(self) -> list[tuple[dict[int, float], dict[int, float]]]:
        """All four outputs' volts at the start and at the end of each of those pulses."""
        return [
            (self._levels(pulse.start), self._levels(pulse.end - 1))
            for pulse in self._last.pulses.get(self._fire, [])
        ]

    def hear(self, data: bytes) -> None:
        with self._turn:
            self._unread += data
            self._heard_s = time.monotonic()
        self.tick()

    def tick(self) -> None:
        with self._turn:
            if self.locked or time.monotonic() < self._busy_until_s:
                return
            while self._unread and (size := self._command_size()) <= len(self._unread):
                command = bytes(self._unread[:size])
                del self._unread[:size]
                self._cycle(command)
            self._cycle()
            patience_s = 0.1 if self._firmware >= 22 else 0.5
            # The beta branch waits for ever.
            if self._unread and not self._beta and time.monotonic() - self._heard_s > patience_s:
                self.rejected.append(f"stalled command {self._unread[:8].hex(' ')}")
                self._obey(bytes(self._unread).ljust(min(self._command_size(), 200), b"\0"))
                self._unread.clear()
                self.locked = True

    def _load_defaults(self) -> None:
        """A second of 5 V pulses on every output, started by input 1."""
        own: dict[int, int] = dict.fromkeys(Parameter, 0)
        own |= dict.fromkeys((Parameter.WIDTH, Parameter.PHASE_GAP, Parameter.SECOND_WIDTH), 2)
        own |= {Parameter.GAP: 20, Parameter.LENGTH: _HZ, Parameter.INPUT_1: 1}
        own |= zip(_VOLTAGES, (self._zero * 3 // 2, self._zero // 2, self._zero), strict=True)
        self.parameters = {output: dict(own) for output in _OUTPUTS}
        self.uses_bursts = dict.fromkeys(_OUTPUTS, False)
        self._input_modes = bytearray(2)

    def _size_of(self, parameter: int) -> int:
        if parameter in _TIMES:
            return 4
        return self._code_size if parameter in _VOLTAGES else 1

    def _command_size(self) -> int:
        """The size of the next command, as far as can be told from what has arrived."""
        head = bytes(self._unread[:7]).ljust(7, b"\0")
        if head[0] != _PREFIX:
            return 1
        if head[1] in (_CUSTOM_1, _CUSTOM_2):
            start = 3 if self._firmware < 20 else 2
            count = int.from_bytes(head[start : start + 4], "little")
            return start + 4 + count * (4 + self._code_size)
        sizes = {
            _SET_ALL: 168 if self._firmware < 20 else 180,
            _SET_ONE: 4 + self._size_of(head[2]),
            _FIRE: 3,
            _HOLD: 3 + self._code_size,
            _LOOP: 4,
        }
        return sizes.get(head[1], 2)

    def _cycle(self, command: bytes = b"") -> None:
        """A fire takes effect after the next cycle's command, and waits while its output plays."""
        self._end_finished_trains()
        self.latched |= self._scheduled
        self._scheduled = set()
        if command:
            self._obey(command)
        due = self.latched - self.playing.keys()
        self._start(due)
        self.latched -= due

    def _obey(self, command: bytes) -> None:
        operation, data = command[1] if len(command) > 1 else None, command[2:]
        acknowledged = {
            _SET_ALL: self._set_all,
            _SET_ONE: self._set_one,
            _CUSTOM_1: lambda data: self._store_steps(1, data),
            _CUSTOM_2: lambda data: self._store_steps(2, data),
            _HOLD: self._set_level,
            _LOOP: self._set_loop,
        }
        if operation in acknowledged:
            acknowledged[operation](data)
            self.say(b"\x01")
        elif operation == _IDENTIFY:
            self.say(b"K" + struct.pack("<I", self._firmware))
        elif operation == _FIRE:
            outputs = {output for output in _OUTPUTS if data[0] >> (output - 1) & 1}
            if self._firmware < 20:
                self._start(outputs)  # at once, even if they are playing
            else:
                self._scheduled = outputs
        elif operation in (_ABORT, _DISCONNECT):
            for output in _OUTPUTS:
                self._kill(output)
        elif operation == _READ_BACK_BETA and self._firmware == 21:
            if self._beta:
                self._read_back()
        elif operation == _READ_BACK_22 and self._firmware == 22:
            self._read_back()
        else:
            self.rejected.append(command[:8].hex(" "))

    def _order(self, by_parameter: bool) -> Iterator[tuple[int, int]]:
        """The (output, parameter) of each value in a whole program."""
        groups: tuple[tuple[int, ...], ...] = (_TIMES, _VOLTAGES, _SWITCHES)
        if self._firmware < 20:
            groups = (_TIMES, (Parameter.BIPHASIC, *_VOLTAGES[:2], *_CUSTOM, _VOLTAGES[2]))
        for group in groups:
            if by_parameter:
                yield from ((output, parameter) for parameter in group for output in _OUTPUTS)
            else:
                yield from product(_OUTPUTS, group)
        yield from ((output, link) for link in _LINKS for output in _OUTPUTS)

    def _set_all(self, data: bytes) -> None:
        values = io.BytesIO(data)
        for output, parameter in self._order(by_parameter=self._beta):
            value = values.read(self._size_of(parameter))
            self.parameters[output][parameter] = int.from_bytes(value, "little")
        self._input_modes[:] = values.read(2)
        for output in _OUTPUTS:
            self._update_bursts(output)
            self._resting_voltage_changed(output)

    def _read_back(self) -> None:
        values = (
            self.parameters[output][parameter].to_bytes(self._size_of(parameter), "little")
            for output, parameter in self._order(by_parameter=True)
        )
        self.say(b"".join(values) + self._input_modes)

    def _set_one(self, data: bytes) -> None:
        parameter, output, value = data[0], data[1], data[2:]
        if not self._exists(output):
            return
        if parameter == _INPUT_MODE and output <= 2:
            self._input_modes[output - 1] = value[0]
        elif parameter in self.parameters[output]:
            self.parameters[output][parameter] = int.from_bytes(value, "little")
        else:
            self.rejected.append(f"no parameter {parameter} on output {output}")
        if self._firmware < 22 and not self._beta:
            # The value's second and third bytes are read into the variables that held these two.
            if len(value) > 1:
                parameter = value[1]
            if len(value) > 2:
                output = value[2] + 1
        if not self._exists(output):
            return
        if parameter < Parameter.CUSTOM or self._firmware >= 22:
            self._update_bursts(output)
        if parameter == Parameter.RESTING_VOLTAGE:
            self._resting_voltage_changed(output)

    def _store_steps(self, train: int, data: bytes) -> None:
        count = (len(data) - 4) // 6
        if self._firmware < 20 or count > 5000:
            self.rejected.append(f"custom train {train} of {len(data)} bytes")
            return
        onsets = struct.unpack_from(f"<{count}I", data, 4)
        codes = struct.unpack_from(f"<{count}H", data, 4 + 4 * count)
        self._steps[train] = list(zip(onsets, codes, strict=True))

    def _set_level(self, data: bytes) -> None:
        if self._exists(data[0]):
            self._hold(data[0], int.from_bytes(data[1:], "little"))

    def _set_loop(self, data: bytes) -> None:
        output, on = (data[1] + 1, data[0]) if self._beta else (data[0], data[1])
        if not self._exists(output):
            return
        if on:
            self.looping.add(output)
            if self._firmware in (20, 21):
                self._scheduled.add(output)
        else:
            self.looping.discard(output)
            if self._firmware >= 20:
                self._kill(output)

    def _exists(self, output: int) -> bool:
        if output not in _OUTPUTS:
            self.rejected.append(f"a write outside its arrays, for output {output}")
        return output in _OUTPUTS

    def _update_bursts(self, output: int) -> None:
        own = self.parameters[output]
        self.uses_bursts[output] = bool(own[Parameter.BURST] and own[Parameter.BURST_GAP])

    def _resting_voltage_changed(self, output: int) -> None:
        """The released firmware 20 and 21 leave the output as it was, until it is next stopped."""
        if self._beta or self._firmware not in (20, 21):
            self._hold(output, self.parameters[output][Parameter.RESTING_VOLTAGE])

    def _in_volts(self, code: int) -> float:
        return (code / self._zero - 1) * 10

    def _hold(self, output: int, code: int) -> None:
        before, self.volts[output] = self.volts[output], self._in_volts(code)
        if output == self._fire and self.volts[output] not in (0, before):
            self._give(self.volts[output], width_s=math.inf, pulses=1, period_s=0)

    def _end_finished_trains(self) -> None:
        for output, train in list(self.playing.items()):
            if time.monotonic() >= train.start_s + train.length_s:
                self._kill(output)

    def _kill(self, output: int) -> None:
        train = self.playing.pop(output, None)
        if train and train.stimulus:
            played = (time.monotonic() - train.start_s) * _HZ
            train.stimulus["pulses"] = bisect_right(train.pulses, played, key=lambda p: p.start)
        self._hold(output, self.parameters[output][Parameter.RESTING_VOLTAGE])

    def _start(self, outputs: set[int]) -> None:
        start_s = time.monotonic()
        started = {output: self._pulses(output) for output in outputs}
        for output, pulses in started.items():
            own, stimulus = self.parameters[output], None
            volts = max((self._in_volts(pulse.code) for pulse in pulses), default=0, key=abs)
            if own[Parameter.CUSTOM]:
                length: float = pulses[-1].end if pulses else 0
            elif output in self.looping:
                length = math.inf
            else:
                length = own[Parameter.DELAY] + own[Parameter.LENGTH]
            if volts and output == self._fire:
                self._last = _Firing(started, dict(self.volts))
                stimulus = self._give(
                    volts,
                    width_s=(pulses[0].end - pulses[0].start) / _HZ,
                    pulses=len(pulses) if math.isfinite(length) else math.inf,
                    period_s=(own[Parameter.WIDTH] + own[Parameter.GAP]) / _HZ,
                )
            if volts and output == self._marker:
                self._room.mark(1)
            self.playing[output] = _Train(start_s, length / _HZ, pulses, stimulus)

    def _pulses(self, output: int) -> list[Pulse]:
        own = self.parameters[output]
        if own[Parameter.CUSTOM]:
            return list(custom_pulses(own, self._steps.get(own[Parameter.CUSTOM], [])))
        pulses = regular_pulses(own, self.uses_bursts[output], endless=output in self.looping)
        return list(islice(pulses, _MOST_PULSES))

    def _levels(self, tick: int) -> dict[int, float]:
        levels = dict(self._last.volts)
        for output, pulses in self._last.pulses.items():
            begun = bisect_right(pulses, tick, key=lambda pulse: pulse.start)
            if begun and tick < pulses[begun - 1].end:
                levels[output] = self._in_volts(pulses[begun - 1].code)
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
