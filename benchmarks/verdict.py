"""The verdict and the stop rule, on real EEG and on the virtual participant.

NOCISTATION_TEST_DATA=FOLDER python -m benchmarks.verdict [DRAWS [SEEDS [PART…]]]
"""

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from nocistation import import_recording, simulate
from nocistation.devices.rigfile import VIRTUAL
from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked import peaks
from nocistation.engine.evoked.running_average import RunningAverage, cutter_for
from nocistation.engine.preprocessing.butterworth import band_pass
from nocistation.engine.store.reader import read
from nocistation.engine.verdict.decide import Sought, Verdict, judge
from nocistation.engine.verdict.steady_state import FreeRunning, Locked
from nocistation.engine.verdict.transient import Transient
from nocistation.model.results import by_condition
from nocistation.model.verdict import FIRST_LOOK, VerdictRule
from nocistation.rig.safety import preflight

CAP, RATE_HZ, ALPHA = 30, 256, VerdictRule.alpha
LASER = {"epoched_LEPs_S02": 10, "ep-select epoched_LEPs_S01": 14}  # the baseline's trial
FLICKER = [
    ("data_2017-09-14-21.20.04.csv", "Right AUX", (500, 2500), {"1": 30, "2": 20}),
    (
        "record-[2012.07.11-15.33.08].gdf",
        "Oz",
        (2000, 4000),
        {"33024": 0, "33025": 13, "33027": 17, "33026": 21},
    ),
]
WINDOW_MS = np.arange(round(0.15 * RATE_HZ), round(0.55 * RATE_HZ) + 1) * 1000 / RATE_HZ
N2, P2 = slice(0, 53), slice(26, len(WINDOW_MS))
CLINICAL = preflight.load("clinical-lep", VIRTUAL)[0].recipe
# The least and most trials of each run, and the error in µV that ends it in place of a verdict.
RULES: dict[str, tuple[list[tuple[int, int]], float | None]] = {
    **{f"verdict, least {least}": ([(least, CAP)], None) for least in (8, 12, 16, 20)},
    **{f"two runs, least {least}": ([(least, CAP // 2)] * 2, None) for least in (8, 10)},
    "error 3 µV, least 10": ([(10, CAP)], 3),
    **{f"fixed {count}": ([(count, count)], None) for count in (16, CAP)},
}


class Background:
    """The oddball recordings' temporal and frontal channels, cleaned as `clinical-lep` would."""

    def __init__(self, data: Path) -> None:
        tables = (
            np.loadtxt(f, delimiter=",", skiprows=1) for f in sorted(data.glob("oddball/*.csv"))
        )
        signals = [
            band_pass(table[:, 1:5].T, CLINICAL.band_hz, RATE_HZ, slice(0, len(table)))
            for table in tables
        ]
        self._channels = [channel for signal in signals for channel in signal]
        self._temporal = [signal[row] for signal in signals for row in (0, 3)]
        self.random = np.random.default_rng(1)

    def trials(
        self, count: int, length: int = len(WINDOW_MS), temporal: bool = False
    ) -> FloatArray:
        """From one channel at random onsets. The temporal ones are about as noisy as a vertex."""
        channels = self._temporal if temporal else self._channels
        signal, kept = channels[self.random.integers(len(channels))], []
        while len(kept) < count:
            start = self.random.integers(RATE_HZ, len(signal) - length - RATE_HZ)
            if np.ptp(signal[start - 166 : start + length + 115]) <= CLINICAL.reject_uv:
                kept.append(signal[start : start + length])
        return np.array(kept)

    def responses(self, size_uv: float, shape: str = "N2–P2") -> FloatArray:
        """Trials that vary in size (SD 25 %) and latency (15 ms), whose mean spans `size_uv`."""
        draw = self.random.uniform
        at_ms = WINDOW_MS - draw(200, 280) - self.random.normal(0, 15, (4000, 1))
        if shape == "N2–P2":
            waves = draw(0.7, 1.5) * _bell(at_ms - draw(90, 150), draw(30, 50))
            waves -= _bell(at_ms, draw(18, 32))
        else:
            waves = self.random.choice([-1, 1]) * _bell(at_ms - draw(0, 200), draw(15, 60))
        waves *= self.random.normal(1, 0.25, (len(waves), 1))
        return waves[:CAP] * size_uv / np.ptp(waves.mean(axis=0))


def _bell(at_ms: FloatArray, width_ms: float) -> FloatArray:
    return np.exp(-0.5 * (at_ms / width_ms) ** 2)


def transient(trials: FloatArray) -> Sought:
    return Transient(trials, ((-1, N2), (1, P2)))


def sequencer(
    trials: FloatArray,
    size_uv: float,
    kind: Callable[[FloatArray], Sought] = transient,
    alpha: float = ALPHA,
) -> Iterator[tuple[int, Verdict]]:
    """The verdict after each trial. "Present" stands for good, so it is not asked again."""
    verdict = Verdict()
    for count in range(FIRST_LOOK, len(trials) + 1):
        if verdict.response != "present":
            verdict = judge(kind(trials[:count]), size_uv, alpha)
        yield count, verdict


def stopped(looks: Iterator[tuple[int, Verdict]]) -> tuple[int, str]:
    ends = ((n, verdict.response) for n, verdict in looks if verdict.response != "inconclusive")
    return next(ends, (CAP, "inconclusive"))


def report(name: str, ends: list[tuple[int, str]], wrong: str) -> int:
    share = {r: np.mean([end == r for _, end in ends]) for r in ("present", "absent")}
    print(
        f"{name}: present {share['present']:.1%}, absent {share['absent']:.1%} "
        f"({wrong} at most {ALPHA:.0%}), {np.mean([n for n, _ in ends]):.1f} trials of {CAP}"
    )
    return int(share[wrong] > ALPHA)


def errors(data: Path, draws: int, seeds: int) -> int:
    eeg, size_uv = Background(data), VerdictRule.size_uv
    ends = [stopped(sequencer(eeg.trials(CAP), size_uv)) for _ in range(draws)]
    missed = report("no response, stopping early", ends, "present")
    for count in (CAP, 300):
        found = [judge(transient(eeg.trials(count)), size_uv, ALPHA) for _ in range(draws)]
        share = np.mean([verdict.response == "present" for verdict in found])
        print(f"no response, looked at up to trial {count} whatever was said: present {share:.1%}")
        missed += int(share > ALPHA)
    for size in sorted({size_uv, CLINICAL.verdict.size_uv}):
        for shape in ("N2–P2", "one wave"):
            added = (eeg.trials(CAP) + eeg.responses(size, shape) for _ in range(draws))
            ends = [stopped(sequencer(trials, size)) for trials in added]
            missed += report(f"{shape} of the stated {size:g} µV", ends, "absent")
    return missed


def steady(data: Path, draws: int, seeds: int) -> int:
    eeg, size_uv, missed = Background(data), VerdictRule.steady_size_uv, 0
    samples = np.arange(round(1.5 * RATE_HZ))
    for kind in (Locked, FreeRunning):
        for size, wrong in ((0, "present"), (size_uv, "absent")):
            ends = []
            for _ in range(draws):
                rate = eeg.random.uniform(3, 30) / RATE_HZ
                phases = eeg.random.uniform(0, 2 * np.pi, (1 if kind is Locked else CAP, 1))
                wave = size / 2 * np.sin(2 * np.pi * rate * samples + phases)
                trials = eeg.trials(CAP, len(samples)) + wave
                ends.append(stopped(sequencer(trials, size_uv, lambda t, k=kind, r=rate: k(t, r))))
            missed += report(f"steady state, {kind.__name__}, {size:g} µV", ends, wrong)
    return missed


def laser(data: Path, draws: int, seeds: int) -> int:
    missed = 0
    for name, baseline in LASER.items():
        with TemporaryDirectory() as folder:
            session = import_recording(data / "laser" / f"{name}.lw6", Path(folder) / "s")
            with read(session.path) as reader:
                ((condition, trials),) = by_condition(reader.trials()).items()
                running = RunningAverage(condition, cutter_for(reader, reader.header.recipe))
                said = [
                    running.update(
                        reader, trials[:count], reader.segments(), False
                    ).quality.response
                    for count in range(1, len(trials) + 1)
                ]
        first = said.index("present") + 1 if "present" in said else None
        print(f"{name}: present at trial {first} (baseline {baseline}); absent {'absent' in said}")
        missed += first is None or first > baseline or "absent" in said
    return missed


def flicker(data: Path, draws: int, seeds: int) -> int:
    """Each condition is searched at every rate. Only a wrong verdict is a miss."""
    missed = 0
    for name, channel, window, rates in FLICKER:
        with TemporaryDirectory() as folder:
            session = import_recording(data / "steady-state" / name, Path(folder) / "s")
            for condition, own in rates.items():
                for rate in filter(None, rates.values()):
                    found = session.average(
                        condition,
                        channel=channel,
                        epoch=(-100, window[1]),
                        window=window,
                        train_rate=rate,
                    )
                    response, p = found["quality"]["response"], found["quality"]["p"]
                    print(f"{found['accepted']} of {own} Hz, at {rate} Hz: {response}, p = {p}")
                    missed += response == ("absent" if rate == own else "present")
    return missed


def inflation(data: Path, draws: int, seeds: int) -> int:
    """Each rule's mean N2–P2 over that of the same draws at the cap, and the trials it took."""
    eeg, held_to = Background(data), CLINICAL.verdict
    for size_uv in (6, 10, 15, 30):
        found: dict[str, list[tuple[int, float, bool, bool]]] = {name: [] for name in RULES}
        for _ in range(max(draws // 4, 1)):
            trials = eeg.trials(CAP, temporal=True) + eeg.responses(size_uv)
            said = dict(sequencer(trials, held_to.size_uv, alpha=held_to.alpha))
            for name, rule in RULES.items():
                count = _end(trials, said, *rule)
                wave, response = trials[:count].mean(axis=0), said[count].response
                size = wave[P2].max() - wave[N2].min()
                found[name].append((count, size, response == "present", response == "absent"))
        fixed = np.mean(found[f"fixed {CAP}"], axis=0)[1]
        for name, rows in found.items():
            count, size, present, absent = np.mean(rows, axis=0)
            print(
                f"{size_uv} µV, {name}: {count:.1f} trials ({1 - count / CAP:.0%} saved), present "
                f"{present:.0%}, absent {absent:.0%}, N2–P2 {size:.1f} µV ({size / fixed - 1:+.1%})"
            )
    return 0


def _end(
    trials: FloatArray,
    said: dict[int, Verdict],
    runs: list[tuple[int, int]],
    error_uv: float | None,
) -> int:
    def is_enough(count: int) -> bool:
        if error_uv is None:
            return said[count].response != "inconclusive"
        return (peaks.peak_to_peak_error(trials[:count], N2, P2) or np.inf) <= error_uv

    given = 0
    for least, most in runs:
        given = next(filter(is_enough, range(given + least, given + most)), given + most)
    return given


def forecast(data: Path, draws: int, seeds: int) -> int:
    """The trials that a verdict took, less those forecast at the first look; both up to the cap."""
    eeg, late = Background(data), []
    for _ in range(max(draws // 4, 1)):
        trials = eeg.trials(CAP, temporal=True) + eeg.responses(eeg.random.choice([0, 6, 10, 15]))
        looks = sequencer(trials, VerdictRule.size_uv)
        if (more := next(looks)[1].more_trials) != 0:
            late.append(stopped(looks)[0] - min(FIRST_LOOK + (more or CAP), CAP))
    print(f"taken less forecast, quartiles of {len(late)}: {np.percentile(late, (25, 50, 75))}")
    return 0


def neuropathy(data: Path, draws: int, seeds: int) -> int:
    right, given = 0, []
    for seed in range(1, seeds + 1):
        with TemporaryDirectory() as folder:
            session = simulate("clinical-lep", Path(folder) / "s", seed=seed, person="neuropathy")
            conditions = session.summary()["conditions"]
        said = {site: each["response"] for site, each in conditions.items()}
        given += [each["trials"] for each in conditions.values()]
        if sorted((site.split()[1], response) for site, response in said.items()) == [
            *[("foot", "absent")] * 2,
            *[("hand", "present")] * 2,
        ]:
            right += 1
        else:
            print(f"  seed {seed}: {said}")
    print(
        f"neuropathy: both hands present and both feet absent in {right} of {seeds} seeds "
        f"(target 90 %), with {np.mean(given):.1f} stimuli a site of {CAP}"
    )
    return int(right < 0.9 * seeds)


PARTS = {
    part.__name__: part
    for part in (laser, flicker, errors, steady, inflation, forecast, neuropathy)
}


def main(draws: str = "1000", seeds: str = "40", *parts: str) -> int:
    data = os.environ.get("NOCISTATION_TEST_DATA")
    if not data:
        print("set NOCISTATION_TEST_DATA to the folder of public recordings", file=sys.stderr)
        return 1
    return sum(PARTS[name](Path(data), int(draws), int(seeds)) for name in parts or PARTS)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
