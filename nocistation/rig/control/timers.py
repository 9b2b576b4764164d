"""What ends by the clock or by the button: timed questions, waits and rest recordings."""

from collections.abc import Callable, Sequence

from nocistation.model import log
from nocistation.model.question import Question
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask, Wait
from nocistation.rig.control.live_session import Station

_LATE_PRESS_S = 0.5  # a press on an amplifier's line arrives with its signal


class Timers:
    """Their deadlines come from the log, so they run on through a pause or an interruption."""

    def __init__(self, station: Station, enter: Callable[[log.Answer], object]) -> None:
        self._station, self._enter = station, enter

    @property
    def wake_s(self) -> float | None:
        match request := self._station.request:
            case Wait():
                return request.until_s
            case Ask(closes_s=float(closes_s)):
                return closes_s + (0 if request.question.form == "continuous" else _LATE_PRESS_S)
            case Ask() if request.opens_s > self._station.clock.now():
                return request.opens_s
        return None

    def tick(self, inputs_read_s: float) -> None:
        """End what was due when the devices were last read. A later press may still be queued."""
        station, request, wake_s = self._station, self._station.request, self.wake_s
        due = wake_s is not None and inputs_read_s >= wake_s
        if isinstance(request, Wait) and due and (step := station.course.current) is not None:
            self.log_rest()
            label = station.course.protocol.steps[step].label
            station.logbook.report(log.StepFinished(step, label))
        elif isinstance(request, Ask) and (answer := self._closed(request, due)):
            self._enter(answer)

    @property
    def watch(self) -> Ask | None:
        """The time that a step is taking with no stimulus, if it is."""
        ask = self._station.request
        timed = isinstance(ask, Ask) and ask.question.form == "time" and ask.question.trial is None
        return ask if isinstance(ask, Ask) and timed else None

    def pressed(self, time_s: float, source: str) -> None:
        if (watch := self.watch) and time_s > watch.opens_s:
            self._enter(watch.question.timed(time_s - watch.opens_s, source))

    def log_rest(self) -> None:
        """As much of it as there has been."""
        station, request, step = self._station, self._station.request, self._station.course.current
        if isinstance(request, Wait) and request.rest_from_s is not None and step is not None:
            to_s = min(request.until_s, station.clock.now())
            span = (station.seconds_at(time_s) for time_s in (request.rest_from_s, to_s))
            station.logbook.report(log.Rest(station.course.protocol.steps[step].label, *span))

    def _closed(self, ask: Ask, due: bool) -> log.Answer | None:
        """No response counts as none only if nothing kept the participant from giving one."""
        if ask.closes_s is None:
            return None
        course, question = self._station.course, ask.question
        trial: TrialState | None = None
        if question.trial is None:
            assert question.step is not None
            state = course.steps[question.step]
            samples, broken = state.samples, state.interrupted_s > ask.opens_s
        else:
            trial = course.trials[question.trial - 1]
            samples, broken = trial.samples, trial.disturbed or trial.cut_short
            broken |= trial.outcome != "delivered"
        if question.form == "continuous":
            own = [sample for sample in samples if sample.name == question.name]
            until_s = (
                max((s.after_s for s in own), default=0) if broken else ask.closes_s - ask.opens_s
            )
            return _mean_of(question, own, until_s) if due or broken else None
        if trial and trial.unwatched:
            return question.answer(None)
        if trial and trial.reaction:
            return question.timed(trial.reaction.rt_ms / 1000, trial.reaction.source, trial.reached)
        ended_early = trial is not None and trial.over is not None and trial.over.by != "time"
        if broken or (due and ended_early):
            return question.answer(None)
        return question.timed(None, "") if due else None


def _mean_of(question: Question, samples: Sequence[log.Sampled], until_s: float) -> log.Answer:
    """Each value holds until the next. The time before the first is unrated, and left out."""
    if not samples:
        return question.answer(None)
    ends_s = [*(sample.after_s for sample in samples[1:]), until_s]
    held_s = [max(end_s - s.after_s, 0) for s, end_s in zip(samples, ends_s, strict=True)]
    total = sum(sample.value * seconds for sample, seconds in zip(samples, held_s, strict=True))
    return question.answer(round(total / sum(held_s), 3) if sum(held_s) else samples[-1].value)
