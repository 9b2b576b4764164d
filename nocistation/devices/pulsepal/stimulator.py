"""A connected stimulator on a Pulse Pal: preparing, firing, watching the train, and stopping."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Press, Report, Waiting
from nocistation.devices.pulsepal.box import Box, Shot
from nocistation.devices.pulsepal.codec import TICK_S
from nocistation.model.stimulus import Stimulus

if TYPE_CHECKING:
    from nocistation.devices.pulsepal.driver import PulsePalDriver

# `prepare` checks the box more often than `poll` does. So `poll`, which may run on another thread,
# has nothing to send in the moment before an onset, and cannot hold the fire up.
_PREPARE_CHECK_S = 0.1
_POLL_CHECK_S = 0.25
_AFTERMATH_S = 0.1  # allows for the fire command's journey, and for the two clocks' difference

# A joystick click ends a train. The only sign is that the box then reads no command for 1 s
# (1.5 s on firmware 22), so a train is probed twice in that time.
_PROBE_EVERY_S = 0.5
_LONGEST_SILENCE_S = 1.5
_FELL_SILENT = (
    "the Pulse Pal stopped answering, so the stimulus may have been cut short. A click of its "
    "joystick does that; if nobody touched it, check its cable"
)
_REPROGRAMMED = (
    "the Pulse Pal's program was changed from outside. Leave its joystick alone, and close any "
    "other program that uses it"
)


@dataclass(frozen=True)
class _Loaded:
    stimulus: Stimulus
    shot: Shot
    length_s: float
    report: Report
    settled_s: float


@dataclass(frozen=True)
class _Train:
    """A stimulus that was fired. `over_s` is when the box can be put back to rest."""

    report: Report
    over_s: float
    interrupted: bool = False


class PulsePalStimulator:
    """The `Stimulator` of all four drivers. `pulses_given` is the mirror's place on its grid."""

    def __init__(self, settings: "PulsePalDriver", pulses_given: int) -> None:
        self._settings = settings
        self._box = Box(settings.port, settings.fire)
        self._pulses_given = pulses_given
        self._loaded: _Loaded | None = None
        self._ready = False
        self._asked = self._confirmed = ""
        self._train: _Train | None = None
        self._heard_s = 0.0
        self._reports: list[Report] = []

    def open(self) -> str:
        self._forget()
        self._confirmed, self._train = "", None
        self._box.open()
        if self._box.firmware.version == 1 and (self._settings.analogue or self._settings.mirror):
            self._box.close()
            raise DeviceError(
                "this is a Pulse Pal 1, whose steps of 78 mV are too coarse to set an intensity "
                "or steer a mirror. Use a Pulse Pal 2"
            )
        return f"{self._settings.driver} on a Pulse Pal, firmware {self._box.firmware}"

    def poll(self) -> Sequence[Report | Press]:
        with self._forgetting_on_failure():
            self._box.listen()
            self._watch_train()
            if self._train is None:
                self._check_box(every_s=_POLL_CHECK_S)
        reports, self._reports = self._reports, []
        return reports

    def prepare(self, stimulus: Stimulus) -> Waiting | None:
        self._ready = False
        if self._loaded is None or self._loaded.stimulus != stimulus:
            self._loaded = None
            if not self._settings.covers(stimulus):
                raise DeviceError(f"{stimulus} is outside what this stimulator can give")
            if objection := next(self._settings.objections(stimulus), None):
                raise DeviceError(objection)
            # A fire sent during a train is latched, and plays even after an abort.
            self._watch_train()
            if self._train is not None:
                return Waiting("the last stimulus is still playing")
            if (instruction := self._settings.instruction(stimulus)) != self._confirmed:
                if instruction != self._asked:
                    self._box.hold({})
                # Whatever was confirmed no longer holds once the operator may have turned a dial.
                self._asked, self._confirmed = instruction, ""
                return Waiting(instruction, confirm=True)
            self._loaded = self._load(stimulus)
        with self._forgetting_on_failure():
            self._check_box(every_s=_PREPARE_CHECK_S)
        if time.monotonic() < self._loaded.settled_s:
            return Waiting("the outputs are settling")
        self._ready = True
        return None

    def confirm(self) -> None:
        if self._asked:
            self._asked, self._confirmed = "", self._asked

    def fire(self) -> None:
        loaded, ready = self._loaded, self._ready
        self._loaded, self._ready = None, False
        if loaded is None or not ready:
            raise NotDeliveredError("the Pulse Pal has no stimulus ready")
        self._pulses_given += loaded.stimulus.pulses
        try:
            self._box.fire(loaded.shot)
        finally:
            self._heard_s = time.monotonic()
            over_s = self._heard_s + loaded.length_s * 1.001 + _AFTERMATH_S
            self._train = _Train(loaded.report, over_s)
        self._reports.append(loaded.report)

    def abort(self) -> None:
        self._forget()
        self._box.stop()
        self._train = None

    def close(self) -> None:
        with suppress(DeviceError):
            self.abort()
        self._box.close()

    def _forget(self) -> None:
        self._loaded, self._ready, self._asked = None, False, ""
        if self._settings.set_by_hand:
            self._confirmed = ""

    @contextmanager
    def _forgetting_on_failure(self) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            self._forget()
            raise

    def _check_box(self, every_s: float) -> None:
        """Between stimuli: see that the box answers, and overwrite whatever was done to it."""
        if time.monotonic() - self._heard_s < every_s:
            return
        if self._box.was_reprogrammed():
            self._box.hold({})
            raise DeviceError(_REPROGRAMMED)
        self._box.hold(self._loaded.shot.outputs if self._loaded else {})
        self._heard_s = time.monotonic()

    def _watch_train(self) -> None:
        """Report a train that was interrupted, and put the box back to rest once it is over."""
        train, now_s = self._train, time.monotonic()
        if train is None:
            return
        is_over = now_s >= train.over_s
        if not train.interrupted and (is_over or now_s - self._heard_s >= _PROBE_EVERY_S):
            self._heard_s = now_s
            if not self._box.answers_promptly():
                self._reports.append(replace(train.report, problem=_FELL_SILENT))
                self._train = _Train(train.report, now_s + _LONGEST_SILENCE_S, interrupted=True)
                self._box.abort()
                return
            if is_over and self._box.was_reprogrammed():
                self._reports.append(replace(train.report, problem=_REPROGRAMMED))
        if is_over:
            self._box.stop()
            self._train = None

    def _load(self, stimulus: Stimulus) -> _Loaded:
        settings, spots = self._settings, stimulus.spots_mm
        settle_s = settings.settle if settings.control_line() or settings.switch else 0
        if mirror := settings.mirror:
            onward = range(self._pulses_given, self._pulses_given + stimulus.pulses)
            spots = spots or tuple(mirror.spot(index) for index in onward)
            settle_s = max(settle_s, mirror.settle)
        outputs = settings.outputs(stimulus, spots)
        started = [n for n, out in outputs.items() if out.custom or out.pulse_v != out.resting_v]
        shot = self._box.load(outputs, started)
        self._heard_s = time.monotonic()
        return _Loaded(
            stimulus=stimulus,
            shot=shot,
            length_s=max(stimulus.length_s, *(out.length * TICK_S for out in outputs.values())),
            report=settings.report(stimulus, outputs, self._box.firmware.version),
            settled_s=self._heard_s + settle_s,
        )
