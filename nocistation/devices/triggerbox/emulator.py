"""A trigger box, and its cable to the amplifier."""

import termios
import time
from collections import deque

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

_SPEEDS = {
    "TriggerBox Plus": termios.B2000000,
    "BioSemi trigger interface": termios.B115200,
    "MMBT-S": termios.B9600,
}
_PULSE_S = 0.008


class TriggerBoxEmulator(SerialEmulator):
    """It speaks only through its `lines`: `stall` swallows bytes, and `garble` changes them.

    A box that pulses is modelled on the MMBT-S's manual: a byte that comes during a pulse waits.
    """

    def __init__(self, room: Room, model: str, *, latches: bool) -> None:
        super().__init__()
        self.lines = 0
        self._room, self._model, self._latches = room, model, latches
        self._in_bootloader = False
        self._waiting: deque[int] = deque()
        self._pulse_ends_s = 0.0

    def hear(self, data: bytes) -> None:
        if self._in_bootloader or self.baud_code != _SPEEDS[self._model]:
            self.rejected.append(f"{data.hex(' ')} was sent at the wrong speed")
            return
        for code in b"" if self.fault == "stall" else data:
            if code and self.fault == "garble":
                code = self._noise.randint(1, 255)
            self._waiting.append(code)
        self.tick()

    def tick(self) -> None:
        while (now_s := time.monotonic()) >= self._pulse_ends_s:
            if not self._latches:
                self.lines = 0
            if not self._waiting:
                break
            code = self._waiting.popleft()
            if code & ~self.lines:
                self._room.mark(code)
            self.lines = code
            self._pulse_ends_s = 0 if self._latches else now_s + _PULSE_S
        if self._model == "MMBT-S" and self.baud_code == termios.B1200 and not self._in_bootloader:
            self._in_bootloader = True
            self.rejected.append("1200 baud started the bootloader")
