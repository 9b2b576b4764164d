"""What checksums and checkpoints cost while 128 channels are stored at 5 kHz, and `verify`."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.performance.measuring import Row, cost
from benchmarks.performance.recordings import recording
from nocistation.engine.store import checksums
from nocistation.engine.store.writer import Chunk, draft, open_live
from nocistation.model.header import Header, Participant
from nocistation.model.recipe import Recipe
from nocistation.model.signal import Channel, Montage
from tests.support.terminal import NOCISTATION

CHANNELS, RATE_HZ, CHUNK_S = 128, 5000, 0.25
DATA = np.random.default_rng(0).normal(size=(CHANNELS, round(RATE_HZ * CHUNK_S))).astype("<f4")


def measure(folder: Path, share: float) -> Iterator[Row]:
    chunks = round(480 * share)
    ours = _record(folder / "thread.sqlite", chunks, on_thread=True)
    theirs = _record(folder / "automatic.sqlite", chunks, on_thread=False)
    baseline = "and with SQLite's automatic checkpoints"
    yield Row(f"CPU of storing, {baseline}", "% of a core", ours[0], theirs[0])
    yield Row(f"a chunk's commit, 99th percentile, {baseline}", "ms", ours[1], theirs[1])
    row, began_s = {"data": DATA.tobytes()}, time.process_time()
    for _ in range(chunks):
        checksums.crc32(row)
    percent = 100 * (time.process_time() - began_s) / (chunks * CHUNK_S)
    yield Row("CPU of the CRC-32, and of all storing", "% of a core", percent, ours[0])
    _, session = recording(folder, 3600, 200)
    verifying, reading = cost(NOCISTATION, "verify", session), cost("cksum", session)
    yield Row(
        "verify of an hour of 64 channels, and cksum", "s", verifying.seconds, reading.seconds
    )


def _record(path: Path, chunks: int, *, on_thread: bool) -> tuple[float, float]:
    """Store chunks in real time. Gives the CPU in percent, and a commit's 99th percentile in ms."""
    with draft(path, Header(Participant("P01"), "bench", Recipe())) as writer:
        writer.set_montage(Montage(tuple(Channel(f"E{n}") for n in range(CHANNELS)), RATE_HZ))
    commits_ms = []
    with closing(open_live(path)) as writer:
        if on_thread:
            writer.checkpoint_in_background()
        else:
            writer.connection.execute("PRAGMA wal_autocheckpoint = 1000")
        began_s, cpu_s = time.monotonic(), time.process_time()
        for number in range(chunks):
            time.sleep(max(began_s + number * CHUNK_S - time.monotonic(), 0))
            before_s = time.perf_counter()
            writer.append(chunks=[Chunk(number * DATA.shape[1], 0, DATA)])
            commits_ms.append(1000 * (time.perf_counter() - before_s))
        percent = 100 * (time.process_time() - cpu_s) / (time.monotonic() - began_s)
    return percent, float(np.percentile(commits_ms, 99))
