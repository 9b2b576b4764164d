"""A Cedrus pad as the participant's response button, stop button, or both."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from nocistation.devices.base import ButtonsDriver
from nocistation.devices.cedrus import codec
from nocistation.devices.cedrus.emulator import CedrusEmulator
from nocistation.devices.cedrus.timer import PadTimer
from nocistation.devices.interfaces import DeviceError, Press
from nocistation.devices.room import Room
from nocistation.devices.transport import SerialPort, port_identity
from nocistation.model.text import printable
from nocistation.model.toml_schema import Sentence

M = TypeVar("M", bound=codec.Message)
Keys = tuple[Annotated[int, Field(strict=True, ge=1, le=8)], ...]

ASK_EVERY_S = 0.2
SILENCE_S = 0.6
OPEN_WITHIN_S = 1.5
SOURCE = "Cedrus pad"

_BYTE_GAP_S = 0.001  # for the first generation; the second needs none
_PADS = {"0": "Lumina", "2": "RB", "5": "Riponda"}
_NOT_CONNECTED = "the Cedrus pad is not connected"


class CedrusDriver(ButtonsDriver):
    """No other speed is tried: were this a stimulator's port, the noise could be a command."""

    port: Sentence
    baud: Literal[9600, 19200, 38400, 57600, 115200] = 115200
    response: Keys = ()
    stop: Keys = ()

    @model_validator(mode="after")
    def _each_key_has_one_use(self) -> Self:
        if not self.response and not self.stop:
            raise ValueError("say which keys are for response or stop, such as response = [1]")
        if both := set(self.response) & set(self.stop):
            raise ValueError(f"key {min(both)} is under both response and stop")
        return self

    def addresses(self) -> tuple[str, ...]:
        return (port_identity(self.port),)

    def build(self, room: Room) -> "CedrusPad":
        return CedrusPad(self, room)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, CedrusEmulator]]:
        with CedrusEmulator(room, self.baud, self.response, self.stop) as emulator:
            yield self.model_copy(update={"port": emulator.port}), emulator


class CedrusPad:
    """Asking for its timer keeps the two clocks together, and shows that it is still there."""

    def __init__(self, settings: CedrusDriver, room: Room) -> None:
        self._settings, self._clock = settings, room.clock
        self._port = SerialPort("the Cedrus pad", settings.port, settings.baud)
        self._problem = _NOT_CONNECTED

    def open(self) -> str:
        self._parser, self._timer = codec.Parser(), PadTimer()
        self._deadline_s = time.monotonic() + OPEN_WITHIN_S
        self._first_generation = True  # until it says otherwise
        try:
            self._port.open()
            title = self._identify()
            self._base_lead_s = 0.0
            if self._first_generation:
                base_zeroed_s = self._send(codec.ZERO_BASE_TIMER)
                self._base_lead_s = self._send(codec.ZERO_TIMER) - base_zeroed_s
            self._ask_timer()
            self._note(self._answer(codec.Timer))
        except DeviceError:
            self.close()
            raise
        self._problem = ""
        return title

    def presses(self) -> list[Press]:
        """Those before a failure are handed over first. The failure lasts until `open`."""
        made: list[Press] = []
        if not self._problem:
            try:
                for press in self._arrivals():
                    made.append(press)
            except DeviceError as error:
                self._problem = str(error)
        if self._problem and not made:
            raise DeviceError(self._problem)
        return made

    def close(self) -> None:
        self._port.close()
        self._problem = _NOT_CONNECTED

    def _identify(self) -> str:
        self._send(codec.ASK_MODE)
        if not self._answer(codec.Mode).xid:
            self._send(codec.SET_XID_MODE)
            self._send(codec.ASK_MODE)
            if not self._answer(codec.Mode).xid:
                raise self._failure("stays out of XID mode. Set that mode on the pad")
        answers = []
        for question in (codec.ASK_PRODUCT, codec.ASK_MODEL, codec.ASK_FIRMWARE):
            self._send(question)
            answers.append(printable(self._answer(codec.Character).text))
        product, model, firmware = answers
        if product not in _PADS:
            raise self._failure(f"is product '{product}'; allowed: {', '.join(_PADS.values())}")
        if firmware not in ("1", "2"):
            raise self._failure(f"has unknown firmware '{firmware}'; allowed: 1, 2")
        self._first_generation = firmware == "1"
        return f"Cedrus {_PADS[product]} pad, model {model}, XID {firmware}"

    def _answer(self, kind: type[M]) -> M:
        return self._port.expect(
            lambda data: next((m for m in self._parser.feed(data) if isinstance(m, kind)), None),
            self._deadline_s - time.monotonic(),
            f"at {self._settings.baud} baud",
        )

    def _send(self, command: bytes) -> float:
        """A time on the rig's clock just before the command was complete."""
        while self._first_generation and len(command) > 1:
            self._port.write(command[:1])
            command = command[1:]
            time.sleep(_BYTE_GAP_S)
        now_s = self._clock.now()
        self._port.write(command)
        time.sleep(_BYTE_GAP_S if self._first_generation else 0)
        return now_s

    def _ask_timer(self) -> None:
        question = codec.ASK_BASE_TIMER if self._first_generation else codec.ASK_TIMER
        self._asked_s = self._send(question)
        self._asked_monotonic_s, self._answered = time.monotonic(), False

    def _note(self, answer: codec.Timer) -> None:
        self._timer.note(self._asked_s + self._base_lead_s, answer.timer_ms)
        self._answered = True

    def _arrivals(self) -> Iterator[Press]:
        waited_s = time.monotonic() - self._asked_monotonic_s
        data = self._port.read()
        while more := self._port.read() if len(data) < 65536 else b"":
            data += more
        for message in self._parser.feed(data):
            if isinstance(message, codec.Timer) and not self._answered:
                self._note(message)
            elif not isinstance(message, codec.Key):
                raise self._failure("sends noise, so a press could be missed. Check its cable")
            elif message.port == 0 and message.pressed:
                yield from self._press(message)
        if not self._answered and waited_s > SILENCE_S:
            raise self._failure("has gone silent, so a press would be missed. Check its cable")
        if self._answered and waited_s >= ASK_EVERY_S:
            self._ask_timer()

    def _press(self, key: codec.Key) -> Iterator[Press]:
        now_s, time_s = self._clock.now(), self._timer.time_s(key.timer_ms)
        timed = self._asked_s - 1 <= time_s <= now_s + 0.05
        if key.key in self._settings.stop:
            yield Press("stop", min(time_s, now_s) if timed else now_s, SOURCE)
        if not timed:
            raise self._failure("timed a key wrongly. See that no input is set to reset its timer")
        if key.key in self._settings.response:
            yield Press("response", min(time_s, now_s), SOURCE)

    def _failure(self, what: str) -> DeviceError:
        return DeviceError(f"the Cedrus pad on {self._settings.port} {what}")
