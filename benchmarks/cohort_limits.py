"""What a cohort costs in memory, and how often its two doubtful tests find what is not there.

    python -m benchmarks.cohort_limits [COHORTS]

Targets: twenty times the signal takes under 1.1 times the memory, in the command and in a worker;
and with nothing to find, a test's false positives are not significantly above 5 %. The naive test
of maps, and maps of unequal noise, are measured and have no target.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import ndimage, stats

from nocistation.engine.algorithms.local_maxima import largest_peak
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header, Participant
from nocistation.model.recipe import Recipe
from nocistation.study.cohorts import comparisons
from nocistation.study.cohorts.data import Cohort, PeakMap, Value, Visit
from nocistation.study.cohorts.inclusion import Member
from tests.support.sessions import write_session

WAVES = {
    "Intensity 2": ("strong rare", "mild"),
    "Intensity 3": ("strong target", "mild"),
    "Pain 4": ("painful standard", "strong standard"),
    "Pain 5": ("painful target", "strong target"),
    "P300 7": ("painful target", "painful standard"),
    "P300 8": ("strong target", "strong standard"),
    "P300 9": ("strong target", "strong rare"),
}
PEAKS = {"Intensity": (210, 135, 290), "Pain": (306, 195, 395), "P300": (496, 315, 695)}
TIMES_MS = np.arange(100, 720, 16)
TRUTHS = {  # each component's size, over the noise of one average
    "noise alone": {"Intensity": 0, "Pain": 0, "P300": 0},
    "one map, one size": {"Intensity": 5, "Pain": 5, "P300": 5},
    "one map, Pain twice the size": {"Intensity": 3.5, "Pain": 7, "P300": 3.5},
}
MAP_TESTS = {
    "Pain and P300": {"waves": ["Pain 4", "Pain 5", "P300 7", "P300 8"]},
    "Pain and Intensity": {"components": ["Pain", "Intensity"]},
    "the same, every pair": {"components": ["Pain", "Intensity"], "every_pair": True},
}
# A process's ru_maxrss starts at its parent's, which has held the signals; VmHWM does not.
PEAK_MEMORY = """
import resource, sys, nocistation
if nocistation.cohort(sys.argv[1], band=(1, 30))["left_out"]: sys.exit("a session was left out")
print(*(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cohort_of(visits: list[dict]) -> Cohort:
    header = Header(Participant("P"), "benchmark", Recipe())
    members = (Member(Path(), f"P{n}", 1, header, "", {}, {}) for n in range(len(visits)))
    made = [Visit(member, 0, **each) for member, each in zip(members, visits, strict=True)]
    return Cohort(made, {}, Recipe(), False, [], np.empty(0))


def maps_of(sizes: dict[str, float], random: np.random.Generator) -> Iterator[PeakMap]:
    """Becker's waves on a grid of 30 electrodes, in noise that is smooth in space and time."""
    conditions = sorted({name for pair in WAVES.values() for name in pair})
    white = random.normal(size=(len(conditions), 5, 6, len(TIMES_MS)))
    smooth = ndimage.gaussian_filter(white, (0, 1, 1, 1.5)).reshape(len(conditions), 30, -1)
    noise = dict(zip(conditions, smooth / smooth.std(), strict=True))
    source = np.exp(-(np.hypot(*np.mgrid[-2:3, -2.5:3]) ** 2) / 8).ravel()
    for name, (first, minus) in WAVES.items():
        component = name.split()[0]
        at, *window = PEAKS[component]
        signal = sizes[component] * np.outer(source, np.exp(-(((TIMES_MS - at) / 60) ** 2)))
        wave = signal + noise[first] - noise[minus]
        if place := largest_peak(wave, slice(*np.searchsorted(TIMES_MS, window))):
            yield PeakMap(name, component, first, minus, wave[:, place[1]])


def rate(name: str, found: int, count: int, judged: bool) -> bool:
    missed = judged and stats.binomtest(found, count, 0.05, "greater").pvalue < 0.01
    print(f"  {name}: {100 * found / count:.1f} %{'  MISSED' * int(missed)}", flush=True)
    return not missed


def map_rates(count: int) -> Iterator[bool]:
    for truth, sizes in TRUTHS.items():
        random, results = np.random.default_rng(0), {name: [] for name in MAP_TESTS}
        for _ in range(count):
            people = [{"values": {}, "maps": tuple(maps_of(sizes, random))} for _ in range(14)]
            for name, options in MAP_TESTS.items():
                found = comparisons.run(cohort_of(people), comparisons.call_of("maps", options))
                first = found.values["results"][0]
                results[name].append((first["p"] < 0.05, first["estimate"], bool(found.cautions)))
        print(f"Maps, {truth}; {count} cohorts of 14")
        for name, rows in results.items():
            false, gain, warned = np.array(rows).T
            about = f"z gains {gain.mean():.2f}; {int(false @ (1 - warned))} false with no caution"
            judged = "every" not in name and len(set(sizes.values())) == 1
            yield rate(f"{name} ({about})", int(false.sum()), count, judged)


def word_rates(count: int) -> Iterator[bool]:
    """Two lances a person, correlated at 0.8, in classes with Fabrizi's shares."""
    call = comparisons.call_of("one-way", {"by": "words", "pooled": True})
    print(f"One-way ANOVA by words; {count} cohorts of 20")
    for name, classes in (("a person keeps to one class", 1), ("each lance has its own", 2)):
        random, found = np.random.default_rng(0), []
        while len(found) < count:
            people = []
            for _ in range(20):
                sizes = 2 * random.normal() + random.normal(size=2)
                words = np.resize(random.choice([*"ACN"], classes, p=[0.53, 0.1, 0.37]), 2)
                values = {c: {"P": Value(size)} for c, size in zip("ab", sizes, strict=True)}
                people.append({"values": values, "words": dict(zip("ab", words, strict=True))})
            with suppress(NocistationError):  # now and then, nearly everyone is of one class
                found.append(comparisons.run(cohort_of(people), call).values["results"][0]["p"])
        yield rate(name, sum(p < 0.05 for p in found), count, judged=True)


def peak_memory_mb(seconds: int, sessions: int, every_s: int = 6) -> tuple[float, float]:
    """Of the command, and of its largest worker."""
    channels = ["Cz", *(f"E{n}" for n in range(31))]
    trials = [(onset, "hand") for onset in range(5, seconds - 5, every_s)]
    with TemporaryDirectory() as folder:
        for n in range(sessions):
            signal = np.random.default_rng(n).standard_normal((32, 500 * seconds), np.float32)
            about = {"participant": Participant(f"P{n}")}
            path = Path(folder) / f"{n}.sqlite"
            write_session(path, signal, trials, channels=channels, rate_hz=500, about=about)
        size = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
        printed = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, folder])
    command, worker = (int(word) / 1024 for word in printed.split())
    what = f"{sessions} × {seconds} s with {len(trials)} trials ({size:.0f} MB)"
    print(f"  {what}: {command:.0f} MB, a worker {worker:.0f} MB")
    return command, worker


def main() -> int:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print("Peak memory")
    small, passed = np.array(peak_memory_mb(60, 3)), []
    for larger in ((1200, 3, 133), (60, 60), (1200, 3)):
        passed.append(bool((np.array(peak_memory_mb(*larger)) <= 1.1 * small).all()))
        print("  MISSED\n" * (not passed[-1]), end="", flush=True)
    passed += [*map_rates(count), *word_rates(2 * count)]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
