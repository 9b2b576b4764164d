"""The Medoc's table in a rig file, and the way from a stored program to one stimulus."""

import ipaddress
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from nocistation.devices.drivers import Code, StimulatorDriver
from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.medoc import codec
from nocistation.devices.medoc.codec import Command, Reply, State
from nocistation.devices.medoc.emulator import MedocEmulator
from nocistation.devices.medoc.link import Link
from nocistation.devices.readback import ReadBack
from nocistation.devices.room import Room
from nocistation.model.documents import Seconds, Table, in_unit
from nocistation.model.quantities import on_grid, show
from nocistation.model.stimulus import Capabilities, Stimulus

APART_S = 0.3  # asked more often, the server resets connections
ANSWER_S = 0.65
STOP_S = 0.75
SETTLE_S = 1.0  # a trigger that comes sooner after the start is lost
LAG_S = 0.5
OVERRUN_S = 1.0
CHANGE_S = 30.0  # for a test to start, or to end

_Degrees = Annotated[float, in_unit("°C")]
_Button = Literal["yes", "no"]
# clearing: any test is to be aborted. loading: selected. waiting: running, and not yet triggered.
_Phase = Literal["clearing", "idle", "loading", "waiting", "heating"]


class Program(Table):
    code: Code
    intensity: Annotated[float, in_unit("°C", signed=True)]
    duration: Seconds

    def __str__(self) -> str:
        return f"{show(self.intensity, '°C')} for {show(self.duration, 's')}"


class MedocDriver(StimulatorDriver):
    # A number, since looking up a name could hold up a stop.
    host: Annotated[str, AfterValidator(lambda host: str(ipaddress.ip_address(host)))]
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = 20121
    baseline: Annotated[_Degrees, Field(ge=20, le=40)]
    slope: Annotated[float, in_unit("°C/s")]
    return_slope: Annotated[float, in_unit("°C/s")]
    programs: Annotated[tuple[Program, ...], Field(min_length=1)]
    tolerance: Annotated[_Degrees, Field(ge=0.5, le=5)] = 2
    response_button: _Button | None = None
    stop_button: _Button | None = None

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        for same in ({p.code for p in self.programs}, {str(p) for p in self.programs}):
            if len(same) < len(self.programs):
                raise ValueError("no two programs may share a code, or a stimulus")
        for program in self.programs:
            if not on_grid(program.intensity, 0.1):
                raise ValueError(f"program {program.code}: give its intensity to 0.1 °C")
            if abs(program.intensity - self.baseline) - self.slope * program.duration > 0.05:
                raise ValueError(
                    f"program {program.code}: {program} is not reached at this slope; "
                    "a duration spans the rise and the plateau"
                )
        if self.response_button and self.response_button == self.stop_button:
            raise ValueError("one button cannot be both response_button and stop_button")
        return self

    def capabilities(self) -> Capabilities:
        levels = [program.intensity for program in self.programs]
        times_s = [program.duration for program in self.programs]
        return Capabilities(
            "heat",
            min(levels),
            max(levels),
            0.1,
            min(times_s),
            max(times_s),
            baseline=self.baseline,
            return_per_s=self.return_slope,
            lag_s=2 * LAG_S,
        )

    def objections(self, stimulus: Stimulus) -> Iterator[str]:
        yield from super().objections(stimulus)
        if self.program_for(stimulus) is None:
            yield (
                f"the Medoc has no program for {stimulus}, lasting {show(stimulus.duration_s, 's')}"
                f"; the rig file lists {', '.join(map(str, self.programs))}"
            )

    def program_for(self, stimulus: Stimulus) -> int | None:
        asked = (stimulus.modality, stimulus.pulses, stimulus.intensity, stimulus.duration_s)
        fitting = (p.code for p in self.programs if ("heat", 1, p.intensity, p.duration) == asked)
        return next(fitting, None)

    def addresses(self) -> tuple[str, ...]:
        return (f"{self.host}:{self.port}",)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, MedocEmulator]]:
        stored = {p.code: (p.intensity, p.duration) for p in self.programs}
        with MedocEmulator(room, stored, self.baseline, self.slope, self.response_button) as medoc:
            yield self.model_copy(update={"host": medoc.host, "port": medoc.port}), medoc

    def build(self, room: Room) -> "Medoc":
        return Medoc(self, room)


class Medoc:
    """Selecting a program may start it, and only the program's own wait keeps it from heating.

    So none is selected before the operator has vouched for them, and one that leaves the
    baseline untriggered is aborted and never selected again.
    """

    def __init__(self, settings: MedocDriver, room: Room) -> None:
        self._settings = settings
        self._clock = room.clock
        self._link = Link(settings.host, settings.port)
        self._connected = self._asked = self._vouched = False
        self._unsafe: set[int | None] = set()
        self._phase: _Phase = "idle"
        self._since_s = self._heard_s = 0.0
        self._may_start_until_s = 0.0  # a select is under way, which no abort can call back
        self._wanted: int | None = None
        self._selected: int | None = None
        self._started = self._settled = False
        self._nearest_degc = 0.0  # to the baseline, since the select
        self._last = Reply(Command.STATUS, State.IDLE, codec.OK)
        self._prepared: Stimulus | None = None
        self._heating: ReadBack | None = None
        self._news: list[Report | Press] = []
        self._down: frozenset[str] = frozenset()

    def open(self) -> str:
        self._connected = True
        try:
            self.abort()
            status = self._link.ask(Command.STATUS, ANSWER_S)
            if status.result not in (codec.OK, codec.AWAITING_OPERATOR):
                raise DeviceError(status.complaint)
            if status.degc is None:
                raise DeviceError(
                    "this Medoc software reports no temperature, so a program that heats "
                    "untriggered would go unseen. Ask Medoc for a newer version"
                )
        except DeviceError:
            self._connected = False
            raise
        self._last, self._heard_s, self._news = status, time.monotonic(), []
        return f"Medoc external control at {self._settings.addresses()[0]}"

    def poll(self) -> Sequence[Report | Press]:
        if not self._news:
            self._advance()
        news, self._news = self._news, []
        return news

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        self._prepared = self._wanted = None
        program = self._settings.program_for(stimulus)
        if objection := next(self._settings.objections(stimulus), None):
            raise DeviceError(objection)
        if program in self._unsafe:
            raise DeviceError(_heats_untriggered(program))
        if not self._vouched:
            self._asked = True
            return Waiting(
                "On the Medoc, check that each program in the rig file waits at "
                f"{show(self._settings.baseline, '°C')} for an external trigger",
                confirm=True,
            )
        self._wanted = program
        if self._phase in ("loading", "waiting") and program != self._selected:
            self._enter("clearing")
        self._advance()
        if self._last.result == codec.AWAITING_OPERATOR:
            return Waiting("Answer the question on the Medoc's screen")
        if self._settings.stop_button in self._down:
            return Waiting("Ask the participant to let go of the stop button")
        if not self._settled:
            return Waiting("The Medoc is getting its next program ready")
        self._prepared = stimulus
        return None

    def confirm(self) -> None:
        self._vouched = self._asked

    def fire(self) -> None:
        stimulus, self._prepared = self._prepared, None
        if stimulus is None or not self._settled:
            raise NotDeliveredError("the Medoc has no program waiting for its trigger")
        settings, self._wanted = self._settings, None
        self._enter("clearing")
        heating = ReadBack(stimulus, settings.baseline, settings.slope, settings.tolerance, LAG_S)
        reply = self._link.ask(Command.TRIGGER, ANSWER_S)
        if reply.result != codec.OK or reply.state != State.RUNNING:
            raise DeviceError(f"the trigger found no running test; {reply.complaint}")
        self._heating, self._heard_s = heating, time.monotonic()
        self._enter("heating")

    def abort(self) -> None:
        self._wanted = None
        self._end()
        self._need_connection()
        deadline_s = time.monotonic() + STOP_S
        for command in cycle((Command.ABORT, Command.STATUS)):
            try:
                reply = self._link.ask(command, min(ANSWER_S, deadline_s - time.monotonic()))
            except DeviceError as error:
                failure = str(error)
            else:
                if command == Command.ABORT and reply.result in codec.REFUSALS:
                    continue  # as with no test running; but a refusal can hide a link fault
                believed = reply.result in codec.RESULTS and reply.result != codec.LINK_FAULT
                if believed and reply.state == State.IDLE:
                    self._last, self._heard_s = reply, time.monotonic()
                    return
                failure = "the Medoc's test has not ended" if believed else reply.complaint
            if time.monotonic() + 0.05 >= deadline_s:
                raise DeviceError(failure)
            time.sleep(0.05)

    def close(self) -> None:
        with suppress(DeviceError):
            self.abort()
        self._connected = False
        self._link.close()

    def _need_connection(self) -> None:
        if not self._connected:
            raise DeviceError("the Medoc is not connected")

    def _enter(self, phase: _Phase) -> None:
        self._phase, self._since_s, self._settled = phase, time.monotonic(), False

    def _end(self, problem: str = "") -> None:
        if self._heating:
            self._news.append(self._heating.report(problem))
        self._heating = self._prepared = None
        self._enter("clearing")

    def _advance(self) -> None:
        """Sends the next command or takes a reply, and waits for neither."""
        self._need_connection()
        link = self._link
        try:
            if not link.busy and time.monotonic() - link.sent_s >= APART_S:
                link.send(self._next_command(), self._selected)
            reply = link.reply(ANSWER_S) if link.busy else None
        except DeviceError as error:
            # One reset is usual. A select whose answer was lost may have been refused, though.
            if self._phase == "loading" and self._last.command != Command.STATUS:
                self._enter("clearing")
            if time.monotonic() - self._heard_s < APART_S + ANSWER_S / 2:
                return
            self._wanted = None
            self._end()
            raise DeviceError(str(error)) from None
        if reply is not None:
            self._take(reply)

    def _next_command(self) -> Command:
        last = self._last
        fresh = last.command == Command.STATUS and last.result == codec.OK
        if self._phase == "clearing" and last.state != State.IDLE and last.command != Command.ABORT:
            return Command.ABORT
        if self._phase == "idle" and self._wanted and fresh and last.degc is not None:
            self._enter("loading")
            self._selected, self._started = self._wanted, False
            self._may_start_until_s = self._since_s + CHANGE_S
            self._nearest_degc = abs(last.degc - self._settings.baseline)
            self._last = Reply(Command.SELECT, last.state, last.result)
            return Command.SELECT
        if self._phase == "loading" and fresh and last.state == State.READY and not self._started:
            self._started = True
            return Command.START
        return Command.STATUS

    def _take(self, reply: Reply) -> None:
        self._last, self._heard_s = reply, time.monotonic()
        refused = reply.command == Command.SELECT and reply.result in codec.REFUSALS
        if refused or reply.state != State.IDLE:
            self._may_start_until_s = 0
        stopped = reply.result == codec.OK and self._read_buttons(reply.buttons)
        heating = self._heating
        if trouble := self._trouble(reply) or self._follow(reply):
            self._end(trouble)
        if trouble or stopped:
            self.abort()
        if trouble and not heating:
            raise DeviceError(trouble)

    def _read_buttons(self, down: frozenset[str]) -> bool:
        """Whether the stop button has just been pressed."""
        pressed, self._down = down - self._down, down
        if self._settings.response_button in pressed:
            self._news.append(Press("response", self._clock.now(), "Medoc response unit"))
        if stopped := self._settings.stop_button in pressed:
            self._news.append(Press("stop", self._clock.now(), "Medoc response unit"))
        return stopped

    def _trouble(self, reply: Reply) -> str:
        # A start is refused if the test has started by itself, an abort if it has ended.
        overtaken = reply.command in (Command.START, Command.ABORT) and reply.result in (2, 3)
        if reply.result not in (codec.OK, codec.AWAITING_OPERATOR) and not overtaken:
            return reply.complaint
        if reply.degc is None:
            return ""
        if self._heating:
            return self._heating.add([reply.degc], self._link.sent_s)
        if self._phase in ("loading", "waiting"):
            off_degc = abs(reply.degc - self._settings.baseline)
            self._nearest_degc = min(self._nearest_degc, off_degc)
            if off_degc > self._nearest_degc + self._settings.tolerance:
                self._unsafe.add(self._selected)
                return _heats_untriggered(self._selected)
        return ""

    def _follow(self, reply: Reply) -> str:
        """Moves to the phase that the reply shows, or says why that cannot be."""
        state, settings, asked_s = reply.state, self._settings, self._link.sent_s
        if reply.result == codec.AWAITING_OPERATOR:
            self._enter(self._phase)
            if self._may_start_until_s:
                self._may_start_until_s = self._since_s + CHANGE_S
        match self._phase:
            case "clearing" if state == State.IDLE:
                if asked_s > self._may_start_until_s:
                    self._enter("idle")
            case "idle" if state != State.IDLE:
                return "a program was started on the Medoc itself, and has been aborted"
            case "loading" if state == State.RUNNING:
                self._enter("waiting")
            case "clearing" | "loading" if asked_s - self._since_s > CHANGE_S:
                return "the Medoc is not starting and ending its tests. See its screen"
            case "waiting" if state != State.RUNNING:
                return "the Medoc's test ended or was paused before its trigger. See its screen"
            case "waiting":
                off_degc = None if reply.degc is None else abs(reply.degc - settings.baseline)
                resting = off_degc is not None and off_degc <= settings.tolerance
                self._settled = resting and asked_s - self._since_s >= SETTLE_S
                if not resting and asked_s - self._since_s > CHANGE_S:
                    return f"program {self._selected} does not rest at the rig file's baseline"
            case "heating" if self._heating:
                late_s = self._heating.elapsed_s - self._heating.stimulus.duration_s
                if state != State.RUNNING and late_s < 0:
                    return "the Medoc's test ended sooner than the rig file says it should"
                if state != State.RUNNING or late_s > OVERRUN_S:
                    held = late_s > OVERRUN_S and self._at_the_target(reply)
                    self._end("the program lasts longer than the rig file says" if held else "")
        return ""

    def _at_the_target(self, reply: Reply) -> bool:
        if self._heating is None or reply.degc is None:
            return False
        target = self._heating.stimulus.intensity
        return abs(reply.degc - target) < min(0.5, abs(target - self._settings.baseline) / 2)


def _heats_untriggered(program: int | None) -> str:
    return (
        f"program {program} left the baseline before its trigger, and the participant may have "
        "felt it. It is not used again in this session. Make it wait for an external trigger"
    )
