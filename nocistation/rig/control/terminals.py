"""Which terminal may do what: the one in control, those that watch, and the participant's."""

from dataclasses import dataclass

from nocistation.model import commands, log
from nocistation.model.events import Reply
from nocistation.model.reasons.rig import Pause, RigNotice
from nocistation.model.safety_log import ParticipantScreen
from nocistation.model.serialization import kind_of
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.control.answers import Answers
from nocistation.rig.control.command_handlers import CommandHandlers
from nocistation.rig.control.countdown import Countdown
from nocistation.rig.control.runner import Runner
from nocistation.rig.control.state_machine import StateMachine
from nocistation.rig.safety.operator_lease import OperatorLease

PARTICIPANT = "participant"


@dataclass(frozen=True, kw_only=True)
class Terminals:
    """Takes each terminal's commands. Only the one in control can do more than watch and stop."""

    lease: OperatorLease
    status: StateMachine
    logbook: BufferedWriter
    runner: Runner
    countdown: Countdown
    answers: Answers
    handlers: CommandHandlers

    def receive(self, terminal: int, command: commands.Command) -> Reply:
        self.runner.take_stops()
        lease, name = self.lease, kind_of(type(command))
        is_new_screen = isinstance(command, commands.Display) and terminal not in lease.names
        if terminal in lease.displays or is_new_screen:
            # The reply has no words, since they could show more than the participant may see.
            return Reply(name, ok=self._from_the_participant(terminal, command))
        match command:
            case commands.Hello():
                lease.names[terminal] = command.who
                if not lease.present:
                    self._take_control(terminal)
            case commands.Alive():
                self.runner.check_lease()  # a late sign of life must not hide the silence before it
                lease.renew(terminal, command.key)
            case commands.TakeControl() if terminal in lease.names:
                if terminal != lease.controller:
                    self._take_control(terminal)
            case _ if terminal == lease.controller:
                return self.handlers.perform(command, lease.names[terminal])
            case _:
                return Reply(name, False, "this terminal only watches; k takes control")
        return Reply(name, ok=True)

    def leave(self, terminal: int) -> None:
        """Pause if a terminal whose connection has closed was needed."""
        was_a_screen = self.lease.displays.pop(terminal, None) is not None
        is_over = self.status.state == "ended" or self.runner.ending
        if was_a_screen and not is_over and (self.status.armed or not self.lease.displays):
            self.status.pause_once(Pause.SCREEN_GONE())
            self.logbook.report(ParticipantScreen(connected=False))
        if self.lease.leave(terminal):
            self.status.pause_once(Pause.TERMINAL_GONE())

    def _from_the_participant(self, terminal: int, command: commands.Command) -> bool:
        if isinstance(command, commands.Display | commands.Alive):
            self.runner.check_lease()
            if terminal not in self.lease.displays and self.status.state != "ended":
                self.logbook.report(ParticipantScreen(connected=True))
            self.lease.renew_display(terminal)
            return True
        if not isinstance(command, commands.Respond) or not self.answers.participants_question():
            return False
        return self.handlers.perform(command, PARTICIPANT).ok

    def _take_control(self, terminal: int) -> None:
        who = self.lease.names[terminal]
        if self.lease.controller is not None:
            self.status.pause_once(Pause.CONTROL_TAKEN(who=who), who)
        self.lease.take_control(terminal)
        self.countdown.held = False
        if self.status.state != "ended":
            self.logbook.report(log.Notice.of(RigNotice.TOOK_CONTROL()), who)
