"""The operator's commands: each is checked, logged under its sender's name, and carried out."""

from dataclasses import dataclass, replace

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import DeviceError
from nocistation.engine.store.writer import StoreError
from nocistation.model import commands, log
from nocistation.model.errors import NocistationError, pick
from nocistation.model.events import Reply
from nocistation.model.quantities import parse_number, parse_quantity
from nocistation.model.reasons.rig import Pause, RigNotice
from nocistation.model.safety_log import Lifted
from nocistation.model.serialization import kind_of
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import StimulusRequest
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.checklist import Checklist
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.answers import STALE, Answers
from nocistation.rig.control.countdown import Countdown
from nocistation.rig.control.runner import Runner
from nocistation.rig.control.safeguards import Safeguards
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.state_machine import StateMachine
from nocistation.rig.control.stimulus_delivery import StimulusDelivery
from nocistation.rig.control.timers import Timers

LONGEST_TEXT = 2000
_TAG_LAG_S = 2  # from seeing an animal do something to pressing its key
_PAUSES = {
    "key": Pause.BY_OPERATOR,
    "adverse event": Pause.RECORDING_ADVERSE_EVENT,
    "left the screen": Pause.OPERATOR_LEFT,
}


@dataclass(frozen=True, kw_only=True)
class CommandHandlers:
    """Carries out the commands of whoever is in control."""

    session: SessionState
    status: StateMachine
    logbook: BufferedWriter
    clock: Clock
    recording: Recording
    safeguards: Safeguards
    countdown: Countdown
    delivery: StimulusDelivery
    answers: Answers
    timers: Timers
    runner: Runner

    def perform(self, command: commands.Command, who: str) -> Reply:
        """Carry out one command. It never raises: the reply says what went wrong."""
        name = kind_of(type(command))
        try:
            if self.status.state == "ended" or self.runner.ending:
                raise NocistationError("the session has ended")
            message = self._carry_out(command, who)
            self.runner.advance()
        except Exception as error:
            if isinstance(error, DeviceError) and self.status.armed:
                self.status.fail(error)
            if isinstance(error, StoreError) or not isinstance(error, NocistationError):
                self.status.fail(error)
                return Reply(name, ok=False, message=f"NOT SAVED: {error}")
            return Reply(name, ok=False, message=str(error))
        return Reply(name, ok=True, message=message or "")

    def _carry_out(self, command: commands.Command, who: str) -> str | None:
        match command:
            case commands.Arm():
                _require_current(command.token == self.session.token)
                self.runner.arm(who)
            case commands.GiveTestPulse():
                _require_current(command.token == self.session.token)
                self._require_no_open_question()
                self.runner.arm(who, test_pulse=self._typed_stimulus(command.typed))
            case commands.Confirm():
                _require_current(command.token == self.session.token)
                self.delivery.confirm(command.text, who)
                self.countdown.postpone()
            case commands.Pause():
                self.status.pause_once(_PAUSES[command.why](), who)
            case commands.Hold():
                self.countdown.held = command.held
                self.countdown.postpone()
            case commands.Recover():
                self.runner.recover(who)
            case commands.Respond():
                return self.answers.respond(command, who)
            case commands.Correct():
                checked = replace(command, why=_text(command.why))
                return self.answers.correct(self._trial(command.trial), checked, who)
            case commands.Reject():
                self._trial(command.trial)
                rejection = log.Rejection(command.trial, command.rejected, _text(command.why))
                return self.answers.enter(rejection, who)
            case commands.AddNote():
                return self.answers.enter(log.Note(_text(command.text, required=True)), who)
            case commands.ReportAdverseEvent():
                self.status.pause(Pause.ADVERSE_EVENT(), who)
                return self.answers.enter(log.AdverseEvent(_text(command.text, required=True)), who)
            case commands.Tag():
                return self._tag(command.label, who)
            case commands.LogDrug():
                name, dose = _text(command.name, required=True), _text(command.dose)
                treated = log.Treated(name, self.recording.seconds_now(), dose=dose)
                return self.answers.enter(treated, who)
            case commands.Skip():
                return self._skip(command, who)
            case commands.Repeat():
                return self._repeat(command, who)
            case commands.SetIntensity():
                return self._set_intensity(command, who)
            case commands.Lift():
                return self._lift(command, who)
            case commands.Finish():
                self.runner.end(who, _text(command.why))
            case _:
                raise NocistationError("the rig does not take that command here")
        return None

    def _lift(self, command: commands.Lift, who: str) -> str:
        """Lift a safeguard. That disarms, so that nothing stronger comes without being armed."""
        _require_current(command.token == self.session.token)  # there may be a new objection
        why = _text(command.why, required=True)
        standing = self.safeguards.standing()
        chosen = next((each for each in standing if each.text == command.what), None)
        if chosen is None:
            raise NocistationError(STALE)
        if self.status.armed:
            self.status.pause(Pause.LIFTED(), who)
        return self.answers.enter(Lifted(chosen.kind, chosen.text, why, chosen.trial), who)

    def _tag(self, label: str, who: str) -> str:
        """Log an animal's behaviour. That never delays a stimulus, since tags may come often."""
        label = pick(label, self.session.sequencer.protocol.tags, "tag")
        last, trial = self.delivery.last, None
        longest_s = self.recording.tail_s(with_margin=False) + _TAG_LAG_S
        if last is not None and self.clock.now() - last.ends_s <= longest_s:
            trial = last.outcome.trial
        tag = log.Tagged(label, self.recording.seconds_now(), trial)
        self.logbook.commit(tag, who)
        return f"Saved: {tag}"

    def _skip(self, command: commands.Skip, who: str) -> str:
        sequencer = self.session.sequencer
        _require_current(command.step == sequencer.current)
        self._require_no_open_question()
        step = sequencer.protocol.steps[command.step]
        if isinstance(step.definition, Checklist):
            raise NocistationError("a checklist cannot be skipped")
        self.status.disarm()
        self.timers.log_rest()
        inputs = sequencer.inputs(command.step)
        caps = (
            step.definition.left_by_a_skip(inputs)
            if isinstance(step.definition, ThresholdStep)
            else ()
        )
        skipped = log.StepSkipped(command.step, step.label, _text(command.why), thresholds=caps)
        saved = self.answers.enter(skipped, who)
        if any(number > 1 for number in inputs.rounds.values()):
            self.logbook.warn(RigNotice.EARLIER_ROUND(step=step.label))
        return saved

    def _repeat(self, command: commands.Repeat, who: str) -> str:
        steps, current = self.session.sequencer.protocol.steps, self.session.sequencer.current
        last = len(steps) - 1 if current is None else current
        if not 0 <= command.step <= last:
            raise NocistationError(f"step {command.step + 1} has not begun; give 1 to {last + 1}")
        self._require_no_open_question()
        self.status.disarm()
        repeated = log.StepRepeated(command.step, steps[command.step].label, _text(command.why))
        return self.answers.enter(repeated, who)

    def _set_intensity(self, command: commands.SetIntensity, who: str) -> str:
        sequencer = self.session.sequencer
        _require_current(command.step == sequencer.current)
        block = sequencer.protocol.steps[command.step].definition
        if not isinstance(block, Block):
            raise NocistationError("only a block's intensity can be set by hand")
        stimulus = self._typed_stimulus(command.typed)
        self.runner.admit(StimulusRequest(stimulus, interval_s=0), who)
        name = block.name_of(block.pulse_now(sequencer.inputs(command.step), self.session.request))
        _require_current(command.of in ("", name))
        self.answers.enter(log.IntensityChanged(name, stimulus.intensity, stimulus.unit), who)
        return f"Saved: {name} goes on at {stimulus.level}"

    def _typed_stimulus(self, typed: str) -> Stimulus:
        """The current step's stimulus at a typed intensity. Its site and shape cannot be chosen."""
        sequencer = self.session.sequencer
        step = (
            None
            if sequencer.current is None
            else sequencer.protocol.steps[sequencer.current].definition
        )
        if sequencer.current is None or not isinstance(step, StimulusStep):
            raise NocistationError("that needs a step with stimuli, after the checklist")
        inputs = sequencer.inputs(sequencer.current)
        pulse = step.pulse_now(inputs, self.session.request)
        if pulse.instrument:
            raise NocistationError(f"the {pulse.instrument} has no intensity, and no test pulse")
        try:
            has_unit = typed.strip()[-1:].isalpha()
            level = parse_quantity(typed, step.unit) if has_unit else parse_number(typed)
        except ValueError as error:
            raise NocistationError(f"intensity: {error}; type a number of {step.unit}") from None
        return pulse.stimulus(level, inputs)

    def _trial(self, number: int) -> TrialState:
        trials = self.session.sequencer.trials
        if not 1 <= number <= len(trials):
            given = f"give 1 to {len(trials)}" if trials else "none has been given"
            raise NocistationError(f"there is no trial {number}; {given}")
        return trials[number - 1]

    def _require_no_open_question(self) -> None:
        if self.delivery.cued is not None:
            raise NocistationError("give the stimulus that was cued, or pause, first")
        if self.session.sequencer.trial_question():
            raise NocistationError("answer the open question first")


def _require_current(still_true: bool) -> None:
    """Refuse a command that was typed for a screen that is out of date."""
    if not still_true:
        raise NocistationError(STALE)


def _text(typed: str, required: bool = False) -> str:
    text = typed.strip()
    if len(text) > LONGEST_TEXT or (required and not text):
        raise NocistationError(f"give 1 to {LONGEST_TEXT} characters, not {len(text)}")
    return text
