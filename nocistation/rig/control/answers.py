"""Taking answers and corrections, from the operator, the participant's screen or a timer."""

from dataclasses import dataclass, replace

from nocistation.devices.clock import Clock
from nocistation.model import commands, log
from nocistation.model.errors import NocistationError
from nocistation.model.question import MISSING, NOW, Question
from nocistation.model.reasons.rig import Pause
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask
from nocistation.rig.acquisition.buffered_writer import RIG, BufferedWriter
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.countdown import Countdown
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.state_machine import StateMachine
from nocistation.rig.control.stimulus_delivery import StimulusDelivery

STALE = "the session has moved on since that was on the screen; look again"


@dataclass(frozen=True, kw_only=True)
class Answers:
    """Logs what people say or decide, and pauses where that calls for it."""

    session: SessionState
    status: StateMachine
    logbook: BufferedWriter
    clock: Clock
    recording: Recording
    countdown: Countdown
    delivery: StimulusDelivery

    def enter(self, entry: log.Entry, who: str = RIG, *, may_wait: bool = False) -> str:
        """Log an entry, and bring any threshold that it bears on up to date.

        With `may_wait`, the entry waits in memory if the file cannot be written. That is for a
        timed answer, which nobody can give again. Returns the message for the operator.
        """
        sequencer = self.session.sequencer
        if isinstance(entry, log.Answer | log.Sampled) and entry.above_ceiling:
            ceiling = sequencer.protocol.scales[entry.name].asked(entry.name).meaning.ceiling
            self.status.pause(Pause.ABOVE_CEILING(rating=entry.value, ceiling=ceiling))
        if isinstance(entry, log.Answer) and entry.step is not None:
            entry = replace(entry, label=sequencer.protocol.steps[entry.step].label)
        if may_wait:
            self.logbook.report(entry, who)
        else:
            self.logbook.commit(entry, who)
        self.countdown.postpone()
        revisions = sequencer.revisions()
        for revision in revisions:
            self.logbook.report(revision, who)
        if revisions:
            self.status.pause(Pause.THRESHOLD_CHANGED(change="; ".join(map(str, revisions))))
        return f"Saved: {entry}"

    def respond(self, command: commands.Respond, who: str) -> str:
        """Take what was typed in answer to the open question."""
        request, sequencer = self.session.request, self.session.sequencer
        if not isinstance(request, Ask) or request.question.key != command.question:
            raise NocistationError(STALE)
        question, typed = request.question, command.typed.strip()
        after_s = round(self.clock.now() - request.opens_s, 3)
        if after_s < 0:
            raise NocistationError(f"that is asked in {-after_s:.0f} s")
        if sequencer.awaits_repeat_decision:
            repeat = bool(question.read(typed).value)
            return self.enter(log.RepeatDecided(sequencer.trials[-1].intent.trial, repeat), who)
        stops_the_watch = question.form == "time" and typed == NOW
        answer = question.timed(after_s, "key") if stops_the_watch else question.read(typed)
        if question.form == "continuous" and typed != MISSING:
            return self.enter(_sample(answer, after_s), who)
        if question.step is None:
            if stops_the_watch:
                self.delivery.responded(after_s, "key")
            if request.closes_s is not None:
                self.delivery.end_early()
            self._pause_if_out_of_range(question, answer)
        return self.enter(answer, who)

    def correct(self, trial: TrialState, command: commands.Correct, who: str) -> str:
        """Log a new answer in place of one of this trial's."""
        answers = list(trial.answers.values())
        if not answers:
            raise NocistationError(f"trial {command.trial} has no answer to correct")
        which = command.which.strip() or "1"
        if which not in map(str, range(1, len(answers) + 1)):
            names = ", ".join(f"{n} {answer.name}" for n, answer in enumerate(answers, 1))
            raise NocistationError(f"'{which}' is none of that trial's answers: {names}")
        old = answers[int(which) - 1]
        question = self.session.sequencer.question_behind(trial, old)
        answer = replace(question.read(command.typed), corrects=old.shown, why=command.why)
        self._pause_if_out_of_range(question, answer)
        return self.enter(answer, who)

    def participants_question(self) -> Question | None:
        """The question on the participant's screen. Only a timed one appears within an epoch."""
        request = self.session.request
        if not isinstance(request, Ask) or request.question.about is None:
            return None
        if request.question.form == "reaction" or self.clock.now() < request.opens_s:
            return None
        return None if request.closes_s is None and self.in_an_epoch() else request.question

    def in_an_epoch(self) -> bool:
        """Whether a change on their screen would now evoke a response inside a trial's epoch."""
        last = self.delivery.last
        if last is None:
            return False
        stimulus_ends_s = last.at_s if last.outcome.cut_short else last.ends_s
        epoch_ends_s = last.at_s + self.recording.tail_s(with_margin=False)
        return self.clock.now() < max(stimulus_ends_s, epoch_ends_s)

    def _pause_if_out_of_range(self, question: Question, answer: log.Answer) -> None:
        if wrong := question.out_of_range(answer):
            self.status.pause(Pause.OUT_OF_RANGE(what=wrong))


def _sample(answer: log.Answer, after_s: float) -> log.Sampled:
    assert answer.value is not None
    return log.Sampled(
        name=answer.name,
        after_s=after_s,
        value=answer.value,
        trial=answer.trial,
        step=answer.step,
        above_ceiling=answer.above_ceiling,
    )
