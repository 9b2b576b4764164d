"""A sender of 128 channels at 5 kHz, and the baseline: a loop that writes them to a file.

The first channel counts the samples.

python -m benchmarks.performance.lsl_ends NAME [FILE]
"""

import sys
import time

import numpy as np
import pylsl

CHANNELS, RATE_HZ, WRAP = 128, 5000, 2**20
_CHUNK = 100


def send(name: str) -> None:
    info = pylsl.StreamInfo(name, "EEG", CHANNELS, RATE_HZ, "float32", name)
    info.set_channel_labels(["Count", "Cz", *(f"E{n}" for n in range(3, CHANNELS + 1))])
    info.set_channel_units("microvolts")
    outlet, began_s = pylsl.StreamOutlet(info), pylsl.local_clock()
    noise = np.random.default_rng(0).normal(0, 10, (97, _CHUNK, CHANNELS)).astype(np.float32)
    for sent in range(0, 10**10, _CHUNK):
        chunk, last_s = noise[sent // _CHUNK % len(noise)], began_s + (sent + _CHUNK) / RATE_HZ
        chunk[:, 0] = (sent + np.arange(_CHUNK)) % WRAP
        time.sleep(max(last_s - pylsl.local_clock(), 0))
        outlet.push_chunk(chunk, last_s)


def record(name: str, path: str) -> None:
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], max_buflen=30)
    buffer = np.empty((RATE_HZ, CHANNELS), np.float32)
    with open(path, "wb") as file:  # noqa: PTH123
        while True:
            time.sleep(0.02)
            file.write(buffer[: len(inlet.pull_chunk(0, RATE_HZ, buffer)[1])])


if __name__ == "__main__":
    (send if len(sys.argv) == 2 else record)(*sys.argv[1:])
