"""One stimulus after another: waiting for the device, the intent, the fire, and the outcome."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from nocistation.devices.interfaces import NotDeliveredError, Waiting
from nocistation.devices.virtual.participant import Task
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.safety_log import StimulusOver, Unwatched
from nocistation.model.stimulus import LONG_STIMULUS_S, Stimulus
from nocistation.protocols.requests import Ask
from nocistation.rig.acquisition.device_watch import (
    AMPLIFIER,
    BUTTONS,
    KEYBOARD,
    STIMULATOR,
    ResponseWindow,
)
from nocistation.rig.control.live_session import Station

INTENT_LEAD_S = 0.05  # the intent is written this long before the onset, so as not to delay it
REACTION_WINDOW_S = 3.0


@dataclass(frozen=True)
class Fired:
    stimulus: Stimulus
    outcome: log.Outcome
    at_s: float
    ends_s: float  # by the schedule, so that small delays do not add up
    reacted: bool = False
    end_to_log: bool = False


class Delivery:
    """`cued` is a stimulus whose intent is stored, and that the operator's hand has yet to give."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self.last: Fired | None = None
        self.cued: log.Intent | None = None
        self.waiting: Waiting | None = None
        self.waiting_since_s = 0.0
        self._ended_before_s = max(station.exposure.last_end_s.values(), default=-math.inf)

    @property
    def ended_s(self) -> float:
        """What an interval runs from. After an interruption, that is the reopening."""
        return self.last.ends_s if self.last else self._ended_before_s

    @property
    def waits_for_the_button(self) -> bool:
        """Whether a ramp is under way after which the operator may have to check the button."""
        trials = self._station.course.trials
        return bool(self.last and self.last.end_to_log and trials[-1].intent.relies_on_button)

    def prepare(self, stimulus: Stimulus) -> bool:
        if self.waiting is None:
            self.waiting_since_s = self._station.clock.now()
        self.waiting = self._station.interlock.prepare(stimulus)
        return self.waiting is None

    def confirm(self, text: str, who: str) -> None:
        station = self._station
        if self.waiting != Waiting(text, confirm=True):
            raise NocistationError("the stimulator is no longer waiting for that")
        if self.cued is None:
            station.logbook.commit(log.Notice.of(RigNotice.CONFIRMED(what=text)), who)
            station.interlock.confirm()
            self.waiting = None
        else:
            onset = log.Onset(self.cued.trial, station.seconds_at(station.clock.now()), "key")
            station.logbook.report(onset, who)
            self.given_by_hand()

    def fire(self, intent: log.Intent, due_s: float) -> None:
        """Its intent is on the disk already. Stores the outcome, then raises what went wrong."""
        station, stimulus = self._station, intent.stimulus
        assert stimulus is not None
        self._tell_the_simulation(intent)
        window = self._response_window(stimulus)
        station.watch.expect_response(None)
        at_s = station.clock.now()
        try:
            station.hardware.fire(stimulus)
        except NotDeliveredError as error:
            self.failed(intent, error)
            raise
        except Exception as error:
            self._expect_trigger(intent, at_s)
            self._conclude(intent, "unknown", at_s, at_s, str(error) or repr(error))
            raise
        if window and not station.gate.device.by_hand:
            station.watch.expect_response(window.starting_at(at_s))
        if by_hand := station.gate.device.by_hand:
            by_hand = "key" if stimulus.timed_by_key else by_hand
            how = ", and press ENTER as you do" if by_hand == "key" else ""
            self.cued, self.waiting = intent, Waiting(f"Give {stimulus} now{how}", bool(how))
        if by_hand != "key":
            self._expect_trigger(intent, None if by_hand else at_s)
        if not by_hand:
            self._conclude(
                intent, "delivered", at_s, due_s if at_s - due_s < INTENT_LEAD_S else at_s
            )

    def _response_window(self, stimulus: Stimulus) -> ResponseWindow | None:
        """What the coming stimulus must be watched for, as if its onset were at time 0."""
        station, settings = self._station, self._station.hardware.amplifier_settings
        asked = station.course.questions_of(station.course.trials[-1])
        timed = [question for question in asked if question.form in ("reaction", "time")]
        ramp_s = stimulus.length_s + station.gate.device.lag_s if stimulus.until_button else 0
        seconds = max([ramp_s, *(question.highest for question in timed)])
        # An amplifier keeps its markers through a stall, so it only matters where they end a ramp.
        on_a_line = settings is not None and (settings.response_markers or settings.stop_markers)
        responds = {
            BUTTONS: station.hardware.buttons is not None,
            STIMULATOR: station.gate.device.button,
            AMPLIFIER: stimulus.until_button and on_a_line,
            KEYBOARD: any(question.form == "time" for question in timed),
        }
        devices = tuple(device for device, used in responds.items() if used)
        return ResponseWindow(0, seconds, devices, ramp_s) if seconds else None

    def withhold(self, intent: log.Intent, stimulus: Stimulus) -> None:
        """A catch trial takes the time of that stimulus, and no device hears of it."""
        now = self._station.clock.now()
        window = self._response_window(replace(stimulus, until_button=False))
        self._station.watch.expect_response(window and window.starting_at(now))
        self._station.room.participant.receive_nothing(intent.trial, now)
        self._conclude(replace(intent, stimulus=stimulus), "delivered", now, now)

    def _tell_the_simulation(self, intent: log.Intent) -> None:
        station, course = self._station, self._station.course
        if station.voice is not None:
            asked = course.questions_of(course.trials[-1])
            about = asked[0].about if asked and asked[0].form in ("reaction", "time") else None
            given = [t.onset_s for t in course.treatments if t.name == intent.treatment]
            since_s = station.seconds_at(station.clock.now()) - given[-1] if given else 0
            treatment = station.room.arms.get(intent.treatment or "", intent.treatment)
            station.room.participant.task = Task(intent.role, about, treatment, since_s)

    def failed(self, intent: log.Intent, error: Exception) -> None:
        self._station.logbook.report(log.Outcome(intent.trial, "failed", str(error)))

    def given_by_hand(self) -> None:
        assert self.cued is not None
        intent, self.cued, self.waiting = self.cued, None, None
        now = self._station.clock.now()
        self._conclude(intent, "delivered", now, now)

    def disarmed(self) -> None:
        """Nobody can call a hand back, so a stimulus that was cued may have been given."""
        intent, self.cued, self.waiting = self.cued, None, None
        if intent is not None:
            now = self._station.clock.now()
            if self._station.triggers:
                self._station.triggers.forget(intent.trial)
            self._conclude(intent, "unknown", now, now, "it was cued, but never timed")

    def unconfirmed(self, why: str) -> None:
        """Record the last stimulus as unknown: its device did not confirm it after all."""
        if last := self.last:
            outcome = replace(last.outcome, outcome="unknown", detail=why, cut_short=False)
            self.last = replace(last, outcome=outcome)
            self._station.logbook.report(outcome)

    def aborted(self) -> None:
        """Log what an abort has done to a stimulus that was still running."""
        self._station.watch.stimulus_aborted()
        self._note_an_early_end()
        station, last = self._station, self.last
        at_s = station.interlock.aborted_s
        running = (
            last and at_s is not None and at_s < last.ends_s and not station.gate.device.by_hand
        )
        if last and running and not last.outcome.detail:
            self.last = replace(
                last, outcome=replace(last.outcome, detail="cut short", cut_short=True)
            )
            station.logbook.report(self.last.outcome)
            self._log_the_end(at_s or 0, "abort")

    def catch_up(self) -> None:
        """Log the last stimulus's end once it has come. Raises if a response failed to end it."""
        station, window = self._station, self._station.watch.window
        if window is not None and (failure := window.failure) is not None:
            window.failure = None
            raise failure
        self._note_an_early_end()
        last, aborted_s = self.last, station.interlock.aborted_s
        if last and aborted_s is not None and aborted_s < last.ends_s:
            self._log_the_end(aborted_s, "abort")
        elif last and station.clock.now() >= last.ends_s + station.gate.device.lag_s:
            self._log_the_end(last.ends_s, "time")

    def unwatched(self) -> Unwatched | None:
        """The entry to log, once, if the last trial's response may have been missed."""
        window, last = self._station.watch.window, self.last
        if window is None or window.unwatched is None or last is None:
            return None
        if self._station.course.trials[last.outcome.trial - 1].unwatched:
            return None
        device, seconds = window.unwatched
        return Unwatched(last.outcome.trial, device, round(seconds, 3))

    def _note_an_early_end(self) -> None:
        window, last = self._station.watch.window, self.last
        if last and window and window.ended_s is not None and window.ended_s < last.ends_s:
            self.last = replace(last, ends_s=window.ended_s)
            self._log_the_end(window.ended_s, "response")

    def _log_the_end(self, time_s: float, by: Literal["time", "response", "abort"]) -> None:
        last = self.last
        if last is not None and last.end_to_log:
            self.last = replace(last, end_to_log=False)
            after_s = last.stimulus.length_s if by == "time" else max(time_s - last.at_s, 0)
            self._station.logbook.report(StimulusOver(last.outcome.trial, round(after_s, 3), by))

    def responded(self, after_s: float, source: str) -> None:
        """The first press after the last stimulus. It is also the end of a ramp."""
        last, request = self.last, self._station.request
        if last is None or last.reacted or after_s <= 0:
            return
        self.last = replace(last, reacted=True)
        try:
            self.end_early()
        finally:
            awaited = isinstance(request, Ask) and request.question.trial and request.closes_s
            if awaited or after_s <= last.stimulus.length_s + REACTION_WINDOW_S:
                reaction = log.Reaction(last.outcome.trial, round(after_s * 1000, 1), source)
                self._station.logbook.report(reaction)

    def end_early(self) -> None:
        """End a stimulus that lasts until a response, now that the response has come."""
        station, last, now = self._station, self.last, self._station.clock.now()
        station.watch.end_stimulus()
        self.catch_up()
        no_device_runs_it = last and (
            station.gate.device.by_hand or station.course.trials[-1].intent.role == "catch"
        )
        if no_device_runs_it and last and last.stimulus.until_button and now < last.ends_s:
            self.last = replace(self.last or last, ends_s=now)
            self._log_the_end(now, "response")

    def _expect_trigger(self, intent: log.Intent, at_s: float | None) -> None:
        station = self._station
        if station.triggers and station.recorder and intent.stimulus:
            due_s = None if at_s is None else station.seconds_at(at_s)
            station.triggers.expect(
                intent.trial, intent.stimulus, station.recorder.received_s, due_s
            )

    def _conclude(
        self,
        intent: log.Intent,
        result: log.Delivery,
        at_s: float,
        start_s: float,
        detail: str = "",
    ) -> None:
        station = self._station
        assert intent.stimulus is not None
        outcome = log.Outcome(intent.trial, result, detail, station.seconds_at(at_s))
        stimulus = intent.stimulus
        long = stimulus.length_s >= LONG_STIMULUS_S or stimulus.until_button
        self.last = Fired(
            stimulus=stimulus,
            outcome=outcome,
            at_s=at_s,
            ends_s=start_s + stimulus.length_s,
            end_to_log=long and intent.role != "catch",
        )
        station.desk.unattended += 1
        station.logbook.report(outcome)
