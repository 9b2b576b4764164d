"""A virtual operator. It never lifts a pause, and never stands in for the terminal's lease."""

from nocistation.model import commands
from nocistation.protocols.requests import Ask, Blocked, StimulusRequest
from nocistation.rig.control.live_session import LiveSession

AUTOPILOT = "autopilot"
_ANSWER_S = 2.0
_BETWEEN_STEPS_S = 8.0


class Autopilot:
    """Arms each step, answers each question and finishes the session, with a person's delays."""

    def __init__(self, live: LiveSession) -> None:
        self._session = live.state
        self._status = live.status
        self._runner = live.runner
        self._handlers = live.handlers
        self._lease = live.lease
        self._clock = live.clock
        self._voice = live.voice
        self._plan: tuple[commands.Command, float] | None = None

    @property
    def wake_s(self) -> float | None:
        return self._plan[1] if self._plan else None

    def tick(self) -> None:
        self._lease.unattended = 0
        if self._plan and self._plan[0] == self._wish() and self._clock.now() >= self._plan[1]:
            self._handlers.perform(self._plan[0], AUTOPILOT)
            self._plan = None
        wish = self._wish()
        if wish is None:
            self._plan = None
        elif self._plan is None or self._plan[0] != wish:
            delay_s = _ANSWER_S if isinstance(wish, commands.Respond) else _BETWEEN_STEPS_S
            self._plan = (wish, self._clock.now() + delay_s)

    def _wish(self) -> commands.Command | None:
        if self._status.state not in ("idle", "armed", "running") or self._runner.ending:
            return None
        match request := self._session.request:
            case Ask() if (
                request.opens_s > self._clock.now() or request.question.form == "reaction"
            ):
                return None
            case Ask() if request.question.form == "time" and request.question.trial:
                return None  # the virtual button answers it
            case Ask() if request.question.form != "yes_no" or request.question.about:
                assert self._voice is not None
                return commands.Respond(request.question.key, self._voice.answer(request.question))
            case Ask():  # yes to a checklist; no to repeating a trial that may have been given
                is_checklist = request.question.step is not None
                return commands.Respond(request.question.key, "y" if is_checklist else "n")
            case StimulusRequest() if not self._status.armed and self._lease.present:
                return commands.Arm(self._session.token)
            case Blocked() if (
                not self._status.armed and self._session.sequencer.current is not None
            ):
                return commands.Skip(self._session.sequencer.current, request.reason)
            case None if not self._status.armed:
                return commands.Finish()
        return None
