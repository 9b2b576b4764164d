"""What goes down the link to the terminal, and whether a slow link will do."""

import time
from collections.abc import Iterator
from pathlib import Path

import nocistation
from benchmarks.performance.measuring import Row
from benchmarks.performance.terminals import Distant, Timed
from tests.support.by_keys import run_by_keys
from tests.support.terminal import F1, NOCISTATION

_REDRAWS_A_SECOND = 10
_BLOCK = """
name = "block"
stimulus = { modality = "laser", duration = "4 ms", interval = ["8 s", "14 s"], site = "hand" }
steps = [
    { kind = "checklist", items = ["Ready?"] },
    { kind = "block", trials = 16, intensity = "1.5 J" },
]
"""


def measure(folder: Path, share: float) -> Iterator[Row]:
    (folder / "block.toml").write_text(_BLOCK)
    session = nocistation.Session(folder / "link.sqlite")
    command = ["run", folder / "block.toml", "--participant", "P01", "--out", session.path]
    with Timed(NOCISTATION, *command, "--autopilot", "--seed", 1) as terminal:
        try:
            terminal.shows("2 of 2 kept", 90)
            in_a_block = terminal.bytes_a_second(120 * share)
            terminal.type("p")
            terminal.at("PAUSED", F1)
            terminal.shows("Help")
            time.sleep(5)
            terminal.type("q")  # which draws the whole screen again
            whole = terminal.bytes_a_second(1) * _REDRAWS_A_SECOND
            idle = terminal.bytes_a_second(30 * share)
        finally:
            session.stop(end=True)
    yield Row.within(1 / 20, "in a block", "bytes/s", in_a_block, whole)
    yield Row.within(1 / 1000, "idle", "bytes/s", idle, whole)
    session = nocistation.Session(folder / "distant.sqlite")
    try:
        run_by_keys(folder / "block.toml", session.path, 10, Distant)
    finally:
        session.stop(end=True)
    rated = sum(trial["rating"] is not None for trial in session.trials())
    pauses = sum(entry["text"].startswith("paused") for entry in session.log())
    met = rated == 16 and not pauses
    yield Row("rated at 200 ms each way", "trials", rated, 16, "all, with no pause", met)
