"""The rig's state, and its one transition table. A stimulus can fire only where that has `fire`."""

import traceback
from dataclasses import dataclass, replace
from typing import Literal

from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.events import unconfirmed_stop
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import Pause, Transition
from nocistation.protocols.requests import StimulusRequest
from nocistation.rig.acquisition.buffered_writer import RIG, BufferedWriter
from nocistation.rig.control.stimulus_delivery import StimulusDelivery
from nocistation.rig.safety.interlock import Interlock, StoppedError, StopReport

Trigger = Literal["arm", "fire", "disarm", "pause", "fault", "recover", "end"]

TRANSITIONS: dict[log.State, dict[Trigger, log.State]] = {
    "idle": {"arm": "armed", "pause": "paused", "fault": "faulted", "end": "ended"},
    "armed": {"fire": "running", "disarm": "idle", "pause": "paused", "fault": "faulted"},
    "running": {"fire": "running", "disarm": "idle", "pause": "paused", "fault": "faulted"},
    "paused": {"arm": "armed", "pause": "paused", "fault": "faulted", "end": "ended"},
    "faulted": {"recover": "paused", "pause": "faulted", "fault": "faulted", "end": "ended"},
    "ended": {},
}


class RefusedError(NocistationError):
    """The gate refused a stimulus. That has been logged, and the rig has paused."""


@dataclass(frozen=True)
class Arming:
    """What was armed: one run of one step, or one test pulse. It covers nothing else."""

    step: tuple[int | None, int]  # its index, and its run
    who: str
    from_pause: bool
    test_pulse: StimulusRequest | None


class StateMachine:
    """Holds the state, logs each change, and aborts the stimulator on every way out of arming.

    Attributes:
        cause: Why the rig is in this state.
        arming: What is armed. It is None in every state that cannot fire.
        alarm: The warning about a stop that the stimulator has not confirmed.
    """

    def __init__(
        self, *, interlock: Interlock, delivery: StimulusDelivery, logbook: BufferedWriter
    ) -> None:
        self._interlock = interlock
        self._delivery = delivery
        self._logbook = logbook
        self._faults: set[Reason] = set()
        self.state: log.State = "idle"
        self.cause: Reason | None = None
        self.arming: Arming | None = None
        self.alarm = ""

    @property
    def reason(self) -> str:
        """`cause` as a sentence."""
        return str(self.cause or "")

    @property
    def armed(self) -> bool:
        return self.allows("fire")

    def allows(self, trigger: Trigger) -> bool:
        return trigger in TRANSITIONS[self.state]

    def arm(self, arming: Arming, cause: Reason) -> None:
        if not self._interlock.release():
            raise NocistationError("nothing was armed: a stop came first")
        self._move("arm", cause, arming.who)
        self.arming = arming

    def fire(self) -> None:
        """Note that a stimulus is about to be given."""
        self._move("fire", None)

    def disarm(self) -> None:
        """End the arming with an abort, which ends what is running and leaves no device loaded."""
        arming = self.arming
        if arming is None:
            return
        trigger: Trigger = "pause" if arming.test_pulse and arming.from_pause else "disarm"
        cause = Pause.TEST_PULSE_OVER() if arming.test_pulse else Transition.STEP_OVER()
        self._after_abort(trigger, cause, RIG, failure=self._interlock.abort())

    def pause(self, cause: Reason, who: str = RIG) -> None:
        """Pause, and abort whatever is running, just as a stop does."""
        failure = self._interlock.abort() if self.state != "faulted" else None
        self._after_abort("pause", cause, who, failure=failure)

    def pause_once(self, cause: Reason, who: str = RIG) -> None:
        """Pause, unless that would hide the cause of a pause that stands."""
        if self.state not in ("paused", "faulted", "ended"):
            self.pause(cause, who)

    def stopped(self, report: StopReport) -> Reason:
        """Log a stop that has already reached the stimulator, and give its cause."""
        who = report.who
        cause = Pause.STOP_BUTTON() if report.by_participant else Pause.STOP_KEY(who=who)
        if report.failure is None:
            self.alarm = ""
            stopped = log.Stopped(True, report.by_participant, pressed_s=report.pressed_s)
            self._logbook.report(stopped, who)
        self._after_abort("pause", cause, who, failure=report.failure, stop=report)
        return cause

    def fail(self, error: Exception) -> None:
        """Fault because of this error. The same error is logged once, until the rig recovers."""
        if isinstance(error, RefusedError | StoppedError):
            return
        if isinstance(error, NocistationError):
            cause = Pause.FAULT(error=str(error))
        else:
            cause = Pause.INTERNAL_ERROR(error=repr(error))
        if cause not in self._faults:
            self._faults.add(cause)
            if not isinstance(error, NocistationError):
                traceback.print_exception(error)
            self._after_abort("fault", cause, RIG, failure=self._interlock.abort())

    def recovered(self, who: str) -> None:
        self._faults.clear()
        self.alarm = ""
        self._move("recover", Pause.RECOVERED(), who)

    def ended(self, status: str, who: str) -> None:
        self._move("end", Transition.ENDED(status=status), who)

    def _after_abort(
        self,
        trigger: Trigger,
        cause: Reason,
        who: str,
        *,
        failure: str | None,
        stop: StopReport | None = None,
    ) -> None:
        """`failure` is why the stimulator did not confirm the abort. Then the rig faults."""
        if self.state == "ended":
            return
        if failure is None:
            self._move(trigger, cause, who)
            self._delivery.aborted()
            return
        if trigger != "fault":
            cause = Pause.NOT_CONFIRMED(reason=str(cause))
        self.alarm = unconfirmed_stop(failure).message
        self._move("fault", cause, who)
        unconfirmed = log.Stopped(confirmed=False, detail=failure)
        if stop is not None:
            unconfirmed = replace(
                unconfirmed, by_participant=stop.by_participant, pressed_s=stop.pressed_s
            )
        self._logbook.report(unconfirmed, who)

    def _move(self, trigger: Trigger, cause: Reason | None, who: str = RIG) -> None:
        before = (self.state, self.cause)
        self.state = TRANSITIONS[self.state][trigger]
        if not self.armed:
            self._interlock.shut()
            self.arming = None
            self._delivery.disarmed()
        if cause and before[0] == self.state == "faulted":  # the first cause stays on show
            self._logbook.report(log.Notice.of(cause), who)
        elif (self.state, cause) != before:
            self.cause = cause
            self._logbook.report(log.StateChanged(self.state, self.reason, cause), who)
