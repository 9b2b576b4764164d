"""The operator's commands: each is checked, logged under its sender's name, and carried out."""

from dataclasses import replace

from nocistation.devices.interfaces import DeviceError
from nocistation.engine.store.writer import StoreError
from nocistation.model import commands, log, safety_log
from nocistation.model.errors import NocistationError, pick
from nocistation.model.events import Reply
from nocistation.model.quantities import parse_number, parse_quantity, show
from nocistation.model.reasons.rig import Pause, RigNotice
from nocistation.model.serialization import kind_of
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Give
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.checklist import Checklist
from nocistation.protocols.steps.stimulus_step import Stimulating
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.rig.control import answers, safeguards
from nocistation.rig.control.runner import Runner
from nocistation.rig.ipc.participant_view import participants_question

LONGEST_TEXT = 2000
PARTICIPANT = "participant"
_PAUSES = {
    "key": Pause.BY_OPERATOR,
    "adverse event": Pause.RECORDING_ADVERSE_EVENT,
    "left the screen": Pause.OPERATOR_LEFT,
}
_TAG_LAG_S = 2  # from seeing it to pressing its key


def receive(runner: Runner, terminal: int, command: commands.Command) -> Reply:
    """A command from a terminal. Only the one in control can do more than watch and stop."""
    runner.take_stops()
    desk = runner.station.desk
    if terminal in desk.displays or (
        isinstance(command, commands.Display) and terminal not in desk.names
    ):
        return _from_the_display(runner, terminal, command)
    match command:
        case commands.Hello():
            desk.names[terminal] = command.who
            if not desk.present:
                _take_control(runner, terminal)
        case commands.Alive():
            runner.check_lease()  # a late sign of life must not cover up the silence before it
            desk.renew(terminal, command.key)
        case commands.TakeControl() if terminal in desk.names:
            if terminal != desk.controller:
                _take_control(runner, terminal)
        case _ if terminal == desk.controller:
            return perform(runner, command, desk.names[terminal])
        case _:
            return Reply(
                kind_of(type(command)), False, "this terminal only watches; k takes control"
            )
    return Reply(kind_of(type(command)), True)


def _from_the_display(runner: Runner, terminal: int, command: commands.Command) -> Reply:
    """The reply has no words, since they could give away more than the participant may see."""
    desk, name = runner.station.desk, kind_of(type(command))
    if isinstance(command, commands.Display | commands.Alive):
        runner.check_lease()
        if terminal not in desk.displays and runner.state != "ended":
            runner.station.logbook.report(safety_log.ParticipantScreen(connected=True))
        desk.renew_display(terminal)
        return Reply(name, True)
    if not isinstance(command, commands.Respond) or not participants_question(runner):
        return Reply(name, False)
    return Reply(name, perform(runner, command, PARTICIPANT).ok)


def leave(runner: Runner, terminal: int) -> None:
    displays = runner.station.desk.displays
    was_a_screen = displays.pop(terminal, None) is not None
    over = runner.state == "ended" or runner.ending
    if was_a_screen and not over and (runner.armed or not displays):
        runner.pause_once(Pause.SCREEN_GONE())
        runner.station.logbook.report(safety_log.ParticipantScreen(connected=False))
    if runner.station.desk.leave(terminal):
        runner.pause_once(Pause.TERMINAL_GONE())


def perform(runner: Runner, command: commands.Command, who: str) -> Reply:
    name = kind_of(type(command))
    try:
        if runner.state == "ended" or runner.ending:
            raise NocistationError("the session has ended")
        message = _Operator(runner, who).perform(command)
        runner.advance()
    except Exception as error:
        if isinstance(error, DeviceError) and runner.armed:
            runner.fail(error)
        if isinstance(error, StoreError) or not isinstance(error, NocistationError):
            runner.fail(error)
            return Reply(name, False, f"NOT SAVED: {error}")
        return Reply(name, False, str(error))
    return Reply(name, True, message or "")


def _take_control(runner: Runner, terminal: int) -> None:
    desk = runner.station.desk
    who = desk.names[terminal]
    if desk.controller is not None:
        runner.pause_once(Pause.CONTROL_TAKEN(who=who), who)
    desk.take_control(terminal)
    runner.held = False
    if runner.state != "ended":
        runner.station.logbook.report(log.Notice.of(RigNotice.TOOK_CONTROL()), who)


class _Operator:
    def __init__(self, runner: Runner, who: str) -> None:
        self._runner = runner
        self._who = who
        self._station = runner.station
        self._course = runner.station.course

    def perform(self, command: commands.Command) -> str | None:
        runner, who = self._runner, self._who
        match command:
            case commands.Arm():
                self._expect(command.token == self._station.token)
                runner.arm(who)
            case commands.GiveTestPulse():
                self._expect(command.token == self._station.token)
                self._no_open_question()
                runner.arm(who, self._typed_stimulus(command.typed))
            case commands.Confirm():
                self._expect(command.token == self._station.token)
                runner.delivery.confirm(command.text, who)
                runner.postpone()
            case commands.Pause():
                runner.pause_once(_PAUSES[command.why](), who)
            case commands.Hold():
                runner.held = command.held
                runner.postpone()
            case commands.Recover():
                runner.recover(who)
            case commands.Respond():
                return answers.respond(runner, command, who)
            case commands.Correct():
                checked = replace(command, why=_text(command.why))
                return answers.correct(runner, self._trial(command.trial), checked, who)
            case commands.Reject():
                self._trial(command.trial)
                return self._commit(
                    log.Rejection(command.trial, command.rejected, _text(command.why))
                )
            case commands.AddNote():
                return self._commit(log.Note(_text(command.text, required=True)))
            case commands.ReportAdverseEvent():
                runner.pause(Pause.ADVERSE_EVENT(), who)
                return self._commit(log.AdverseEvent(_text(command.text, required=True)))
            case commands.Tag():
                return self._tag(command.label)
            case commands.LogDrug():
                onset_s = self._station.seconds_at(self._station.clock.now())
                name, dose = _text(command.name, required=True), _text(command.dose)
                return self._commit(log.Treated(name, onset_s, dose=dose))
            case commands.Skip():
                return self._skip(command)
            case commands.Repeat():
                return self._repeat(command)
            case commands.SetIntensity():
                return self._set_intensity(command)
            case commands.Lift():
                return self._lift(command)
            case commands.Finish():
                runner.end(who, _text(command.why))
            case _:
                raise NocistationError("the rig does not take that command here")
        return None

    def _commit(self, entry: log.Entry) -> str:
        return self._runner.enter(entry, self._who)

    def _lift(self, command: commands.Lift) -> str:
        """Disarms first, so that nothing stronger comes without being shown and armed."""
        self._expect(command.token == self._station.token)  # there may be a new objection
        why = _text(command.why, required=True)
        standing = safeguards.standing(self._station)
        chosen = next((each for each in standing if each.text == command.what), None)
        if chosen is None:
            raise NocistationError(answers.STALE)
        if self._runner.armed:
            self._runner.pause(Pause.LIFTED(), self._who)
        return self._commit(safety_log.Lifted(chosen.kind, chosen.text, why, chosen.trial))

    def _tag(self, label: str) -> str:
        """It never holds up the next stimulus: an animal may be tagged all the time."""
        station, last, now = self._station, self._runner.delivery.last, self._station.clock.now()
        label = pick(label, self._course.protocol.tags, "tag")
        soon = last and now - last.ends_s <= station.tail_s(with_margin=False) + _TAG_LAG_S
        tag = log.Tagged(
            label, station.seconds_at(now), last.outcome.trial if last and soon else None
        )
        station.logbook.commit(tag, self._who)
        return f"Saved: {tag}"

    def _skip(self, command: commands.Skip) -> str:
        self._expect(command.step == self._course.current)
        self._no_open_question()
        step = self._course.protocol.steps[command.step]
        if isinstance(step.does, Checklist):
            raise NocistationError("a checklist cannot be skipped")
        self._runner.disarm()
        self._runner.timers.log_rest()
        inputs = self._course.inputs(command.step)
        left = step.does.left_by_a_skip(inputs) if isinstance(step.does, ThresholdStep) else ()
        saved = self._commit(log.StepSkipped(command.step, step.label, _text(command.why), left))
        if any(number > 1 for number in inputs.rounds.values()):
            self._station.warn(RigNotice.EARLIER_ROUND(step=step.label))
        return saved

    def _repeat(self, command: commands.Repeat) -> str:
        steps, current = self._course.protocol.steps, self._course.current
        last = len(steps) - 1 if current is None else current
        if not 0 <= command.step <= last:
            raise NocistationError(f"step {command.step + 1} has not begun; give 1 to {last + 1}")
        self._no_open_question()
        self._runner.disarm()
        label = steps[command.step].label
        return self._commit(log.StepRepeated(command.step, label, _text(command.why)))

    def _set_intensity(self, command: commands.SetIntensity) -> str:
        self._expect(command.step == self._course.current)
        block = self._course.protocol.steps[command.step].does
        if not isinstance(block, Block):
            raise NocistationError("only a block's intensity can be set by hand")
        stimulus = self._typed_stimulus(command.typed)
        self._runner.admit(Give(stimulus, 0), self._who)
        name = block.name_of(
            block.pulse_now(self._course.inputs(command.step), self._station.request)
        )
        self._expect(command.of in ("", name))
        self._commit(log.IntensityChanged(name, stimulus.intensity, stimulus.unit))
        return f"Saved: {name} goes on at {show(stimulus.intensity, stimulus.unit)}"

    def _typed_stimulus(self, typed: str) -> Stimulus:
        """The current step's own pulse and site, so that no limit can be dodged by renaming."""
        current = self._course.current
        does = None if current is None else self._course.protocol.steps[current].does
        if current is None or not isinstance(does, Stimulating):
            raise NocistationError("that needs a step with stimuli, after the checklist")
        inputs = self._course.inputs(current)
        pulse = does.pulse_now(inputs, self._station.request)
        if pulse.instrument:
            raise NocistationError(f"the {pulse.instrument} has no intensity, and no test pulse")
        try:
            if typed.strip()[-1:].isalpha():
                return pulse.stimulus(parse_quantity(typed, does.unit), inputs)
            return pulse.stimulus(parse_number(typed), inputs)
        except ValueError as error:
            raise NocistationError(f"intensity: {error}; type a number of {does.unit}") from None

    def _trial(self, number: int) -> TrialState:
        trials = self._course.trials
        if not 1 <= number <= len(trials):
            given = f"give 1 to {len(trials)}" if trials else "none has been given"
            raise NocistationError(f"there is no trial {number}; {given}")
        return trials[number - 1]

    def _no_open_question(self) -> None:
        if self._runner.delivery.cued is not None:
            raise NocistationError("give the stimulus that was cued, or pause, first")
        if self._course.trial_question():
            raise NocistationError("answer the open question first")

    def _expect(self, still_true: bool) -> None:
        if not still_true:
            raise NocistationError(answers.STALE)


def _text(typed: str, required: bool = False) -> str:
    text = typed.strip()
    if len(text) > LONGEST_TEXT or (required and not text):
        raise NocistationError(f"give 1 to {LONGEST_TEXT} characters, not {len(text)}")
    return text
