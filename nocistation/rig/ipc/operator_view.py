"""The session as the operator's terminals see it."""

import math
from dataclasses import replace

from nocistation.model.events import Snapshot, StepView, Track, TrialView
from nocistation.model.quantities import show, show_duration
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask, Assess, Blocked, Inputs, Request, Wait
from nocistation.protocols.sequencer import NOT_NEEDED, Course
from nocistation.protocols.steps.block import Block
from nocistation.protocols.steps.stimulus_step import Stimulating
from nocistation.protocols.steps.threshold.base import ThresholdStep
from nocistation.rig.control import safeguards
from nocistation.rig.control.live_session import Station
from nocistation.rig.control.runner import Runner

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
            self._timed(),
            state=runner.state,
            cause=runner.cause,
            upcoming=give.stimulus if give else None,
            remark=give.remark if give else "",
            catch=give is not None and give.role == "catch",
            countdown_s=None if due_s is None else self._seconds_to(due_s),
            waiting=waiting.text if waiting else "",
            confirm=bool(waiting and waiting.confirm),
            cued=runner.delivery.cued is not None,
            held=runner.held and runner.armed,
            ending=runner.ending,
            since_drug=self._since_drug(),
            controller=None if desk.controller is None else desk.names[desk.controller],
            stimuli_before_check=int(left) if asking else None,
            alarm=runner.alarm,
            warnings=tuple(station.warnings),
            safeguards=tuple(safeguards.standing(station)),
            obstacle=safeguards.against(give.stimulus, station) if give else None,
        )

    def _timed(self) -> Snapshot:
        """A question that is not due yet is not there."""
        station, settled = self._runner.station, self._settled
        match request := station.request:
            case Ask() if request.opens_s > station.clock.now():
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
        return max(math.ceil(time_s - self._runner.station.clock.now()), 0)

    def _since_drug(self) -> str:
        station = self._runner.station
        if not station.course.treatments:
            return ""
        last = station.course.treatments[-1]
        minutes = (station.seconds_at(station.clock.now()) - last.onset_s) // 60
        return f"{last.name} {show_duration(minutes * 60) if minutes > 1 else 'under 2 min'} ago"


def _from_the_log(station: Station) -> Snapshot:
    course, request, current = station.course, station.request, station.course.current
    does = None if current is None else course.protocol.steps[current].does
    question = request.question if isinstance(request, Ask) else None
    instruction, reminder, reach, by_hand = (does and does.instruction) or "", "", "", ""
    if isinstance(request, Ask):
        instruction = request.instruction or (
            instruction if request.question.step == current else ""
        )
    elif isinstance(request, Blocked):
        instruction = request.reason
    pulse = ""
    if current is not None and isinstance(does, Stimulating):
        inputs = course.inputs(current)
        reminder, pulse = does.reminder or "", _shape(does.pulse_now(inputs, request).stimulus(0))
        if isinstance(does, Block):
            reminder, reach, by_hand = _of_a_block(does, inputs, request)
    spoken = question and (question.about or question.form == "measurement")
    by_button = question and question.trial and question.form in ("reaction", "time")
    voice = station.voice if spoken and not by_button else None
    return Snapshot(
        participant=station.header.participant.code,
        protocol=course.protocol.name,
        simulated=station.header.simulated,
        state="idle",
        token=station.token,
        steps=tuple(_step(course, index) for index in range(len(course.steps))),
        plan=tuple(station.plan.facts().items()),
        current=current,
        reach=reach,
        pulse=pulse,
        by_hand=by_hand,
        question=question,
        heard=voice.answer(question) if voice and question else None,
        instruction=instruction,
        reminder=reminder,
        blocked=isinstance(request, Blocked),
        track=_latest_track(course),
        recent=tuple(_trial(trial) for trial in course.trials[-RECENT_TRIALS:]),
        last_answered=next((t.intent.trial for t in reversed(course.trials) if t.answers), None),
        rejected=tuple(trial.intent.trial for trial in course.trials if trial.rejected),
        unit=station.gate.device.unit,
        has_eeg=station.recorder is not None,
        tags=course.protocol.tags,
    )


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


def _step(course: Course, index: int) -> StepView:
    step, state = course.protocol.steps[index], course.steps[index]
    if state.thresholds:
        progress = "none" if state.thresholds[0].value is None else state.thresholds[0].result
    elif state.trials or state.answers:
        progress = step.does.progress(course.inputs(index))
    else:
        progress = "" if state.needed else NOT_NEEDED
    conditions = step.does.conditions_given if isinstance(step.does, Block) else ()
    return StepView(
        step.label, step.does.kind, state.status, progress, next(iter(conditions), None)
    )


def _latest_track(course: Course) -> Track | None:
    """The search under way or, until the next step gives a stimulus, the one that just ended."""
    steps = (t.intent.step for t in reversed(course.trials) if t.intent.step is not None)
    for index in (next(steps, None), course.current):
        if index is not None and isinstance(
            does := course.protocol.steps[index].does, ThresholdStep
        ):
            state = course.steps[index]
            results = [f"{t.name.removeprefix(t.site)} {t.result}" for t in state.thresholds[1:]]
            return Track(
                course.protocol.steps[index].label,
                does.unit,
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
