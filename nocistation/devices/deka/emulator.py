"""A Stimul 1340 on a pty, which does what one laboratory's scripts expect of it.

Where they read a frame and ignore its content, it sends question marks. That it echoes the commands
to switch off is an assumption.
"""

import math
import termios
import time

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

_SWITCHES = "LHO"  # laser, aiming beam, operate


class DekaEmulator(SerialEmulator):
    """By default, serial control is selected and the pedal is down whenever it should be.

    "Laser on" and "load" get some other answer `busy_answers` times, before each is obeyed.
    """

    calibration_s = 7.0
    idle_s = 300.0
    busy_answers = 1

    def __init__(self, room: Room) -> None:
        super().__init__()
        self.serial_control = True
        self.pedal: bool | None = None
        self.echoes_off = True
        self.on: set[str] = set()
        self._room = room
        self._frame = b""
        self._calibration = self._loaded = b""
        self._put_off = 0
        self._calibrated_s = math.inf  # when the one under way ends
        self._used_s = time.monotonic()

    def hear(self, data: bytes) -> None:
        if self.baud_code != termios.B9600:
            self.rejected.append("bytes at the wrong speed")
            return
        for byte in data if self.serial_control else b"":
            if self._frame or byte == 0xCC:
                self._frame += bytes([byte])
            elif byte == 0x50:
                self.say(b"\x50" * 6)  # the scripts read six for each one that they send
            else:
                self.rejected.append(f"the stray byte {byte:02x}")
            if len(self._frame) == 6:
                frame, self._frame, self._used_s = self._frame, b"", time.monotonic()
                if frame[5] != 0xB9 or not self._obey(chr(frame[1]), frame[2:5]):
                    self.rejected.append(frame.hex(" "))

    def tick(self) -> None:
        if time.monotonic() > self._calibrated_s:
            self._calibrated_s = math.inf
            self._send("V", b"???")
        if self.on and time.monotonic() - self._used_s > self.idle_s:
            self._switch_off("L")
            self._send("L", b"000")

    def _obey(self, letter: str, values: bytes) -> bool:
        operating = len(self.on) == 3 and self._calibrated_s == math.inf
        if letter == "P" or (letter, values) == ("L", b"111"):
            self._put_off = (self._put_off + 1) % (self.busy_answers + 1)
            if self._put_off:
                self._send("?", b"???")
                return True
        if letter in _SWITCHES and values == b"000":
            self._switch_off(letter)
            if not self.echoes_off:
                return True
        elif letter in _SWITCHES and values == b"111" and (letter == "L" or "L" in self.on):
            self.on.add(letter)
        elif letter == "C" and operating and not self.pedal and 1 <= values[1] <= 59:
            self._calibration, self._loaded = values[:2], b""
            self._calibrated_s = time.monotonic() + self.calibration_s
        elif letter == "P" and operating and values[:2] == self._calibration:
            self._loaded = values
        elif letter == "G" and values == b"111" and operating and self._loaded:
            if self.pedal is False:
                return True
            ms, quarters, mm = self._loaded[0] + 1, self._loaded[1] + 1, self._loaded[2] + 4
            self.given.append({"intensity": quarters / 4, "duration_s": ms / 1000, "spot_mm": mm})
            self._room.stimulated()
        else:
            return False
        self._send(letter, values)
        if (letter, values) == ("L", b"111"):
            self._send("?", b"???")
        return True

    def _switch_off(self, letter: str) -> None:
        self.on -= set(_SWITCHES) if letter == "L" else {letter}
        self._calibration = self._loaded = b""

    def _send(self, letter: str, values: bytes) -> None:
        self.say(b"\xcc" + letter.encode() + values + b"\xb9")
