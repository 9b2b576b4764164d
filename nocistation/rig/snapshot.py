"""The session as the terminals see it."""

import math
from dataclasses import replace

from nocistation.model.events import Snapshot, StepView, Track, TrialView
from nocistation.model.quantities import show
from nocistation.protocols.block import Block
from nocistation.protocols.course import Course, TrialState
from nocistation.protocols.requests import Ask, Blocked
from nocistation.protocols.stimulation import Stimulating
from nocistation.protocols.thresholds.search import ThresholdStep
from nocistation.rig.runner import Runner
from nocistation.rig.station import Station

RECENT_TRIALS = 40
PRESENCE_NOTICE = 3  # stimuli; an operator who is there has this long to press a key


class Snapshots:
    """What only the log can change is worked out once for each entry."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._settled = _from_the_log(runner.station)

    def now(self) -> Snapshot:
        runner, station = self._runner, self._runner.station
        if self._settled.token != station.token:
            self._settled = _from_the_log(station)
        desk, due_s, give = station.desk, runner.due_s, runner.upcoming
        left = station.gate.tightest("max_unattended") - desk.unattended
        waiting, listening_s = runner.delivery.waiting, runner.senses.listening_ends_s
        due_s = listening_s or (None if waiting else due_s)
        asking = runner.armed and desk.unattended > 0 and left <= PRESENCE_NOTICE
        return replace(
            self._settled,
            state=runner.state,
            reason=runner.reason,
            upcoming=give.stimulus if give else None,
            remark=give.remark if give else "",
            countdown_s=None if due_s is None else max(math.ceil(due_s - station.clock.now()), 0),
            waiting=waiting.text if waiting else "",
            confirm=bool(waiting and waiting.confirm),
            held=runner.held and runner.armed,
            ending=runner.ending,
            controller=None if desk.controller is None else desk.names[desk.controller],
            stimuli_before_check=int(left) if asking else None,
            alarm=runner.alarm,
            warnings=tuple(station.warnings),
        )


def _from_the_log(station: Station) -> Snapshot:
    course, request, current = station.course, station.request, station.course.current
    does = None if current is None else course.protocol.steps[current].does
    question = request.question if isinstance(request, Ask) else None
    instruction = reminder = ""
    if isinstance(does, Stimulating):
        instruction, reminder = does.instruction or "", does.reminder or ""
    if isinstance(request, Ask | Blocked):
        instruction = request.instruction if isinstance(request, Ask) else request.reason
    voice = station.voice if question and question.about else None
    return Snapshot(
        participant=station.header.participant.code,
        protocol=course.protocol.name,
        simulated=station.header.simulated,
        state="idle",
        token=station.token,
        steps=tuple(_step(course, index) for index in range(len(course.steps))),
        plan=tuple(station.plan.facts().items()),
        current=current,
        question=question,
        heard=voice.answer(question) if voice and question else None,
        instruction=instruction,
        reminder=reminder,
        blocked=isinstance(request, Blocked),
        track=_latest_track(course),
        recent=tuple(_trial(trial) for trial in course.trials[-RECENT_TRIALS:]),
        last_answered=next((t.intent.trial for t in reversed(course.trials) if t.answer), None),
        rejected=tuple(trial.intent.trial for trial in course.trials if trial.rejected),
        unit=station.gate.device.unit,
        has_eeg=station.recorder is not None,
    )


def _step(course: Course, index: int) -> StepView:
    step, state = course.protocol.steps[index], course.steps[index]
    progress = step.does.progress(course.inputs(index)) if state.trials or state.answers else ""
    if state.threshold is not None:
        progress = "none" if state.threshold.value is None else state.threshold.result
    condition = step.does.condition_name if isinstance(step.does, Block) else None
    return StepView(step.label, step.does.kind, state.status, progress, condition)


def _latest_track(course: Course) -> Track | None:
    """The search under way or, until the next step gives a stimulus, the one that just ended."""
    steps = (t.intent.step for t in reversed(course.trials) if t.intent.step is not None)
    for index in (next(steps, None), course.current):
        if index is not None and isinstance(
            does := course.protocol.steps[index].does, ThresholdStep
        ):
            state = course.steps[index]
            given = (trial.given for trial in state.trials if trial.counts)
            return Track(
                course.protocol.steps[index].label,
                does.unit,
                tuple((g.intensity, None if g.answer is None else bool(g.answer)) for g in given),
                state.threshold.value if state.threshold else None,
                state.threshold.result if state.threshold else "",
            )
    return None


def _trial(trial: TrialState) -> TrialView:
    stimulus = trial.intent.stimulus
    level = show(stimulus.intensity, stimulus.unit) if stimulus else trial.intent.condition or ""
    answer = trial.answer.shown if trial.answer else ""
    if trial.outcome != "delivered":
        answer = f"{trial.outcome or ''} {answer}".strip()
    return TrialView(trial.intent.trial, level, stimulus.site if stimulus else "", answer)
