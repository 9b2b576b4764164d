"""The TCS II's table in a rig file, and the thermode itself."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nocistation.devices.base import StimulatorDriver
from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.readback import ReadBack
from nocistation.devices.room import Room
from nocistation.devices.tcs2 import codec
from nocistation.devices.tcs2.emulator import Tcs2Emulator
from nocistation.devices.tcs2.self_stop import KEPT_BYTES, SelfStopWatch
from nocistation.devices.transport import SerialPort, port_identity
from nocistation.model.quantities import show
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import Seconds, in_unit

ANSWER_S = 0.4
HELP_S = 1.0
STOP_S = 0.55
LAG_S = 0.05
RETURN_GRACE_S = 2.0
ERRORS_APART_S = 0.25
NEAR_DEGC = 1.0

BUTTON_SOURCE = "thermode button"
TURN_SOURCE = "thermode button, timed by the temperature"

_UNMEASURED = (
    "the computer stalled, and the thermode may have ended the stimulus at the participant's "
    "button. The time and the temperature of a press are not known"
)
_FASTEST_DEGC_S = {3: 300, 109: 75, 111: 75}

_Temperature = Annotated[float, in_unit("°C")]
# Any slower, and a stop could not be seen in the temperature within `STOP_S`.
_Slope = Annotated[float, in_unit("°C/s"), Field(ge=3)]
_Button = Annotated[int, Field(strict=True, ge=1, le=2)]
_Zone = Annotated[int, Field(strict=True, ge=1, le=5)]


class Tcs2Driver(StimulatorDriver):
    port: str
    probe: Annotated[int, Field(strict=True, ge=0, le=999)]
    baseline: _Temperature
    ceiling: _Temperature
    floor: Annotated[float, in_unit("°C", signed=True), Field(ge=0)] = codec.USUAL_FLOOR_DEGC
    slope: _Slope
    return_slope: _Slope | None = None
    zones: Annotated[tuple[_Zone, ...], Field(min_length=1)] = codec.ZONES
    tolerance: Annotated[_Temperature, Field(ge=NEAR_DEGC, le=5)] = 2
    trigger_width: Seconds = 0.01
    response_button: _Button | None = None
    stop_button: _Button | None = None
    self_stop: Annotated[bool, Field(strict=True)] = True

    @model_validator(mode="after")
    def _fits_the_thermode(self) -> Self:
        if self.ceiling <= self.baseline:
            raise ValueError("ceiling must be above baseline")
        if self.floor >= self.baseline:
            raise ValueError("floor must be below baseline")
        if self.stop_button is not None and self.stop_button == self.response_button:
            raise ValueError("response_button and stop_button must differ")
        try:
            codec.setup(self.ceiling, self.baseline, self.zones)
            _target(self.floor)
            codec.trigger(1, self.trigger_width)
            self.slopes(self.slope)
        except DeviceError as error:
            raise ValueError(str(error)) from None
        return self

    @property
    def back_degc_s(self) -> float:
        return self.return_slope or self.slope

    def capabilities(self) -> Capabilities:
        return Capabilities(
            "heat",
            self.floor,
            self.ceiling,
            0.1,
            0.01,
            99.999,
            baseline=self.baseline,
            return_per_s=self.back_degc_s,
            button=self.response_button is not None,
        )

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        try:
            self.commands(stimulus)
        except DeviceError as error:
            yield str(error)

    def slopes(self, out_degc_s: float) -> bytes:
        fastest = _FASTEST_DEGC_S.get(self.probe, min(_FASTEST_DEGC_S.values()))
        if (asked := max(out_degc_s, self.back_degc_s)) > fastest:
            raise DeviceError(
                f"{show(asked, '°C/s')} is above the limit of {fastest} °C/s "
                f"for probe type {self.probe}"
            )
        return codec.slopes(out_degc_s, self.back_degc_s)

    def commands(self, stimulus: Stimulus) -> bytes:
        """What loads exactly this stimulus. Raises if nothing does."""
        slope = self.slope if stimulus.ramp_per_s is None else stimulus.ramp_per_s
        level = show(stimulus.intensity, "°C")
        if stimulus.intensity < self.floor:
            raise DeviceError(
                f"{level} is below the floor of {show(self.floor, '°C')}. If the probe can go "
                "lower, say so with floor in the rig file"
            )
        commands = (
            _target(stimulus.intensity)
            + self.slopes(slope)
            + codec.duration(stimulus.duration_s)
            + codec.trigger(stimulus.code, self.trigger_width)
        )
        if stimulus.modality != "heat" or stimulus.pulses != 1 or stimulus.spots_mm:
            raise DeviceError("the thermode gives single heat stimuli, on one spot")
        if stimulus.intensity > self.ceiling:  # the thermode would clip it and say nothing
            raise DeviceError(f"{level} is above the ceiling of {show(self.ceiling, '°C')}")
        if stimulus.until_button and self.response_button is None:
            raise DeviceError("a ramp until a button needs response_button in the rig file")
        if abs(stimulus.intensity - self.baseline) - slope * stimulus.duration_s > 0.05:
            raise DeviceError(
                f"at {show(slope, '°C/s')}, the thermode does not get from "
                f"{show(self.baseline, '°C')} to {level} in {show(stimulus.duration_s, 's')}"
            )
        return commands

    def addresses(self) -> tuple[str, ...]:
        return (port_identity(self.port),)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, Tcs2Emulator]]:
        with Tcs2Emulator(room, self.probe, self.response_button) as emulator:
            yield self.model_copy(update={"port": emulator.port}), emulator

    def build(self, room: Room) -> "Tcs2":
        return Tcs2(self, room)


def _target(degc: float) -> bytes:
    return codec.cold_target(degc) if degc < codec.USUAL_FLOOR_DEGC else codec.target(degc)


class Tcs2:
    """A connection to the thermode, which watches its temperature and its buttons."""

    def __init__(self, settings: Tcs2Driver, room: Room) -> None:
        self._settings = settings
        self._clock = room.clock
        self._port = SerialPort("the thermode", settings.port, codec.BAUD, gap_s=0.001)
        self._known = self._can_self_stop = False
        self._loaded: Stimulus | None = None
        self._running: ReadBack | None = None
        self._self_stop: SelfStopWatch | None = None  # if the button can end the running stimulus
        self._roles: dict[int | None, Literal["response", "stop"]] = {
            settings.response_button: "response",
            settings.stop_button: "stop",
        }
        self._buttons_read_s = 0.0
        self._news: list[Report | Press] = []
        self._down: set[int] = set()
        self._off_degc = 0.0  # from the baseline, in the zone that is furthest
        self._due_back_s = self._errors_due_s = 0.0

    def open(self) -> str:
        self.close()
        self._port.open()
        try:
            # A command that a killed process left unfinished may swallow all but the last.
            self._port.write(codec.ABORT * codec.LONGEST_COMMAND + codec.QUIET)
            identity = self._identify()
            self._known, settings = True, self._settings
            self._can_self_stop = identity.stops_at_button and settings.self_stop
            self._port.write(
                codec.setup(settings.ceiling, settings.baseline, settings.zones)
                + codec.target(settings.baseline)
                + settings.slopes(settings.slope)
            )
            self._temperatures()
            self._await_the_return()
            if trouble := self._probe_trouble():
                raise DeviceError(trouble)
        except DeviceError:
            self.close()
            raise
        self._news, self._down = [], set()
        title = (
            f"QST.Lab TCS II, firmware {identity.firmware:03}, "
            f"probe type {identity.probe_type:03} ({identity.probe_id})"
        )
        if self._can_self_stop and codec.ENDING_BUTTON in self._roles:
            return f"{title}; it stops by itself at button {codec.ENDING_BUTTON}"
        return title

    def poll(self) -> Sequence[Report | Press]:
        if not self._news:
            self._watch()
        news, self._news = self._news, []
        return news

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        if stimulus == self._loaded and self._hindrance(stimulus) is None:
            return None
        self._loaded = None
        commands = self._settings.commands(stimulus)
        self._watch()
        if waiting := self._hindrance(stimulus):
            return waiting
        if self._can_self_stop:
            commands += codec.STREAM_STIMULI if self._stops_itself(stimulus) else codec.QUIET
        self._port.write(commands)
        self._loaded = stimulus
        return None

    def confirm(self) -> None:
        """It asks for nothing."""

    def fire(self) -> None:
        stimulus, self._loaded = self._loaded, None
        if stimulus is None:
            raise NotDeliveredError("the thermode has no stimulus loaded")
        if waiting := self._hindrance(stimulus):
            raise NotDeliveredError(waiting.text)
        settings, stops_itself = self._settings, self._stops_itself(stimulus)
        self._port.write(codec.FIRE_UNTIL_BUTTON if stops_itself else codec.FIRE)
        if stops_itself:
            self._self_stop = SelfStopWatch(stimulus, settings.baseline, settings.zones)
        slope = stimulus.ramp_per_s or settings.slope
        self._running = ReadBack(stimulus, settings.baseline, slope, settings.tolerance, LAG_S)

    def abort(self) -> None:
        deadline_s = time.monotonic() + STOP_S
        self._end()
        self._temperatures()
        furthest = self._off_degc
        while True:
            time.sleep(0.02)
            self._port.write(codec.ABORT)
            self._temperatures()
            self._read_buttons()  # nothing else can read them meanwhile
            resting = self._off_degc <= min(furthest, self._settings.tolerance)
            if resting or self._off_degc <= furthest - NEAR_DEGC:
                return
            if time.monotonic() > deadline_s:
                raise DeviceError(f"{self._astray()} and is not coming back. Take it off the skin")
            furthest = max(furthest, self._off_degc)

    def close(self) -> None:
        if self._known:
            with suppress(DeviceError):
                self._end()
        self._known = False
        self._port.close()

    def _identify(self) -> codec.Identity:
        self._port.read()
        self._port.write(codec.HELP)
        deadline_s, text = time.monotonic() + HELP_S, codec.Help()
        identity = self._port.expect(text.feed, HELP_S, "with the firmware version of a TCS II")
        if identity.firmware < codec.OLDEST_FIRMWARE:
            raise DeviceError(
                f"the thermode has firmware {identity.firmware:03}, whose trigger input cannot "
                f"safely be turned off. Ask QST.Lab for {codec.OLDEST_FIRMWARE:03} or later"
            )
        while time.monotonic() < deadline_s:
            if not (more := self._port.read(0.05)) and not identity.unlisted:
                break
            identity = text.feed(more) or identity
        if identity.unlisted:
            raise DeviceError(
                f"the thermode has unknown firmware ({identity.firmware:03}): its help does not "
                f"list {', '.join(identity.unlisted)}. This driver follows firmware 015"
            )
        if identity.probe_type != self._settings.probe:
            raise DeviceError(
                f"the probe is of type {identity.probe_type}, and the rig file says "
                f"{self._settings.probe}. Change the probe, or the key probe"
            )
        if self._settings.floor < codec.USUAL_FLOOR_DEGC and not identity.takes_cold_targets:
            raise DeviceError(
                f"the thermode's help lists no command for targets below {codec.USUAL_FLOOR_DEGC} "
                "°C. Remove floor from the rig file, or ask QST.Lab for other firmware"
            )
        return identity

    def _stops_itself(self, stimulus: Stimulus) -> bool:
        """Whether the thermode is to end this stimulus at its button, without the computer."""
        role = self._roles.get(codec.ENDING_BUTTON)
        ends_it = role == "stop" or (role == "response" and stimulus.until_button)
        return self._can_self_stop and ends_it

    def _watch(self) -> None:
        """The temperature comes before the buttons, since it falls as soon as one ends a ramp."""
        settings, running, asked_s = self._settings, self._running, time.monotonic()
        zones_degc = self._temperatures()
        trouble = running.add(zones_degc, asked_s) if running else ""
        if self._self_stop:
            self._self_stop.polled(zones_degc)
        if not running and asked_s > self._due_back_s and self._off_degc > settings.tolerance:
            trouble = f"{self._astray()} with no stimulus running. Take it off the skin"
        if not trouble:
            self._read_buttons()
            turned_back = self._self_stop and self._self_stop.ended_early  # a fault could do that
            if asked_s >= self._errors_due_s or turned_back:
                trouble = self._probe_trouble()
        if running is not self._running and not trouble:
            return  # the button has ended it
        if trouble or settings.stop_button in self._down:
            was_running = self._running is not None
            self._end(trouble)
            if trouble and not was_running:
                raise DeviceError(trouble)
        elif running:
            left_s = running.stimulus.duration_s - running.elapsed_s
            if self._self_stop and self._self_stop.ended_early:
                self._end()
            elif running.stimulus.until_button and settings.response_button in self._down:
                self._end(by_button=left_s > 0)
            elif left_s < -LAG_S:
                self._end()

    def _read_buttons(self) -> None:
        down = codec.buttons_down(self._ask(codec.BUTTONS, "about its buttons"))
        for button in (down - self._down) & self._roles.keys():
            if button == codec.ENDING_BUTTON and self._self_stop:
                self._end(pressed_since_s=self._buttons_read_s)
            else:
                self._news.append(Press(self._roles[button], self._clock.now(), BUTTON_SOURCE))
        self._down, self._buttons_read_s = down, time.monotonic()

    def _probe_trouble(self) -> str:
        self._errors_due_s = time.monotonic() + ERRORS_APART_S
        parts = ", ".join(codec.failed_parts(self._ask(codec.ERRORS, "about its probe")))
        return parts and f"the probe reports an error in {parts}. Check it and its cable"

    def _temperatures(self) -> list[float]:
        every = codec.zones_degc(self._ask(codec.TEMPERATURES, "with its temperatures"))
        used = [every[zone - 1] for zone in set(self._settings.zones)]
        self._off_degc = round(max(abs(degc - self._settings.baseline) for degc in used), 1)
        return used

    def _ask(self, question: bytes, what: str) -> bytes:
        answer = codec.Answer(question)

        def parse(data: bytes) -> bytes | None:
            if self._self_stop and data:
                self._self_stop.hear(data)
            return answer.feed(data)

        self._drain()  # a late answer is not this one
        self._port.write(question)
        try:
            return self._port.expect(parse, ANSWER_S, what)
        except DeviceError:
            self._loaded = None
            raise

    def _drain(self) -> None:
        """Empty the port. After a stall, it holds the temperatures that were streamed meanwhile."""
        data = self._port.read()
        while len(data) < 256 * KEPT_BYTES and (more := self._port.read()):
            data += more
        if self._self_stop:
            self._self_stop.hear(data)

    def _end(
        self, problem: str = "", *, by_button: bool = False, pressed_since_s: float | None = None
    ) -> None:
        """Abort, report any stimulus, and set the target to the baseline, against a stray start.

        `pressed_since_s` is for a button that is down and has made the thermode stop itself:
        when it was last seen up, on the monotonic clock.
        """
        running, self._running, self._loaded = self._running, None, None
        watch = self._self_stop
        try:
            with suppress(DeviceError):
                self._drain()  # first, so that this abort is not taken for the thermode's own stop
            self._self_stop = None
            self._port.write(codec.ABORT)
        finally:
            if running:
                if watch and (pressed_since_s or (watch.ended_early and not problem)):
                    self._report_self_stop(running, watch, pressed_since_s)
                else:
                    self._news.append(running.report(problem, by_button=by_button))
                height = abs(running.stimulus.intensity - self._settings.baseline)
                self._await_the_return(height)
        self._port.write(codec.target(self._settings.baseline) + (codec.QUIET if watch else b""))

    def _report_self_stop(
        self, running: ReadBack, watch: SelfStopWatch, pressed_since_s: float | None
    ) -> None:
        """Report the press at which the thermode stopped itself, and then the stimulus."""
        role, turn = self._roles[codec.ENDING_BUTTON], watch.turn
        source = BUTTON_SOURCE if pressed_since_s else TURN_SOURCE
        pressed_s = max(running.command_s + turn.time_s, pressed_since_s or 0)
        press = Press(role, self._clock.now() - (time.monotonic() - pressed_s), source)
        if not watch.ended_early and running.elapsed_s >= running.stimulus.duration_s:
            self._news += [Press(role, self._clock.now(), source), running.report()]
        elif turn.measured:
            turned = (pressed_s - running.command_s, turn.degc)
            self._news += [press, running.report(by_button=role == "response", turned=turned)]
        elif role == "stop":  # in doubt, an objection counts
            self._news += [press, running.report(_UNMEASURED)]
        else:
            self._news.append(running.report(_UNMEASURED))

    def _await_the_return(self, from_degc: float = 0) -> None:
        return_s = max(from_degc, self._off_degc) / self._settings.back_degc_s
        self._due_back_s = time.monotonic() + return_s + RETURN_GRACE_S

    def _hindrance(self, stimulus: Stimulus) -> Waiting | None:
        settings = self._settings
        if self._running or self._off_degc > NEAR_DEGC:
            return Waiting(f"The thermode is not yet back at {show(settings.baseline, '°C')}")
        if settings.stop_button in self._down or (
            stimulus.until_button and settings.response_button in self._down
        ):
            return Waiting("Ask the participant to let go of the thermode's button")
        return None

    def _astray(self) -> str:
        return f"the thermode is {show(self._off_degc, '°C')} from its baseline"
