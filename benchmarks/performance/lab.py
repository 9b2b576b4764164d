"""A rig as it really runs: its own process, a serial port and a socket, with emulators outside."""

import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

import nocistation
from benchmarks.performance.recordings import CHANNELS, RATE_HZ, RESPONSE_UV
from benchmarks.performance.terminals import Timed
from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import Marker
from nocistation.devices.pulsepal.emulator import PulsePalEmulator
from nocistation.devices.rda.emulator import RdaEmulator
from nocistation.devices.room import Room
from nocistation.devices.virtual.cap import Block
from tests.support.terminal import ENTER, NOCISTATION

_BLOCK = 20
_RIG = """
[stimulator]
driver = "ds5"
port = "{port}"
fire = 1
marker.output = 2
input_range = "10 V"
output_range = "10 mA"
grid = "0.1 mA"
[amplifier]
driver = "rda"
host = "127.0.0.1"
port = {rda}
[limits]
max_intensity = "1 mA"
max_first = "1 mA"
max_step = "1 mA"
max_duration = "1 ms"
max_charge = "1 uC"
min_interval = "100 ms"
max_site_stimuli = 2000
max_session_stimuli = 2000
max_site_dose = "2 mC"
max_session_dose = "2 mC"
max_unattended = 2000
"""
_PROTOCOL = """
name = "timing"
stimulus = {{ modality = "electrical", duration = "1 ms", interval = "{gap_ms} ms", site = "hand" }}
analysis.band = ["1 Hz", "30 Hz"]
steps = [
    {{ kind = "checklist", items = ["Ready?"] }},
    {{ kind = "block", trials = {trials}, intensity = "1 mA", ask = "none" }},
]
"""


class Tap:
    def __init__(self, stack: ExitStack, *port: str) -> None:
        command = [sys.executable, "-m", "benchmarks.performance.tap", *port]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.port = process.stdout.readline().strip()
        self.times_s: defaultdict[str, list[float]] = defaultdict(list)
        listener = threading.Thread(target=self._listen, args=(process.stdout,))
        listener.start()
        stack.callback(listener.join)
        stack.callback(process.kill)

    def _listen(self, lines: Iterator[str]) -> None:
        for line in lines:
            self.times_s[line.split()[0]].append(float(line.split()[1]))


class _Cap:
    """64 channels at 1 kHz in blocks of 20 ms, with a response on the first to each marker."""

    def __init__(self, room: Room) -> None:
        self.names, self.rate_hz, self.impedances_kohm = CHANNELS, RATE_HZ, {}
        self._room, self._zero_s, self._sent = room, room.clock.now(), 0
        self._draw, self._evoked = np.random.default_rng(0), np.zeros(RATE_HZ + _BLOCK)

    def blocks(self) -> Iterator[Block]:
        line = self._room.marker_line
        while self._room.clock.now() >= (end_s := self._zero_s + (self._sent + _BLOCK) / RATE_HZ):
            markers = []
            while line and line[0][0] < end_s:
                at = max(int((line.popleft()[0] - self._zero_s) * RATE_HZ) - self._sent, 0)
                self._evoked[at : at + RATE_HZ] += RESPONSE_UV
                markers.append(Marker(at, "1"))
            data = 10 * self._draw.standard_normal((_BLOCK, len(CHANNELS)), np.float32)
            data[:, 0] += self._evoked[:_BLOCK]
            self._evoked = np.concatenate([self._evoked[_BLOCK:], np.zeros(_BLOCK)])
            self._sent += _BLOCK
            yield Block(self._sent // _BLOCK, data, markers)


@contextmanager
def firing(folder: Path, trials: int, period_s: float) -> Iterator[tuple[Timed, Tap]]:
    """The operator's terminal, with the block armed, and the tap on the stimulator's port."""
    room, session = Room(RealClock()), nocistation.Session(folder / "timing.sqlite")
    with ExitStack() as stack:
        box = PulsePalEmulator(room, lambda volts, width_s, _: (volts, width_s), 1, marker=2)
        tap = Tap(stack, stack.enter_context(box).port)
        amplifier = stack.enter_context(RdaEmulator(_Cap(room)))
        (folder / "rig.toml").write_text(_RIG.format(port=tap.port, rda=amplifier.port))
        gap_ms = round(period_s * 1000) - 1
        (folder / "timing.toml").write_text(_PROTOCOL.format(trials=trials, gap_ms=gap_ms))
        command = ["run", folder / "timing.toml", "--rig", folder / "rig.toml"]
        terminal = stack.enter_context(
            Timed(NOCISTATION, *command, "--participant", "P01", "--out", session.path)
        )
        terminal.answer(r"Ready\?", "y" + ENTER, "Press a to arm")
        stack.callback(session.stop, end=True)
        terminal.arm()
        terminal.answer("Check the DS5", ENTER, r"in \d s")
        terminal.blind = True
        yield terminal, tap
