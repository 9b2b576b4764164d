"""The runner: the state, and the one path from a protocol's request to the stimulator."""

import math
import traceback
from dataclasses import dataclass, replace
from functools import partial

from nocistation.engine.store.writer import StoreError
from nocistation.model import log, safety_log
from nocistation.model.errors import NocistationError
from nocistation.model.events import unconfirmed_stop
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import Pause, RigNotice, Transition
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.requests import Blocked, Done, Give, Treat
from nocistation.rig.acquisition.buffered_writer import RIG
from nocistation.rig.control import safeguards
from nocistation.rig.control.device_inputs import Senses
from nocistation.rig.control.live_session import Station
from nocistation.rig.control.state_machine import TRANSITIONS, Trigger, allows
from nocistation.rig.control.stimulus_delivery import INTENT_LEAD_S, Delivery
from nocistation.rig.control.stop_rule_check import Assessor
from nocistation.rig.control.timers import Timers
from nocistation.rig.safety.interlock import StoppedError, StopReport

COUNTDOWN_S = 3.0  # from arming to the first stimulus, at the least
HANDS_CLEAR_S = 2.0  # from the operator's last entry to the next stimulus, at the least
READY_S = 1.0  # from the end of a wait for the stimulator to the stimulus, at the least
REPORT_S = 1.5  # from the end of a stimulus to the last that its device has to say of it
OVER_S = 0.25  # from the end of the last stimulus to the abort that disarms
ROUTINE_WAIT_S = 0.5
CHECKS_APART_S = 0.5
TEST_PULSE = "test pulse"


@dataclass(frozen=True)
class _Arming:
    """What was armed: one run of one step, or one test pulse. It covers nothing else."""

    step: tuple[int | None, int]
    who: str
    from_pause: bool
    test_pulse: Give | None


class Runner:
    """One thread calls `tick` and everything else here. Only `Interlock.stop` is for others."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.state: log.State = "idle"
        self.cause: Reason | None = None  # of the state
        self.alarm = ""
        self.held = False
        self._arming: _Arming | None = None
        self.delivery = Delivery(station)
        self.timers = Timers(station, partial(self.enter, may_wait=True))
        self.senses = Senses(station, self.delivery, self.timers, self.pause, self.fail)
        self.assessor = Assessor(station, self.delivery, self.postpone)
        self._not_before_s = 0.0
        self._checked_s = -math.inf
        self._faults: set[Reason] = set()
        self._ending: tuple[log.Ended, str, float] | None = None
        if station.resumed:
            self.pause(Pause.INTERRUPTED(seconds=round(station.down_s, 3)))
            self.advance()

    @property
    def reason(self) -> str:
        return str(self.cause or "")

    @property
    def armed(self) -> bool:
        return allows(self.state, "fire")

    @property
    def ending(self) -> bool:
        return self._ending is not None

    @property
    def upcoming(self) -> Give | None:
        if self.delivery.cued is not None or self._spent:
            return None
        if self._arming is not None and self._arming.test_pulse is not None:
            return self._arming.test_pulse
        request = self.station.request
        return request if isinstance(request, Give) else None

    @property
    def due_s(self) -> float | None:
        """When the next stimulus will fire, if one is counting down."""
        give = self.upcoming
        if give is None or not self.armed or self.held or not self.station.interlock.is_open:
            return None
        if self.delivery.waits_for_the_button:
            return None
        # The participant's screen changes on arming and on an answer, which must time nothing.
        unforeseen_s = give.jitter_s if self.station.desk.displays else 0
        return max(
            self._not_before_s + unforeseen_s,
            self.delivery.ended_s + give.interval_s,
            self.station.gate.earliest_s(give.stimulus.site, self.station.exposure),
        )

    @property
    def wake_s(self) -> float | None:
        """The next time that `tick` must not miss."""
        if self._ending is not None:
            return self._ending[2]
        if (due_s := self.due_s) is None:
            wakes = (
                self._over_s if self._spent else None,
                self.timers.wake_s,
                self.assessor.wake_s,
            )
            return min((wake_s for wake_s in wakes if wake_s is not None), default=None)
        return None if self.delivery.waiting else due_s - INTENT_LEAD_S

    def tick(self) -> None:
        for duty in (self.take_stops, self._watch, self._sense, self._keep_time, self._stimulate):
            if self.state == "ended":
                return
            try:
                duty()
            except Exception as error:  # recording must outlive a failure in any one of them
                self.fail(error)
        if self._ending is not None and self.station.clock.now() >= self._ending[2]:
            self._close(*self._ending[:2])

    def arm(self, who: str, test_pulse: Stimulus | None = None) -> None:
        station = self.station
        if not allows(self.state, "arm") or self.ending:
            raise NocistationError(f"nothing can be armed now: the rig is {self.state}")
        test = Give(test_pulse, 0, remark=TEST_PULSE) if test_pulse else None
        if (give := test or self.upcoming) is None:
            raise NocistationError("there is no stimulus to arm")
        if not station.desk.present:
            raise NocistationError(f"nothing can be armed: {Pause.TERMINAL_SILENT()}")
        if station.desk.display_silent:
            raise NocistationError(
                f"nothing can be armed: {Pause.SCREEN_SILENT()}. Close it, or mend it"
            )
        self._check_the_rig_file(who)
        if holds := safeguards.against_arming(station):
            raise NocistationError(
                f"nothing can be armed: {holds[0].text}. Put it right, or press l"
            )
        self._notice_a_long_break()
        if station.course.trial_question():
            raise NocistationError("answer the open question first")
        self.admit(give, who)
        arming = _Arming(station.course.position, who, self.state == "paused", test)
        if not station.interlock.release():
            raise NocistationError("nothing was armed: a stop came first")
        armed = Transition.TEST_PULSE_ARMED if test_pulse else Transition.ARMED
        self._move("arm", armed(stimulus=str(give.stimulus)), who)
        self._arming = arming
        self.postpone(COUNTDOWN_S)

    def _check_the_rig_file(self, who: str) -> None:
        """Raises, so that the operator reads it before arming, if there is news of the file."""
        match news := self.station.rig_edits.check():
            case safety_log.RigEdited():
                self.station.logbook.commit(news, who)
                raise NocistationError(f"nothing was armed: {news}")
            case Reason():
                self.station.warn(news)

    def _notice_a_long_break(self) -> None:
        station, request = self.station, self.station.request
        if isinstance(request, Give | Blocked):
            planned_s = request.interval_s if isinstance(request, Give) else 0
            if long_break := station.breaks.due(station.clock.now(), planned_s):
                station.logbook.report(long_break)
                self.pause(Pause.LONG_BREAK(seconds=long_break.seconds))

    def admit(self, give: Give, who: str = RIG, at_s: float = math.inf) -> None:
        """A refusal by the gate is logged, pauses, and is raised."""
        station, stimulus = self.station, give.stimulus
        step = station.course.current if give == station.request else None
        if reason := station.gate.refusal(stimulus, station.exposure, at_s, step):
            self.pause(Pause.REFUSED(why=reason))
            station.logbook.report(log.Refused(stimulus, reason), who)
            raise RefusedError(str(Pause.REFUSED(why=reason)))

    def enter(self, entry: log.Entry, who: str = RIG, *, may_wait: bool = False) -> str:
        """Log what was said or decided, then bring any threshold that it bears on up to date.

        With `may_wait`, the entry waits in memory if the file cannot be written. That is for a
        timed answer, which nobody can give again.
        """
        logbook = self.station.logbook
        if isinstance(entry, log.Answer | log.Sampled) and entry.above_ceiling:
            ceiling = self.station.course.protocol.scales[entry.name].asked("").meaning.ceiling
            self.pause(Pause.ABOVE_CEILING(rating=entry.value, ceiling=ceiling))
        if isinstance(entry, log.Answer) and entry.step is not None:
            entry = replace(entry, label=self.station.course.protocol.steps[entry.step].label)
        if may_wait:
            logbook.report(entry, who)
        else:
            logbook.commit(entry, who)
        self.postpone()
        revisions = self.station.course.revisions()
        for revision in revisions:
            logbook.report(revision, who)
        if revisions:
            self.pause(Pause.THRESHOLD_CHANGED(change="; ".join(map(str, revisions))))
        return f"Saved: {entry}"

    def postpone(self, seconds: float = HANDS_CLEAR_S) -> None:
        self._not_before_s = max(self._not_before_s, self.station.clock.now() + seconds)

    def pause(self, reason: Reason, who: str = RIG) -> None:
        """A pause aborts whatever is running, just as a stop does."""
        failure = self.station.interlock.abort() if self.state != "faulted" else None
        self._halted("pause", reason, who, failure)

    def pause_once(self, reason: Reason, who: str = RIG) -> None:
        """For causes that should not hide the reason of a pause that stands."""
        if self.state not in ("paused", "faulted", "ended"):
            self.pause(reason, who)

    def fail(self, error: Exception) -> None:
        if isinstance(error, RefusedError | StoppedError):
            return
        if isinstance(error, NocistationError):
            reason = Pause.FAULT(error=str(error))
        else:
            reason = Pause.INTERNAL_ERROR(error=repr(error))
        if reason not in self._faults:
            self._faults.add(reason)
            if not isinstance(error, NocistationError):
                traceback.print_exception(error)
            self._halted("fault", reason, RIG, self.station.interlock.abort())

    def recover(self, who: str) -> None:
        """Raises, and stays faulted, unless everything works again."""
        if not allows(self.state, "recover"):
            raise NocistationError("there is no fault to recover from")
        self.senses.listen_to_all()  # even if this try fails: a handshake may need polling
        self.station.reconnect()
        self.station.watchdog.time_trouble()  # connecting takes time, which is no stall
        self._faults.clear()
        self.alarm = ""
        self._move("recover", Pause.RECOVERED(), who)

    def end(self, who: str, reason: str) -> None:
        """Closes the session as soon as the last stimulus is over, and all of it is in the file."""
        station = self.station
        complete = station.request is None
        self.timers.log_rest()
        if not complete or (self.armed and not self._spent):
            self.pause_once(Pause.ENDING(), who)
        last, tail_s = self.delivery.last, station.tail_s(with_margin=complete)
        at_s = self.senses.last_heard_trial_s + tail_s
        if last is not None:
            latest_end_s = last.ends_s + station.gate.device.lag_s  # it may have begun late
            over_s = station.clock.now() if last.outcome.cut_short else latest_end_s
            at_s = max(at_s, last.at_s + tail_s, over_s + REPORT_S)
        self._ending = (log.Ended("completed" if complete else "stopped", reason), who, at_s)

    def take_stops(self) -> None:
        for report in self.station.interlock.take_stops():
            self._stopped(report)

    def check_lease(self) -> None:
        desk = self.station.desk
        if not desk.present and (self.armed or desk.controller is not None):
            self.pause_once(Pause.TERMINAL_SILENT())
        elif self.armed and desk.display_silent:
            self.pause_once(Pause.SCREEN_SILENT())

    def advance(self) -> None:
        """Finish what is done, and disarm if what was armed is no longer what comes next."""
        station, course = self.station, self.station.course
        while isinstance(request := station.request, Done | Treat):
            step = course.current
            assert step is not None
            if isinstance(request, Treat):
                onset_s = station.seconds_at(station.clock.now())
                entry: log.Entry = log.Treated(
                    request.name, onset_s, request.site, request.dose, step
                )
            else:
                label = course.protocol.steps[step].label
                entry = log.StepFinished(
                    step, label, request.thresholds, request.note, request.needed
                )
            station.logbook.report(entry)
        if self._spent and station.clock.now() >= self._over_s:
            self.disarm()
        elif self.armed and isinstance(request, Blocked) and not (self.upcoming or self._spent):
            self.pause(Pause.BLOCKED(why=request.reason))

    def disarm(self) -> None:
        """With an abort, which ends what is running and leaves no device loaded."""
        if (arming := self._arming) is not None:
            trigger: Trigger = "pause" if arming.test_pulse and arming.from_pause else "disarm"
            reason = Pause.TEST_PULSE_OVER() if arming.test_pulse else Transition.STEP_OVER()
            self._halted(trigger, reason, RIG, self.station.interlock.abort())

    @property
    def _spent(self) -> bool:
        """What was armed has all been given, though the last of it may still be running."""
        arming = self._arming
        if arming is None:
            return False
        fired = self.state == "running" and self.delivery.cued is None
        return arming.step != self.station.course.position or bool(arming.test_pulse and fired)

    @property
    def _over_s(self) -> float:
        last = self.delivery.last
        return last.ends_s + self.station.gate.device.lag_s + OVER_S if last else 0

    def _watch_the_time(self) -> None:
        if trouble := self.station.watchdog.time_trouble():
            self.pause(trouble)
        self.check_lease()

    def _watch(self) -> None:
        station = self.station
        self._watch_the_time()
        if station.logbook.failure:
            self.fail(StoreError(station.logbook.failure))
        now = station.machine.monotonic()
        if now - self._checked_s >= CHECKS_APART_S:
            self._checked_s = now
            station.logbook.flush()
            if trouble := station.watchdog.disk_trouble():
                self.fail(StoreError(trouble))

    def _sense(self) -> None:
        self.senses.poll()
        self.take_stops()

    def _keep_time(self) -> None:
        try:
            if not self.ending:
                self._notice_a_long_break()
                self.timers.tick(self.senses.read_s)
                self.assessor.tick()
        finally:
            self.advance()

    def _stimulate(self) -> None:
        station, give, due_s = self.station, self.upcoming, self.due_s
        if give is None or due_s is None:
            return
        self.admit(give, at_s=due_s)
        if give.role != "catch" and not self.delivery.prepare(give.stimulus):
            self._wait_for_the_stimulator(give)
        elif station.clock.now() < due_s - INTENT_LEAD_S:
            return
        elif station.desk.unattended >= station.gate.tightest("max_unattended"):
            self.pause(Pause.UNATTENDED(stimuli=station.desk.unattended))
        else:
            self._fire(give, due_s)
            self.take_stops()
            self.advance()

    def _wait_for_the_stimulator(self, give: Give) -> None:
        station, delivery, now = self.station, self.delivery, self.station.clock.now()
        asking = delivery.waiting is not None and delivery.waiting.confirm
        routine = not asking and now - delivery.waiting_since_s < ROUTINE_WAIT_S
        scheduled_s = delivery.last.ends_s + give.interval_s if delivery.last else math.inf
        if not asking and self.state == "running" and delivery.waiting_since_s < scheduled_s < now:
            station.warn(RigNotice.NOT_READY_IN_TIME())
        if not routine:
            self.postpone(READY_S)

    def _fire(self, give: Give, due_s: float) -> None:
        station, arming = self.station, self._arming
        assert arming is not None
        trial = len(station.course.trials) + 1
        step, run = (None, 1) if arming.test_pulse else arming.step
        label = TEST_PULSE if step is None else station.course.protocol.steps[step].label
        station.watch.keep_quiet_until(due_s)
        self._move("fire", None)
        stimulus = None if give.role == "catch" else give.stimulus
        intent = log.Intent(
            trial=trial,
            label=label,
            stimulus=stimulus,
            condition=give.condition,
            step=step,
            run=run,
            name=give.name,
            role=give.role,
            treatment=station.course.treatment_at(give.stimulus.site),
            searching=give.searching,
            relies_on_button=bool(
                stimulus and station.gate.relies_on_button(stimulus, station.exposure)
            ),
        )
        station.logbook.commit(intent, arming.who)
        try:
            if station.clock.now() > due_s:
                self.senses.poll()
            station.clock.sleep_until(due_s)
            # The write may have stalled, so look again at all that can have changed meanwhile.
            self.senses.read_buttons()
            self._watch_the_time()
        except Exception as error:
            self.delivery.failed(intent, error)
            raise
        if intent.stimulus is not None:
            self.delivery.fire(intent, due_s)
        elif station.interlock.is_open:
            self.delivery.withhold(intent, give.stimulus)
        else:
            self.delivery.failed(intent, StoppedError("a stop came first"))

    def _stopped(self, report: StopReport) -> None:
        who = report.who
        reason = Pause.STOP_BUTTON() if report.by_participant else Pause.STOP_KEY(who=who)
        if report.failure is None:
            self.alarm = ""
            stopped = log.Stopped(True, report.by_participant, pressed_s=report.pressed_s)
            self.station.logbook.report(stopped, who)
        self._halted("pause", reason, who, report.failure, report.by_participant, report.pressed_s)
        if report.end:
            self.end(who, str(reason))

    def _halted(
        self,
        trigger: Trigger,
        reason: Reason,
        who: str,
        failure: str | None,
        by_participant: bool = False,
        pressed_s: float | None = None,
    ) -> None:
        """After an abort. `failure` is why the stimulator did not confirm it."""
        if self.state == "ended":
            return
        if failure is not None:
            if trigger != "fault":
                reason = Pause.NOT_CONFIRMED(reason=str(reason))
            self.alarm, trigger = unconfirmed_stop(failure).message, "fault"
        self._move(trigger, reason, who)
        if failure is not None:
            self.station.logbook.report(log.Stopped(False, by_participant, failure, pressed_s), who)
        else:
            self.delivery.aborted()

    def _move(self, trigger: Trigger, reason: Reason | None, who: str = RIG) -> None:
        before = (self.state, self.cause)
        self.state = TRANSITIONS[self.state][trigger]
        if not self.armed:
            self.station.interlock.shut()
            self._arming = None
            self.delivery.disarmed()
        if reason and before[0] == self.state == "faulted":  # the first cause stays on show
            self.station.logbook.report(log.Notice.of(reason), who)
        elif (self.state, reason) != before:
            self.cause = reason
            self.station.logbook.report(log.StateChanged(self.state, self.reason, reason), who)

    def _close(self, ended: log.Ended, who: str) -> None:
        station = self.station
        self._ending = None
        self.disarm()
        station.wind_up()
        try:
            if not station.logbook.flush():
                raise StoreError(station.logbook.failure)
            station.logbook.commit(ended, who)
        except StoreError as error:
            self.fail(StoreError(f"it cannot end without losing data: {error}"))
        else:
            self._move("end", Transition.ENDED(status=ended.status), who)


class RefusedError(NocistationError):
    """The gate's refusal, already logged."""
