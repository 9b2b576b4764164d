"""A virtual operator. It never lifts a pause, and never stands in for the terminal's lease."""

from nocistation.model import commands
from nocistation.protocols.requests import Ask, Blocked, Give
from nocistation.rig.control.command_handlers import perform
from nocistation.rig.control.runner import Runner

AUTOPILOT = "autopilot"
_ANSWER_S = 2.0
_BETWEEN_STEPS_S = 8.0


class Autopilot:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._plan: tuple[commands.Command, float] | None = None

    @property
    def wake_s(self) -> float | None:
        return self._plan[1] if self._plan else None

    def tick(self) -> None:
        station = self._runner.station
        station.desk.unattended = 0
        if self._plan and self._plan[0] == self._wish() and station.clock.now() >= self._plan[1]:
            perform(self._runner, self._plan[0], AUTOPILOT)
            self._plan = None
        wish = self._wish()
        if wish is None:
            self._plan = None
        elif self._plan is None or self._plan[0] != wish:
            delay_s = _ANSWER_S if isinstance(wish, commands.Respond) else _BETWEEN_STEPS_S
            self._plan = (wish, station.clock.now() + delay_s)

    def _wish(self) -> commands.Command | None:
        runner, station = self._runner, self._runner.station
        if runner.state not in ("idle", "armed", "running") or runner.ending:
            return None
        match request := station.request:
            case Ask() if (
                request.opens_s > station.clock.now() or request.question.form == "reaction"
            ):
                return None
            case Ask() if request.question.form == "time" and request.question.trial:
                return None  # the virtual button answers it
            case Ask() if request.question.form != "yes_no" or request.question.about:
                assert station.voice is not None
                return commands.Respond(
                    request.question.key, station.voice.answer(request.question)
                )
            case Ask():  # yes to a checklist; no to repeating a trial that may have been given
                is_checklist = request.question.step is not None
                return commands.Respond(request.question.key, "y" if is_checklist else "n")
            case Give() if not runner.armed and station.desk.present:
                return commands.Arm(station.token)
            case Blocked() if not runner.armed and station.course.current is not None:
                return commands.Skip(station.course.current, request.reason)
            case None if not runner.armed:
                return commands.Finish()
        return None
