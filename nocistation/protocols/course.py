"""Where a session stands in its protocol. Feeding it the log again rebuilds it exactly."""

from dataclasses import replace

from nocistation.model import log
from nocistation.model.question import TIMED, Question
from nocistation.model.stimulus import Capabilities
from nocistation.model.text import name_key
from nocistation.protocols.block import Block
from nocistation.protocols.protocol import Protocol
from nocistation.protocols.requests import Ask, Assess, Done, Identity, Inputs, Request
from nocistation.protocols.rounds import threshold_rounds, trial_asked_about
from nocistation.protocols.scales import TEST_PULSE_SCALE, delay_s, lasts_s
from nocistation.protocols.states import StepState, TrialState
from nocistation.protocols.stimulation import Stimulating, trial_questions
from nocistation.protocols.thresholds.search import ThresholdStep

REPEAT_QUESTION = "repeat"
NOT_NEEDED = "not needed"


class Course:
    """The current step is the first that is neither finished nor skipped."""

    def __init__(self, protocol: Protocol, seed: int, device: Capabilities) -> None:
        self.protocol = protocol
        self._seed = seed
        self._device = device
        self.steps = [StepState() for _ in protocol.steps]
        self.trials: list[TrialState] = []
        self.treatments: list[log.Treated] = []
        self._set_by_hand: dict[Identity, float] = {}
        self._assessed: dict[str, tuple[int, log.Assessment]] = {}
        self._rounds = threshold_rounds(protocol.steps)
        self._moments: dict[str, float] = {}

    def apply(self, entry: log.Entry, time_s: float = 0) -> None:
        if isinstance(entry, log.Intent):
            self.trials.append(TrialState(entry))
            if entry.step is not None:
                self.steps[entry.step].trials.append(self.trials[-1])
        elif number := getattr(entry, "trial", None):
            self.trials[number - 1].apply(entry, time_s)
        if isinstance(entry, log.Rejection) or (isinstance(entry, log.Answer) and entry.corrects):
            self._assessed.clear()
        match entry:
            case log.Answer(step=int(step)):
                self.steps[step].answers[entry.name] = (entry, time_s)
            case log.Sampled(step=int(step)):
                self.steps[step].samples.append(entry)
            case log.IntensityChanged():
                self._set(entry)
            case log.Assessed():
                self._assessed |= {c: (entry.through, a) for c, a in entry.conditions.items()}
            case log.Treated():
                self.treatments.append(entry)
                self._moments[entry.name] = time_s
                if entry.step is not None:
                    self.steps[entry.step].treated = True
            case log.Stopped() | log.StateChanged(state="faulted") | log.Opened(resumed=True):
                if self.trials:
                    self.trials[-1].disturbed = True
                if isinstance(entry, log.Opened) and self.current is not None:
                    self.steps[self.current].interrupted_s = time_s
            case log.StepFinished() | log.StepReopened() | log.StepSkipped() | log.StepRepeated():
                self._step_changed(entry, time_s)

    def _set(self, entry: log.IntensityChanged) -> None:
        block = None if self.current is None else self.protocol.steps[self.current].does
        if isinstance(block, Block):
            named = (kind for kind in block.stimuli if block.name_of(kind) == entry.name)
            self._set_by_hand |= dict.fromkeys(map(block.identity_of, named), entry.intensity)

    def _step_changed(
        self,
        entry: log.StepFinished | log.StepReopened | log.StepSkipped | log.StepRepeated,
        time_s: float,
    ) -> None:
        step, state = self.protocol.steps[entry.step], self.steps[entry.step]
        if isinstance(step.does, ThresholdStep) and not isinstance(entry, log.StepSkipped):
            self._forget_what_was_set_by_hand(step.does.place)
        if state.status == "pending":
            state.marked_s, state.tolerances = time_s, self._tolerances(entry.step)
            for name in step.names:  # in a group, its label stands for its latest round
                self._moments.pop(name, None)
            if isinstance(entry, log.StepFinished):
                self._moments |= dict.fromkeys(step.names, time_s)
        match entry:
            case log.StepFinished():
                state.status, state.thresholds, state.note = (
                    "finished",
                    entry.thresholds,
                    entry.note,
                )
            case log.StepReopened():
                state.status, state.thresholds = "pending", ()
            case log.StepSkipped():
                state.status, state.thresholds = "skipped", entry.thresholds
            case log.StepRepeated():
                self.steps[entry.step] = StepState(run=state.run + 1, marked_s=time_s)

    def _forget_what_was_set_by_hand(self, site: str) -> None:
        """A threshold that changes outdates whatever was chosen for its site before."""
        self._set_by_hand = {
            of: x for of, x in self._set_by_hand.items() if name_key(of[2].site) != name_key(site)
        }

    @property
    def current(self) -> int | None:
        return next((i for i, state in enumerate(self.steps) if state.status == "pending"), None)

    @property
    def position(self) -> tuple[int | None, int]:
        """The current step, and which run of it this is."""
        step = self.current
        return step, 0 if step is None else self.steps[step].run

    def treatment_at(self, site: str) -> str | None:
        """The last that was given there, or to the whole body."""
        there = (t for t in reversed(self.treatments) if name_key(t.site or site) == name_key(site))
        return next((treatment.name for treatment in there), None)

    def request(self) -> Request | None:
        """What comes next, or None when every step is done."""
        if ask := self.trial_question():
            return ask
        if (step := self.current) is None:
            return None
        inputs = self.inputs(step)
        return self._spared(step, inputs) or self.protocol.steps[step].does.next(inputs)

    def _spared(self, step: int, inputs: Inputs) -> Done | Assess | None:
        """A step that has not begun is not needed once its group has had enough."""
        goal, state = self.protocol.steps[step].goal, self.steps[step]
        if goal is None or state.trials or state.answers or state.run > 1:
            return None
        if self.protocol.steps[step].trails and self.steps[step - 1].note != NOT_NEEDED:
            return None
        given = [trial for member in goal.steps for trial in self.steps[member].given]
        met = goal.until.met(goal.conditions, given, inputs, float("inf"))
        if isinstance(met, Assess):
            return met
        return Done(note=NOT_NEEDED) if goal.until.reason(goal.conditions, met) else None

    def inputs(self, step: int) -> Inputs:
        """Of thresholds, a step knows those of earlier steps alone."""
        state = self.steps[step]
        earlier = [found for before in self.steps[:step] for found in before.thresholds]
        return Inputs(
            self._seed,
            step,
            state.run,
            self._device,
            self.protocol.scales,
            state.given,
            state.answers,
            {found.name: found for found in earlier},
            self._tolerances(step),
            self._set_by_hand,
            self._assessed,
            trial_asked_about(self.protocol.steps, step, self.trials),
            max(before.marked_s for before in self.steps[: step + 1]),
            self._moments,
            state.treated,
            self._rounds[step],
        )

    def _tolerances(self, step: int) -> dict[str, float]:
        earlier = (found for before in self.steps[:step] for found in before.thresholds)
        caps = sorted(((t.cap, t.site) for t in earlier if t.cap is not None), reverse=True)
        return {name_key(site): cap for cap, site in caps}

    def trial_question(self) -> Ask | None:
        """What the last trial still needs. Nothing fires, and no step changes, until it is had."""
        if not self.trials:
            return None
        trial = self.trials[-1]
        number = trial.intent.trial
        ours = trial.intent.step is not None and trial.intent.stimulus is not None
        if ours and trial.outcome == "unknown" and trial.repeat is None:
            text = f"Trial {number} ({trial.intent.stimulus}) may have been given. Give it again?"
            return Ask(Question(f"{REPEAT_QUESTION} {number}", text, "yes_no", required=True))
        for question in self.questions_of(trial) if trial.counts else ():
            if question.name not in trial.answers:
                scale = self.protocol.scales[question.name]
                if question.form not in TIMED:
                    return Ask(question, opens_s=trial.began_s + delay_s(scale))
                open_s = lasts_s(scale) if question.form == "continuous" else question.highest
                return Ask(question, opens_s=trial.began_s, closes_s=trial.began_s + open_s)
        return None

    def questions_of(self, trial: TrialState) -> list[Question]:
        """Those that follow its stimulus."""
        intent, scales = trial.intent, self.protocol.scales
        if intent.step is None:
            return trial_questions(
                () if self.protocol.animal else (TEST_PULSE_SCALE,), intent, scales
            )
        does = self.protocol.steps[intent.step].does
        return does.questions(intent, scales) if isinstance(does, Stimulating) else []

    def question_behind(self, trial: TrialState, answer: log.Answer) -> Question:
        if answer.step is None:
            return next(q for q in self.questions_of(trial) if q.name == answer.name)
        asked = self.protocol.scales[answer.name].asked(answer.name)
        return replace(asked, trial=answer.trial, step=answer.step)

    def revision(self) -> log.StepFinished | log.StepReopened | log.StepSkipped | None:
        """The entry that is due because a correction or rejection has changed a threshold."""
        for index, (step, state) in enumerate(zip(self.protocol.steps, self.steps, strict=True)):
            if state.status == "skipped" and isinstance(step.does, ThresholdStep):
                left = step.does.left_by_a_skip(self.inputs(index))
                if left and [t.cap for t in left] != [t.cap for t in state.thresholds]:
                    why = (
                        f"its answers now cap the {left[0].site} at {left[0].cap:g} {left[0].unit}"
                    )
                    return log.StepSkipped(index, step.label, why, left)
            if not state.thresholds or state.status != "finished":
                continue
            # It is judged within the bounds that it ran in, whatever was found since.
            request = step.does.next(replace(self.inputs(index), tolerances=state.tolerances))
            if not isinstance(request, Done):
                return log.StepReopened(index, step.label)
            if request.thresholds != state.thresholds:
                return log.StepFinished(index, step.label, request.thresholds)
        return None
