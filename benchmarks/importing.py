"""The memory that an import takes, for a recording and for one eight times as long; and the
published tables of ratings and of signal, in full.

    python -m benchmarks.importing [MINUTES]
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nocistation
from nocistation.engine.store.reader import read

CHANNELS, RATE_HZ = 32, 1000
MOST_GROWTH_MB = 30
RATINGS = {
    "26ByBiosemi": (416, 26, 0, 5.625),
    "29ByANT": (4640, 29, 0, 5.235),
    "95ByBP": (7600, 95, 1053, 5.031),
}
SECOND = np.random.default_rng(0).integers(-99, 99, (RATE_HZ, CHANNELS)).astype("<i2")
NAMES = ["Cz", *(f"E{number}" for number in range(1, CHANNELS))]
# Its own peak: `ru_maxrss` would start from that of the process that made it.
IMPORT = """import sys, nocistation
nocistation.import_recording(*sys.argv[1:])
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])"""


def onsets_s(seconds: int) -> range:
    """The same thirty, however long it is: an average keeps a trace of each trial."""
    return range(2, seconds - 2, max(seconds // 30, 1))[:30]


def brainvision(path: Path, seconds: int) -> Iterator[bytes]:
    common = "[Common Infos]\nDataFile=rec.eeg\nMarkerFile=rec.vmrk\n"
    path.with_suffix(".vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}DataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={CHANNELS}\nSamplingInterval=1000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{n}={name},,1,uV\n" for n, name in enumerate(NAMES, 1))
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{s}=Stimulus,S1,{s * RATE_HZ},1,0\n" for s in onsets_s(seconds))
    )
    return (SECOND.tobytes() for _ in range(seconds))


def edf(path: Path, seconds: int) -> Iterator[bytes]:
    count = CHANNELS + 1
    fields = [(0, 8), ("X", 160), ("01.01.2000.00.00", 16), (256 * (count + 1), 8), ("", 44)]
    fields += [(seconds, 8), (1, 8), (count, 4), *((name, 16) for name in [*NAMES, "Status"])]
    for value, width in [("", 80), ("uV", 8), *[(-32768, 8), (32767, 8)] * 2, ("", 80)]:
        fields += [(value, width)] * count
    fields += [(RATE_HZ, 8)] * count + [("", 32)] * count
    yield "".join(str(value).ljust(width) for value, width in fields).encode()
    for second in range(seconds):
        status = (np.arange(RATE_HZ) < 10) * (second in onsets_s(seconds))
        yield SECOND.T.tobytes() + status.astype("<i2").tobytes()


def xdf(path: Path, seconds: int) -> Iterator[bytes]:
    def chunk(tag: int, stream: int, content: bytes) -> bytes:
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    yield b"XDF:"
    for stream, (kind, count, rate) in enumerate([("EEG", CHANNELS, RATE_HZ), ("Markers", 1, 0)]):
        tags = {"name": kind, "type": kind, "channel_count": count, "nominal_srate": rate}
        about = "".join(f"<{tag}>{value}</{tag}>" for tag, value in tags.items())
        header = f"<info>{about}<channel_format>int16</channel_format></info>"
        yield chunk(2, stream, header.encode())
    samples = np.zeros(RATE_HZ, [("", "u1"), ("stamp", "<f8"), ("values", "<i2", CHANNELS)])
    samples["f0"], samples["values"] = 8, SECOND
    for second in range(seconds):
        samples["stamp"] = second + np.arange(RATE_HZ) / RATE_HZ
        yield chunk(3, 0, struct.pack("<BI", 4, RATE_HZ) + samples.tobytes())
        if second in onsets_s(seconds):
            yield chunk(3, 1, struct.pack("<BBBdh", 1, 1, 8, second, 1))


def table(path: Path, seconds: int) -> Iterator[bytes]:
    rows = [",".join(map(str, row)) for row in SECOND]
    yield f"time (ms),marker,{','.join(NAMES)}\n".encode()
    for second in range(seconds):
        mark = second in onsets_s(seconds)
        lines = (f"{second * 1000 + n},{mark and not n:d},{row}\n" for n, row in enumerate(rows))
        yield "".join(lines).encode()


def peak_mb(write, suffix: str, minutes: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, f"rec{suffix}"), Path(folder, "session")
        with path.open("wb") as file:
            file.writelines(write(path, round(minutes * 60)))
        before = os.times()
        done = subprocess.run(
            [sys.executable, "-c", IMPORT, path, out], stdout=subprocess.PIPE, check=True
        )
        cpu_s, peak = sum(os.times()[2:4]) - sum(before[2:4]), int(done.stdout) / 1024
        print(
            f"{write.__name__:12}{minutes:5g} min, session of {out.stat().st_size / 1e6:5.0f} MB: "
            f"peak {peak:4.0f} MB, {cpu_s:.0f} s of CPU",
            flush=True,
        )
    return peak


def ratings_agree(data: Path) -> bool:
    agree = True
    for name, expected in RATINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            sessions = nocistation.import_sessions(data / f"tables/{name}_behaviour.csv", folder)
            ratings = [trial["rating"] for session in sessions for trial in session.trials()]
        given = [rating for rating in ratings if rating is not None]
        found = len(ratings), len(sessions), ratings.count(None), round(float(np.mean(given)), 3)
        print(f"{name}: rows, people, missing, mean {found}; {time.process_time() - began:.1f} s")
        agree &= found == expected
    return agree


def oddballs_agree(data: Path) -> bool:
    """Target less standard at TP10 over all six recordings, against MNE's figures."""
    recipe = {"band": (1, 30), "epoch": (-100, 800), "reject": 100, "channel": "TP10"}
    with tempfile.TemporaryDirectory() as folder:
        sessions = [
            nocistation.import_recording(file, Path(folder, file.stem), **recipe)
            for file in sorted(data.glob("oddball/*.csv"))
        ]
        averages = [[session.average(code) for session in sessions] for code in "12"]
    counts = [sum(a[key] for a in each) for each in averages for key in ("accepted", "trials")]
    standard, target = (
        np.average([a["channels_uv"]["TP10"] for a in each], 0, [a["accepted"] for a in each])
        for each in averages
    )
    times_ms = np.array(averages[0][0]["times_ms"])
    wave = np.where((times_ms >= 250) & (times_ms <= 500), target - standard, np.inf)
    found = *counts, round(float(times_ms[wave.argmin()]), 1), round(float(wave.min()), 2)
    print(f"oddball: standards kept, of, targets kept, of, ms, µV {found}")
    return found == (959, 976, 184, 185, 347.7, -4.41)


def jittery_stamps_cut_nothing(data: Path) -> bool:
    files, whole = sorted(data.glob("steady-state/*.csv")), 0
    for file in files:
        table = np.loadtxt(file, delimiter=",", skiprows=1)
        with tempfile.TemporaryDirectory() as folder:
            session = nocistation.import_recording(file, Path(folder, "session"))
            markers = [(round(t["onset_s"] * 256), float(t["condition"])) for t in session.trials()]
            with read(session.path) as reader:
                whole += (
                    [(each.start, each.stop) for each in reader.segments()] == [(0, len(table))]
                    and np.array_equal(reader.samples(0, len(table)), table[:, 1:6].T.astype("f4"))
                    and markers == [(at, table[at, 6]) for at in np.flatnonzero(table[:, 6])]
                )
    print(f"steady-state: {whole} of {len(files)} Bluetooth recordings came in whole")
    return whole == len(files) == 3


def main() -> int:
    minutes, met = float(sys.argv[1]) if len(sys.argv) > 1 else 80, True
    for write, suffix in ((brainvision, ".eeg"), (edf, ".edf"), (xdf, ".xdf"), (table, ".csv")):
        longest = minutes / 4 if write is table else minutes
        short, long = (peak_mb(write, suffix, each) for each in (longest / 8, longest))
        met &= long - short <= MOST_GROWTH_MB
    if data := os.environ.get("NOCISTATION_TEST_DATA"):
        for check in (ratings_agree, oddballs_agree, jittery_stamps_cut_nothing):
            met &= check(Path(data))
    print("met" if met else "MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
