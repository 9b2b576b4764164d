"""The session as the participant sees it: never a level, a condition, or what is coming."""

from dataclasses import dataclass, replace

from nocistation.model.events import ParticipantView
from nocistation.model.question import Meaning
from nocistation.protocols.requests import Wait
from nocistation.rig.control.answers import Answers
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.control.runner import Runner
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.state_machine import StateMachine


@dataclass(frozen=True)
class ParticipantViews:
    """Makes the participant's view. While anything can fire, it is the same whatever is next."""

    session: SessionState
    status: StateMachine
    runner: Runner
    answers: Answers

    @classmethod
    def of(cls, live: LiveSession) -> "ParticipantViews":
        return cls(live.state, live.status, live.runner, live.answers)

    def now(self) -> ParticipantView:
        sequencer, request, state = self.session.sequencer, self.session.request, self.status.state
        words, steps = sequencer.protocol.display, sequencer.protocol.steps
        cross = ParticipantView(
            "", None, stop=words.stop, confirm=words.confirm, yes=words.yes, no=words.no
        )
        if state == "ended" or self.runner.ending:
            return replace(cross, text=words.finished)
        if question := self.answers.participants_question():
            text = None if question.step is None else steps[question.step].definition.text
            return replace(cross, text=text or "", question=replace(question, meaning=Meaning()))
        resting = isinstance(request, Wait) and request.rest_from_s is not None
        if self.status.armed or resting or (state == "idle" and self.answers.in_an_epoch()):
            return cross
        if sequencer.current is None:
            return replace(cross, text=words.finished)
        usual = words.waiting if state == "idle" else words.paused
        return replace(cross, text=steps[sequencer.current].definition.text or usual)
