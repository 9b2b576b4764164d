"""All that comes in from the devices: signal, markers, presses and the stimulator's reports."""

import math
from collections.abc import Callable

from nocistation.devices.interfaces import DeviceError, Press
from nocistation.model import log
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import Pause
from nocistation.protocols.requests import Listen
from nocistation.rig.acquisition.device_watch import KEYBOARD
from nocistation.rig.control.live_session import Station
from nocistation.rig.control.stimulus_delivery import Delivery
from nocistation.rig.control.timers import Timers


class Senses:
    """One failing device never keeps another from being heard."""

    def __init__(
        self,
        station: Station,
        delivery: Delivery,
        timers: Timers,
        pause: Callable[[Reason], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self._station, self._delivery, self._timers = station, delivery, timers
        self._pause, self._fail = pause, fail
        self._listening: tuple[tuple[int | None, int], float] | None = None
        self.last_heard_trial_s = -math.inf
        self.read_s = -math.inf  # every press before this time has been taken
        self._trigger_lost = False

    @property
    def listening_ends_s(self) -> float | None:
        return self._listening[1] if self._listening else None

    def poll(self) -> None:
        self.read_s = self._station.clock.now()
        self._station.watch.heard(KEYBOARD)
        for listen in (
            self._read_stimulator,
            self._drop_trigger,
            self._read_presses,
            self._read_amplifier,
        ):
            self._heed(listen)
        self._heed(self._follow_the_stimulus)
        if (triggers := self._station.triggers) and (recorder := self._station.recorder):
            for flag in triggers.overdue(recorder.received_s):
                self._found(flag)
        self._time_the_listening()

    def read_buttons(self) -> None:
        self._heed(self._read_presses)

    def listen_to_all(self) -> None:
        self._trigger_lost = False

    def _heed(self, listen: Callable[[], None]) -> None:
        try:
            listen()
        except DeviceError as error:
            self._fail(error)

    def _read_stimulator(self) -> None:
        for news in self._station.watch.stimulator.take():
            if isinstance(news, Press):
                self._pressed(news)
            elif last := self._delivery.last:
                report = log.DeviceReport(
                    last.outcome.trial, dict(news.values), news.trace, news.problem
                )
                self._station.logbook.report(report)
                if news.in_doubt:
                    self._delivery.unconfirmed(news.problem)
                if news.problem:
                    self._pause(Pause.DEVICE_PROBLEM(trial=report.trial, problem=news.problem))

    def _read_presses(self) -> None:
        for press in self._station.watch.buttons.take():
            self._pressed(press)

    def _drop_trigger(self) -> None:
        if (trigger := self._station.hardware.trigger) and not self._trigger_lost:
            try:
                trigger.poll()
            except DeviceError:
                self._trigger_lost = True  # waiting for it each time would starve the recording
                raise

    def _follow_the_stimulus(self) -> None:
        if unwatched := self._delivery.unwatched():
            self._station.logbook.report(unwatched)
            self._pause(
                Pause.UNWATCHED(
                    trial=unwatched.trial, device=unwatched.device, seconds=unwatched.seconds
                )
            )
        self._delivery.catch_up()

    def _pressed(self, press: Press) -> None:
        if press.button == "stop":  # the watch has stopped the rig already
            return
        if last := self._delivery.last:
            self._delivery.responded(press.time_s - last.at_s, press.source)
        self._timers.pressed(press.time_s, press.source)

    def _read_amplifier(self) -> None:
        station = self._station
        settings, triggers = station.hardware.amplifier_settings, station.triggers
        if settings is None or triggers is None:
            return
        for at_s, label in station.record():
            last, watching = self._delivery.last, self._timers.watch is not None
            onset_s = triggers.onset_of(last.outcome.trial) if last else None
            if last and station.course.trials[last.outcome.trial - 1].intent.role == "catch":
                onset_s = last.outcome.onset_s
            if label in settings.stop_markers:  # the watch has stopped the rig already
                continue
            if label in settings.response_markers and (watching or onset_s is not None):
                if onset_s is not None:
                    self._delivery.responded(at_s - onset_s, "amplifier line")
                now = station.clock.now()
                self._timers.pressed(now - (station.seconds_at(now) - at_s), "amplifier line")
            elif triggers.is_ours(at_s, label) or not self._taken_as_trial(
                at_s, label, triggers.is_trigger(label)
            ):
                for entry in triggers.match(at_s, label):
                    self._found(entry, triggers.is_trigger(label))

    def _found(
        self, entry: log.Onset | log.TriggerFlag | log.OtherMarker, trigger: bool = True
    ) -> None:
        station, cued = self._station, self._delivery.cued
        station.logbook.report(entry)
        if isinstance(entry, log.Onset) and cued is not None and cued.trial == entry.trial:
            self._delivery.given_by_hand()
        elif isinstance(entry, log.TriggerFlag):
            self._pause(Pause.TRIGGER_PROBLEM(trial=entry.trial, problem=entry.problem))
        elif (
            isinstance(entry, log.OtherMarker) and trigger and station.rig.stimulator.gives_stimuli
        ):
            station.warn(Pause.STRAY_TRIGGER())
            if station.interlock.is_open:
                self._pause(Pause.STRAY_TRIGGER())

    def _taken_as_trial(self, at_s: float, label: str, trigger: bool) -> bool:
        station, request = self._station, self._station.request
        if not isinstance(request, Listen):
            return False
        condition = (
            request.conditions.get(label) if request.conditions else label if trigger else None
        )
        if condition is None:
            return False
        course, (step, run) = station.course, station.course.position
        assert step is not None
        trial = len(course.trials) + 1
        intent = log.Intent(trial, course.protocol.steps[step].label, None, condition, step, run)
        for entry in (intent, log.Outcome(trial, "delivered"), log.Onset(trial, at_s, "marker")):
            station.logbook.report(entry)
        self.last_heard_trial_s = station.clock.now()
        return True

    def _time_the_listening(self) -> None:
        station, request, position = (
            self._station,
            self._station.request,
            self._station.course.position,
        )
        if not isinstance(request, Listen) or (step := position[0]) is None:
            self._listening = None
        elif self._listening is None or self._listening[0] != position:
            self._listening = (position, station.clock.now() + request.seconds)
        elif station.clock.now() >= self._listening[1]:
            self._listening = None
            station.logbook.report(
                log.StepFinished(step, station.course.protocol.steps[step].label)
            )
        elif station.rig.stimulator.virtual and station.clock.now() < self._listening[1] - 2:
            station.room.overheard(next(iter(request.conditions), "1"))
