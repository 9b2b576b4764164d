"""The runner: arming, and the one path from a protocol's request to the stimulator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from nocistation.devices.clock import Clock
from nocistation.engine.store.writer import StoreError
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import Pause, RigNotice, Transition
from nocistation.model.safety_log import RigEdited
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.requests import Blocked, Done, StimulusRequest, Treat
from nocistation.rig.acquisition.buffered_writer import RIG, BufferedWriter
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.countdown import AFTER_A_WAIT_S, AFTER_ARMING_S, Countdown
from nocistation.rig.control.device_inputs import DeviceInputs
from nocistation.rig.control.safeguards import Safeguards
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.state_machine import Arming, RefusedError, StateMachine
from nocistation.rig.control.stimulus_delivery import INTENT_LEAD_S, StimulusDelivery
from nocistation.rig.control.stop_rule_check import StopRuleCheck
from nocistation.rig.control.timers import Timers
from nocistation.rig.safety.interlock import Interlock, StoppedError
from nocistation.rig.safety.operator_lease import OperatorLease
from nocistation.rig.safety.watchdog import Watchdog

REPORT_S = 1.5  # from the end of a stimulus to the last report of its device
DISARM_AFTER_S = 0.25  # from the end of the last stimulus to the abort that disarms
ROUTINE_WAIT_S = 0.5  # a stimulator that is ready within this time delays nothing
DISK_CHECKS_APART_S = 0.5
TEST_PULSE = "test pulse"


@dataclass(frozen=True)
class _Ending:
    entry: log.Ended
    who: str
    at_s: float


@dataclass(kw_only=True)
class Runner:
    """Decides when to fire, and runs the session's other duties between stimuli.

    One thread calls `tick` and everything else here. Other threads stop the rig through
    `Interlock.stop`. `first_duties` run at the start of each tick.
    """

    session: SessionState
    status: StateMachine
    logbook: BufferedWriter
    clock: Clock
    monotonic: Callable[[], float]
    interlock: Interlock
    lease: OperatorLease
    watchdog: Watchdog
    safeguards: Safeguards
    recording: Recording
    countdown: Countdown
    delivery: StimulusDelivery
    inputs: DeviceInputs
    timers: Timers
    stop_rule_check: StopRuleCheck
    first_duties: Sequence[Callable[[], None]] = ()
    _disk_checked_s: float = field(default=-math.inf, init=False)
    _ending: _Ending | None = field(default=None, init=False)

    @property
    def ending(self) -> bool:
        """Whether the session is waiting for its last signal before it closes."""
        return self._ending is not None

    @property
    def upcoming(self) -> StimulusRequest | None:
        """The stimulus that arming would give, or that is counting down."""
        arming = self.status.arming
        if self.delivery.cued is not None or self._arming_is_spent:
            return None
        if arming is not None and arming.test_pulse is not None:
            return arming.test_pulse
        request = self.session.request
        return request if isinstance(request, StimulusRequest) else None

    @property
    def due_s(self) -> float | None:
        """When the next stimulus will fire, if one is counting down."""
        give = self.upcoming
        if give is None or not self.status.armed or not self.interlock.is_open:
            return None
        if self.countdown.held or self.delivery.waits_for_the_button:
            return None
        # The participant's screen changes on arming and on an answer, which must time nothing.
        unforeseen_s = give.jitter_s if self.lease.displays else 0
        return max(
            self.countdown.not_before_s + unforeseen_s,
            self.delivery.ended_s + give.interval_s,
            self.session.gate.earliest_s(give.stimulus.site, self.session.exposure),
        )

    @property
    def wake_s(self) -> float | None:
        """The next time that `tick` must not miss."""
        if self._ending is not None:
            return self._ending.at_s
        if (due_s := self.due_s) is not None:
            return None if self.delivery.waiting else due_s - INTENT_LEAD_S
        disarm_s = self._disarm_s if self._arming_is_spent else None
        wakes = (disarm_s, self.timers.wake_s, self.stop_rule_check.wake_s)
        return min((wake_s for wake_s in wakes if wake_s is not None), default=None)

    def tick(self) -> None:
        """Do every duty once. A failure in one faults the rig, and the others still run."""
        duties = (self._watch_the_machine, self._read_inputs, self._keep_time, self._stimulate)
        for duty in (self.take_stops, *self.first_duties, *duties):
            if self.status.state == "ended":
                return
            try:
                duty()
            except Exception as error:
                self.status.fail(error)
        if self._ending is not None and self.clock.now() >= self._ending.at_s:
            self._close(self._ending)

    def arm(self, who: str, test_pulse: Stimulus | None = None) -> None:
        """Arm the current step, or one test pulse. Raises with the reason if that is not safe."""
        if not self.status.allows("arm") or self.ending:
            raise NocistationError(f"nothing can be armed now: the rig is {self.status.state}")
        test = StimulusRequest(test_pulse, interval_s=0, remark=TEST_PULSE) if test_pulse else None
        give = test or self.upcoming
        if give is None:
            raise NocistationError("there is no stimulus to arm")
        self._check_the_terminals()
        self._check_the_rig_file(who)
        if holds := self.safeguards.against_arming():
            text = holds[0].text
            raise NocistationError(f"nothing can be armed: {text}. Put it right, or press l")
        self._notice_a_long_break()
        if self.session.sequencer.trial_question():
            raise NocistationError("answer the open question first")
        self.admit(give, who)
        arming = Arming(
            step=self.session.sequencer.position,
            who=who,
            from_pause=self.status.state == "paused",
            test_pulse=test,
        )
        armed = Transition.TEST_PULSE_ARMED if test_pulse else Transition.ARMED
        self.status.arm(arming, armed(stimulus=str(give.stimulus)))
        self.countdown.postpone(AFTER_ARMING_S)

    def admit(self, give: StimulusRequest, who: str = RIG, at_s: float = math.inf) -> None:
        """Pass a stimulus through the gate. A refusal is logged, pauses the rig, and is raised."""
        session = self.session
        step = session.sequencer.current if give == session.request else None
        if reason := session.gate.refusal(give.stimulus, session.exposure, at_s, step):
            cause = Pause.REFUSED(why=reason)
            self.status.pause(cause)
            self.logbook.report(log.Refused(give.stimulus, reason), who)
            raise RefusedError(str(cause))

    def recover(self, who: str) -> None:
        """Leave a fault. Raises, and stays faulted, unless the devices and the file work again."""
        if not self.status.allows("recover"):
            raise NocistationError("there is no fault to recover from")
        self.inputs.reconnect()
        if trouble := self.watchdog.disk_trouble():
            raise StoreError(trouble)
        if not self.logbook.flush():
            raise StoreError(self.logbook.failure)
        self.watchdog.time_trouble()  # connecting takes time, which is no stall
        self.status.recovered(who)

    def end(self, who: str, reason: str) -> None:
        """Close the session as soon as the last stimulus is over, and all of it is in the file."""
        complete = self.session.request is None
        self.timers.log_rest()
        if not complete or (self.status.armed and not self._arming_is_spent):
            self.status.pause_once(Pause.ENDING(), who)
        tail_s = self.recording.tail_s(with_margin=complete)
        at_s = self.inputs.last_heard_trial_s + tail_s
        if (last := self.delivery.last) is not None:
            latest_end_s = last.ends_s + self.session.gate.device.lag_s  # it may have begun late
            over_s = self.clock.now() if last.outcome.cut_short else latest_end_s
            at_s = max(at_s, last.at_s + tail_s, over_s + REPORT_S)
        entry = log.Ended("completed" if complete else "stopped", reason)
        self._ending = _Ending(entry, who, at_s)

    def take_stops(self) -> None:
        """Log the stops that other threads have sent to the stimulator."""
        for report in self.interlock.take_stops():
            cause = self.status.stopped(report)
            if report.end:
                self.end(report.who, str(cause))

    def check_lease(self) -> None:
        """Pause if the operator's terminal or the participant's screen has fallen silent."""
        if not self.lease.present and (self.status.armed or self.lease.controller is not None):
            self.status.pause_once(Pause.TERMINAL_SILENT())
        elif self.status.armed and self.lease.display_silent:
            self.status.pause_once(Pause.SCREEN_SILENT())

    def advance(self) -> None:
        """Finish the steps that are done, and disarm once what was armed has been given."""
        while isinstance(request := self.session.request, Done | Treat):
            self.logbook.report(self._entry_for(request))
        if self._arming_is_spent:
            if self.clock.now() >= self._disarm_s:
                self.status.disarm()
        elif self.status.armed and isinstance(request, Blocked) and not self.upcoming:
            self.status.pause(Pause.BLOCKED(why=request.reason))

    def _entry_for(self, request: Done | Treat) -> log.Entry:
        step = self.session.sequencer.current
        assert step is not None
        if isinstance(request, Treat):
            onset_s = self.recording.seconds_now()
            return log.Treated(request.name, onset_s, request.site, request.dose, step)
        label = self.session.sequencer.protocol.steps[step].label
        return log.StepFinished(step, label, request.thresholds, request.note, request.needed)

    @property
    def _arming_is_spent(self) -> bool:
        """Whether all that was armed has been given. The last of it may still be running."""
        arming = self.status.arming
        if arming is None:
            return False
        fired = self.status.state == "running" and self.delivery.cued is None
        return arming.step != self.session.sequencer.position or bool(arming.test_pulse and fired)

    @property
    def _disarm_s(self) -> float:
        last = self.delivery.last
        return last.ends_s + self.session.gate.device.lag_s + DISARM_AFTER_S if last else 0

    def _check_the_terminals(self) -> None:
        if not self.lease.present:
            raise NocistationError(f"nothing can be armed: {Pause.TERMINAL_SILENT()}")
        if self.lease.display_silent:
            silent = Pause.SCREEN_SILENT()
            raise NocistationError(f"nothing can be armed: {silent}. Close it, or mend it")

    def _check_the_rig_file(self, who: str) -> None:
        """Raise if the rig file has a new edit, so that the operator reads of it before arming."""
        match news := self.session.rig_edits.check():
            case RigEdited():
                self.logbook.commit(news, who)
                raise NocistationError(f"nothing was armed: {news}")
            case Reason():
                self.logbook.warn(news)

    def _notice_a_long_break(self) -> None:
        request = self.session.request
        if isinstance(request, StimulusRequest | Blocked):
            planned_s = request.interval_s if isinstance(request, StimulusRequest) else 0
            if long_break := self.session.breaks.due(self.clock.now(), planned_s):
                self.logbook.report(long_break)
                self.status.pause(Pause.LONG_BREAK(seconds=long_break.seconds))

    def _watch_the_time(self) -> None:
        if trouble := self.watchdog.time_trouble():
            self.status.pause(trouble)
        self.check_lease()

    def _watch_the_machine(self) -> None:
        self._watch_the_time()
        if self.logbook.failure:
            self.status.fail(StoreError(self.logbook.failure))
        now = self.monotonic()
        if now - self._disk_checked_s >= DISK_CHECKS_APART_S:
            self._disk_checked_s = now
            self.logbook.flush()
            if trouble := self.watchdog.disk_trouble():
                self.status.fail(StoreError(trouble))

    def _read_inputs(self) -> None:
        self.inputs.poll()
        self.take_stops()

    def _keep_time(self) -> None:
        try:
            if not self.ending:
                self._notice_a_long_break()
                self.timers.tick(self.inputs.read_s)
                self.stop_rule_check.tick()
        finally:
            self.advance()

    def _stimulate(self) -> None:
        give, due_s = self.upcoming, self.due_s
        if give is None or due_s is None:
            return
        self.admit(give, at_s=due_s)
        if give.role != "catch" and not self.delivery.prepare(give.stimulus):
            self._wait_for_the_stimulator(give)
        elif self.clock.now() < due_s - INTENT_LEAD_S:
            return
        elif self.lease.unattended >= self.session.gate.tightest("max_unattended"):
            self.status.pause(Pause.UNATTENDED(stimuli=self.lease.unattended))
        else:
            self._fire(give, due_s)
            self.take_stops()
            self.advance()

    def _wait_for_the_stimulator(self, give: StimulusRequest) -> None:
        delivery, now = self.delivery, self.clock.now()
        asks_the_operator = delivery.waiting is not None and delivery.waiting.confirm
        scheduled_s = delivery.last.ends_s + give.interval_s if delivery.last else math.inf
        is_late = self.status.state == "running" and delivery.waiting_since_s < scheduled_s < now
        if is_late and not asks_the_operator:
            self.logbook.warn(RigNotice.NOT_READY_IN_TIME())
        if asks_the_operator or now - delivery.waiting_since_s >= ROUTINE_WAIT_S:
            self.countdown.postpone(AFTER_A_WAIT_S)

    def _fire(self, give: StimulusRequest, due_s: float) -> None:
        arming = self.status.arming
        assert arming is not None
        self.delivery.announce(due_s)
        self.status.fire()
        intent = self._intent(give, arming)
        self.logbook.commit(intent, arming.who)
        try:
            if self.clock.now() > due_s:
                self.inputs.poll()
            self.clock.sleep_until(due_s)
            # The write may have stalled, so look again at all that can have changed meanwhile.
            self.inputs.read_buttons()
            self._watch_the_time()
        except Exception as error:
            self.delivery.failed(intent, error)
            raise
        if intent.stimulus is not None:
            self.delivery.fire(intent, due_s)
        elif self.interlock.is_open:
            self.delivery.withhold(intent, give.stimulus)
        else:
            self.delivery.failed(intent, StoppedError("a stop came first"))

    def _intent(self, give: StimulusRequest, arming: Arming) -> log.Intent:
        session, sequencer = self.session, self.session.sequencer
        step, run = (None, 1) if arming.test_pulse else arming.step
        is_given = give.role != "catch"
        return log.Intent(
            trial=len(sequencer.trials) + 1,
            label=TEST_PULSE if step is None else sequencer.protocol.steps[step].label,
            stimulus=give.stimulus if is_given else None,
            condition=give.condition,
            step=step,
            run=run,
            name=give.name,
            role=give.role,
            treatment=sequencer.treatment_at(give.stimulus.site),
            searching=give.searching,
            relies_on_button=is_given
            and session.gate.relies_on_button(give.stimulus, session.exposure),
        )

    def _close(self, ending: _Ending) -> None:
        self._ending = None
        self.status.disarm()
        self.recording.finish()
        try:
            if not self.logbook.flush():
                raise StoreError(self.logbook.failure)
            self.logbook.commit(ending.entry, ending.who)
        except StoreError as error:
            self.status.fail(StoreError(f"it cannot end without losing data: {error}"))
        else:
            self.status.ended(ending.entry.status, ending.who)
