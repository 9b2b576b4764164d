"""A trigger box, and its cable to the amplifier."""

import termios

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

_SPEEDS = {
    "TriggerBox Plus": termios.B2000000,
    "BioSemi trigger interface": termios.B115200,
    "MMBT-S": termios.B9600,
}


class TriggerBoxEmulator(SerialEmulator):
    """It speaks only through its `lines`: `stall` swallows bytes, and `garble` changes them."""

    def __init__(self, room: Room, model: str, *, latches: bool) -> None:
        super().__init__()
        self.lines = 0
        self._room, self._model, self._latches = room, model, latches
        self._in_bootloader = False

    def hear(self, data: bytes) -> None:
        if self._in_bootloader or self.baud_code != _SPEEDS[self._model]:
            self.rejected.append(f"{data.hex(' ')} was sent at the wrong speed")
            return
        for code in b"" if self.fault == "stall" else data:
            if code and self.fault == "garble":
                code = self._noise.randint(1, 255)
            if code & ~self.lines:
                self._room.mark(code)
            self.lines = code if self._latches else 0

    def tick(self) -> None:
        if self._model == "MMBT-S" and self.baud_code == termios.B1200 and not self._in_bootloader:
            self._in_bootloader = True
            self.rejected.append("1200 baud started the bootloader")
