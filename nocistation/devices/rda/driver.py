"""The client of an RDA server. It only listens."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Self

from pydantic import Field, field_validator

from nocistation.devices.channel_keys import ChannelChoice, kind_by_name
from nocistation.devices.interfaces import DeviceError, Marker, Reading
from nocistation.devices.rda.codec import Block, Impedances, Message, Parser, Setup, Stop
from nocistation.devices.rda.emulator import RdaEmulator
from nocistation.devices.room import Room
from nocistation.devices.transport import TcpConnection
from nocistation.devices.virtual.cap import VirtualCap
from nocistation.model.signal import Channel, Montage
from nocistation.model.toml_schema import Sentence

INT16_PORT, FLOAT32_PORT = 51234, 51244
START_WITHIN_S = 1.3

_LONGEST_LOSS_S = 60
_NOT_CONNECTED = "the RDA server is not connected"


class RdaDriver(ChannelChoice):
    host: Sentence
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = FLOAT32_PORT

    @field_validator("host")
    @classmethod
    def _can_be_looked_up(cls, host: str) -> str:
        try:
            host.encode("idna")
        except UnicodeError:
            raise ValueError(f"'{host}' is neither an address nor a computer's name") from None
        return host

    def addresses(self) -> tuple[str, ...]:
        return (f"{self.host}:{self.port}",)

    def build(self, room: Room) -> "RdaAmplifier":
        return RdaAmplifier(self, room)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, RdaEmulator]]:
        with RdaEmulator(VirtualCap(self, room), int16=self.port == INT16_PORT) as emulator:
            yield self.model_copy(update={"host": emulator.host, "port": emulator.port}), emulator


class RdaAmplifier:
    def __init__(self, settings: RdaDriver, room: Room) -> None:
        self._settings = settings
        self._clock = room.clock
        self._wire = TcpConnection("the RDA server", settings.host, settings.port)
        self._impedances_kohm: dict[str, float] = {}  # kept: none are sent while EEG is
        self._problem = _NOT_CONNECTED
        self._timing: dict[str, float] = {}

    def open(self) -> Montage:
        self._parser = Parser()
        self._told: Setup | None = None
        try:
            self._wire.open()
            what = "with EEG (start monitoring in the recorder)"
            self._setup = self._wire.expect(self._first_setup, START_WITHIN_S, what)
            kinds = self._settings.choose(self._setup.names)
        except DeviceError:
            self.close()
            raise
        self._rows = list(kinds)
        self._problem, self._stopped, self._restarted = "", False, False
        self._next, self._heard_s = 0, self._clock.now()
        self._last: Block | None = None
        self._since: tuple[int, float] | None = None  # a sample, and when it came
        self._early: list[Marker] = []
        names = self._setup.names
        channels = (Channel(names[r], kind or kind_by_name(names[r])) for r, kind in kinds.items())
        return Montage(tuple(channels), self._setup.rate_hz)

    def read(self) -> list[Reading]:
        """What came before a failure is handed over first. The failure lasts until `open`."""
        if self._problem:
            raise DeviceError(self._problem)
        messages = self._arrivals()
        unread = sum(m.data.shape[1] for m in messages if isinstance(m, Block))
        unaccounted = round((self._clock.now() - self._heard_s) * self._setup.rate_hz) - unread
        readings = []
        for message in messages:
            match message:
                case Block() if message.data.size:
                    readings.append(self._reading(message, unaccounted))
                case Block() if self._last is not None and self._follows(message) == 0:
                    self._last = Block(message.number, self._last.data, ())
                case Setup(started=True):
                    if (message.names, message.rate_hz) != (self._setup.names, self._setup.rate_hz):
                        self._problem = "the recorder was restarted with other channels or rate"
                        break
                    self._stopped, self._restarted = False, True
                case Stop():
                    self._stopped = True
        if readings:
            self._measure_rate()
        elif self._problem or self._stopped:
            raise DeviceError(self._problem or "the recorder was stopped. Start monitoring again")
        return readings

    def impedances_kohm(self) -> Mapping[str, float]:
        return dict(self._impedances_kohm)

    def timing(self) -> Mapping[str, float]:
        return dict(self._timing)

    def close(self) -> None:
        self._wire.close()
        self._problem = _NOT_CONNECTED

    def _parse(self, data: bytes) -> Iterator[Message]:
        try:
            for message in self._parser.feed(data):
                if isinstance(message, Impedances):
                    self._impedances_kohm = message.kohm
                yield message
        except DeviceError as error:
            raise DeviceError(f"the RDA server at {self._wire.address}: {error}") from None

    def _first_setup(self, data: bytes) -> Setup | None:
        """While impedances are being measured no start is sent, but the channels are told."""
        for message in self._parse(data):
            if isinstance(message, Setup):
                self._told = message
            if self._told and (self._told.started or isinstance(message, Impedances)):
                return self._told
        return None

    def _arrivals(self) -> list[Message]:
        messages: list[Message] = []
        try:
            data = b""
            for _ in range(32):
                for message in self._parse(data):
                    messages.append(message)
                if not (data := self._wire.read()):
                    break
            else:
                self._parser.feed(data)
        except DeviceError as error:
            self._problem = str(error)
        return messages

    def _follows(self, block: Block) -> int:
        """How many blocks are missing before it."""
        return (block.number - self._last.number - 1) % 2**32 if self._last else 0

    def _reading(self, block: Block, unaccounted: int) -> Reading:
        lost = 0
        if self._last is not None:
            lost = self._follows(block) * self._last.data.shape[1]
            if self._restarted or lost > _LONGEST_LOSS_S * self._setup.rate_hz:
                # Block numbers have begun again, so only the clock can say how much is missing.
                lost, self._since = max(unaccounted, 1), None
        first = self._next + lost
        self._next = first + block.data.shape[1]
        self._last, self._restarted = block, False
        markers = [*self._early, *(Marker(first + m.sample, m.label) for m in block.markers)]
        self._early = [m for m in markers if m.sample >= self._next][-1000:]
        due = tuple(m for m in markers if 0 <= m.sample < self._next)
        return Reading(block.data[self._rows], due, lost)

    def _measure_rate(self) -> None:
        """RDA has no time stamps, so this is from arrivals, and takes long to be exact."""
        self._heard_s = self._clock.now()
        sample, time_s = self._since = self._since or (self._next, self._heard_s)
        if self._heard_s - time_s >= 60:
            self._timing = {"measured_rate_hz": (self._next - sample) / (self._heard_s - time_s)}
