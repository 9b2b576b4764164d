"""Where a session stands in its protocol. Feeding it the log again rebuilds it exactly."""

from dataclasses import dataclass, field

from nocistation.model import log
from nocistation.model.events import StepStatus
from nocistation.model.question import Question
from nocistation.model.stimulus import Capabilities
from nocistation.protocols.block import NO_SCALE, Block
from nocistation.protocols.protocol import Protocol
from nocistation.protocols.requests import Ask, Done, Given, Inputs, Request
from nocistation.protocols.thresholds.search import ThresholdStep

REPEAT_QUESTION = "repeat"
_TEST_PULSE_SCALE = "pain"


@dataclass
class TrialState:
    intent: log.Intent
    outcome: log.Delivery | None = None
    repeat: bool | None = None
    answer: log.Answer | None = None
    rejected: bool = False
    cut_short: bool = False

    @property
    def counts(self) -> bool:
        """Whether its step takes it as given."""
        return self.outcome == "delivered" or (self.outcome == "unknown" and self.repeat is False)

    @property
    def given(self) -> Given:
        value = self.answer.value if self.answer and not (self.rejected or self.cut_short) else None
        return Given(self.intent.stimulus.intensity if self.intent.stimulus else 0, value)


@dataclass
class StepState:
    status: StepStatus = "pending"
    run: int = 1
    trials: list[TrialState] = field(default_factory=list)
    answers: dict[str, float | None] = field(default_factory=dict)
    threshold: log.Threshold | None = None


class Course:
    """The current step is the first that is neither finished nor skipped."""

    def __init__(self, protocol: Protocol, seed: int, device: Capabilities) -> None:
        self.protocol = protocol
        self._seed = seed
        self._device = device
        self.steps = [StepState() for _ in protocol.steps]
        self.trials: list[TrialState] = []
        self._set_by_hand: dict[str, float] = {}

    def apply(self, entry: log.Entry) -> None:
        if isinstance(entry, log.StepFinished | log.StepReopened | log.StepRepeated):
            self._forget_what_was_set_by_hand(entry.step)
        match entry:
            case log.Intent():
                self.trials.append(TrialState(entry))
                if entry.step is not None:
                    self.steps[entry.step].trials.append(self.trials[-1])
            case log.Outcome():
                self.trials[entry.trial - 1].outcome = entry.outcome
                self.trials[entry.trial - 1].cut_short = entry.cut_short
            case log.RepeatDecided():
                self.trials[entry.trial - 1].repeat = entry.repeat
            case log.Rejection():
                self.trials[entry.trial - 1].rejected = entry.rejected
            case log.Answer(trial=int(trial)):
                self.trials[trial - 1].answer = entry
            case log.Answer(step=int(step)):
                self.steps[step].answers[entry.name] = entry.value
            case log.IntensityChanged():
                self._set_by_hand[entry.condition] = entry.intensity
            case log.StepFinished():
                state = self.steps[entry.step]
                state.status, state.threshold = "finished", next(iter(entry.thresholds), None)
            case log.StepReopened():
                state = self.steps[entry.step]
                state.status, state.threshold = "pending", None
            case log.StepSkipped():
                self.steps[entry.step].status = "skipped"
            case log.StepRepeated():
                state = self.steps[entry.step]
                state.status, state.run = "pending", state.run + 1
                state.trials, state.answers, state.threshold = [], {}, None

    def _forget_what_was_set_by_hand(self, step: int) -> None:
        """A threshold that changes outdates whatever was chosen for its site before."""
        if isinstance(search := self.protocol.steps[step].does, ThresholdStep):
            for does in (other.does for other in self.protocol.steps):
                if isinstance(does, Block) and does.site == search.site:
                    self._set_by_hand.pop(does.condition_name, None)

    @property
    def current(self) -> int | None:
        return next((i for i, state in enumerate(self.steps) if state.status == "pending"), None)

    @property
    def position(self) -> tuple[int | None, int]:
        """The current step, and which run of it this is."""
        step = self.current
        return step, 0 if step is None else self.steps[step].run

    @property
    def thresholds(self) -> dict[str, log.Threshold]:
        return {state.threshold.name: state.threshold for state in self.steps if state.threshold}

    def request(self) -> Request | None:
        """What comes next, or None when every step is done."""
        if question := self.trial_question():
            return Ask(question)
        step = self.current
        return None if step is None else self.protocol.steps[step].does.next(self.inputs(step))

    def inputs(self, step: int) -> Inputs:
        state = self.steps[step]
        given = [trial.given for trial in state.trials if trial.counts]
        return Inputs(
            self._seed,
            step,
            state.run,
            self._device,
            given,
            state.answers,
            self.thresholds,
            self._set_by_hand,
        )

    def trial_question(self) -> Question | None:
        """What the last trial still needs. Nothing fires, and no step changes, until it is had."""
        if not self.trials:
            return None
        trial = self.trials[-1]
        number = trial.intent.trial
        ours = trial.intent.step is not None and trial.intent.stimulus is not None
        if ours and trial.outcome == "unknown" and trial.repeat is None:
            text = f"Trial {number} ({trial.intent.stimulus}) may have been given. Give it again?"
            return Question(f"{REPEAT_QUESTION} {number}", text, "yes_no")
        return self.question_of(trial) if trial.counts and trial.answer is None else None

    def question_of(self, trial: TrialState) -> Question | None:
        name = _TEST_PULSE_SCALE
        if trial.intent.step is not None:
            does = self.protocol.steps[trial.intent.step].does
            name = does.ask if isinstance(does, Block | ThresholdStep) else NO_SCALE
        if name == NO_SCALE:
            return None
        return self.protocol.scales[name].asked(name, trial.intent.trial)

    def revision(self) -> log.StepFinished | log.StepReopened | None:
        """The entry that is due because a correction or rejection has changed a threshold."""
        for index, (step, state) in enumerate(zip(self.protocol.steps, self.steps, strict=True)):
            if state.threshold is None or state.status != "finished":
                continue
            request = step.does.next(self.inputs(index))
            if not isinstance(request, Done):
                return log.StepReopened(index, step.label)
            if request.threshold != state.threshold:
                return log.StepFinished(index, step.label, tuple(filter(None, [request.threshold])))
        return None
