"""From a stop key to the abort at the port, while 64 channels record and the screen draws them."""

import random
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.performance.lab import Tap, firing
from benchmarks.performance.measuring import Row
from benchmarks.performance.terminals import Timed
from nocistation.tui.stop_key import QUIET_S
from tests.support.processes import eventually
from tests.support.terminal import CTRL_C, ENTER, ESCAPE, NOCISTATION

TARGET_MS = 40
_PRESSES = 200
_KEYS = {"Ctrl-C": CTRL_C, "ESC": ESCAPE}


def measure(folder: Path, share: float) -> Iterator[Row]:
    """The baseline takes turns with each screen, so it is under the same load."""
    own_folder = folder / "stopping"
    own_folder.mkdir()
    presses = round(_PRESSES * share)
    with ExitStack() as stack:
        operator, tap = stack.enter_context(firing(own_folder, trials=100, period_s=0.5))
        eventually(lambda: len(tap.times_s["fire"]) > 5)
        first_ms = _stop_ms(operator, tap, ESCAPE)
        yield _against_target("the session's first ESC, while armed", first_ms)
        time.sleep(2 * QUIET_S)
        operator.type("e")  # the EEG, which is the most to draw
        beside = Tap(stack)
        bare = stack.enter_context(
            Timed(sys.executable, "-m", "benchmarks.performance.bare_app", beside.port)
        )
        participant = stack.enter_context(Timed(NOCISTATION, "display"))
        home = stack.enter_context(Timed(NOCISTATION))
        bare.shows("Sessions")
        participant.shows("ESC stops")
        home.shows("paused +P01")
        participant.blind = home.blind = True
        screens = {"operator": operator, "participant": participant, "home screen": home}
        for who, terminal in screens.items():
            for name, key in _KEYS.items():
                pairs = [
                    (_stop_ms(terminal, tap, key), _stop_ms(bare, beside, key))
                    for _ in range(presses)
                ]
                work, slowest = f"{who}, {name} to abort", np.percentile(pairs, 99, axis=0)
                yield Row(f"{work}, median", "ms", *np.median(pairs, axis=0))
                if terminal is operator:
                    yield Row.within(2, f"{work}, 99th percentile", "ms", *slowest)
                yield _against_target(f"{work}, 99th percentile", slowest[0])
        times_ms = [_stop_ms(operator, tap, ESCAPE + ENTER) for _ in range(presses)]
        yield _against_target("ESC with ENTER, 99th percentile", np.percentile(times_ms, 99))


def _against_target(work: str, took_ms: float) -> Row:
    return Row(work, "ms", took_ms, TARGET_MS, f"within {TARGET_MS} ms", bool(took_ms <= TARGET_MS))


def _stop_ms(terminal: Timed, tap: Tap, key: str) -> float:
    time.sleep(random.uniform(0.03, 0.08))
    aborts_s, pressed_s = tap.times_s["abort"], time.monotonic()
    terminal.type(key)
    time.sleep(0.03)
    arrived_s = eventually(lambda: next((s for s in aborts_s[-9:] if s > pressed_s), 0))
    return (arrived_s - pressed_s) * 1000
