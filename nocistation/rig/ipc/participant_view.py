"""The session as the participant sees it: never a level, a condition, or what is coming."""

from dataclasses import replace

from nocistation.model.events import Scene
from nocistation.model.question import Meaning, Question
from nocistation.protocols.requests import Ask, Wait
from nocistation.rig.control.runner import Runner


def _in_an_epoch(runner: Runner) -> bool:
    """A change on the screen would evoke a response of its own."""
    station, last = runner.station, runner.delivery.last
    if last is None:
        return False
    ends_s = last.at_s if last.outcome.cut_short else last.ends_s
    return station.clock.now() < max(ends_s, last.at_s + station.tail_s(with_margin=False))


def participants_question(runner: Runner) -> Question | None:
    """Only one that is timed appears before the epoch is over."""
    request = runner.station.request
    if not isinstance(request, Ask) or request.question.about is None:
        return None
    if request.question.form == "reaction" or runner.station.clock.now() < request.opens_s:
        return None
    return None if request.closes_s is None and _in_an_epoch(runner) else request.question


def scene(runner: Runner) -> Scene:
    """While anything can fire, the screen is the same whatever is next, and whenever."""
    station, request = runner.station, runner.station.request
    words, step = station.course.protocol.display, station.course.current
    plain = Scene("", None, words.stop, words.confirm, words.yes, words.no)
    if runner.state == "ended" or runner.ending:
        return replace(plain, text=words.finished)
    if question := participants_question(runner):
        text = question.step is not None and station.course.protocol.steps[question.step].does.text
        return replace(plain, text=text or "", question=replace(question, meaning=Meaning()))
    resting = isinstance(request, Wait) and request.rest_from_s is not None
    if runner.armed or resting or (runner.state == "idle" and _in_an_epoch(runner)):
        return plain
    if step is None:
        return replace(plain, text=words.finished)
    usual = words.waiting if runner.state == "idle" else words.paused
    return replace(plain, text=station.course.protocol.steps[step].does.text or usual)
