"""Serving the participant's buttons at once, whatever the runner or the session file is doing."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from nocistation.devices.analog_markers import LineDetector
from nocistation.devices.clock import Clock
from nocistation.devices.interfaces import Press, Reading, Report
from nocistation.model.signal import Montage
from nocistation.rig.acquisition.buffered_writer import BACKLOG_BYTES
from nocistation.rig.acquisition.device_reader import DeviceReader
from nocistation.rig.acquisition.hardware import Hardware
from nocistation.rig.safety.watchdog import Machine

BUTTON_POLL_S = 0.002
STEP_IN_AFTER_S = 0.03  # the runner asks every 20 ms, unless it is held up

STIMULATOR = "stimulator"
BUTTONS = "button box"
AMPLIFIER = "amplifier"
KEYBOARD = "keyboard"

# An amplifier sends its samples in blocks, and the keyboard is read between the runner's duties.
_EXTRA_GAP_S = {AMPLIFIER: 0.2, KEYBOARD: 0.7}

Arrival = tuple[float, list[Reading]]  # the time on the rig's clock, and what came then
T = TypeVar("T")


@dataclass
class ResponseWindow:
    """The time after a stimulus's onset in which a response is expected.

    Times are on the rig's clock. The watch fills in the last four fields, from any thread.
    """

    onset_s: float
    until_s: float
    devices: tuple[str, ...]  # those that can give the response
    stimulus_until_s: float  # a response before this time ends the stimulus
    responded: bool = False
    ended_s: float | None = None  # when a response ended the stimulus
    unwatched: tuple[str, float] | None = None  # a device, and the seconds that it was not read
    failure: Exception | None = None  # why the stimulus could not be ended

    def starting_at(self, onset_s: float) -> "ResponseWindow":
        """The same window for an onset at that time."""
        shift_s = onset_s - self.onset_s
        until_s, stimulus_until_s = self.until_s + shift_s, self.stimulus_until_s + shift_s
        return ResponseWindow(onset_s, until_s, self.devices, stimulus_until_s)


class DeviceWatch:
    """Reads the stimulator, the buttons and the amplifier, and acts on a press as it is read.

    A stop button stops the rig, and a response ends a ramp, before anything is logged. If a
    ramp's button cannot be read in time, the ramp is aborted. The runner takes the same news from
    each `DeviceReader` afterwards. After `start`, each device has a thread that reads it whenever
    the runner does not.
    """

    def __init__(
        self, hardware: Hardware, montage: Montage | None, clock: Clock, machine: Machine
    ) -> None:
        self._hardware = hardware
        self._interlock = hardware.interlock
        self._clock = clock
        self._machine = machine
        self.stimulator = DeviceReader(STIMULATOR, self._read_stimulator, machine.monotonic)
        self.buttons = DeviceReader(BUTTONS, self._read_buttons, machine.monotonic)
        self.amplifier = DeviceReader(
            AMPLIFIER, self._read_amplifier, machine.monotonic, retries=True
        )
        self.window: ResponseWindow | None = None
        self._window_lock = threading.RLock()
        self._heard: dict[str, tuple[float, float]] = {}  # real time, and time on the rig's clock
        self._last_response_s = -math.inf
        self._quiet_until_s = -math.inf
        self._samples = 0
        self._queued_bytes = 0
        self._button_lines: list[LineDetector] = []
        if montage is not None and (settings := hardware.amplifier_settings) is not None:
            labels = (*settings.stop_markers, *settings.response_markers)
            lines = (line for line in settings.lines if line.label in labels)
            self._button_lines = [LineDetector(line, montage) for line in lines]
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    @property
    def _readers(self) -> list[DeviceReader[Any]]:
        readers: list[DeviceReader[Any]] = [self.stimulator]
        if self._hardware.buttons is not None:
            readers.append(self.buttons)
        if self._hardware.amplifier is not None:
            readers.append(self.amplifier)
        return readers

    def start(self) -> None:
        for reader in self._readers:
            thread = threading.Thread(target=self._serve, args=(reader,), daemon=True)
            self._threads.append(thread)
            thread.start()

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def poll(self) -> None:
        """Do once what the threads do. On a virtual clock, this stands in for them."""
        for reader in self._readers:
            reader.poll()
        self.check_the_window()

    def take_signal(self) -> list[Arrival]:
        with self.amplifier.lock:
            self._queued_bytes = 0
            return self.amplifier.take()

    @contextmanager
    def reconnecting(self) -> Iterator[None]:
        """No device is read in this block. Afterwards, those that were lost are read again."""
        with ExitStack() as locks:
            for reader in self._readers:
                locks.enter_context(reader.lock)
                reader.resume()
            yield

    def keep_quiet_until(self, time_s: float) -> None:
        """Leave the stimulator and the processor free for a stimulus that is due at that time."""
        self._quiet_until_s = time_s + STEP_IN_AFTER_S

    def expect_response(self, window: ResponseWindow | None) -> None:
        """Begin the window of a stimulus that has just been fired."""
        with self._window_lock:
            now = (self._machine.monotonic(), self._clock.now())
            self._heard = dict.fromkeys(window.devices if window else (), now)
            self.window = window
            self._responded(self._last_response_s)

    def end_stimulus(self, *, ends_itself: bool = False) -> None:
        """Take a response as given, and end the stimulus if it lasts until one."""
        with self._window_lock:
            window, now = self.window, self._clock.now()
            if window is None:
                return
            window.responded = True
            if now >= window.stimulus_until_s:
                return
            window.stimulus_until_s = -math.inf
            try:
                if not ends_itself:
                    self._interlock.end_stimulus()
                window.ended_s = now
            except Exception as error:
                window.failure = error

    def stimulus_aborted(self) -> None:
        with self._window_lock:
            if self.window is not None:
                self.window.stimulus_until_s = -math.inf

    def heard(self, device: str) -> None:
        """Note that the device has just been read."""
        with self._window_lock:
            self.check_the_window()
            self._heard[device] = (self._machine.monotonic(), self._clock.now())

    def check_the_window(self) -> None:
        """Abort a ramp, and mark any response as unknown, if a button has gone unread."""
        with self._window_lock:
            window = self.window
            if window is None or window.responded or window.unwatched is not None:
                return
            for device in window.devices:
                real_s, clock_s = self._heard[device]
                longest_s = self._machine.longest_unwatched_s + _EXTRA_GAP_S.get(device, 0)
                gap_s = self._machine.monotonic() - real_s
                if min(gap_s, window.until_s - clock_s) > longest_s:
                    window.unwatched = (device, gap_s)
                    if self._clock.now() < window.stimulus_until_s:
                        window.stimulus_until_s = -math.inf
                        self._interlock.abort()
                    return

    def _serve(self, reader: DeviceReader[Any]) -> None:
        period_s = BUTTON_POLL_S if reader is self.buttons else STEP_IN_AFTER_S
        wait_s = period_s
        while not self._closing.wait(wait_s):
            unread_s = self._machine.monotonic() - reader.asked_s
            quiet = reader is not self.buttons and self._clock.now() < self._quiet_until_s
            if unread_s >= period_s and not quiet:
                reader.poll()
            wait_s = period_s - unread_s if unread_s < period_s else min(period_s, 0.02)
            self.check_the_window()

    def _read_stimulator(self) -> Sequence[Report | Press]:
        return self._acted_on(STIMULATOR, self._interlock.poll())

    def _read_buttons(self) -> Sequence[Press]:
        buttons = self._hardware.buttons
        return self._acted_on(BUTTONS, buttons.presses()) if buttons else ()

    def _acted_on(self, device: str, news: Sequence[T]) -> Sequence[T]:
        self.heard(device)
        for press in news:
            if isinstance(press, Press) and press.button == "stop":
                self._stop(press.time_s)
            elif isinstance(press, Press):
                self._responded(press.time_s, ends_itself=device == STIMULATOR)
        return news

    def _read_amplifier(self) -> list[Arrival]:
        amplifier, settings = self._hardware.amplifier, self._hardware.amplifier_settings
        if amplifier is None or settings is None or self._queued_bytes > BACKLOG_BYTES:
            return []
        readings = amplifier.read()
        if not readings:
            return []
        now = self._clock.now()
        self.heard(AMPLIFIER)
        labels = {label for reading in readings for label in self._labels_in(reading)}
        if labels.intersection(settings.stop_markers):
            self._stop(now)
        if labels.intersection(settings.response_markers):
            self._responded(now)
        self._queued_bytes += sum(reading.data.nbytes for reading in readings)
        return [(now, readings)]

    def _labels_in(self, reading: Reading) -> list[str]:
        """Its markers, and the button lines that it moves."""
        first = self._samples + reading.lost
        self._samples = first + reading.data.shape[1]
        moved = [line.label for line in self._button_lines if line.crossings(reading.data, first)]
        return [*moved, *(marker.label for marker in reading.markers)]

    def _stop(self, pressed_s: float) -> None:
        self._interlock.stop("participant", by_participant=True, pressed_s=pressed_s)

    def _responded(self, time_s: float, *, ends_itself: bool = False) -> None:
        with self._window_lock:
            self._last_response_s = time_s
            if self.window is not None and time_s > self.window.onset_s:
                self.end_stimulus(ends_itself=ends_itself)
