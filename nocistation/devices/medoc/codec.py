"""Requests and replies of Medoc's external control, as in the vendor's examples."""

import struct
from dataclasses import dataclass, field
from enum import IntEnum

from nocistation.devices.interfaces import DeviceError
from nocistation.model.text import printable


class Command(IntEnum):
    STATUS = 0
    SELECT = 1
    START = 2
    TRIGGER = 4
    ABORT = 6


class State(IntEnum):
    """Of the test. A running one may be waiting for its trigger, or heating."""

    IDLE = 0
    RUNNING = 1
    PAUSED = 2
    READY = 3


# Whole values, not flags: 0x3000 is neither a link fault nor a safety warning.
OK, LINK_FAULT, AWAITING_OPERATOR = 0, 0x1000, 0x3000
REFUSALS = (1, 2, 3)
RESERVED_CODES = range(2, 14)  # they name actions, such as 4 for a trigger (Addendum, 1.4.4)
_WRONG_STATE = "it is in the wrong state. Put it in external control, and out of Safe Mode"
RESULTS = {
    OK: "no error",
    1: "it has no such program. Check the codes in the rig file",
    2: _WRONG_STATE,
    3: _WRONG_STATE,
    LINK_FAULT: "its software has lost the link to the thermode. Check that cable",
    0x2000: "a safety warning. See its screen",
    AWAITING_OPERATOR: "it is waiting for an answer on its own screen",
    0x4000: "a safety error. See its screen",
}

_HEAD = struct.Struct("<IIBBBHI")
_READINGS = struct.Struct("<hBBB")
_LONGEST_REPLY = 4096
_SYSTEM_IN_TEST = 2


def request(command: Command, unix_s: int, program: int | None = None) -> bytes:
    body = struct.pack("<IB", unix_s % 2**32, command)
    if command == Command.SELECT:
        if program is None or not 1 <= program <= 255 or program in RESERVED_CODES:
            raise DeviceError(f"the Medoc's program codes are 1 and 14 to 255, not {program}")
        body += struct.pack("<I", program)
    return struct.pack("<I", len(body)) + body


@dataclass(frozen=True)
class Reply:
    """The Medoc's state after a command. Older software sends neither `degc` nor `buttons`."""

    command: int
    state: State
    result: int
    degc: float | None = None
    buttons: frozenset[str] = frozenset()
    text: str = ""
    on_test_screen: bool = field(default=False, compare=False)

    @property
    def believable(self) -> bool:
        """Whether its state is that of the thermode, as far as the result shows."""
        return self.result in RESULTS and self.result != LINK_FAULT

    @property
    def awaits_start(self) -> bool:
        """Whether a program is selected, and is before or in its pre-test, or just after it."""
        return self.state == State.READY or (self.state == State.IDLE and self.on_test_screen)

    @property
    def complaint(self) -> str:
        meaning = RESULTS.get(self.result, f"the unknown result {self.result:#06x}")
        return f"the Medoc says: {meaning}" + (f" ({self.text})" if self.text else "")


class ReplyParser:
    """For the one reply that a connection carries."""

    def __init__(self, command: Command) -> None:
        self._command = command
        self._data = b""

    def feed(self, arrived: bytes) -> Reply | None:
        data = self._data = (self._data + arrived)[:_LONGEST_REPLY]
        if len(data) < 4:
            return None
        size = 4 + int.from_bytes(data[:4], "little")
        if not _HEAD.size <= size <= _LONGEST_REPLY:
            raise DeviceError("the answer is not a Medoc's. Check host and port")
        if len(data) < size:
            return None
        _, _, command, system, state, result, _ = _HEAD.unpack_from(data)
        if command != self._command or system > 2 or state > max(State):
            raise DeviceError("the Medoc's answer does not fit the question")
        if size < _HEAD.size + _READINGS.size:
            return Reply(command, State(state), result, text=_text(data[_HEAD.size : size]))
        hundredths, _, yes, no = _READINGS.unpack_from(data, _HEAD.size)
        buttons = frozenset(name for name, down in (("yes", yes), ("no", no)) if down)
        return Reply(
            command,
            State(state),
            result,
            degc=hundredths / 100,
            buttons=buttons,
            text=_text(data[23:size]),
            on_test_screen=system == _SYSTEM_IN_TEST,
        )


def _text(data: bytes) -> str:
    return printable(data.replace(b"\0", b"").decode("ascii", "replace")).strip()[:100]
