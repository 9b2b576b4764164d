"""The listen step: for a set time, markers from another system become trials."""

import math
from dataclasses import dataclass, field

from nocistation.devices.clock import Clock
from nocistation.model import log
from nocistation.protocols.requests import Listen
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.control.session_state import SessionState


@dataclass(kw_only=True)
class Listening:
    """Times the current listen step, and logs its trials. Times are on the rig's clock."""

    session: SessionState
    logbook: BufferedWriter
    clock: Clock
    ends_s: float | None = field(default=None, init=False)
    last_trial_s: float = field(default=-math.inf, init=False)
    _position: tuple[int | None, int] | None = field(default=None, init=False)

    def take(self, onset_s: float, label: str, *, is_trigger: bool) -> bool:
        """Log a marker as a trial if a listen step wants it, and say whether it did."""
        request, sequencer = self.session.request, self.session.sequencer
        if not isinstance(request, Listen):
            return False
        if request.conditions:
            condition = request.conditions.get(label)
        else:
            condition = label if is_trigger else None
        if condition is None:
            return False
        step, run = sequencer.position
        assert step is not None
        trial, step_label = len(sequencer.trials) + 1, sequencer.protocol.steps[step].label
        self.logbook.report(log.Intent(trial, step_label, condition=condition, step=step, run=run))
        self.logbook.report(log.Outcome(trial, "delivered"))
        self.logbook.report(log.Onset(trial, onset_s, source="marker"))
        self.last_trial_s = self.clock.now()
        return True

    def tick(self) -> None:
        request, sequencer = self.session.request, self.session.sequencer
        if not isinstance(request, Listen) or (step := sequencer.current) is None:
            self.ends_s = None
        elif self.ends_s is None or self._position != sequencer.position:
            self._position = sequencer.position
            self.ends_s = self.clock.now() + request.seconds
        elif self.clock.now() >= self.ends_s:
            self.ends_s = None
            self.logbook.report(log.StepFinished(step, sequencer.protocol.steps[step].label))
