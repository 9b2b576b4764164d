"""128 channels at 5 kHz over LSL for 20 minutes, beside a bare loop on the same stream."""

import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import nocistation
from benchmarks.performance.lsl_ends import RATE_HZ, WRAP
from benchmarks.performance.measuring import Row, cpu_s, resident_mb
from benchmarks.performance.terminals import Timed
from nocistation.engine.store.reader import read
from tests.support.processes import rig_processes
from tests.support.terminal import ENTER, NOCISTATION

_RIG = """
stimulator = {{ driver = "external", modality = "laser" }}
amplifier = {{ driver = "lsl", stream.name = "{name}" }}
"""
_PROTOCOL = """
name = "long"
stimulus.modality = "laser"
steps = [{ kind = "checklist", items = ["Ready?"] }, { kind = "listen", duration = "21 min" }]
"""


def measure(folder: Path, share: float) -> Iterator[Row]:
    name, session = secrets.token_hex(6), nocistation.Session(folder / "long.sqlite")
    (folder / "lsl.toml").write_text(_RIG.format(name=name))
    (folder / "long.toml").write_text(_PROTOCOL)
    ends, seconds = [sys.executable, "-m", "benchmarks.performance.lsl_ends", name], 1200 * share
    with ExitStack() as stack:
        for command in (ends, [*ends, folder / "bare.f32"]):
            bare = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(bare.kill)
        command = ["run", folder / "long.toml", "--rig", folder / "lsl.toml", "--out", session.path]
        terminal = stack.enter_context(Timed(NOCISTATION, *command, "--participant", "P01"))
        terminal.answer(r"Ready\?", "y" + ENTER, "Listening")
        stack.callback(session.stop, end=True)
        ours = [*rig_processes(session.path), *rig_processes(session.path, "ipc.analysis_worker")]
        watched = [*ours, terminal.process.pid, bare.pid]
        before_s = [cpu_s(process) for process in watched]
        time.sleep(seconds / 10)
        early_mb = sum(map(resident_mb, ours))
        time.sleep(seconds * 9 / 10)
        late_mb = sum(map(resident_mb, ours))
        rig, analysis_worker, screen, loop = (
            (cpu_s(process) - before) / seconds * 100
            for process, before in zip(watched, before_s, strict=True)
        )
    stored, lost = _counted(session.path)
    met = not lost and stored >= seconds * RATE_HZ
    yield Row("lost, and stored", "samples", lost, stored, "none", met)
    yield Row.within(3, "rig and analyst", "% of a core", rig + analysis_worker, loop)
    yield Row("the rig alone", "% of a core", rig, loop)
    yield Row("the screen", "% of a core", screen, loop)
    yield Row.within(1.1, "memory at the end, and after a tenth", "MB", late_mb, early_mb)


def _counted(path: Path) -> tuple[int, int]:
    """By the sender's own count, whatever the file says of gaps."""
    with read(path) as reader:
        counts = np.concatenate(
            [
                reader.samples(first, min(first + 10 * RATE_HZ, segment.stop))[0].astype(int)
                for segment in reader.segments()
                for first in range(segment.start, segment.stop, 10 * RATE_HZ)
            ]
        )
    return len(counts), int(((np.diff(counts) - 1) % WRAP).sum())
