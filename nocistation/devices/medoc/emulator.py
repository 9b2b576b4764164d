"""Medoc Main Station's external control on a loopback socket, with an ideal thermode.

It follows Medoc's External Control Addendum for the TSA2, and the example clients that go with it.
"""

import struct
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from nocistation.devices.emulation import TcpEmulator
from nocistation.devices.room import Room

Test = Literal["idle", "loading", "selected", "pre-test", "ready", "waiting", "paused", "heating"]

# Medoc does not say which state it reports before and during a pre-test. It is not "running".
_TEST_CODES = {"selected": 3, "pre-test": 3, "ready": 3, "waiting": 1, "heating": 1, "paused": 2}
_ILLEGAL_ARGUMENT, _ILLEGAL_STATE, _ILLEGAL_TEST_STATE = 1, 2, 3
_ACTION_CODES = range(2, 14)  # no program can be given one of these
_PRESS_S = 0.4


@dataclass(frozen=True)
class _Request:
    connection: int
    due_s: float
    data: bytes


class MedocEmulator(TcpEmulator):
    """`programs` has an intensity and a duration for each code. Its TTL output marks code 1.

    Commands are carried out in turn, and each is answered afterwards. `slow_actions` and
    `late_replies` give the seconds by which either is delayed, for each command's number.
    """

    loading_s = 0.2
    pre_test_s = 0.2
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
        self.programs = {code: programs[code] for code in programs if code not in _ACTION_CODES}
        self.auto_start = True
        self.safe_mode = False
        self.waits_for_trigger = True
        self.ignores_abort = False
        self.old_replies = False
        self.test_codes = dict(_TEST_CODES)
        self.slow_actions: dict[int, float] = {}
        self.late_replies: dict[int, float] = {}
        self.result = 0  # in place of OK
        self.resets: list[int] = []  # commands to act on, once each, and then hang up unanswered
        self.commands: list[int] = []
        self.held: set[str] = set()
        self.test: Test = "idle"
        self.degc = baseline_degc
        self._room, self._response_button = room, response_button
        self._baseline_degc, self._slope_degc_s = baseline_degc, slope_degc_s
        self._program = (baseline_degc, 0.0)
        self._connection = 0
        self._arriving = b""
        self._requests: deque[_Request] = deque()
        self._reply: tuple[float, bytes] | None = None  # when it is due on this connection
        self._since_s = self._moved_s = time.monotonic()

    def connected(self) -> None:
        self._arriving, self._reply = b"", None
        self._connection += 1

    def hear(self, data: bytes) -> None:
        self._arriving += data
        # Medoc's MATLAB client writes the length little-endian, and its Python client big-endian.
        head = self._arriving[:4]
        length = min(int.from_bytes(head, "little"), int.from_bytes(head, "big"))
        if len(head) < 4 or (length in (5, 9) and len(self._arriving) < 4 + length):
            return
        request, self._arriving = self._arriving, b""
        if length not in (5, 9) or len(request) != 4 + length:
            self.rejected.append(f"the request {request.hex(' ')}")
            self.disconnect()
            return
        free_s = self._requests[-1].due_s if self._requests else time.monotonic()
        due_s = free_s + self.slow_actions.get(request[8], 0)
        self._requests.append(_Request(self._connection, due_s, request))

    def tick(self) -> None:
        self._run_the_test()
        while self._requests and self._requests[0].due_s <= time.monotonic():
            self._carry_out(self._requests.popleft())
        if self._reply is not None and self._reply[0] <= time.monotonic():
            reply, self._reply = self._reply[1], None
            self.say(reply)
            if self.fault != "stall":
                self.disconnect()

    def _run_the_test(self) -> None:
        now_s = time.monotonic()
        spent_s, (intensity, duration_s) = now_s - self._since_s, self._program
        goal = intensity if self.test == "heating" and spent_s < duration_s else self._baseline_degc
        reach = self._slope_degc_s * (now_s - self._moved_s)
        self.degc += min(max(goal - self.degc, -reach), reach)
        self._moved_s = now_s
        if self.test == "loading" and spent_s > self.loading_s:
            self._become("waiting" if self.auto_start else "selected")
        elif self.test == "pre-test" and spent_s > self.pre_test_s:
            self._become("ready")
        elif self.test == "waiting" and not self.waits_for_trigger:
            self._heat()
        elif self.test == "heating" and spent_s > duration_s and abs(self.degc - goal) < 0.01:
            self._become("idle")

    def _carry_out(self, request: _Request) -> None:
        command = request.data[8]
        result = self._obey(command, int.from_bytes(request.data[9:], "little"))
        self.commands.append(command)
        reply = self._answer(request.data[4:9], result or self.result)
        if command in self.resets:
            self.resets.remove(command)
            reply = b""
        if request.connection == self._connection:
            self._reply = (time.monotonic() + self.late_replies.get(command, 0), reply)

    def _obey(self, command: int, program: int) -> int:
        if self.safe_mode and command != 0:
            return _ILLEGAL_STATE
        match command, self.test:
            case 0, _:
                pass
            case 1, "idle" if program in self.programs:
                self._program = self.programs[program]
                self._become("loading")
            case 2, "selected":
                self._become("pre-test")
            case 2, "ready" | "paused":
                self._become("waiting")
            case 2, "pre-test":
                return _ILLEGAL_TEST_STATE
            case 3, "waiting":
                self._become("paused")
            case 4, "waiting" if time.monotonic() - self._since_s < self.deaf_s:
                self.rejected.append("a trigger too soon after the start")
            case 4, "waiting":
                self._heat()
            case 5 | 6, "idle" | "loading":
                return _ILLEGAL_STATE
            case 5 | 6, _:
                if not self.ignores_abort:
                    self._become("idle")
            case _:
                self.rejected.append(f"command {command} while {self.test}")
                is_select = (command, self.test) == (1, "idle")
                return _ILLEGAL_ARGUMENT if is_select else _ILLEGAL_TEST_STATE
        return 0

    def _become(self, test: Test) -> None:
        self.test, self._since_s = test, time.monotonic()

    def _heat(self) -> None:
        self._become("heating")
        self.given.append({"intensity": self._program[0], "duration_s": self._program[1]})
        self._room.stimulated()
        self._room.mark(1)

    def _answer(self, echo: bytes, result: int) -> bytes:
        test = self.test_codes.get(self.test, 0)
        system = 1 if self.test in ("idle", "loading") else 2
        test_ms = round((time.monotonic() - self._since_s) * 1000) if test else 0
        body = echo + struct.pack("<BBHI", system, test, result, test_ms)
        if not self.old_replies:
            down: set[str | None] = set(self.held)
            for press in list(self._room.participant.presses):
                if press.time_s <= self._room.clock.now() < press.time_s + _PRESS_S:
                    down.add(self._response_button)
            body += struct.pack("<hBBBB", round(self.degc * 100), 0, "yes" in down, "no" in down, 0)
        return struct.pack("<I", len(body)) + body
