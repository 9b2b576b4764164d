"""Logging what the analysis makes of the last trials, when a block's stop rule asks for it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from nocistation.devices.clock import Clock
from nocistation.model import log
from nocistation.model.results import Average
from nocistation.protocols.requests import Assess
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.countdown import Countdown
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.stimulus_delivery import REACTION_WINDOW_S, StimulusDelivery

PATIENCE_S = 30  # of real time, whatever the speed


@dataclass(kw_only=True)
class StopRuleCheck:
    """Waits for a current average, and logs it so that resuming need not compute it again.

    `averages` gives a condition's latest average. Where it is None, no trial counts as rejected
    and nothing is concluded.
    """

    session: SessionState
    logbook: BufferedWriter
    clock: Clock
    monotonic: Callable[[], float]
    recording: Recording
    countdown: Countdown
    delivery: StimulusDelivery
    averages: Callable[[str], Average | None] | None
    _asked_s: float | None = field(default=None, init=False)

    def gave_up(self) -> bool:
        """True once for each wait that was too long. Else the rig would stay armed for ever."""
        if self._asked_s is None or self.monotonic() - self._asked_s < PATIENCE_S:
            return False
        self._asked_s = None
        return True

    @property
    def due_s(self) -> float | None:
        """When to ask: once the last epoch has settled, or sooner if a stimulus would wait."""
        request, last = self.session.request, self.delivery.last
        if not isinstance(request, Assess):
            return None
        if last is None or self.averages is None:
            return 0
        whole_s = last.at_s + self.recording.tail_s(with_margin=False)
        if self.session.sequencer.trials[-1].intent.role == "target" and not last.reacted:
            whole_s = max(whole_s, last.ends_s + REACTION_WINDOW_S)
        settled_s = last.at_s + self.recording.tail_s(with_margin=True)
        return max(whole_s, min(settled_s, last.ends_s + request.patience_s))

    @property
    def wake_s(self) -> float | None:
        due_s = self.due_s
        return due_s if due_s is not None and due_s > self.clock.now() else None

    def tick(self) -> None:
        request, due_s, asked_s = self.session.request, self.due_s, self._asked_s
        self._asked_s = None
        if not isinstance(request, Assess) or due_s is None or self.clock.now() < due_s:
            return
        found = {}
        for condition in request.conditions:
            if self.averages is None:
                found[condition] = log.Assessment()
            elif (average := self.averages(condition)) and self._is_current(average):
                found[condition] = log.Assessment(
                    lost=tuple(average.rejected),
                    response=average.quality.response,
                    error_uv=average.quality.sme_uv,
                )
            else:
                self._asked_s = self.monotonic() if asked_s is None else asked_s
                return
        self.logbook.report(log.Assessed(len(self.session.sequencer.trials), found))
        self.countdown.postpone()

    def _is_current(self, average: Average) -> bool:
        trials = [t for t in self.session.sequencer.trials if t.condition == average.condition]
        judged = average.accepted + len(average.rejected)
        by_hand = {trial.intent.trial for trial in trials if trial.rejected}
        return judged == average.trials == len(trials) and by_hand <= average.rejected.keys()
