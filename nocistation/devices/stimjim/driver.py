"""The Stimjim as a source of monophasic current pulses on one channel."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.room import Room
from nocistation.devices.stimjim import codec
from nocistation.devices.stimjim.emulator import StimjimEmulator
from nocistation.devices.transport import SerialPort, port_identity
from nocistation.model.quantities import on_grid, show, tidy
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Flag

# It hears nothing during a pulse, so a pulse's length is how long a stop can take.
_DEVICE = Capabilities(
    "electrical", 0.001, codec.MOST_UA / 1000, 0.001, 20e-6, 0.1, 5000, animals_only=True
)
_SHORTEST_GAP_S = 0.0005
_LONGEST_PERIOD_S = 10
_SLOT = 1  # a bare T fires slot 0, so that one is kept empty
_PATIENCE_S = 0.6
# `prepare` checks the device more often than `poll` does. So `poll`, which may run on another
# thread, has nothing to send in the moment before an onset, and cannot hold the fire up.
_PREPARE_CHECK_S = 0.1
_POLL_CHECK_S = 0.25


class StimjimDriver(StimulatorDriver):
    port: Annotated[str, Field(min_length=1)]
    channel: Annotated[int, Field(strict=True, ge=0, le=1)]
    marker: Flag = False

    def capabilities(self) -> Capabilities:
        return _DEVICE

    def addresses(self) -> tuple[str, ...]:
        return (port_identity(self.port),)

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        yield from super().objections(stimulus)
        width_s, period_s = stimulus.duration_s, stimulus.period_s
        if 0 < width_s <= _DEVICE.longest_s and not on_grid(width_s, 1e-6):
            yield f"a pulse of {show(width_s, 's')} is no whole number of microseconds"
        if stimulus.pulses == 1:
            return
        if not tidy(period_s - width_s) >= max(width_s, _SHORTEST_GAP_S):
            yield "to hear a stop, the Stimjim needs gaps as long as its pulses, and 0.5 ms or more"
        if period_s > _LONGEST_PERIOD_S or period_s * stimulus.pulses > 1800:
            yield "the Stimjim times periods up to 10 s, and trains up to 30 min"

    def train(self, stimulus: Stimulus) -> codec.Train:
        """The firmware pulses until the duration is up, so that falls between two onsets."""
        if not (
            stimulus.modality == _DEVICE.modality
            and _DEVICE.lowest <= stimulus.intensity <= _DEVICE.highest
            and on_grid(stimulus.intensity, _DEVICE.grid)
            and 0 < stimulus.duration_s <= _DEVICE.longest_s
            and 1 <= stimulus.pulses <= _DEVICE.max_pulses
        ):
            raise DeviceError(f"{stimulus} is outside what the Stimjim can give")
        if objection := next(self.objections(stimulus), None):
            raise DeviceError(objection)
        current_ua, width_us = round(stimulus.intensity * 1000), round(stimulus.duration_s * 1e6)
        period_us = round(stimulus.period_s * 1e6) if stimulus.pulses > 1 else width_us + 20_000
        modes = (codec.GROUND, codec.CURRENT) if self.channel else (codec.CURRENT, codec.GROUND)
        stage = (0, current_ua, width_us) if self.channel else (current_ua, 0, width_us)
        duration_us = stimulus.pulses * period_us - period_us // 2
        return codec.Train(_SLOT, modes, period_us, duration_us, (stage,))

    def build(self, room: Room) -> "Stimjim":
        return Stimjim(self)

    @contextmanager
    def emulated(self, room: Room, year: int = 2025) -> Iterator[tuple[Self, StimjimEmulator]]:
        with StimjimEmulator(room, self.channel if self.marker else None, year) as emulator:
            yield self.model_copy(update={"port": emulator.port}), emulator


@dataclass
class _Playing:
    stimulus: Stimulus
    period_s: float
    fired_s: float
    started: bool = False

    @property
    def over_s(self) -> float:
        """It finds that a train is over when the pulse after the last is due."""
        return self.fired_s + self.stimulus.pulses * self.period_s


class Stimjim:
    def __init__(self, settings: StimjimDriver) -> None:
        self._settings = settings
        self._port = SerialPort("the Stimjim", settings.port, 115200)
        self._parser = codec.Parser()
        self._loaded: tuple[Stimulus, codec.Train] | None = None
        self._playing: _Playing | None = None
        self._reports: list[Report] = []
        self._heard_s = 0.0

    def open(self) -> str:
        self._loaded, self._playing, self._parser = None, None, codec.Parser()
        self._port.open()
        try:
            self._port.write(codec.SPOIL)
            answers = self._ask(
                codec.DETACH + codec.STOP + codec.GROUND_OUTPUTS,
                "the commands that make it safe",
                *codec.DETACHED,
                *codec.STOPPED,
                *codec.GROUNDED,
            )
            self._define(codec.Train(0))
            marks = any(sign in answers for sign in codec.MARKS)
            if self._settings.marker and not marks:
                raise DeviceError(
                    f"the Stimjim on {self._port.address} has firmware from before 21 August 2024, "
                    "which gives no marker on its trigger sockets. Install the current "
                    "stimjimPulser, or take the marker from a trigger box and set marker = false"
                )
        except DeviceError:
            self._port.close()
            raise
        name = f"Stimjim, channel {self._settings.channel}"
        return name if marks else f"{name}, with old firmware that gives no marker"

    def poll(self) -> Sequence[Report | Press]:
        self._check_device(every_s=_POLL_CHECK_S)
        reports, self._reports = self._reports, []
        return reports

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        if self._loaded is not None and self._loaded[0] == stimulus:
            self._check_device(every_s=_PREPARE_CHECK_S)
            return None
        self._loaded = None
        train = self._settings.train(stimulus)
        self._watch()
        if self._playing is not None:
            return Waiting("the last stimulus is still playing")
        self._define(train)
        self._loaded = (stimulus, train)
        return None

    def confirm(self) -> None:
        """It asks for nothing."""

    def fire(self) -> None:
        if self._loaded is None:
            raise NotDeliveredError("the Stimjim has no stimulus ready")
        (stimulus, train), self._loaded = self._loaded, None
        self._playing = _Playing(stimulus, train.period_us / 1e6, time.monotonic())
        self._port.write(codec.fire(train))

    def abort(self) -> None:
        self._loaded = None
        self._ask(codec.STOP, "the stop", *codec.STOPPED)
        self._playing = None

    def close(self) -> None:
        with suppress(DeviceError):
            self.abort()
        self._port.close()

    def _check_device(self, every_s: float) -> None:
        """See that the device answers, and still holds the prepared train or else the empty one."""
        try:
            self._watch()
            now_s, playing = time.monotonic(), self._playing
            # A summary is printed from an interrupt, and would land in the middle of a read-back.
            clear = playing is None or (playing.started and now_s < playing.over_s - _PATIENCE_S)
            if clear and now_s - self._heard_s >= every_s:
                train = self._loaded[1] if self._loaded else codec.Train(0)
                self._ask(codec.read_back(train.slot), "a read-back", train)
        except DeviceError:
            self._loaded = None
            raise

    def _define(self, train: codec.Train) -> None:
        self._ask(codec.define(train), "with the settings that were sent", train)

    def _ask(self, command: bytes, what: str, *answers: codec.Message) -> list[codec.Message]:
        """Send a command and wait for all these answers. Returns everything that was heard."""
        slots = {answer.slot for answer in answers if isinstance(answer, codec.Train)}
        heard: list[codec.Message] = []

        def answered(data: bytes) -> bool | None:
            for message in self._hear(data):
                heard.append(message)
                is_read_back = isinstance(message, codec.Train) and message.slot in slots
                if is_read_back and message not in answers:
                    raise DeviceError(
                        f"the Stimjim on {self._port.address} holds other settings than were "
                        "sent. It was restarted, or another program uses it: close that program"
                    )
            return True if set(answers) <= set(heard) else None

        self._hear(self._port.read())  # a late answer to something else confirms nothing
        self._port.write(command)
        try:
            self._port.expect(answered, _PATIENCE_S, what)
        except DeviceError:
            self._parser = codec.Parser()
            raise
        self._heard_s = time.monotonic()
        return heard

    def _watch(self) -> None:
        self._hear(self._port.read())
        if (playing := self._playing) is None:
            return
        due_s, word = (playing.over_s, "ended") if playing.started else (playing.fired_s, "began")
        if time.monotonic() > due_s + _PATIENCE_S:
            raise DeviceError(
                f"the Stimjim on {self._port.address} did not say that the stimulus {word}. "
                "Check its cable"
            )

    def _hear(self, data: bytes) -> list[codec.Message]:
        messages = self._parser.feed(data)
        for message in messages:
            if self._playing and message == codec.started(_SLOT):
                self._playing.started = True
            elif self._playing and isinstance(message, codec.Summary):
                self._reports.append(self._report(self._playing, message))
                self._playing = None
        return messages

    def _report(self, playing: _Playing, summary: codec.Summary) -> Report:
        asked, measured_ma = playing.stimulus, summary.amplitudes[self._settings.channel] / 1000
        values = {"delivered_pulses": summary.pulses, "measured_ma": measured_ma}
        if asked.pulses > 1:
            values["period_s"] = playing.period_s
        problem = ""
        if summary.pulses != asked.pulses:
            problem = f"the Stimjim delivered {summary.pulses} of {asked.pulses} pulses"
        elif abs(measured_ma - asked.intensity) > max(0.1 * asked.intensity, 0.01):
            problem = (
                f"the Stimjim measured {show(measured_ma, 'mA')} for "
                f"{show(asked.intensity, 'mA')}. Check the electrodes: it has only 13.7 V"
            )
        return Report(values, problem=problem)
