"""A TCS II on a pty, with an ideal probe."""

import re
import termios
import time

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

# A command's name → the characters that follow it.
_WIDTHS = {"N": 3, "S": 5, "C": 4, "V": 5, "R": 5, "D": 6, "T": 6, "Om": 3, "Ue": 5, "Os": 1}
_WIDTHS |= dict.fromkeys(["H", "F", "L", "A", "E", "K", "Q", "Oa", "Ob"], 0)
_RANGES = {"N": (200, 400), "Om": (100, 600), "C": (100, 600), "D": (10, 99999)}
_RANGES |= dict.fromkeys("VR", (1, 9999))
_PRESS_S = 0.15


class Tcs2Emulator(SerialEmulator):
    """The virtual participant holds `response_button`. Only all zones can be set at once."""

    def __init__(self, room: Room, probe: int = 3, response_button: int | None = None) -> None:
        super().__init__()
        self.firmware = 15
        self.forms = "Nxxx Sxxxxx Csxxx Vsxxxx Rsxxxx Dsxxxxx Txxxyyy Omxxx Osx Uexxxxx"
        self.probe = probe
        self.settings = {"N": 300, "Om": 600, "C": 100, "V": 1000, "R": 1000, "D": 1000, "T": 255}
        self.zones = self.profiles = "00000"
        self.trigger_input = False
        self.streaming = True
        self.held: set[int] = set()
        self.errors = "000000"
        self.charging = False  # it then gives no stimuli
        self.ignores_abort = False
        self.offset_degc = 0.0  # of a faulty zone 1
        self.degc = 30.0
        self._room, self._response_button = room, response_button
        self._command = ""
        self._goal_degc = self._ends_s = 0.0
        self._moved_s = self._streamed_s = time.monotonic()

    @property
    def stimulating(self) -> bool:
        return time.monotonic() < self._ends_s

    def hear(self, data: bytes) -> None:
        if self.baud_code != termios.B115200:
            self.rejected.append("bytes at the wrong speed")
            return
        self._move()
        for character in data.decode("latin-1"):
            self._command += character
            name = self._command[: 2 if self._command[0] in "OU" else 1]
            width = 0 if name == "Os" and self.firmware <= 12 else _WIDTHS.get(name, 0)
            if name not in ("O", "U") and len(self._command) == len(name) + width:
                argument, self._command = self._command[len(name) :], ""
                if not self._obey(name, argument):
                    self.rejected.append(name + argument)

    def tick(self) -> None:
        self._move()
        if self.streaming and self._moved_s - self._streamed_s > (0.01 if self.stimulating else 1):
            self._streamed_s = self._moved_s
            self.say("".join(f"{degc:+05.1f}" for degc in self._read_zones()).encode() + b"\r")

    def start(self) -> None:
        """As the command `L` does."""
        if "1" in self.profiles:
            self.rejected.append("a start that plays a stored profile")
        if self.charging or "1" not in self.zones:
            return
        self._goal_degc, duration_s = self.settings["C"] / 10, self.settings["D"] / 1000
        self._ends_s = time.monotonic() + duration_s
        code, slope = self.settings["T"], self.settings["V"] / 10
        self.given.append(
            {"intensity": self._goal_degc, "duration_s": duration_s, "slope": slope, "code": code}
        )
        self._room.stimulated()
        self._room.mark(code)

    def _obey(self, name: str, argument: str) -> bool:
        match name:
            case "H":
                heading = f"Firmware: {self.firmware:03} Jan 30 2023 17:11:27\r"
                probe = f"Probe ID: 2D 00 00 00 00 00 00 01\rProbe TYPE: {self.probe:03}\r\r"
                forms = "".join(f"'{form}' : a command\r" for form in self.forms.split())
                self.say(f"{heading}{probe}Command list:\r{forms}".encode())
            case "F" | "Oa" | "Ob":
                self.streaming = name != "F"
            case "L":
                self.start()
            case "A":
                self._ends_s = self._ends_s if self.ignores_abort else 0
            case "E":
                zones = "".join(f"{round(degc * 10):+04}" for degc in self._read_zones())
                self.say(f"\r{self.settings['N']:03}{zones}".encode())
            case "K":
                down = self._buttons_down()
                self.say(b"\r%d%d" % (1 in down, 2 in down))
            case "Q":
                self.say(self.errors.encode())
            case "Os" if argument in ("", "e", "d"):
                self.trigger_input = argument != "d"
            case "S" if re.fullmatch("[01]+", argument):
                self.zones = argument
            case "Ue" if re.fullmatch("[01]+", argument):
                self.profiles = argument
            case _:
                return bool(re.fullmatch("[0-9]+", argument)) and self._set(name, argument)
        return True

    def _set(self, name: str, digits: str) -> bool:
        if name == "T":
            value = int(digits[:3])
            valid = 1 <= value <= 255 and int(digits[3:]) >= 10
        else:
            value = int(digits)  # a zone other than 0 puts it out of range
            valid = name in _RANGES and _RANGES[name][0] <= value <= _RANGES[name][1]
        if valid:
            self.settings[name] = min(value, self.settings["Om"]) if name == "C" else value
        return valid

    def _move(self) -> None:
        now_s = time.monotonic()
        turn_s = min(max(self._ends_s, self._moved_s), now_s)
        for goal, slope, seconds in (
            (self._goal_degc, "V", turn_s - self._moved_s),
            (self.settings["N"] / 10, "R", now_s - turn_s),
        ):
            reach = self.settings[slope] / 10 * seconds
            self.degc += min(max(goal - self.degc, -reach), reach)
        self._moved_s = now_s

    def _read_zones(self) -> list[float]:
        zones = [self.degc if on == "1" else self.settings["N"] / 10 for on in self.zones]
        return [zones[0] + self.offset_degc, *zones[1:]]

    def _buttons_down(self) -> set[int | None]:
        now_s, presses = self._room.clock.now(), list(self._room.participant.presses)
        pressing = any(0 <= now_s - press.time_s < _PRESS_S for press in presses)
        return {*self.held, self._response_button if pressing else None}
