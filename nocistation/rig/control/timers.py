"""What ends by the clock or by the button: timed questions, waits and rest recordings."""

from collections.abc import Sequence
from dataclasses import dataclass

from nocistation.devices.clock import Clock
from nocistation.model import log
from nocistation.model.question import Question
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask, Wait
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.answers import Answers
from nocistation.rig.control.session_state import SessionState

_LATE_PRESS_S = 0.5  # a press on an amplifier's line arrives with its signal


@dataclass(frozen=True, kw_only=True)
class Timers:
    """Closes timed questions and waits.

    Their deadlines come from the log, so they run on through a pause or an interruption.
    """

    session: SessionState
    logbook: BufferedWriter
    clock: Clock
    recording: Recording
    answers: Answers

    @property
    def wake_s(self) -> float | None:
        """The next deadline, on the rig's clock."""
        match request := self.session.request:
            case Wait():
                return request.until_s
            case Ask(closes_s=float(closes_s)):
                return closes_s + (0 if request.question.form == "continuous" else _LATE_PRESS_S)
            case Ask() if request.opens_s > self.clock.now():
                return request.opens_s
        return None

    @property
    def watch(self) -> Ask | None:
        """The stopwatch that a step is running with no stimulus, if there is one."""
        ask = self.session.request
        if isinstance(ask, Ask) and ask.question.form == "time" and ask.question.trial is None:
            return ask
        return None

    def tick(self, inputs_read_s: float) -> None:
        """End what was due when the devices were last read. A later press may still be queued."""
        request, sequencer, wake_s = self.session.request, self.session.sequencer, self.wake_s
        due = wake_s is not None and inputs_read_s >= wake_s
        if isinstance(request, Wait) and due and (step := sequencer.current) is not None:
            self.log_rest()
            self.logbook.report(log.StepFinished(step, sequencer.protocol.steps[step].label))
        elif isinstance(request, Ask) and (answer := self._final_answer(request, due)):
            self.answers.enter(answer, may_wait=True)

    def pressed(self, time_s: float, source: str) -> None:
        """Stop the stopwatch with a press of the button."""
        if (watch := self.watch) and time_s > watch.opens_s:
            self.answers.enter(watch.question.timed(time_s - watch.opens_s, source), may_wait=True)

    def log_rest(self) -> None:
        """Log as much of a rest recording as there has been."""
        request, sequencer = self.session.request, self.session.sequencer
        if (
            not isinstance(request, Wait)
            or request.rest_from_s is None
            or sequencer.current is None
        ):
            return
        rest = log.Rest(
            label=sequencer.protocol.steps[sequencer.current].label,
            from_s=self.recording.seconds_at(request.rest_from_s),
            to_s=self.recording.seconds_at(min(request.until_s, self.clock.now())),
        )
        self.logbook.report(rest)

    def _final_answer(self, ask: Ask, due: bool) -> log.Answer | None:
        """The answer that closes a timed question now, or None if it stays open.

        "No response" is stored only if nothing kept the participant from giving one.
        """
        if ask.closes_s is None:
            return None
        sequencer, question = self.session.sequencer, ask.question
        trial: TrialState | None = None
        if question.trial is None:
            assert question.step is not None
            step = sequencer.steps[question.step]
            samples = step.samples
            disturbed = step.interrupted_s > ask.opens_s
        else:
            trial = sequencer.trials[question.trial - 1]
            samples = trial.samples
            disturbed = trial.disturbed or trial.cut_short or trial.outcome != "delivered"
        if question.form == "continuous":
            own = [sample for sample in samples if sample.name == question.name]
            if disturbed:
                return _mean_of(question, own, max((s.after_s for s in own), default=0))
            return _mean_of(question, own, ask.closes_s - ask.opens_s) if due else None
        if trial and trial.unwatched:
            return question.answer(None)
        if trial and trial.reaction:
            return question.timed(trial.reaction.rt_ms / 1000, trial.reaction.source, trial.reached)
        ended_early = trial is not None and trial.over is not None and trial.over.by != "time"
        if disturbed or (due and ended_early):
            return question.answer(None)
        return question.timed(None, source="") if due else None


def _mean_of(question: Question, samples: Sequence[log.Sampled], until_s: float) -> log.Answer:
    """The mean of a continuous rating over time. The time before its first value is left out."""
    if not samples:
        return question.answer(None)
    ends_s = [*(sample.after_s for sample in samples[1:]), until_s]
    held_s = [max(end_s - s.after_s, 0) for s, end_s in zip(samples, ends_s, strict=True)]
    total = sum(sample.value * seconds for sample, seconds in zip(samples, held_s, strict=True))
    return question.answer(round(total / sum(held_s), 3) if sum(held_s) else samples[-1].value)
