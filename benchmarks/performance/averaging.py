"""`average` on an hour of 64 channels with 200 trials, as a whole process."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.performance.measuring import Row, costs
from benchmarks.performance.recordings import recording
from tests.support.terminal import NOCISTATION


def measure(folder: Path, share: float) -> Iterator[Row]:
    header, session = recording(folder, 3600, 200)
    script = (sys.executable, "-m", "benchmarks.performance.with_mne")
    commands = [(*script, way, header) for way in ("whole", "margins")]
    commands.append((NOCISTATION, "average", session, "--band", 1, 30, "--json"))
    *theirs, ours = costs(commands, 3 if share == 1 else 1)
    faster = min(theirs, key=lambda cost: cost.seconds)
    yield Row("MNE, with margins and whole", "s", theirs[1].seconds, theirs[0].seconds)
    yield Row.within(1 / 3, "time", "s", ours.seconds, faster.seconds)
    yield Row.within(1 / 5, "memory", "MB", ours.megabytes, faster.megabytes)
    found, wanted = (json.loads(cost.output) for cost in (ours, theirs[0]))
    assert found["accepted"] == wanted["accepted"] == 200
    waves, true = (np.array([*average["channels_uv"].values()]) for average in (found, wanted))
    apart = np.abs(waves - true).max()
    yield Row.within(0.001, "largest difference, and the range", "µV", apart, np.ptp(true))
