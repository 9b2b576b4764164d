"""Giving one stimulus after another, and logging what became of each."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import NotDeliveredError, Waiting
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.safety_log import StimulusOver, Unwatched
from nocistation.model.stimulus import LONG_STIMULUS_S, Capabilities, Stimulus
from nocistation.protocols.requests import Ask
from nocistation.rig.acquisition import device_watch
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.device_watch import DeviceWatch, ResponseWindow
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.safety.operator_lease import OperatorLease

INTENT_LEAD_S = 0.05  # the intent is written this long before the onset, so as not to delay it
REACTION_WINDOW_S = 3.0  # after the end of a stimulus, a press still counts as its reaction


@dataclass(frozen=True)
class Fired:
    """A stimulus that has been given. Times are on the rig's clock."""

    stimulus: Stimulus
    outcome: log.Outcome
    at_s: float
    ends_s: float  # by the schedule, so that small delays do not add up
    reacted: bool = False
    end_to_log: bool = False


@dataclass(kw_only=True)
class StimulusDelivery:
    """Prepares and fires each stimulus, and follows it to its end.

    Attributes:
        last: The last stimulus, or catch trial.
        cued: A stimulus whose intent is stored, and that the operator has yet to give by hand.
        waiting: Why the stimulator is not ready.
    """

    session: SessionState
    logbook: BufferedWriter
    clock: Clock
    hardware: Hardware
    watch: DeviceWatch
    recording: Recording
    lease: OperatorLease
    last: Fired | None = field(default=None, init=False)
    cued: log.Intent | None = field(default=None, init=False)
    waiting: Waiting | None = field(default=None, init=False)
    waiting_since_s: float = field(default=0.0, init=False)

    @property
    def ended_s(self) -> float:
        """The time that an interval runs from. After an interruption, that is the reopening."""
        if self.last is not None:
            return self.last.ends_s
        return max(self.session.exposure.last_end_s.values(), default=-math.inf)

    @property
    def waits_for_the_button(self) -> bool:
        """Whether a ramp is under way after which the operator may have to check the button."""
        trials = self.session.sequencer.trials
        return bool(self.last and self.last.end_to_log and trials[-1].intent.relies_on_button)

    @property
    def _device(self) -> Capabilities:
        return self.session.gate.device

    def prepare(self, stimulus: Stimulus) -> bool:
        """Load the stimulus, and say whether the stimulator is ready to give it."""
        if self.waiting is None:
            self.waiting_since_s = self.clock.now()
        self.waiting = self.hardware.interlock.prepare(stimulus)
        return self.waiting is None

    def confirm(self, text: str, who: str) -> None:
        """Take the operator's word that they have done what `text` asked."""
        if self.waiting != Waiting(text, confirm=True):
            raise NocistationError("the stimulator is no longer waiting for that")
        if self.cued is None:
            self.logbook.commit(log.Notice.of(RigNotice.CONFIRMED(what=text)), who)
            self.hardware.interlock.confirm()
            self.waiting = None
        else:
            onset = log.Onset(self.cued.trial, self.recording.seconds_now(), source="key")
            self.logbook.report(onset, who)
            self.given_by_hand()

    def announce(self, due_s: float) -> None:
        """Keep the stimulator free for a stimulus that is about to fire."""
        self.watch.keep_quiet_until(due_s)

    def fire(self, intent: log.Intent, due_s: float) -> None:
        """Give the stimulus, whose intent is on the disk. Logs the outcome before any error."""
        stimulus = intent.stimulus
        assert stimulus is not None
        window = self._response_window(stimulus)
        self.watch.expect_response(None)
        at_s = self.clock.now()
        try:
            self.hardware.fire(stimulus)
        except NotDeliveredError as error:
            self.failed(intent, error)
            raise
        except Exception as error:
            self._expect_trigger(intent, at_s)
            self._conclude(intent, "unknown", at_s=at_s, detail=str(error) or repr(error))
            raise
        if self._device.by_hand:
            self._cue(intent, stimulus)
            return
        self.watch.expect_response(window.starting_at(at_s) if window else None)
        self._expect_trigger(intent, at_s)
        on_time = at_s - due_s < INTENT_LEAD_S
        self._conclude(intent, "delivered", at_s=at_s, scheduled_s=due_s if on_time else at_s)

    def withhold(self, intent: log.Intent, stimulus: Stimulus) -> None:
        """Run a catch trial. It takes the time of that stimulus, and no device hears of it."""
        now = self.clock.now()
        window = self._response_window(replace(stimulus, until_button=False))
        self.watch.expect_response(window.starting_at(now) if window else None)
        self._conclude(replace(intent, stimulus=stimulus), "delivered", at_s=now)

    def failed(self, intent: log.Intent, error: Exception) -> None:
        """Log that the stimulus surely did not reach the participant."""
        self.logbook.report(log.Outcome(intent.trial, "failed", detail=str(error)))

    def given_by_hand(self) -> None:
        """Log that the cued stimulus has been given."""
        intent = self._take_the_cue()
        assert intent is not None
        self._conclude(intent, "delivered", at_s=self.clock.now())

    def disarmed(self) -> None:
        """Give up any cue. Nobody can call a hand back, so that stimulus may have been given."""
        if (intent := self._take_the_cue()) is None:
            return
        if self.recording.triggers:
            self.recording.triggers.forget(intent.trial)
        detail = "it was cued, but never timed"
        self._conclude(intent, "unknown", at_s=self.clock.now(), detail=detail)

    def unconfirmed(self, why: str) -> None:
        """Log the last stimulus as unknown: its device did not confirm it after all."""
        if last := self.last:
            self._revise(replace(last.outcome, outcome="unknown", detail=why, cut_short=False))

    def aborted(self) -> None:
        """Log what an abort has done to a stimulus that was still running."""
        self.watch.stimulus_aborted()
        self._note_an_early_end()
        last, aborted_s = self.last, self.hardware.interlock.aborted_s
        if last is None or aborted_s is None or self._device.by_hand:
            return
        if aborted_s < last.ends_s and not last.outcome.detail:
            self._revise(replace(last.outcome, detail="cut short", cut_short=True))
            self._log_the_end(aborted_s, by="abort")

    def catch_up(self) -> None:
        """Log the last stimulus's end once it has come. Raises if a response failed to end it."""
        window = self.watch.window
        if window is not None and (failure := window.failure) is not None:
            window.failure = None
            raise failure
        self._note_an_early_end()
        last, aborted_s = self.last, self.hardware.interlock.aborted_s
        if last and aborted_s is not None and aborted_s < last.ends_s:
            self._log_the_end(aborted_s, by="abort")
        elif last and self.clock.now() >= last.ends_s + self._device.lag_s:
            self._log_the_end(last.ends_s, by="time")

    def unwatched(self) -> Unwatched | None:
        """The entry to log, once, if the last trial's response may have been missed."""
        window, last = self.watch.window, self.last
        if window is None or window.unwatched is None or last is None:
            return None
        if self.session.sequencer.trials[last.outcome.trial - 1].unwatched:
            return None
        device, seconds = window.unwatched
        return Unwatched(last.outcome.trial, device, round(seconds, 3))

    def responded(self, after_s: float, source: str) -> None:
        """Take a press, so many seconds after the last onset. Only the first one counts."""
        last, request = self.last, self.session.request
        if last is None or last.reacted or after_s <= 0:
            return
        self.last = replace(last, reacted=True)
        try:
            self.end_early()
        finally:
            awaited = isinstance(request, Ask) and request.question.trial and request.closes_s
            if awaited or after_s <= last.stimulus.length_s + REACTION_WINDOW_S:
                rt_ms = round(after_s * 1000, 1)
                self.logbook.report(log.Reaction(last.outcome.trial, rt_ms, source))

    def end_early(self) -> None:
        """End a stimulus that lasts until a response, now that the response has come."""
        self.watch.end_stimulus()
        self.catch_up()
        last, now = self.last, self.clock.now()
        if last is None or not last.stimulus.until_button or now >= last.ends_s:
            return
        if self._device.by_hand or self.session.sequencer.trials[-1].intent.role == "catch":
            self.last = replace(last, ends_s=now)  # no device runs it, so the watch has not seen it
            self._log_the_end(now, by="response")

    def _cue(self, intent: log.Intent, stimulus: Stimulus) -> None:
        self.cued = intent
        if stimulus.timed_by_key or self._device.by_hand == "key":
            self.waiting = Waiting(f"Give {stimulus} now, and press ENTER as you do", confirm=True)
        else:
            self.waiting = Waiting(f"Give {stimulus} now")
            self._expect_trigger(intent, at_s=None)

    def _take_the_cue(self) -> log.Intent | None:
        intent = self.cued
        self.cued = None
        self.waiting = None
        return intent

    def _response_window(self, stimulus: Stimulus) -> ResponseWindow | None:
        """What the coming stimulus must be watched for, as if its onset were at time 0."""
        sequencer, settings = self.session.sequencer, self.hardware.amplifier_settings
        asked = sequencer.questions_of(sequencer.trials[-1])
        timed = [question for question in asked if question.form in ("reaction", "time")]
        ramp_s = stimulus.length_s + self._device.lag_s if stimulus.until_button else 0
        seconds = max([ramp_s, *(question.highest for question in timed)])
        if not seconds:
            return None
        # An amplifier keeps its markers through a stall, so it only matters where they end a ramp.
        on_a_line = settings is not None and (settings.response_markers or settings.stop_markers)
        can_respond = {
            device_watch.BUTTONS: self.hardware.buttons is not None,
            device_watch.STIMULATOR: self._device.button,
            device_watch.AMPLIFIER: stimulus.until_button and on_a_line,
            device_watch.KEYBOARD: any(question.form == "time" for question in timed),
        }
        devices = tuple(device for device, used in can_respond.items() if used)
        return ResponseWindow(onset_s=0, until_s=seconds, devices=devices, stimulus_until_s=ramp_s)

    def _revise(self, outcome: log.Outcome) -> None:
        assert self.last is not None
        self.last = replace(self.last, outcome=outcome)
        self.logbook.report(outcome)

    def _note_an_early_end(self) -> None:
        window, last = self.watch.window, self.last
        if last and window and window.ended_s is not None and window.ended_s < last.ends_s:
            self.last = replace(last, ends_s=window.ended_s)
            self._log_the_end(window.ended_s, by="response")

    def _log_the_end(self, time_s: float, *, by: Literal["time", "response", "abort"]) -> None:
        last = self.last
        if last is not None and last.end_to_log:
            self.last = replace(last, end_to_log=False)
            after_s = last.stimulus.length_s if by == "time" else max(time_s - last.at_s, 0)
            self.logbook.report(StimulusOver(last.outcome.trial, round(after_s, 3), by))

    def _expect_trigger(self, intent: log.Intent, at_s: float | None) -> None:
        triggers, recorder = self.recording.triggers, self.recording.recorder
        if triggers and recorder and intent.stimulus:
            due_s = None if at_s is None else recorder.seconds_at(at_s)
            triggers.expect(intent.trial, intent.stimulus, recorder.received_s, due_s)

    def _conclude(
        self,
        intent: log.Intent,
        result: log.Delivery,
        *,
        at_s: float,
        scheduled_s: float | None = None,
        detail: str = "",
    ) -> None:
        """Log the trial's outcome. Its end is counted from `scheduled_s`, if that is given."""
        stimulus = intent.stimulus
        assert stimulus is not None
        outcome = log.Outcome(intent.trial, result, detail, self.recording.seconds_at(at_s))
        is_long = stimulus.length_s >= LONG_STIMULUS_S or stimulus.until_button
        self.last = Fired(
            stimulus=stimulus,
            outcome=outcome,
            at_s=at_s,
            ends_s=(at_s if scheduled_s is None else scheduled_s) + stimulus.length_s,
            end_to_log=is_long and intent.role != "catch",
        )
        self.lease.unattended += 1
        self.logbook.report(outcome)
