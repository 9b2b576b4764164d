"""How long until the first screen, and for `summary` of an hour's session."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.performance.measuring import Row, costs
from benchmarks.performance.recordings import recording
from benchmarks.performance.terminals import Timed
from tests.support.processes import eventually
from tests.support.terminal import NOCISTATION

_REPEATS = 11


def first_screen_s(*command: object) -> float:
    began_s = time.monotonic()
    with Timed(*command) as terminal:
        seen = terminal.arrivals
        return eventually(lambda: next((s for s, data in seen if b"Sessions" in data), 0)) - began_s


def measure(folder: Path, share: float) -> Iterator[Row]:
    bare = (sys.executable, "-m", "benchmarks.performance.bare_app")
    pairs = [(first_screen_s(NOCISTATION), first_screen_s(*bare)) for _ in range(_REPEATS)]
    yield Row.within(1.5, "first screen", "s", *map(median, zip(*pairs, strict=True)))
    summary = (NOCISTATION, "summary", recording(folder, 3600, 200)[1])
    commands = [summary, (*summary, "--json"), (sys.executable, "-c", "import numpy")]
    text, as_json, numpy = costs(commands, _REPEATS)
    yield Row.within(3, "summary", "s", text.seconds, numpy.seconds)
    yield Row.within(3, "summary --json", "s", as_json.seconds, numpy.seconds)
