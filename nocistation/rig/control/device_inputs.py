"""Logging all that comes from the devices: signal, markers, presses and reports."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import DeviceError, Press, Report
from nocistation.model import log
from nocistation.model.reasons.rig import Pause
from nocistation.rig.acquisition.buffered_writer import BufferedWriter
from nocistation.rig.acquisition.device_watch import KEYBOARD, DeviceWatch
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.acquisition.recording import Recording
from nocistation.rig.control.listening import Listening
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.control.state_machine import StateMachine
from nocistation.rig.control.stimulus_delivery import StimulusDelivery
from nocistation.rig.control.timers import Timers


@dataclass(kw_only=True)
class DeviceInputs:
    """Takes each device's news on the runner's thread. One that fails keeps no other unread.

    `DeviceWatch` has already stopped the rig, or ended a ramp, for any press among that news.
    """

    session: SessionState
    status: StateMachine
    logbook: BufferedWriter
    clock: Clock
    hardware: Hardware
    watch: DeviceWatch
    recording: Recording
    delivery: StimulusDelivery
    timers: Timers
    listening: Listening
    read_s: float = field(default=-math.inf, init=False)  # each earlier press has been taken
    _trigger_lost: bool = field(default=False, init=False)

    @property
    def last_heard_trial_s(self) -> float:
        return self.listening.last_trial_s

    def poll(self) -> None:
        self.read_s = self.clock.now()
        self.watch.heard(KEYBOARD)
        self._try(self._read_stimulator)
        self._try(self._poll_trigger_device)
        self._try(self._read_presses)
        self._try(self._read_amplifier)
        self._try(self._follow_the_stimulus)
        if (triggers := self.recording.triggers) and (recorder := self.recording.recorder):
            for flag in triggers.overdue(recorder.received_s):
                self._log_marker(flag)
        self.listening.tick()

    def read_buttons(self) -> None:
        self._try(self._read_presses)

    def reconnect(self) -> None:
        """Connect every device again. Raises at the first that still does not work."""
        self._trigger_lost = False  # even if this try fails: a handshake may need polling
        with self.watch.reconnecting():
            self.hardware.interlock.connect()
            if failure := self.hardware.interlock.abort():
                raise DeviceError(failure)
            self.hardware.open_buttons()
            self.recording.reconnect()

    def _try(self, read: Callable[[], None]) -> None:
        try:
            read()
        except DeviceError as error:
            self.status.fail(error)

    def _read_stimulator(self) -> None:
        for news in self.watch.stimulator.take():
            if isinstance(news, Press):
                self._pressed(news)
            elif last := self.delivery.last:
                self._reported(news, last.outcome.trial)

    def _reported(self, report: Report, trial: int) -> None:
        self.logbook.report(
            log.DeviceReport(trial, dict(report.values), report.trace, report.problem)
        )
        if report.in_doubt:
            self.delivery.unconfirmed(report.problem)
        if report.problem:
            self.status.pause(Pause.DEVICE_PROBLEM(trial=trial, problem=report.problem))

    def _read_presses(self) -> None:
        for press in self.watch.buttons.take():
            self._pressed(press)

    def _poll_trigger_device(self) -> None:
        if (trigger := self.hardware.trigger) and not self._trigger_lost:
            try:
                trigger.poll()
            except DeviceError:
                self._trigger_lost = True  # waiting for it each time would starve the recording
                raise

    def _follow_the_stimulus(self) -> None:
        if gap := self.delivery.unwatched():
            self.logbook.report(gap)
            cause = Pause.UNWATCHED(trial=gap.trial, device=gap.device, seconds=gap.seconds)
            self.status.pause(cause)
        self.delivery.catch_up()

    def _pressed(self, press: Press) -> None:
        if press.button == "stop":
            return
        if last := self.delivery.last:
            self.delivery.responded(press.time_s - last.at_s, press.source)
        self.timers.pressed(press.time_s, press.source)

    def _read_amplifier(self) -> None:
        settings, triggers = self.hardware.amplifier_settings, self.recording.triggers
        if settings is None or triggers is None:
            return
        for at_s, label in self.recording.poll():
            if label in settings.stop_markers:
                continue
            if label in settings.response_markers and self._taken_as_response(at_s):
                continue
            is_trigger = triggers.is_trigger(label)
            ours = triggers.is_ours(at_s, label)
            if ours or not self.listening.take(at_s, label, is_trigger=is_trigger):
                for entry in triggers.match(at_s, label):
                    self._log_marker(entry, is_trigger=is_trigger)

    def _taken_as_response(self, at_s: float) -> bool:
        """Take a press on an amplifier's line, if there is a stimulus or a stopwatch to answer."""
        onset_s = self._last_onset_s()
        if onset_s is None and self.timers.watch is None:
            return False
        if onset_s is not None:
            self.delivery.responded(at_s - onset_s, "amplifier line")
        now = self.clock.now()
        self.timers.pressed(now - (self.recording.seconds_at(now) - at_s), "amplifier line")
        return True

    def _last_onset_s(self) -> float | None:
        """In seconds from the first sample: by its trigger, or for a catch trial by the clock."""
        last, triggers = self.delivery.last, self.recording.triggers
        if last is None or triggers is None:
            return None
        if self.session.sequencer.trials[last.outcome.trial - 1].intent.role == "catch":
            return last.outcome.onset_s
        return triggers.onset_of(last.outcome.trial)

    def _log_marker(
        self, entry: log.Onset | log.TriggerFlag | log.OtherMarker, *, is_trigger: bool = True
    ) -> None:
        cued = self.delivery.cued
        self.logbook.report(entry)
        match entry:
            case log.Onset() if cued is not None and cued.trial == entry.trial:
                self.delivery.given_by_hand()
            case log.TriggerFlag():
                self.status.pause(Pause.TRIGGER_PROBLEM(trial=entry.trial, problem=entry.problem))
            case log.OtherMarker() if is_trigger and self.session.rig.stimulator.gives_stimuli:
                self.logbook.warn(Pause.STRAY_TRIGGER())
                if self.hardware.interlock.is_open:
                    self.status.pause(Pause.STRAY_TRIGGER())
