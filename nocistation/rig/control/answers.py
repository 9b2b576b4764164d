"""Taking an answer or a correction, from the operator or from the participant's screen."""

from dataclasses import replace

from nocistation.model import commands, log
from nocistation.model.errors import NocistationError
from nocistation.model.question import MISSING, NOW
from nocistation.model.reasons.rig import Pause
from nocistation.protocols.progress import TrialState
from nocistation.protocols.requests import Ask
from nocistation.rig.control.runner import Runner

STALE = "the session has moved on since that was on the screen; look again"


def respond(runner: Runner, command: commands.Respond, who: str) -> str:
    station, request = runner.station, runner.station.request
    if not isinstance(request, Ask) or request.question.key != command.question:
        raise NocistationError(STALE)
    question, typed = request.question, command.typed.strip()
    after_s = round(station.clock.now() - request.opens_s, 3)
    if after_s < 0:
        raise NocistationError(f"that is asked in {-after_s:.0f} s")
    if question.trial is None and question.step is None and station.course.awaits_repeat_decision:
        trial = station.course.trials[-1].intent.trial
        return runner.enter(log.RepeatDecided(trial, bool(question.read(typed).value)), who)
    stopped = question.form == "time" and typed == NOW
    answer = question.timed(after_s, "key") if stopped else question.read(typed)
    if question.form == "continuous" and typed != MISSING:
        assert answer.value is not None
        sample = log.Sampled(
            question.name,
            after_s,
            answer.value,
            question.trial,
            question.step,
            answer.above_ceiling,
        )
        return runner.enter(sample, who)
    if request.closes_s is not None and question.step is None:
        if stopped:
            runner.delivery.responded(after_s, "key")
        runner.delivery.end_early()
    if (wrong := question.out_of_range(answer)) and question.step is None:
        runner.pause(Pause.OUT_OF_RANGE(what=wrong))
    return runner.enter(answer, who)


def correct(runner: Runner, trial: TrialState, command: commands.Correct, who: str) -> str:
    answers = list(trial.answers.values())
    if not answers:
        raise NocistationError(f"trial {command.trial} has no answer to correct")
    which = command.which.strip() or "1"
    if which not in map(str, range(1, len(answers) + 1)):
        names = ", ".join(f"{n} {answer.name}" for n, answer in enumerate(answers, 1))
        raise NocistationError(f"'{which}' is none of that trial's answers: {names}")
    was = answers[int(which) - 1]
    question = runner.station.course.question_behind(trial, was)
    answer = replace(question.read(command.typed), corrects=was.shown, why=command.why)
    if wrong := question.out_of_range(answer):
        runner.pause(Pause.OUT_OF_RANGE(what=wrong))
    return runner.enter(answer, who)
