"""A TCS II on a pty, with an ideal probe. It follows the firmware's help and QST.Lab's manual."""

import re
import termios
import time

from nocistation.devices.emulation import SerialEmulator
from nocistation.devices.room import Room

# A command's name → the number of characters that follow it.
_WIDTHS = {"N": 3, "S": 5, "C": 4, "V": 5, "R": 5, "D": 6, "T": 6, "Om": 3, "Ue": 5, "Os": 1}
_WIDTHS |= {"Ot": 5, "Of": 1, "I": 1, "Y": 4, "Z": 6}
_RANGES = {"N": (200, 400), "Om": (100, 600), "C": (100, 600), "D": (1, 99999)}
_RANGES |= {"V": (1, 9999), "R": (1, 9999), "Ot": (1, 6000)}
_RANGES |= {"Of": (1, 3), "I": (0, 1), "Y": (0, 9999), "Z": (0, 999_999)}  # these change nothing
_RESPONSE_BUTTON = 2
_PRESS_S = 0.15
_STREAM_PERIOD_S = 0.01


class Tcs2Emulator(SerialEmulator):
    """The virtual participant holds `response_button`. Only all zones can be set at once.

    `forms` are the commands that its help lists, at first those of firmware 015. Add "Ol" for
    firmware that can end a stimulus at its response button. A press is never latched.
    """

    def __init__(self, room: Room, probe: int = 3, response_button: int | None = None) -> None:
        super().__init__()
        self.firmware = 15
        self.forms = "Nxxx Sxxxxx Csxxx Vsxxxx Rsxxxx Dsxxxxx Txxxyyy Omxxx Otsxxxx Osx Uexxxxx"
        self.probe = probe
        self.settings: dict[str, float] = {"N": 300, "Om": 600, "C": 100, "V": 2000, "R": 2000}
        self.settings |= {"D": 100, "T": 1}
        self.zones = self.profiles = "00000"
        self.trigger_input = False
        self.streams = {"Oa", "Ob"}  # between stimuli, and during them
        self.held: set[int] = set()
        self.errors = "000000"
        self.charging = False  # it then gives no stimuli
        self.ignores_abort = False
        self.offset_degc = 0.0  # of a faulty zone 1
        self.coldest_degc = 0.0  # that the probe can reach
        self.degc = 30.0
        self._room, self._response_button = room, response_button
        self._command = ""
        self._goal_degc = self._ends_s = 0.0
        self._until_button = False
        self._moved_s = self._streamed_s = time.monotonic()

    @property
    def stimulating(self) -> bool:
        return time.monotonic() < self._ends_s

    @property
    def streaming(self) -> bool:
        return bool(self.streams)

    def hear(self, data: bytes) -> None:
        if self.baud_code != termios.B115200:
            self.rejected.append("bytes at the wrong speed")
            return
        self.tick()
        for character in data.decode("latin-1"):
            self._command += character
            name = self._command[: 2 if self._command[0] in "OU" else 1]
            width = 0 if name == "Os" and self.firmware <= 12 else _WIDTHS.get(name, 0)
            if name not in ("O", "U") and len(self._command) == len(name) + width:
                argument, self._command = self._command[len(name) :], ""
                if not self._obey(name, argument):
                    self.rejected.append(name + argument)

    def tick(self) -> None:
        now_s = time.monotonic()
        # Lines are 10 ms apart on the thermode's own clock, even when this thread runs late.
        while "Ob" in self.streams and self._streamed_s + _STREAM_PERIOD_S < min(
            now_s, self._ends_s
        ):
            self._stream(self._streamed_s + _STREAM_PERIOD_S)
        if "Oa" in self.streams and not self.stimulating and now_s - self._streamed_s > 1:
            self._stream(now_s)
        self._move(now_s)
        if self._until_button and _RESPONSE_BUTTON in self._buttons_down():
            self._ends_s = min(self._ends_s, now_s)

    def start(self, until_button: bool = False) -> None:
        """Start a stimulus, as the commands `L` and `Ol` do."""
        if "1" in self.profiles:
            self.rejected.append("a start that plays a stored profile")
        if self.charging or "1" not in self.zones:
            return
        target_degc, duration_s = self.settings["C"] / 10, self.settings["D"] / 1000
        self._goal_degc, self._until_button = max(target_degc, self.coldest_degc), until_button
        self._streamed_s = time.monotonic()
        self._ends_s = self._streamed_s + duration_s
        code, slope = round(self.settings["T"]), self.settings["V"] / 10
        self.given.append(
            {"intensity": target_degc, "duration_s": duration_s, "slope": slope, "code": code}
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
            case "F":
                self.streams.clear()
            case "Oa" | "Ob":
                self.streams.add(name)
            case "L":
                self.start()
            case "Ol" if name in self.forms.split():
                self.start(until_button=True)
            case "A":
                self._ends_s = self._ends_s if self.ignores_abort else 0
            case "B":
                self.say(b"\r24.8000v 095%")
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

    def _stream(self, time_s: float) -> None:
        self._move(time_s)
        self._streamed_s = time_s
        self.say("".join(f"{degc:+05.1f}" for degc in self._read_zones()).encode() + b"\r")

    def _set(self, name: str, digits: str) -> bool:
        if name == "T":
            value = int(digits[:3])
            valid = 1 <= value <= 255 and int(digits[3:]) >= 10
        else:
            value = int(digits)  # a zone other than 0 puts it out of range
            valid = name in _RANGES and _RANGES[name][0] <= value <= _RANGES[name][1]
        if valid and name == "Ot":
            self.settings["C"] = value / 10
        elif valid:
            self.settings[name] = min(value, self.settings["Om"]) if name == "C" else value
        return valid

    def _move(self, now_s: float) -> None:
        now_s = max(now_s, self._moved_s)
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
