"""Keeping the virtual participant informed. A session on real devices has none of this."""

from dataclasses import dataclass

from nocistation.devices.room import Room
from nocistation.devices.virtual.stimulus_features import Task
from nocistation.model import log
from nocistation.protocols.requests import Listen
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.listening import Listening
from nocistation.rig.control.session_state import SessionState

_LAST_CHECK_S = 2  # before the end of a listen step, so that its epoch is whole


@dataclass(frozen=True, kw_only=True)
class VirtualWorld:
    """Follows the log, and tells the virtual participant what no wire carries.

    That is the site, the task, the treatment, and that a catch trial has passed.
    """

    room: Room
    session: SessionState
    recording: Recording
    listening: Listening

    def apply(self, record: log.Record) -> None:
        trials = self.session.sequencer.trials
        match entry := record.entry:
            case log.Intent() if entry.stimulus is not None:
                self.room.aimed = entry.stimulus
                self.room.participant.task = self._task(entry)
            case log.Outcome(outcome="delivered", cut_short=False):
                if trials[entry.trial - 1].intent.role == "catch":
                    self.room.participant.receive_nothing(entry.trial, record.time_s)

    def tick(self) -> None:
        """Play the other system, whose markers a listen step waits for."""
        request, ends_s = self.session.request, self.listening.ends_s
        if not isinstance(request, Listen) or ends_s is None:
            return
        if self.session.rig.stimulator.virtual and self.room.clock.now() < ends_s - _LAST_CHECK_S:
            self.room.overheard(next(iter(request.conditions), "1"))

    def _task(self, intent: log.Intent) -> Task:
        sequencer = self.session.sequencer
        asked = sequencer.questions_of(sequencer.trials[-1])
        press_at = asked[0].about if asked and asked[0].form in ("reaction", "time") else None
        given_s = [each.onset_s for each in sequencer.treatments if each.name == intent.treatment]
        return Task(
            role=intent.role,
            press_at=press_at,
            treatment=self.room.arms.get(intent.treatment or "", intent.treatment),
            treated_s_ago=self.recording.seconds_now() - given_s[-1] if given_s else 0,
        )
