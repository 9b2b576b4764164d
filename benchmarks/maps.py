"""What background EEG gets out of the steady-state test, the peak rule, map similarity and the
dipole; and the maps and dipoles of the real laser recordings.

NOCISTATION_TEST_DATA=FOLDER python -m benchmarks.maps [DRAWS]
"""

import os
import sys
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import binomtest

from nocistation import import_recording
from nocistation.engine import methods
from nocistation.engine.algorithms import steady_state as steady
from nocistation.engine.algorithms.dipole import fit_dipoles
from nocistation.engine.algorithms.local_maxima import largest_peak
from nocistation.engine.algorithms.topography import within_and_between
from nocistation.engine.electrode_positions import layout, scalp_position
from nocistation.engine.preprocessing.butterworth import band_pass
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import read

RATE = 256
TRAINS_HZ = (3, 6, 7, 9, 12, 18, 30)
LASER = ("epoched_LEPs_S02", "ep-select epoched_LEPs_S01", "merged_LEPs_PRE", "merged_LEPs_POST")
NEAR_THE_VERTEX = 35  # degrees: out to FC1 and CP2


def background(tables, band, count, length, limit_uv):
    """Endless draws of (count, channels, length) that do not overlap, each under the limit."""
    signals = [band_pass(each, band, RATE, slice(0, each.shape[1])) for each in tables]
    random = np.random.default_rng(0)
    while True:
        found = []
        for signal in signals:
            part = signal[:, random.integers(length) :]
            pieces = part[:, : part.shape[1] // length * length].reshape(len(part), -1, length)
            found += list(pieces.swapaxes(0, 1)[np.ptp(pieces, axis=2).max(axis=0) < limit_uv])
        order = random.permutation(len(found))
        for chosen in order[: len(order) // count * count].reshape(-1, count):
            yield np.array([found[n] for n in chosen])


def false_lines(tables, draws):
    # One channel of each draw, since the four are not independent.
    drawn = islice(background(tables, (1, 0), 10, 2 * RATE, 250), draws)
    p = [[steady.locking_p(t[:, n % 4], 2 * hz) for hz in TRAINS_HZ] for n, t in enumerate(drawn)]
    missed = 0
    for hz, hits in zip(TRAINS_HZ, (np.array(p) <= 0.05).sum(axis=0).tolist(), strict=True):
        missed += bool(binomtest(hits, draws, 0.05, "greater").pvalue < 0.05 / len(TRAINS_HZ))
        print(f"steady state, {hz} Hz: p ≤ 0.05 in {hits / draws:.1%} of {draws} (target 5 %)")
    return missed


def false_peaks(tables, draws):
    before = round(0.05 * RATE)
    window, clear = slice(before + round(0.195 * RATE), before + round(0.395 * RATE) + 1), 0
    for trials in islice(background(tables, (0.5, 7), 80, round(0.75 * RATE), 170), draws):
        wave = trials[:40].mean(axis=0) - trials[40:].mean(axis=0)
        wave -= wave[:, :before].mean(axis=1, keepdims=True)
        place = largest_peak(wave, window)
        clear += place is not None and wave[place] >= 3
    print(f"difference of 40 and 40 background epochs: a clear peak in {clear / draws:.1%}")


def shared_noise(draws):
    """Becker's mapped waves 2, 3 (Intensity), 4, 5 (Pain) and 7, 8, 9 (P300), of white noise."""
    gaps = []
    for mild, rare, target, standard, painful, painful_target in np.random.default_rng(0).normal(
        size=(draws, 6, 30)
    ):
        intensity = [rare - mild, target - mild]
        pain = [painful - standard, painful_target - target]
        p300 = [painful_target - painful, target - standard, target - rare]
        both = (within_and_between(pain, other) for other in (intensity, p300))
        gaps.append([within.desmedt_z - between.desmedt_z for within, between in both])
    for other, gap in zip(("Intensity", "P300"), np.mean(gaps, axis=0), strict=True):
        print(f"noise at one latency, Pain and {other}: Z within less Z between is {gap:.2f}")


def laser(folder):
    missed, kept = 0, []
    for name in LASER:
        with TemporaryDirectory() as scratch:
            path = Path(scratch) / "s.sqlite"
            import_recording(folder / f"{name}.lw6", path)
            with read(path) as reader:
                material = SessionData(reader)
                (maps,) = methods.run(material, "map").values["maps"].values()
                (dipoles,) = methods.run(material, "dipole").values.values()
                epochs = material.epochs(material.condition())
        for peak, end in (("N2", "lowest"), ("P2", "highest")):
            at, fit = maps[peak][end], dipoles[peak]
            vertex = np.degrees(np.arccos(scalp_position(at)[2])) <= NEAR_THE_VERTEX
            missed += bool((peak == "P2" and not vertex) or fit["dropped"])
            print(
                f"{name}, {peak}: {end} at {at}{'' if vertex else ' (not the vertex)'}; dipole at "
                f"{np.round(fit['position_mm'])} mm, residual {fit['residual_variance']:.0%}, "
                f"dropped: {fit['dropped']}"
            )
        places = layout(epochs.montage.channels)
        quiet = epochs.data.mean(axis=0)[places.rows, epochs.window((-450, -50))][:, ::40]
        kept += [fit.dropped is None for fit in fit_dipoles(places.points, quiet.T)]
    print(f"maps from before the stimulus: a dipole is kept for {sum(kept)} of {len(kept)}")
    return missed


def main(draws):
    data = Path(os.environ.get("NOCISTATION_TEST_DATA") or sys.exit(__doc__))
    files = sorted((data / "oddball").glob("*.csv"))
    tables = [np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(1, 5)).T for file in files]
    missed = false_lines(tables, draws)
    false_peaks(tables, draws // 4)
    shared_noise(draws // 4)
    return missed + laser(data / "laser")


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000))
