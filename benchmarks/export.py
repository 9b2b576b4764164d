"""Every library protocol through the BIDS validator and back in; and memory on a long session.

python -m benchmarks.export [library | memory] [FOLDER]

A FOLDER keeps the simulated sessions from one run to the next.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import nocistation
from nocistation.engine.store.writer import Chunk, draft
from nocistation.model import log
from nocistation.model.header import Header, Participant
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Channel, Montage
from tests.support.bids_validator import validate

FILES = {"bids": "bids", "brainvision": "x.vhdr", "edf": "x.edf", "fif": "x_raw.fif"}
MINUTES = (5, 150)
MOST_GROWTH_MB = 100
_MEASURED = """
import re, sys
from nocistation.cli.main import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def round_trip(session: nocistation.Session, form: str, folder: Path) -> tuple[float, bool]:
    """The worst sample's error over what the format allows, and whether the trials came back."""
    back = nocistation.import_recording(folder / FILES[form], folder / "back.sqlite")
    was, now = session.to_raw(preload=False), back.to_raw(preload=False)
    errors = np.zeros(len(was.ch_names))
    lows, highs = errors + np.inf, errors - np.inf
    for start in range(0, was.n_times, 100_000):
        a, b = (raw.get_data(start=start, stop=start + 100_000) for raw in (was, now))
        errors = np.maximum(errors, np.abs(a - b).max(axis=1))
        lows, highs = np.minimum(lows, a.min(axis=1)), np.maximum(highs, a.max(axis=1))
    rounding = np.maximum(-lows, highs) * 2.0**-22 + (highs - lows) / 65535 * 0.501 * (
        form == "edf"
    )
    worst = (errors / rounding).max() if form in ("edf", "fif") else np.inf if errors.any() else 0
    rate_hz = was.info["sfreq"]
    before, after = (
        [(round(t["onset_s"] * rate_hz), t["rating"], t["condition"]) for t in each.trials()]
        for each in (session, back)
    )
    return float(worst), bool(before) and before == after and back.summary()["simulated"]


def library(kept: Path) -> int:
    missed = 0
    for protocol in nocistation.list_protocols():
        path = kept / f"{protocol}.sqlite"
        if not path.exists():
            nocistation.simulate(protocol, path, seed=1)
        session, line = nocistation.open_session(path), f"{protocol}:"
        for form, name in FILES.items():
            with TemporaryDirectory() as folder:
                nocistation.export(session, Path(folder, name), form)
                if form == "bids":
                    errors, warnings = validate(Path(folder, name))
                    missed += len(errors)
                    line += f" {len(errors)} errors {errors or ''}(warnings: {sorted(warnings)})"
                worst, same = round_trip(session, form, Path(folder))
                missed += worst > 1 or not same
                line += f"\n  {form}: signal {worst:.2f} of its bound, trials the same: {same}"
        print(line, flush=True)
    return missed


def long_session(path: Path, minutes: int) -> Path:
    """64 channels at 1 kHz, with a trial every ten seconds."""
    header = Header(Participant("P01"), "bench", Recipe(), simulated=True)
    second = np.random.default_rng(0).normal(0, 20, (64, 1000)).astype(np.float32)
    entries: list[log.Entry] = []
    for n in range(1, minutes * 6):
        entries += [log.Intent(n, "block", condition="hand"), log.Outcome(n, "delivered")]
        entries += [log.Onset(n, n * 10.001, "trigger")]
    with draft(path, header) as writer:
        writer.set_montage(Montage((Channel("Cz"), *(Channel(f"E{n}") for n in range(63))), 1000))
        writer.append(
            [
                log.Record(e, "bench", header.started_at, 0)
                for e in (*entries, log.Ended("completed"))
            ],
            (Chunk(n * 1000, 0, second) for n in range(minutes * 60)),
        )
    return path


def memory(folder: Path) -> int:
    sessions, missed = [long_session(folder / f"{n}.sqlite", n) for n in MINUTES], 0
    print(f"sessions of {' and '.join(f'{s.stat().st_size / 1e6:.0f} MB' for s in sessions)}")
    for command in (*(["export", "--format", form] for form in FILES), ["backup"]):
        peaks_mb = []
        for session in sessions:
            (out := folder / "out").mkdir()
            started = time.perf_counter()
            printed = subprocess.check_output(
                [sys.executable, "-c", _MEASURED, *command, session, "--out", out], text=True
            )
            seconds = time.perf_counter() - started
            peaks_mb.append(int(printed.split()[-1]) * 1024 / 1e6)
            shutil.rmtree(out)
        missed += peaks_mb[1] - peaks_mb[0] > MOST_GROWTH_MB
        print(
            f"{command[-1]}: peak {peaks_mb[0]:.0f} and {peaks_mb[1]:.0f} MB (target: at most "
            f"{MOST_GROWTH_MB} more); the long one took {seconds:.0f} s",
            flush=True,
        )
    return missed


def main(only: str = "", kept: str = "") -> int:
    with TemporaryDirectory() as folder:
        missed = library(Path(kept or folder)) if only != "memory" else 0
        return int(bool(missed + (memory(Path(folder)) if only != "library" else 0)))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
