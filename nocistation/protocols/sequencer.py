"""Where a session stands in its protocol. Feeding it the log again rebuilds it exactly."""

from dataclasses import replace

from nocistation.model import log
from nocistation.model.blinding import is_code
from nocistation.model.format_1_sentences import was_needed
from nocistation.model.question import TIMED, Question
from nocistation.model.safety_log import Lifted
from nocistation.model.stimulus import Capabilities
from nocistation.model.text import name_key
from nocistation.protocols.objections import Objections
from nocistation.protocols.progress import StepState, TrialState
from nocistation.protocols.protocol import Protocol
from nocistation.protocols.requests import (
    Ask,
    Assess,
    Blocked,
    Done,
    HandSet,
    Identity,
    Inputs,
    Request,
)
from nocistation.protocols.rounds import threshold_rounds, trial_asked_about
from nocistation.protocols.safety_checks import SafetyChecks
from nocistation.protocols.scales import TEST_PULSE_SCALE, delay_s, lasts_s
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.checklist import Checklist
from nocistation.protocols.steps.stimulus_step import (
    StimulusStep,
    asks_about_tolerance,
    trial_questions,
)
from nocistation.protocols.steps.threshold.base import ThresholdStep

REPEAT_QUESTION = "repeat"
NOT_NEEDED = "not needed"

Revision = log.StepFinished | log.StepReopened | log.StepSkipped


class Sequencer:
    """The current step is the first that is neither finished nor skipped."""

    def __init__(self, protocol: Protocol, seed: int, device: Capabilities) -> None:
        self.protocol = protocol
        self._seed = seed
        self._device = device
        self.steps = [StepState() for _ in protocol.steps]
        self.trials: list[TrialState] = []
        self.treatments: list[log.Treated] = []
        self.objections = Objections(device.neutral)
        self._checks = SafetyChecks()
        self._affected: list[int] = []  # the steps that the last entry bears on
        self._set_by_hand: dict[Identity, HandSet] = {}
        self._assessed: dict[str, tuple[int, log.Assessment]] = {}
        self._rounds = threshold_rounds(protocol.steps)
        self._moments: dict[str, float] = {}

    def apply(self, entry: log.Entry, time_s: float = 0) -> None:
        self.objections.apply(entry, time_s, too_much=self._says_too_much(entry))
        self._checks.apply(entry, in_checklist=self._is_in_a_checklist(entry))
        self._affected = self._steps_affected_by(entry)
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

    def _says_too_much(self, entry: log.Entry) -> bool:
        """Whether it is an answer or a press that says that the participant accepts no more."""
        if not isinstance(entry, log.Answer | log.Reaction):
            return False
        scales = self.protocol.scales
        intent = None if entry.trial is None else self.trials[entry.trial - 1].intent
        if intent is not None and intent.role == "catch":
            return False
        said_yes = isinstance(entry, log.Answer) and entry.value == 1 and not entry.confirms
        if isinstance(entry, log.Answer) and said_yes and asks_about_tolerance(scales[entry.name]):
            return True
        if intent is None or intent.step is None:
            return False
        search = self.protocol.steps[intent.step].definition
        return isinstance(search, ThresholdStep) and search.means_too_much(entry, intent, scales)

    def _is_in_a_checklist(self, entry: log.Entry) -> bool:
        if not isinstance(entry, log.Answer) or entry.step is None:
            return False
        return isinstance(self.protocol.steps[entry.step].definition, Checklist)

    def _set(self, entry: log.IntensityChanged) -> None:
        if self.current is None:
            return
        block, neutral = self.protocol.steps[self.current].definition, self._device.neutral
        if not isinstance(block, Block):
            return
        for kind in block.stimuli:
            if block.name_of(kind) == entry.name:
                written = block.written_level(kind, self.inputs(self.current))
                strength = abs(entry.intensity - neutral)
                lowered = not isinstance(written, Blocked) and strength < abs(written - neutral)
                self._set_by_hand[block.identity_of(kind)] = HandSet(entry.intensity, lowered)

    def _step_changed(
        self,
        entry: log.StepFinished | log.StepReopened | log.StepSkipped | log.StepRepeated,
        time_s: float,
    ) -> None:
        step, state = self.protocol.steps[entry.step], self.steps[entry.step]
        if isinstance(step.definition, ThresholdStep) and not isinstance(entry, log.StepSkipped):
            self._forget_what_was_set_by_hand(step.definition.place)
        if state.status == "pending":
            state.marked_s = time_s
            state.tolerances = self._tolerances(entry.step)
            state.objections = self.objections.standing
            for name in step.names:  # in a group, its label stands for its latest round
                self._moments.pop(name, None)
            if isinstance(entry, log.StepFinished):
                self._moments |= dict.fromkeys(step.names, time_s)
        match entry:
            case log.StepFinished():
                state.status, state.thresholds = "finished", entry.thresholds
                state.needed = was_needed(entry)
            case log.StepReopened():
                state.status, state.thresholds = "pending", ()
            case log.StepSkipped():
                state.status, state.thresholds = "skipped", entry.thresholds
            case log.StepRepeated():
                self.steps[entry.step] = StepState(run=state.run + 1, marked_s=time_s)

    def _forget_what_was_set_by_hand(self, site: str) -> None:
        """A threshold that changes outdates what was chosen for its site, but never raises it.

        So a level that was turned down stays as the most that its stimulus gets.
        """
        for identity, chosen in list(self._set_by_hand.items()):
            if name_key(identity[2].site) != name_key(site):
                continue
            if chosen.lowered:
                self._set_by_hand[identity] = replace(chosen, at_most=True)
            else:
                del self._set_by_hand[identity]

    @property
    def current(self) -> int | None:
        return next((i for i, state in enumerate(self.steps) if state.status == "pending"), None)

    @property
    def position(self) -> tuple[int | None, int]:
        """The current step, and which run of it this is."""
        step = self.current
        return step, 0 if step is None else self.steps[step].run

    def treatment_at(self, site: str) -> str | None:
        """The last that was given there, or to the whole body.

        A drug that the operator logs does not replace the code of a blinded treatment.
        """
        current: str | None = None
        for given in self.treatments:
            blinded = current is not None and is_code(current)
            there = name_key(given.site or site) == name_key(site)
            if there and not (blinded and given.step is None):
                current = given.name
        return current

    def request(self) -> Request | None:
        """What comes next, or None when every step is done."""
        if ask := self.trial_question():
            return ask
        if (step := self.current) is None:
            return None
        inputs = self.inputs(step)
        return self._spared(step, inputs) or self.protocol.steps[step].definition.next(inputs)

    def _spared(self, step: int, inputs: Inputs) -> Done | Assess | None:
        """A step that has not begun is not needed once its group has had enough."""
        goal, state = self.protocol.steps[step].goal, self.steps[step]
        if goal is None or state.trials or state.answers or state.run > 1:
            return None
        if self.protocol.steps[step].trails and self.steps[step - 1].needed:
            return None
        given = [trial for member in goal.steps for trial in self.steps[member].given]
        met = goal.until.met(goal.conditions, given, inputs, float("inf"))
        if isinstance(met, Assess):
            return met
        enough = goal.until.reason(goal.conditions, met)
        return Done(note=NOT_NEEDED, needed=False) if enough else None

    def inputs(self, step: int) -> Inputs:
        """Of thresholds, a step knows those of earlier steps alone."""
        state = self.steps[step]
        earlier = [found for before in self.steps[:step] for found in before.thresholds]
        return Inputs(
            seed=self._seed,
            step=step,
            run=state.run,
            device=self._device,
            scales=self.protocol.scales,
            given=state.given,
            answers=state.answers,
            thresholds={found.name: found for found in earlier},
            tolerances=self._tolerances(step),
            objections=self.objections.standing,
            set_by_hand=self._set_by_hand,
            assessed=self._assessed,
            asked_about=trial_asked_about(self.protocol.steps, step, self.trials),
            began_s=max(before.marked_s for before in self.steps[: step + 1]),
            moments=self._moments,
            treated=state.treated,
            rounds=self._rounds[step],
        )

    def _tolerances(self, step: int) -> list[tuple[str, float]]:
        earlier = (found for before in self.steps[:step] for found in before.thresholds)
        return [(found.site, found.cap) for found in earlier if found.cap is not None]

    def trial_question(self) -> Ask | None:
        """The last trial's next question, or else a safety check that is due.

        Nothing fires, and no step changes, until it is answered.
        """
        return self._about_the_last_trial() or self._checks.question(self.trials)

    @property
    def awaits_repeat_decision(self) -> bool:
        """Whether the operator has yet to say if a trial of unknown outcome is to be repeated."""
        if not self.trials:
            return False
        trial = self.trials[-1]
        ours = trial.intent.step is not None and trial.intent.stimulus is not None
        return ours and trial.outcome == "unknown" and trial.repeat is None

    def _about_the_last_trial(self) -> Ask | None:
        if not self.trials:
            return None
        trial = self.trials[-1]
        number = trial.intent.trial
        if self.awaits_repeat_decision:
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
        definition = self.protocol.steps[intent.step].definition
        return definition.questions(intent, scales) if isinstance(definition, StimulusStep) else []

    def question_behind(self, trial: TrialState, answer: log.Answer) -> Question:
        if answer.step is None:
            return next(q for q in self.questions_of(trial) if q.name == answer.name)
        asked = self.protocol.scales[answer.name].asked(answer.name)
        return replace(asked, trial=answer.trial, step=answer.step)

    def revisions(self) -> list[Revision]:
        """The entries that are due because the last entry has changed a threshold.

        Only the searches that it bears on are judged again. So a stored result is never changed
        by a newer version's rules alone.
        """
        return [revision for index in self._affected if (revision := self._revision(index))]

    def _steps_affected_by(self, entry: log.Entry) -> list[int]:
        if not isinstance(entry, log.Answer | log.Rejection | Lifted) or entry.trial is None:
            return []
        own = self.trials[entry.trial - 1].intent.step
        if not isinstance(entry, Lifted):
            return [] if own is None else [own]
        return [
            index
            for index, state in enumerate(self.steps)
            if any(objection.trial == entry.trial for objection in state.objections)
        ]

    def _revision(self, index: int) -> Revision | None:
        step, state = self.protocol.steps[index], self.steps[index]
        if state.status == "skipped" and isinstance(step.definition, ThresholdStep):
            left = step.definition.left_by_a_skip(self.inputs(index))
            if left and [t.cap for t in left] != [t.cap for t in state.thresholds]:
                why = f"its answers now cap the {left[0].site} at {left[0].cap:g} {left[0].unit}"
                return log.StepSkipped(index, step.label, why, left)
        if not state.thresholds or state.status != "finished":
            return None
        # It is judged within the bounds that it ran in, whatever was found since.
        standing = {objection.trial for objection in self.objections.standing}
        inputs = replace(
            self.inputs(index),
            tolerances=state.tolerances,
            objections=[each for each in state.objections if each.trial in standing],
        )
        request = step.definition.next(inputs)
        if not isinstance(request, Done):
            return log.StepReopened(index, step.label)
        if request.thresholds != state.thresholds:
            return log.StepFinished(index, step.label, request.thresholds)
        return None
