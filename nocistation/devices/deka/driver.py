"""The Stimul 1340's table in a rig file, and the steps from a cold laser to one pulse."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.deka import codec
from nocistation.devices.deka.emulator import DekaEmulator
from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.room import Room
from nocistation.devices.transport import SerialPort, port_identity
from nocistation.model.quantities import show
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Seconds, in_unit

HELLOS_APART_S = 0.1
ECHO_S = 0.6
REST_S = 1.0  # after each step, as in the scripts that are known to work
STEP_S = 2.0
REPEATS_APART_S = 0.5
REPEAT_FOR_S = 10.0
CALIBRATION_S = 15.0  # twice what it usually takes

_SELECT_SERIAL = "On the laser's panel, select serial control (anew, if it is selected already)"


class DekaDriver(StimulatorDriver):
    caution: ClassVar[str] = (
        "The DEKA Stimul 1340 driver is experimental. The laser reports neither its state nor the "
        "energy it gave: measure that with a meter, and keep its emergency stop within reach."
    )
    port: str
    spot: Annotated[float, in_unit("mm")]
    durations: Annotated[tuple[Seconds, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        try:
            for duration_s in self.durations:
                codec.load(duration_s, 1, self.spot)
        except DeviceError as error:
            raise ValueError(str(error)) from None
        return self

    def capabilities(self) -> Capabilities:
        shortest_s, longest_s = min(self.durations), max(self.durations)
        return Capabilities(
            "laser", 0.5, 15, 0.25, shortest_s, longest_s, beam_mm=self.spot, laser="Nd:YAP"
        )

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        yield from super().objections(stimulus)
        if stimulus.modality != "laser" or stimulus.pulses != 1:
            yield "this laser gives single laser pulses, and nothing else"
        if stimulus.duration_s not in self.durations:
            listed = ", ".join(show(duration_s, "s") for duration_s in self.durations)
            yield f"{show(stimulus.duration_s, 's')} is not among the laser's durations: {listed}"

    def addresses(self) -> tuple[str, ...]:
        return (port_identity(self.port),)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, DekaEmulator]]:
        with DekaEmulator(room) as emulator:
            yield self.model_copy(update={"port": emulator.port}), emulator

    def build(self, room: Room) -> "Deka":
        return Deka(self)


@dataclass(frozen=True)
class _Step:
    """A message, and how its answer begins. With no message, it is the operator's to confirm.

    One that is `repeated` is sent until it is answered, as in the scripts that are known to work.
    """

    text: str
    message: bytes = b""
    answer: bytes = b""
    repeated: bool = False


_SWITCH_ON = (
    _Step("Switching the laser on", codec.LASER_ON, codec.LASER_ON, repeated=True),
    _Step("Switching the aiming beam on", codec.AIMING_ON, codec.AIMING_ON),
    _Step("Taking the laser out of standby", codec.OPERATE_ON, codec.OPERATE_ON),
)


class Deka:
    """The pedal's position cannot be read, so the operator confirms each change of it."""

    def __init__(self, settings: DekaDriver) -> None:
        self._settings = settings
        self._port = SerialPort("the laser", settings.port, codec.BAUD)
        self._parser = codec.Parser()
        self._in_contact = self._on = self._asked = self._prepared = False
        self._load = b""  # what the laser holds once `_steps` are done
        self._steps: list[_Step] = []
        self._sent_s: float | None = None  # when the first of them was last sent
        self._answer_due_s = 0.0
        self._quiet_until_s = 0.0
        self._calibrating_until_s = 0.0

    def open(self) -> str:
        self._forget()
        self._port.open()
        self._parser, self._in_contact = codec.Parser(), False
        self._exchange(codec.OPERATE_OFF, ECHO_S)
        return "DEKA Stimul 1340" + ("" if self._in_contact else f", silent. {_SELECT_SERIAL}")

    def poll(self) -> Sequence[Report | Press]:
        try:
            self._listen()
            self._advance()
        except DeviceError:
            self._forget()
            raise
        return ()

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        self._prepared = self._asked = False
        if objection := next(self._settings.objections(stimulus), None):
            raise DeviceError(objection)
        load = codec.load(stimulus.duration_s, stimulus.intensity, self._settings.spot)
        if load != self._load:
            self._plan(stimulus, load)
        self.poll()
        if not self._in_contact:
            return Waiting(_SELECT_SERIAL)
        if not self._load:
            return Waiting("The laser has switched itself off")
        if self._steps:
            self._asked = not self._steps[0].message
            return Waiting(self._steps[0].text, confirm=self._asked)
        if time.monotonic() < self._quiet_until_s:
            return Waiting("Keep the laser's pedal down")
        self._prepared = True
        return None

    def confirm(self) -> None:
        if self._asked:
            self._asked = False
            del self._steps[0]
            self._quiet_until_s = max(self._quiet_until_s, time.monotonic() + REST_S)

    def fire(self) -> None:
        try:
            if self._prepared:
                self.poll()
        except DeviceError as error:
            raise NotDeliveredError(str(error)) from None
        if not self._prepared:
            raise NotDeliveredError("the laser has no pulse loaded, or has switched itself off")
        self._prepared = False
        if not self._exchange(codec.FIRE, ECHO_S):
            self._forget()
            raise DeviceError("the laser did not confirm the pulse. Was its pedal held down?")

    def abort(self) -> None:
        self._forget()
        self._listen()  # it does not wait, and an earlier echo must not confirm this stop
        if not self._exchange(codec.OPERATE_OFF, ECHO_S):
            raise DeviceError("the laser did not confirm that it is in standby. Release its pedal")

    def close(self) -> None:
        self._forget()
        with suppress(DeviceError):
            for message in codec.ALL_OFF:
                self._exchange(message, ECHO_S / 2)
        self._port.close()

    def _forget(self) -> None:
        """Whatever the laser now holds, the next pulse goes through every step."""
        self._on = self._asked = self._prepared = False
        self._load, self._steps, self._sent_s = b"", [], None

    def _plan(self, stimulus: Stimulus, load: bytes) -> None:
        if self._sent_s is not None:  # its answer must not pass for that of a new step
            self._quiet_until_s, self._sent_s = self._sent_s + STEP_S, None
        spot = show(self._settings.spot, "mm")
        calibrate = codec.calibrate(stimulus.duration_s, stimulus.intensity)
        self._load = load
        self._steps = [
            _Step(f"Release the laser's pedal, and check that the spot is set to {spot}"),
            *(() if self._on else _SWITCH_ON),
            _Step("The laser is calibrating: stay off the pedal", calibrate, codec.CALIBRATED),
            _Step("Loading the pulse", load, codec.LOADED, repeated=True),
            _Step("Aim, then press the laser's pedal and keep it down"),
        ]

    def _advance(self) -> None:
        now_s = time.monotonic()
        if self._sent_s is not None:
            step = self._steps[0]
            if now_s > self._answer_due_s:
                raise DeviceError(
                    f"the laser did not answer ({step.text}). See its panel, and check that it "
                    "is still in serial control"
                )
            if step.repeated and now_s > self._sent_s + REPEATS_APART_S:
                self._port.write(codec.frame(step.message))
                self._sent_s = now_s
        elif now_s < max(self._quiet_until_s, self._calibrating_until_s):
            return
        elif not self._in_contact:
            self._port.write(codec.HELLO)
            self._quiet_until_s = now_s + HELLOS_APART_S
        elif self._steps and self._steps[0].message:
            step = self._steps[0]
            self._port.write(codec.frame(step.message))
            self._sent_s = now_s
            self._answer_due_s = now_s + (REPEAT_FOR_S if step.repeated else STEP_S)
            if step.answer == codec.CALIBRATED:
                self._answer_due_s = self._calibrating_until_s = now_s + CALIBRATION_S

    def _listen(self, timeout_s: float = 0) -> list[bytes]:
        messages = self._parser.feed(self._port.read(timeout_s))
        for message in messages:
            if message.startswith(codec.CALIBRATED):
                self._calibrating_until_s = 0
            if message in codec.ALL_OFF:  # also what it says unasked, after some idle minutes
                self._forget()
            elif message != codec.HELLO and self._sent_s is not None:
                if not message.startswith(self._steps[0].answer):
                    continue
                self._finish_step()
            elif self._in_contact:
                continue
            self._in_contact, self._quiet_until_s = True, time.monotonic() + REST_S
        return messages

    def _finish_step(self) -> None:
        step, self._sent_s = self._steps.pop(0), None
        self._on |= step.message == codec.OPERATE_ON

    def _exchange(self, message: bytes, patience_s: float) -> bool:
        """Whether the laser echoed it."""
        self._port.write(codec.frame(message))
        deadline_s = time.monotonic() + patience_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            if message in self._listen(left_s):
                return True
        return False
