"""The session as the operator's terminals see it."""

import math
from dataclasses import replace

from nocistation.model.events import OperatorView, StepView, Track, TrialView
from nocistation.model.quantities import show, show_duration
from nocistation.model.question import Question
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask, Assess, Blocked, Inputs, Request, Wait
from nocistation.protocols.sequencer import NOT_NEEDED, Sequencer
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.stimulus_step import StimulusStep
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.safety.estimate import plan_of

RECENT_TRIALS = 40
PRESENCE_NOTICE = 3  # stimuli; an operator who is there has this long to press a key


class OperatorViews:
    """Makes the operator's view. What only the log can change is worked out once for each entry."""

    def __init__(self, live: LiveSession) -> None:
        self._session = live.state
        self._status = live.status
        self._runner = live.runner
        self._delivery = live.delivery
        self._countdown = live.countdown
        self._listening = live.listening
        self._safeguards = live.safeguards
        self._recording = live.recording
        self._logbook = live.logbook
        self._lease = live.lease
        self._clock = live.clock
        self._voice = live.voice
        self._plan = tuple(plan_of(live.state.sequencer.protocol, live.state.rig).facts().items())
        self._settled = self._from_the_log()

    def now(self) -> OperatorView:
        if self._settled.token != self._session.token:
            self._settled = self._from_the_log()
        lease, status, waiting = self._lease, self._status, self._delivery.waiting
        give = self._runner.upcoming
        due_s = self._listening.ends_s or (None if waiting else self._runner.due_s)
        stimuli_left = self._session.gate.tightest("max_unattended") - lease.unattended
        asking = status.armed and lease.unattended > 0 and stimuli_left <= PRESENCE_NOTICE
        return replace(
            self._timed(),
            state=status.state,
            cause=status.cause,
            upcoming=give.stimulus if give else None,
            remark=give.remark if give else "",
            catch=give is not None and give.role == "catch",
            countdown_s=None if due_s is None else self._seconds_to(due_s),
            waiting=waiting.text if waiting else "",
            confirm=bool(waiting and waiting.confirm),
            cued=self._delivery.cued is not None,
            held=self._countdown.held and status.armed,
            ending=self._runner.ending,
            since_drug=self._since_drug(),
            controller=None if lease.controller is None else lease.names[lease.controller],
            stimuli_before_check=int(stimuli_left) if asking else None,
            alarm=status.alarm,
            warnings=tuple(self._logbook.warnings),
            safeguards=tuple(self._safeguards.standing()),
            obstacle=self._safeguards.against(give.stimulus) if give else None,
        )

    def _timed(self) -> OperatorView:
        """The view with its timers. A question that is not due yet is left out."""
        settled = self._settled
        match request := self._session.request:
            case Ask() if request.opens_s > self._clock.now():
                left_s = self._seconds_to(request.opens_s)
                return replace(
                    settled, question=None, heard=None, timer="the question", left_s=left_s
                )
            case Ask(closes_s=float(closes_s)):
                return replace(settled, left_s=self._seconds_to(closes_s))
            case Wait():
                timer = "the end of the " + ("wait" if request.rest_from_s is None else "recording")
                return replace(settled, timer=timer, left_s=self._seconds_to(request.until_s))
            case Assess():
                return replace(settled, timer="the analysis of the last trial")
        return settled

    def _seconds_to(self, time_s: float) -> int:
        return max(math.ceil(time_s - self._clock.now()), 0)

    def _since_drug(self) -> str:
        if not self._session.sequencer.treatments:
            return ""
        last = self._session.sequencer.treatments[-1]
        minutes = (self._recording.seconds_now() - last.onset_s) // 60
        return f"{last.name} {show_duration(minutes * 60) if minutes > 1 else 'under 2 min'} ago"

    def _from_the_log(self) -> OperatorView:
        session = self._session
        sequencer, request, current = session.sequencer, session.request, session.sequencer.current
        step = None if current is None else sequencer.protocol.steps[current].definition
        question = request.question if isinstance(request, Ask) else None
        reminder = reach = by_hand = pulse = ""
        if current is not None and isinstance(step, StimulusStep):
            inputs = sequencer.inputs(current)
            reminder = step.reminder or ""
            pulse = _shape(step.pulse_now(inputs, request).stimulus(0))
            if isinstance(step, Block):
                reminder, reach, by_hand = _of_a_block(step, inputs, request)
        answered = (trial.intent.trial for trial in reversed(sequencer.trials) if trial.answers)
        return OperatorView(
            participant=session.header.participant.code,
            protocol=sequencer.protocol.name,
            simulated=session.header.simulated,
            state="idle",
            token=session.token,
            steps=tuple(_step(sequencer, index) for index in range(len(sequencer.steps))),
            plan=self._plan,
            current=current,
            reach=reach,
            pulse=pulse,
            by_hand=by_hand,
            question=question,
            heard=self._heard(question) if question else None,
            instruction=_instruction(sequencer, request),
            reminder=reminder,
            blocked=isinstance(request, Blocked),
            track=_latest_track(sequencer),
            recent=tuple(_trial(trial) for trial in sequencer.trials[-RECENT_TRIALS:]),
            last_answered=next(answered, None),
            rejected=tuple(trial.intent.trial for trial in sequencer.trials if trial.rejected),
            unit=session.gate.device.unit,
            has_eeg=self._recording.recorder is not None,
            tags=sequencer.protocol.tags,
        )

    def _heard(self, question: Question) -> str | None:
        """What a simulated participant says aloud in answer, if anything."""
        spoken = question.about or question.form == "measurement"
        by_button = question.trial and question.form in ("reaction", "time")
        return self._voice.answer(question) if self._voice and spoken and not by_button else None


def _instruction(sequencer: Sequencer, request: Request | None) -> str:
    if isinstance(request, Blocked):
        return request.reason
    current = sequencer.current
    of_the_step = (
        "" if current is None else sequencer.protocol.steps[current].definition.instruction or ""
    )
    if isinstance(request, Ask):
        return request.instruction or (of_the_step if request.question.step == current else "")
    return of_the_step


def _of_a_block(block: Block, inputs: Inputs, request: Request | None) -> tuple[str, str, str]:
    """Its reminder, its strongest stimuli, and what an intensity set by hand is for."""
    kind = block.pulse_now(inputs, request)
    reach = "; ".join(map(str, block.strongest(inputs))) if len(block.stimuli) > 1 else ""
    return kind.reminder or "", reach, "" if kind.instrument else block.name_of(kind)


def _shape(stimulus: Stimulus) -> str:
    """Empty for an instrument, which takes no intensity."""
    if stimulus.until_button:
        what = "a ramp until the button" if stimulus.ramp_per_s else "a stimulus until the response"
    elif stimulus.pulses > 1:
        what = f"a train of {stimulus.pulses} pulses"
    else:
        what = f"a pulse of {show(stimulus.duration_s, 's')}"
    return "" if stimulus.instrument else f"{what}, {stimulus.site}"


def _step(sequencer: Sequencer, index: int) -> StepView:
    step, state = sequencer.protocol.steps[index], sequencer.steps[index]
    if state.thresholds:
        progress = "none" if state.thresholds[0].value is None else state.thresholds[0].result
    elif state.trials or state.answers:
        progress = step.definition.progress(sequencer.inputs(index))
    else:
        progress = "" if state.needed else NOT_NEEDED
    conditions = step.definition.conditions_given if isinstance(step.definition, Block) else ()
    return StepView(
        step.label, step.definition.kind, state.status, progress, next(iter(conditions), None)
    )


def _latest_track(sequencer: Sequencer) -> Track | None:
    """The search under way or, until the next step gives a stimulus, the one that just ended."""
    steps = (t.intent.step for t in reversed(sequencer.trials) if t.intent.step is not None)
    for index in (next(steps, None), sequencer.current):
        if index is not None and isinstance(
            definition := sequencer.protocol.steps[index].definition, ThresholdStep
        ):
            state = sequencer.steps[index]
            results = [f"{t.name.removeprefix(t.site)} {t.result}" for t in state.thresholds[1:]]
            return Track(
                sequencer.protocol.steps[index].label,
                definition.unit,
                tuple((given.level, given.yes) for given in state.given if given.role != "catch"),
                state.thresholds[0].value if state.thresholds else None,
                ",".join([state.thresholds[0].result, *results]) if state.thresholds else "",
            )
    return None


def _trial(trial: TrialState) -> TrialView:
    intent, stimulus = trial.intent, trial.intent.stimulus
    level = stimulus.level if stimulus else intent.role or intent.condition or ""
    answer = ", ".join(answer.shown for answer in trial.answers.values())
    if trial.outcome != "delivered":
        answer = f"{trial.outcome or ''} {answer}".strip()
    site = stimulus.site if stimulus else ""
    return TrialView(intent.trial, level, site, answer, tuple(trial.answers), trial.condition)
