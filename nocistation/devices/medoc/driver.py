"""The way from a program stored on the Medoc to one stimulus."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Literal, Self

from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.medoc import codec
from nocistation.devices.medoc.codec import Command, Reply, State
from nocistation.devices.medoc.emulator import MedocEmulator
from nocistation.devices.medoc.link import Link, SilenceError
from nocistation.devices.medoc.settings import MedocSettings
from nocistation.devices.readback import ReadBack
from nocistation.devices.room import Room
from nocistation.model.quantities import show
from nocistation.model.stimulus import Stimulus

APART_S = 0.3  # asked more often, the server resets connections
PROMPT_S = 0.02  # how long `fire` waits for its reply, and so the most that it holds up a stop
RESETS_S = 0.25  # how long connections may keep failing; a single reset is usual
STOP_S = 0.9
SETTLE_S = 1.0  # a trigger or a second start that comes sooner after a start is lost
LAG_S = 0.5
OVERRUN_S = 1.0
CHANGE_S = 30.0  # for a test to start, or to end
_COMMANDS_TO_START = 6  # a select and two starts, each followed by a status

# clearing: any test is to be aborted. loading: selected. waiting: running, and not yet triggered.
_Phase = Literal["clearing", "idle", "loading", "waiting", "heating"]


class MedocDriver(MedocSettings):
    """The driver `medoc`."""

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, MedocEmulator]]:
        stored = {p.code: (p.intensity, p.duration) for p in self.programs}
        with MedocEmulator(room, stored, self.baseline, self.slope, self.response_button) as medoc:
            yield self.model_copy(update={"host": medoc.host, "port": medoc.port}), medoc

    def build(self, room: Room) -> "Medoc":
        return Medoc(self, room)


class Medoc:
    """Selects, starts and triggers stored programs. Replies are awaited across calls.

    Selecting a program may start it, and only the program's own wait keeps it from heating. So
    none is selected before the operator has vouched for them, and one that leaves the baseline
    untriggered is aborted and never selected again.
    """

    def __init__(self, settings: MedocDriver, room: Room) -> None:
        self._settings = settings
        self._clock = room.clock
        self._link = Link(settings.host, settings.port, settings.reply_within)
        self._connected = self._asked = self._vouched = False
        self._unsafe: set[int | None] = set()
        self._phase: _Phase = "idle"
        self._since_s = self._heard_s = 0.0
        self._may_start_until_s = 0.0  # a select is under way, which no abort can call back
        self._wanted: int | None = None
        self._selected: int | None = None
        self._start_due_s = 0.0
        self._failing_since_s: float | None = None
        self._settled = False
        self._trigger_unanswered = False
        self._known_idle = False  # by the last reply, with nothing sent since that starts a test
        self._nearest_degc = 0.0  # to the baseline, since the select
        self._last = Reply(Command.STATUS, State.IDLE, codec.OK)
        self._prepared: Stimulus | None = None
        self._heating: ReadBack | None = None
        self._news: list[Report | Press] = []
        self._down: frozenset[str] = frozenset()

    def open(self) -> str:
        self._connected = True
        try:
            self._wanted = None
            self._end()
            status = self._link.end_test(within_s=2 * self._settings.reply_within + STOP_S)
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
        self._note(status)
        self._news = []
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
        self._link.send(Command.TRIGGER)
        if (reply := self._link.reply(PROMPT_S)) and (trouble := _trigger_trouble(reply)):
            raise DeviceError(trouble)
        self._heating, self._trigger_unanswered = heating, True
        self._enter("heating")
        if reply:
            self._take_trigger_reply(reply)

    def abort(self) -> None:
        self._wanted = None
        self._end()
        self._need_connection()
        link = self._link
        is_current = time.monotonic() - self._heard_s < self._settings.reply_within + APART_S
        if self._known_idle and is_current and link.slowest_s > STOP_S / 2:
            # It could not confirm in time, and its last reply showed that it has nothing to stop.
            link.send(Command.ABORT)
        else:
            self._note(link.end_test(within_s=STOP_S))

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

    def _note(self, reply: Reply) -> None:
        self._last, self._heard_s, self._failing_since_s = reply, time.monotonic(), None
        may_start = self._phase == "loading" or self._link.sent_s < self._may_start_until_s
        if reply.command == Command.ABORT and reply.result in codec.REFUSALS:
            self._known_idle &= reply.state == State.IDLE  # a refusal can hide a link fault
        else:
            self._known_idle = reply.believable and reply.state == State.IDLE and not may_start

    def _end(self, problem: str = "", *, ran_out: bool = False) -> None:
        """Report any stimulus, and have the test aborted. With `ran_out`, it was not cut short."""
        if heating := self._heating:
            duration_s, within_s = heating.stimulus.duration_s, heating.onset_within_s
            if self._trigger_unanswered:
                problem = f"the trigger was not confirmed: {problem or 'a stop came first'}"
                report = Report({}, problem=problem, in_doubt=True)
            else:
                may_be_running = 0 <= heating.elapsed_s - duration_s < within_s - LAG_S
                if may_be_running and not ran_out and not problem:
                    problem = "its trigger was answered late, so the stop may have cut it short"
                report = heating.report(problem)
                report = replace(report, values={**report.values, "onset_within_s": within_s})
            self._news.append(report)
        self._heating = self._prepared = None
        self._trigger_unanswered = False
        self._enter("clearing")

    def _send_abort(self) -> None:
        """Abort without waiting, so that the rig hears the reason at once."""
        self._wanted = None
        self._end()
        with suppress(DeviceError):
            self._link.send(Command.ABORT)

    def _advance(self) -> None:
        """Send the next command or take a reply, and wait for neither."""
        self._need_connection()
        link = self._link
        try:
            if link.awaited is None and time.monotonic() - link.sent_s >= APART_S:
                link.send(self._next_command(), self._selected)
            reply = None if link.awaited is None else link.reply()
        except DeviceError as error:
            self._lose_reply(error)
            return
        if reply is not None and self._trigger_unanswered:
            self._take_trigger_reply(reply)
        elif reply is not None:
            self._take(reply)

    def _lose_reply(self, error: DeviceError) -> None:
        """Ride out a reset, unless it hit the trigger. Raise if the Medoc has gone."""
        if self._trigger_unanswered:
            self._end(str(error))
            self._send_abort()
            return
        if self._phase == "loading" and self._last.command != Command.STATUS:
            self._enter("clearing")  # the select may have been refused
        self._failing_since_s = self._failing_since_s or time.monotonic()
        if isinstance(error, SilenceError) or time.monotonic() - self._failing_since_s > RESETS_S:
            self._known_idle = False
            self._send_abort()
            raise DeviceError(str(error)) from None

    def _take_trigger_reply(self, reply: Reply) -> None:
        """The Medoc answers after it has acted, so the onset lies between command and reply."""
        assert self._heating is not None
        self._note(reply)
        if trouble := _trigger_trouble(reply):
            self._end(trouble)
            self._send_abort()
            return
        self._heating.onset_within_s = round(self._heating.elapsed_s, 3)
        self._trigger_unanswered = False
        if self._read_buttons(reply.buttons):
            self._send_abort()

    def _next_command(self) -> Command:
        last = self._last
        fresh = last.command == Command.STATUS and last.result == codec.OK
        in_test = last.state != State.IDLE or last.awaits_start
        if self._phase == "clearing" and in_test and last.command != Command.ABORT:
            return Command.ABORT
        if self._phase == "idle" and self._wanted and fresh and last.degc is not None:
            self._enter("loading")
            self._selected, self._start_due_s, self._known_idle = self._wanted, 0, False
            self._may_start_until_s = self._since_s + CHANGE_S
            self._nearest_degc = abs(last.degc - self._settings.baseline)
            self._last = Reply(Command.SELECT, last.state, last.result)
            return Command.SELECT
        # With Automatic Start off, the first start begins the pre-test, and a later one the test.
        due = time.monotonic() >= self._start_due_s
        if self._phase == "loading" and fresh and last.awaits_start and due:
            self._start_due_s = time.monotonic() + SETTLE_S
            return Command.START
        return Command.STATUS

    def _take(self, reply: Reply) -> None:
        refused = reply.command == Command.SELECT and reply.result in codec.REFUSALS
        started = reply.command == Command.START and reply.result == codec.OK
        if refused or started or reply.state != State.IDLE:
            self._may_start_until_s = 0
        self._note(reply)
        stopped = reply.result == codec.OK and self._read_buttons(reply.buttons)
        heating = self._heating
        if trouble := self._trouble(reply) or self._follow(reply):
            self._end(trouble)
        if trouble or stopped:
            self._send_abort()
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
        change_s = CHANGE_S + _COMMANDS_TO_START * self._link.slowest_s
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
            case "clearing" | "loading" if asked_s - self._since_s > change_s:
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
                heating, duration_s = self._heating, self._heating.stimulus.duration_s
                late_s = asked_s - heating.command_s - heating.onset_within_s - duration_s
                if state != State.RUNNING and heating.elapsed_s < duration_s:
                    return "the Medoc's test ended sooner than the rig file says it should"
                if state != State.RUNNING or late_s > OVERRUN_S:
                    held = late_s > OVERRUN_S and self._at_the_target(reply)
                    problem = "the program lasts longer than the rig file says" if held else ""
                    self._end(problem, ran_out=True)
        return ""

    def _at_the_target(self, reply: Reply) -> bool:
        if self._heating is None or reply.degc is None:
            return False
        target = self._heating.stimulus.intensity
        return abs(reply.degc - target) < min(0.5, abs(target - self._settings.baseline) / 2)


def _trigger_trouble(reply: Reply) -> str:
    if reply.result == codec.OK and reply.state == State.RUNNING:
        return ""
    return f"the trigger found no running test; {reply.complaint}"


def _heats_untriggered(program: int | None) -> str:
    return (
        f"program {program} left the baseline before its trigger, and the participant may have "
        "felt it. It is not used again in this session. Make it wait for an external trigger"
    )
