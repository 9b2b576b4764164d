"""Medoc Main Station's external control on a loopback socket, with an ideal thermode."""

import struct
import time
from collections.abc import Mapping
from typing import Literal

from nocistation.devices.emulation import TcpEmulator
from nocistation.devices.room import Room

_TEST_CODES = {"idle": 0, "loading": 0, "ready": 3, "waiting": 1, "heating": 1}
_PRESS_S = 0.4


class MedocEmulator(TcpEmulator):
    """`programs` has an intensity and a duration for each code. Its TTL output marks code 1."""

    loading_s = 0.2
    deaf_s = 0.9  # after a start: a trigger is acknowledged, and lost

    def __init__(
        self,
        room: Room,
        programs: Mapping[int, tuple[float, float]],
        baseline_degc: float,
        slope_degc_s: float,
        response_button: str | None = None,
    ) -> None:
        super().__init__()
        self.programs = dict(programs)
        self.auto_start = True
        self.waits_for_trigger = True
        self.ignores_abort = False
        self.old_replies = False
        self.result = 0  # in place of OK
        self.resets: list[int] = []  # commands to act on, once each, and then hang up unanswered
        self.commands: list[int] = []
        self.held: set[str] = set()
        self.test: Literal["idle", "loading", "ready", "waiting", "heating"] = "idle"
        self.degc = baseline_degc
        self._room, self._response_button = room, response_button
        self._baseline_degc, self._slope_degc_s = baseline_degc, slope_degc_s
        self._program = (baseline_degc, 0.0)
        self._request = b""
        self._since_s = self._moved_s = time.monotonic()

    def connected(self) -> None:
        self._request = b""

    def hear(self, data: bytes) -> None:
        self._request += data
        length = int.from_bytes(self._request[:4], "little")
        if len(self._request) < 4 or (length in (5, 9) and len(self._request) < 4 + length):
            return
        request, self._request = self._request, b""
        if length not in (5, 9) or len(request) != 4 + length:
            self.rejected.append(f"the request {request.hex(' ')}")
        else:
            self.tick()
            self.commands.append(command := request[8])
            result = self._obey(command, int.from_bytes(request[9:], "little"))
            if command in self.resets:
                self.resets.remove(command)
            else:
                self._answer(request[4:9], result or self.result)
        if self.fault != "stall":
            self.disconnect()

    def tick(self) -> None:
        now_s = time.monotonic()
        spent_s, (intensity, duration_s) = now_s - self._since_s, self._program
        goal = intensity if self.test == "heating" and spent_s < duration_s else self._baseline_degc
        reach = self._slope_degc_s * (now_s - self._moved_s)
        self.degc += min(max(goal - self.degc, -reach), reach)
        self._moved_s = now_s
        if self.test == "loading" and spent_s > self.loading_s:
            self._become("waiting" if self.auto_start else "ready")
        elif self.test == "waiting" and not self.waits_for_trigger:
            self._heat()
        elif self.test == "heating" and spent_s > duration_s and abs(self.degc - goal) < 0.01:
            self._become("idle")

    def _obey(self, command: int, program: int) -> int:
        match command, self.test:
            case 0, _:
                pass
            case 1, "idle" if program in self.programs:
                self._program = self.programs[program]
                self._become("loading")
            case 2, "ready":
                self._become("waiting")
            case 4, "waiting" if time.monotonic() - self._since_s < self.deaf_s:
                self.rejected.append("a trigger too soon after the start")
            case 4, "waiting":
                self._heat()
            case 5 | 6, "idle" | "loading":
                return 2
            case 5 | 6, _:
                if not self.ignores_abort:
                    self._become("idle")
            case _:
                self.rejected.append(f"command {command} while {self.test}")
                return 1 if (command, self.test) == (1, "idle") else 3
        return 0

    def _become(self, test: Literal["idle", "loading", "ready", "waiting", "heating"]) -> None:
        self.test, self._since_s = test, time.monotonic()

    def _heat(self) -> None:
        self._become("heating")
        self.given.append({"intensity": self._program[0], "duration_s": self._program[1]})
        self._room.stimulated()
        self._room.mark(1)

    def _answer(self, echo: bytes, result: int) -> None:
        test = _TEST_CODES[self.test]
        test_ms = round((time.monotonic() - self._since_s) * 1000) if test else 0
        body = echo + struct.pack("<BBHI", 2 if test else 1, test, result, test_ms)
        if not self.old_replies:
            down: set[str | None] = set(self.held)
            for press in list(self._room.participant.presses):
                if press.time_s <= self._room.clock.now() < press.time_s + _PRESS_S:
                    down.add(self._response_button)
            body += struct.pack("<hBBBB", round(self.degc * 100), 0, "yes" in down, "no" in down, 0)
        self.say(struct.pack("<I", len(body)) + body)
