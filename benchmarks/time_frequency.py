"""False positives of the time–frequency tests, on Gaussian noise and on real EEG; and their power.

NOCISTATION_TEST_DATA=FOLDER python -m benchmarks.time_frequency [DRAWS]

The real EEG is the oddball recordings above 1 Hz, cut at random into 6 s epochs that do not
overlap. Pictures were shown throughout, but nothing is locked to these onsets.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.stats import binom

from nocistation.engine.algorithms import wavelet_energy
from nocistation.engine.algorithms.morse import plane_for
from nocistation.engine.algorithms.wavelet_false_positives import false_alarms
from nocistation.engine.algorithms.wavelet_nulls import NULLS, Tested
from nocistation.engine.arrays import FloatArray
from nocistation.engine.preprocessing.butterworth import band_pass

RATE_HZ = 256
TIMES_MS = np.arange(-3 * RATE_HZ, 3 * RATE_HZ + 1) * 1000 / RATE_HZ
PLANE = plane_for(TIMES_MS)
CONTROLS = 60
SHUFFLES = 59  # fewer than a session's 199, which costs power and leaves the rate as it is
# Fabrizi's 19 people and descriptor classes; a short block; one person's sham and two lances.
DESIGNS = {19: (20, 4, 14), 4: (4, 3, 2), 1: (1, 1, 1)}

Source = Callable[[np.random.Generator, int], FloatArray]


def gaussian(random: np.random.Generator, count: int) -> FloatArray:
    return 10 * random.standard_normal((count, len(TIMES_MS)))


def real_eeg(folder: Path) -> Source:
    """One channel a draw, with nothing rejected: blinks and movements stay in."""
    tables = [np.loadtxt(file, delimiter=",", skiprows=1) for file in sorted(folder.glob("*.csv"))]
    runs = [band_pass(t[:, 1:5].T, (1, 0), RATE_HZ, slice(0, len(t))) for t in tables]

    def draw(random: np.random.Generator, count: int) -> FloatArray:
        channel, length = random.integers(4), len(TIMES_MS)
        epochs = [
            run[channel, start : start + length]
            for run in runs
            for start in range(random.integers(length), run.shape[1] - length, length)
        ]
        return random.permutation(epochs)[:count]

    return draw


def tests_on(source: Source, random: np.random.Generator, count: int) -> dict[str, Tested]:
    sizes = DESIGNS[count]
    controls, epochs = np.split(source(random, CONTROLS + max(sum(sizes), 2 * count)), [CONTROLS])
    first, second = epochs[:count], epochs[count : 2 * count]
    groups = np.split(epochs, np.cumsum(sizes))[:-1]
    overall = wavelet_energy.across_groups(groups, PLANE, controls, SHUFFLES)
    return {
        "mean energy": wavelet_energy.mean_energy(first, PLANE, controls, SHUFFLES),
        "energy of the mean": wavelet_energy.energy_of_mean(first, PLANE, controls, SHUFFLES),
        "paired difference": wavelet_energy.paired_difference(
            first, second, PLANE, controls, SHUFFLES
        ),
        "across groups": overall,
        "post hoc": wavelet_energy.post_hoc(groups[:2], overall, controls, SHUFFLES)[0, 1],
    }


def power(source: Source, count: int, draws: int) -> dict[str, float]:
    """How often the calibrated tests mark Fabrizi's mean lance response, added to every trial."""
    lance = sum(
        uv * np.exp(-0.5 * ((TIMES_MS - ms) / width) ** 2)
        for uv, ms, width in ((-10.78, 130, 30), (9.07, 258, 50))
    )
    random, early = np.random.default_rng(2), PLANE.times_ms <= 500
    found = dict.fromkeys((wavelet_energy.mean_energy, wavelet_energy.energy_of_mean), 0)
    for _ in range(draws):
        controls, epochs = np.split(source(random, CONTROLS + count), [CONTROLS])
        for test in found:
            tested = test(epochs + lance, PLANE, controls)
            found[test] += (tested.significant() & early).any()
    return {test.__name__: hits / draws for test, hits in found.items()}


def main(draws: int) -> int:
    if not (folder := os.environ.get("NOCISTATION_TEST_DATA")):
        sys.exit("set NOCISTATION_TEST_DATA to the folder of public recordings")
    real = real_eeg(Path(folder) / "oddball")
    runs = [*(("real EEG", real, count) for count in DESIGNS), ("Gaussian", gaussian, 19)]
    # A true rate of 5 % passes all twenty rows 19 times in 20.
    limit, missed = binom.isf(0.05 / 20, draws, 0.05) / draws, 0
    print(f"% of {draws} planes with a point marked (% of points with p ≤ 0.05)")
    print(f"target for calibrated: 5 %, which {draws} draws refute above {100 * limit:.1f} %")
    for name, source, count in runs:
        random = np.random.default_rng(1)
        rates = false_alarms(tests_on(source, random, count) for _ in range(draws))
        for test, by_null in rates.items():
            miss = by_null["calibrated"].maps > limit
            missed += miss
            shown = (
                f"{null} {100 * by_null[null].maps:5.1f}"
                + (f" ({100 * points:4.1f})" if (points := by_null[null].points) else "")
                for null in NULLS
            )
            print(
                f"{name}, N = {count:2}, {test:18}",
                *shown,
                "MISS" * bool(miss),
                sep="   ",
                flush=True,
            )
    for count in (19, 1):
        found = power(real, count, max(draws // 4, 1))
        print(f"lance found, N = {count}:", *(f"{test} {hit:.0%}" for test, hit in found.items()))
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
