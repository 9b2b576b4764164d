"""Onsets and the live average, while 64 channels record and the screen draws."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import mne
import numpy as np

from benchmarks.performance import with_mne
from benchmarks.performance.lab import Tap, firing
from benchmarks.performance.measuring import Row
from benchmarks.performance.recordings import recording
from benchmarks.performance.terminals import Timed
from tests.support.processes import eventually

PERIOD_S = 0.5
_EPOCH_END_S = 1
_KEPT = re.compile(rb"(\d+) of \d+ kept")


def measure(folder: Path, share: float) -> Iterator[Row]:
    """The baselines run at the same time, so under the same load."""
    trials, bare = round(1000 * share), [sys.executable, "-m"]
    with ExitStack() as stack:
        terminal, tap = stack.enter_context(firing(folder, trials, PERIOD_S))
        beside = Tap(stack)
        eventually(lambda: tap.times_s["fire"])
        time.sleep(PERIOD_S / 2)
        loop = ["benchmarks.performance.bare_loop", beside.port, str(trials), str(PERIOD_S)]
        if python := os.environ.get("PSYCHOPY_PYTHON"):
            third = Tap(stack)
            theirs = [python, "-m", loop[0], third.port, *loop[2:], "psychopy"]
            stack.enter_context(subprocess.Popen(theirs))
        subprocess.run([*bare, *loop], check=True)
        time.sleep(3)
        onsets_s = tap.times_s["fire"]
        assert len(onsets_s) == trials, f"it paused after {len(onsets_s)} stimuli"
        yield from _onsets(onsets_s, beside.times_s["fire"])
        if python:
            eventually(lambda: len(third.times_s["fire"]) == trials)
            errors_ms = (_error_ms(each.times_s["fire"]) for each in (tap, third))
            yield Row("the same percentile, and PsychoPy's", "ms", *errors_ms)
        delays_ms = _redrawn_ms(terminal, onsets_s)
    yield from _averages(folder, delays_ms)


def _late_ms(onsets_s: list[float]) -> np.ndarray:
    """From the schedule, less the median: a constant delay is no error."""
    late_ms = (np.array(onsets_s) - np.arange(len(onsets_s)) * PERIOD_S) * 1000
    return late_ms - np.median(late_ms)


def _error_ms(onsets_s: list[float]) -> float:
    return np.percentile(np.abs(_late_ms(onsets_s)), 99)


def _onsets(ours_s: list[float], bare_s: list[float]) -> Iterator[Row]:
    late_ms = [_late_ms(ours_s), _late_ms(bare_s)]
    ours, bare = _error_ms(ours_s), _error_ms(bare_s)
    met = bool(ours <= 2 * bare or ours < 1)
    yield Row("onset error, 99th percentile", "ms", ours, bare, "within 2 × or 1 ms", met)
    tenth = len(ours_s) // 10
    ours, bare = (abs(np.median(ms[-tenth:]) - np.median(ms[:tenth])) for ms in late_ms)
    yield Row("drift, first tenth to last", "ms", ours, bare, "under 0.1 ms", bool(ours < 0.1))


def _redrawn_ms(terminal: Timed, onsets_s: list[float]) -> list[float]:
    """For each trial, from when its last sample was taken until the plot's title counts it."""
    shown_s: list[float] = []
    for at_s, data in terminal.arrivals:
        count = max(map(int, _KEPT.findall(data)), default=0)
        shown_s += [at_s] * (count - len(shown_s))
    return [(b - a - _EPOCH_END_S) * 1000 for a, b in zip(onsets_s, shown_s, strict=True)]


def _averages(folder: Path, delays_ms: list[float]) -> Iterator[Row]:
    def at(trial: int) -> float:
        last = min(trial, len(delays_ms))
        return float(np.median(delays_ms[last - 20 : last]))

    mne.set_log_level("ERROR")
    raw = mne.io.read_raw_brainvision(recording(folder, 360, 200)[0], preload=True)
    events, took_ms = mne.events_from_annotations(raw)[0], []
    with_mne.whole(filtered := raw.copy(), events)
    for way, data in ((with_mne.margins, raw), (with_mne.of_filtered, filtered)):
        began_s = time.perf_counter()
        way(data, events)
        took_ms.append((time.perf_counter() - began_s) * 1000)
    yield Row.within(0.1, "redrawn at trial 200, and MNE", "ms", at(200), took_ms[0])
    yield Row("the same, if MNE need not filter", "ms", at(200), took_ms[1])
    yield Row.within(1.1, "redrawn at trial 1,000, and at 100", "ms", at(1000), at(100))
