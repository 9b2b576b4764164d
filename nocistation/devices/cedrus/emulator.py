"""An RB-740 pad, or with `firmware` 1 an RB-730, in the virtual participant's hand."""

import math
import struct
import termios
import time
from collections import deque
from collections.abc import Sequence

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room
from nocistation.devices.virtual.buttons import VirtualButtons

_COMMAND_TIMEOUT_S = 0.1
_OUTPUT_COMMANDS = {b"ah": 3, b"mh": 4, b"mp": 6}  # and their lengths. Its lines lead nowhere


class CedrusEmulator(SerialEmulator):
    """`product`, `firmware`, `mode`, `timer_rate` and `zero_s` may be set before it is opened."""

    def __init__(self, room: Room, baud: int, response: Sequence[int], stop: Sequence[int]) -> None:
        super().__init__()
        self.product, self.firmware, self.mode = b"2", b"2", b"0"
        self.timer_rate = 1.0
        self.zero_s = room.clock.now() - 1234.5
        self._base_zero_s = self.zero_s - 60
        self._clock = room.clock
        self._speed = getattr(termios, f"B{baud}")
        self._hand = VirtualButtons(room)
        self._keys = {"response": response, "stop": stop}
        self._pressed: deque[tuple[int, int, float]] = deque()
        self._command, self._command_s = b"", 0.0

    def press(self, key: int, port: int = 0) -> float:
        """Down and up again. Gives the time on the rig's clock."""
        now_s = self._clock.now()
        self._pressed.append((key, port, now_s))
        return now_s

    def hear(self, data: bytes) -> None:
        if self.baud_code != self._speed:
            self.rejected.append(f"{data!r} was sent at the wrong speed")
            return
        for byte in data:
            self._command, self._command_s = self._command + bytes([byte]), time.monotonic()
            if self._obey(self._command):
                self._command = b""

    def tick(self) -> None:
        if self._command and time.monotonic() - self._command_s > _COMMAND_TIMEOUT_S:
            self.rejected.append(f"{self._command!r} is no command")
            self._command = b""
        for press in self._hand.presses():
            self._pressed.extend((key, 0, press.time_s) for key in self._keys[press.button][:1])
        while self._pressed:
            key, port, time_s = self._pressed.popleft()
            for down in (0x10, 0) if self.mode == b"0" else ():
                flags = bytes([key % 8 << 5 | down | port])
                self.say(b"k" + flags + self._count(time_s - self.zero_s))

    def _obey(self, command: bytes) -> bool:
        now_s = self._clock.now()
        match command, self.firmware:
            case b"_c1", _:
                self.say(b"_xid" + self.mode)
            case b"c10", _:
                self.mode = b"0"
            case b"_d2" | b"_d3" | b"_d4", _:
                self.say({b"_d2": self.product, b"_d3": b"2", b"_d4": self.firmware}[command])
            case b"e5", _:
                self.zero_s = now_s
            case b"_e5", b"2":
                self.say(b"_e5" + self._count(now_s - self.zero_s))
            case b"e1", b"1":
                self._base_zero_s = now_s
            case b"e3", b"1":
                self.say(b"e3" + self._count(now_s - self._base_zero_s))
            case b"a10", b"1":
                pass  # makes its lines outputs
            case _:
                return len(command) == _OUTPUT_COMMANDS.get(command[:2])
        return True

    def _count(self, elapsed_s: float) -> bytes:
        return struct.pack("<I", math.floor(elapsed_s * self.timer_rate * 1000) % 2**32)
