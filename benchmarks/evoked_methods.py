"""What the single-trial methods make of noise: their false positives, and Woody's false response.

Sweeps are white noise, or real EEG at random moments of the NeuroTechX oddball recordings, which
it finds through NOCISTATION_TEST_DATA. Run: python -m benchmarks.evoked_methods [DRAWS]
"""

import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.stats import binom

from nocistation.engine.algorithms import snr
from nocistation.engine.algorithms.band_power import fft_spectrum, power_in
from nocistation.engine.algorithms.permutation import association, difference_p
from nocistation.engine.algorithms.single_trials import latencies
from nocistation.engine.algorithms.woody import woody
from nocistation.engine.methods._common.evoked import Gauge

RATE, TRIALS, REJECT_UV, ALPHA = 256, 30, 100, 0.05
TIMES = np.arange(-128, 205) * 1000 / RATE
# The power of real EEG drifts, so this null is false of it, and `pre-stimulus` gives no such p.
WITHHELD = "power against power (withheld)"


def span(from_ms, to_ms):
    return slice(*np.searchsorted(TIMES, [from_ms, to_ms]))


N2, P2, BEFORE, AFTER = span(150, 350), span(250, 550), span(-500, 0), span(200, 700)
TEMPLATE = sum(uv * np.exp(-(((TIMES - ms) / 70) ** 2)) for uv, ms in ((10, 300), (-15, 420)))


def recordings():
    folder = Path(os.environ["NOCISTATION_TEST_DATA"]) / "oddball"
    tables = [np.loadtxt(file, delimiter=",", skiprows=1) for file in sorted(folder.glob("*.csv"))]
    sections = butter(2, (0.5, 12), "bandpass", fs=RATE, output="sos")
    return np.stack([sosfiltfilt(sections, table[:30_000, 1:5].T) for table in tables], axis=1)


def real_sweeps(signals, random, count):
    """Clean, apart and in the order of time, from one channel of two successive recordings."""
    first = random.integers(signals.shape[1] - 1)
    parts = signals[random.integers(len(signals)), first : first + 2, random.integers(RATE) :]
    sweeps = parts[:, : parts.shape[1] // len(TIMES) * len(TIMES)].reshape(-1, len(TIMES))
    clean = sweeps[np.ptp(sweeps, axis=1) < REJECT_UV]
    return clean[np.sort(random.choice(len(clean), count, replace=False))]


def p_values(sweeps, random):
    trials, others = sweeps[:TRIALS], sweeps[TRIALS:]  # two blocks, one after the other
    size = Gauge("", N2, P2).of_each(trials, RATE)
    level = random.integers(1, 4, TRIALS).astype(float)
    rating = level + random.integers(0, 3, TRIALS)
    bands = (BEFORE, (0.5, 12)), (AFTER, (0.5, 7.5))
    powers = [power_in(*fft_spectrum(trials[:, s], RATE), band) for s, band in bands]
    return {
        "size against rating": association(rating, size).p,
        "the same at equal intensity": association(rating, size, within=level).p,
        "latency against rating": association(rating, latencies(trials, N2, True)).p,
        "size against time": association(np.arange(TRIALS) / 2, size).p,
        "size against power before": association(powers[0], size).p,
        WITHHELD: association(*powers, ranked=False).p,
        "sides: size": difference_p(trials, others, Gauge("", N2, P2).size),
        "sides: latency": difference_p(trials, others, lambda w: w[:, N2].argmin(axis=1)),
    }


def ratios(trials):
    response, background = trials[:, AFTER], trials[:, BEFORE]
    samples = snr.independent_samples(background)
    return {
        "variance ratio": snr.variance_ratios(response, background).mean(),
        "pooled variance ratio": snr.pooled_variance_ratio(response, background),
        "Bershad–Rockmore": snr.bershad_rockmore(response, samples).mean(),
        "Bershad–Rockmore, every sample counted": snr.bershad_rockmore(response, 128).mean(),
        "independent samples": samples,
    }


def aligned(trials):
    """With the paper's limits of ±63 ms and r = 0.8, and without the second."""
    template, plain = TEMPLATE[AFTER], trials[:, AFTER].mean(axis=0)
    found = {"plain: µV": np.ptp(plain), "plain: r": np.corrcoef(plain, template)[0, 1]}
    for way, least_r in (("fixed", 0.8), ("adaptive", 0.8), ("any r", -1)):
        wide = trials[:, AFTER.start - 17 : AFTER.stop + 17]
        result = woody(wide, np.tile(template, (TRIALS, 1)), least_r, way == "adaptive")
        found[f"{way}: share of draws with a wave"] = result.kept > 0
        found[f"{way}: kept"] = result.kept
        if result.kept:
            found[f"{way}: µV"] = np.ptp(result.average)
            found[f"{way}: r"] = np.corrcoef(result.average, template)[0, 1]
    return found


def main(draws=2000):
    random, signals = np.random.default_rng(1), recordings()
    most, missed = binom.ppf(0.999, draws, ALPHA) / draws, False
    for noise in ("white", "EEG"):
        ps, figures = defaultdict(list), defaultdict(list)
        for _ in range(draws):
            if noise == "EEG":
                sweeps = real_sweeps(signals, random, 2 * TRIALS)
            else:
                sweeps = random.normal(size=(2 * TRIALS, len(TIMES)))
            for name, p in p_values(sweeps, random).items():
                ps[name].append(p <= ALPHA)
            if noise == "EEG":
                for name, value in (ratios(sweeps[:TRIALS]) | aligned(sweeps[:TRIALS])).items():
                    figures[name].append(value)
        print(f"{noise}: p ≤ {ALPHA} in {draws} draws of {TRIALS} trials (at most {most:.1%})")
        for name, hits in ps.items():
            miss = np.mean(hits) > most
            missed |= miss and name != WITHHELD
            word = "  too many, which is why no method shows it" if name == WITHHELD else "  MISS"
            print(f"  {name:40} {np.mean(hits):6.1%}{word if miss else ''}")
    print("EEG: means")
    for name, values in figures.items():
        print(f"  {name:40} {np.nanmean(values):6.2f}")
    shown_up = np.mean(figures["any r: r"]) > 0.7 and abs(np.mean(figures["plain: r"])) < 0.1
    return int(missed or not shown_up)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
