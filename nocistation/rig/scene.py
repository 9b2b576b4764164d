"""The session as the participant sees it: never a level, a condition, or what is coming."""

from dataclasses import replace

from nocistation.model.events import Scene
from nocistation.model.question import Meaning, Question
from nocistation.protocols.requests import Ask, Wait
from nocistation.rig.runner import Runner


def participants_question(runner: Runner) -> Question | None:
    """A scale that appeared at the onset would evoke a response of its own, so it waits."""
    station, request, last = runner.station, runner.station.request, runner.delivery.last
    if not isinstance(request, Ask) or request.question.about is None:
        return None
    question, shown_s = request.question, request.opens_s
    if last and request.closes_s is None and question.step is None:
        shown_s = max(shown_s, last.ends_s, last.at_s + station.tail_s(with_margin=False))
    return question if question.form != "reaction" and station.clock.now() >= shown_s else None


def scene(runner: Runner) -> Scene:
    """While anything can fire, the screen is the same whatever is next, and whenever."""
    station, request = runner.station, runner.station.request
    words, step = station.course.protocol.display, station.course.current
    plain = Scene("", None, words.stop, words.confirm, words.yes, words.no)
    if runner.state == "ended" or runner.ending:
        return replace(plain, text=words.finished)
    if question := participants_question(runner):
        return replace(plain, question=replace(question, meaning=Meaning()))
    resting = isinstance(request, Wait) and request.rest_from_s is not None
    if runner.armed or resting:
        return plain
    if step is None:
        return replace(plain, text=words.finished)
    usual = words.waiting if runner.state == "idle" else words.paused
    return replace(plain, text=station.course.protocol.steps[step].does.text or usual)
