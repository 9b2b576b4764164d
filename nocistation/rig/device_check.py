"""Testing a rig's devices. The interlock stays shut throughout, so nothing can be fired."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from statistics import fmean, stdev

import numpy as np

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError, Reading
from nocistation.devices.rigfile import Rig, find_rig, parse_rig, rehearsed
from nocistation.devices.room import Room
from nocistation.engine.signal_quality.amplifier import (
    ChannelFigures,
    KnownSignal,
    amplifier_figures,
)
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, unwatched
from nocistation.model.signal import Montage
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.acquisition.trigger_matching import Triggers

TIMING_MARKERS = 20
_MARKERS_APART_S = 0.2137  # no multiple of a usual sample or block length
_SETTLE_S = 1.0


@dataclass(frozen=True)
class Finding:
    device: str
    ok: bool
    text: str


@dataclass(frozen=True)
class Timing:
    """From sending a marker to its place in the EEG, on a time base set by the quickest arrival."""

    sent: int
    seen: int
    delay_ms: float | None
    jitter_ms: float | None


@dataclass
class Checkup:
    rig: str
    simulated: bool
    findings: list[Finding] = field(default_factory=list)
    channels: list[ChannelFigures] = field(default_factory=list)
    timing: Timing | None = None

    @property
    def ok(self) -> bool:
        return all(finding.ok for finding in self.findings)

    def test(self, device: str, attempt: Callable[[], str | None]) -> bool:
        try:
            if (text := attempt()) is not None:
                self.findings.append(Finding(device, True, text))
        except NocistationError as error:
            self.findings.append(Finding(device, False, str(error)))
            return False
        return True


def check_file(
    name: str,
    seconds: float = 5,
    test_signal: tuple[str, float, float] | None = None,
    timing: bool = False,
    rehearse: bool = False,
    progress: Progress = unwatched,
) -> Checkup:
    document = find_rig(name, "laser")
    rig = parse_rig(rehearsed(document) if rehearse else document)
    known = KnownSignal(*test_signal) if test_signal else None
    return check_rig(rig, seconds, known, timing, progress)


def check_rig(
    rig: Rig,
    seconds: float = 5,
    known: KnownSignal | None = None,
    timing: bool = False,
    progress: Progress = unwatched,
) -> Checkup:
    """Every device is tried, whichever others fail."""
    if not 1 <= seconds <= 600:
        raise NocistationError(f"seconds: {seconds:g} is outside 1 to 600")
    if known and rig.amplifier is None:
        raise NocistationError(f"test signal: {rig.document.name} has no amplifier")
    if timing and rig.trigger is None:
        raise NocistationError(
            f"timing: {rig.document.name} has no [trigger]. A stimulator's own marker comes only "
            "with a stimulus, and no check gives one"
        )
    checkup = Checkup(rig.name, rig.simulated)
    with ExitStack() as held:
        hardware = Hardware(rig, Room(RealClock()), held)
        checkup.test("stimulator", lambda: _stimulator(hardware))
        checkup.test("buttons", hardware.open_buttons)
        if hardware.amplifier is not None:
            _Listening(hardware, checkup, progress).check(seconds, known, timing)
    return checkup


def _stimulator(hardware: Hardware) -> str:
    identity = hardware.interlock.connect()
    hardware.interlock.poll()
    if failure := hardware.interlock.abort():
        raise DeviceError(f"{identity} does not confirm a stop: {failure}")
    return identity


class _Listening:
    def __init__(self, hardware: Hardware, checkup: Checkup, progress: Progress) -> None:
        assert hardware.amplifier is not None
        self._hardware, self._amplifier = hardware, hardware.amplifier
        self._checkup, self._progress = checkup, progress
        self._montage = Montage((), 1000)  # a rate to try the trigger at, if the amplifier fails
        self._samples = 0
        self._zero_s = float("inf")  # when sample 0 was taken, at the latest

    def check(self, seconds: float, known: KnownSignal | None, timing: bool) -> None:
        checkup = self._checkup
        heard = checkup.test("amplifier", lambda: self._signal(seconds, known))
        sends = checkup.test("trigger", lambda: self._hardware.open_trigger(self._montage.rate_hz))
        if timing and heard and sends:
            checkup.test("timing", self._timing)

    def _signal(self, seconds: float, known: KnownSignal | None) -> str:
        montage = self._montage = self._hardware.open_amplifier()
        if known:
            known.row(montage)
        readings = self._listen(seconds, self._progress)
        received = sum(reading.data.shape[1] for reading in readings)
        if received < (seconds - _SETTLE_S / 2) * montage.rate_hz * 0.8:
            raise DeviceError(
                f"only {received} samples came in {seconds:g} s, at a stated {montage.rate_hz:g} Hz"
                ". Is the amplifier acquiring?"
            )
        data = np.concatenate([reading.data for reading in readings], axis=1)
        impedances = dict(self._amplifier.impedances_kohm())
        self._checkup.channels = amplifier_figures(data, montage, impedances, known)
        if lost := sum(reading.lost for reading in readings):
            raise DeviceError(f"{lost} samples were lost in {seconds:g} s. Check its link")
        return f"{len(montage.channels)} channels at {montage.rate_hz:g} Hz, no sample lost"

    def _timing(self) -> str:
        trigger, settings = self._hardware.trigger, self._hardware.amplifier_settings
        assert trigger is not None
        assert settings is not None
        self._listen(_MARKERS_APART_S)
        sent_s, readings = [], []
        for count in range(TIMING_MARKERS):
            self._progress(count / TIMING_MARKERS)
            sent_s.append(time.monotonic())
            trigger.send(1)
            readings += self._listen(_MARKERS_APART_S)
        readings += self._listen(_SETTLE_S)
        is_trigger, rate_hz = Triggers(settings).is_trigger, self._montage.rate_hz
        seen = [m.sample for reading in readings for m in reading.markers if is_trigger(m.label)]
        if len(seen) != len(sent_s):
            self._checkup.timing = Timing(len(sent_s), len(seen), None, None)
            raise DeviceError(
                f"{len(seen)} markers arrived in the EEG for {len(sent_s)} sent. Check the cable, "
                "and the amplifier's markers and triggers keys"
            )
        delays_ms = [
            (self._zero_s + n / rate_hz - at) * 1000 for n, at in zip(seen, sent_s, strict=True)
        ]
        found = self._checkup.timing = Timing(
            len(sent_s), len(seen), fmean(delays_ms), stdev(delays_ms)
        )
        return (
            f"all {found.sent} markers arrived; delay {found.delay_ms:.1f} ms, "
            f"jitter {found.jitter_ms:.2f} ms (SD)"
        )

    def _listen(self, seconds: float, progress: Progress = unwatched) -> list[Reading]:
        readings: list[Reading] = []
        started_s = time.monotonic()
        while (elapsed_s := time.monotonic() - started_s) < seconds:
            progress(elapsed_s / seconds)
            if self._hardware.trigger:
                self._hardware.trigger.poll()
            if arrived := self._amplifier.read():
                readings += arrived
                self._samples += sum(reading.lost + reading.data.shape[1] for reading in arrived)
                taken_s = time.monotonic() - self._samples / self._montage.rate_hz
                self._zero_s = min(self._zero_s, taken_s)
            time.sleep(0.001)
        return readings
