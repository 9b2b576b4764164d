"""Parameter recovery: each paper's simulated session, against what was put into its EEG.

python -m benchmarks.papers [SEEDS [PROTOCOL ...]]

A true average is the mean of a condition's responses, with no background, filter or rejection.
None of the analysis code has a part in it.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from nocistation import Session, simulate
from nocistation.devices.virtual.evoked import Evoked, Induced, Signal
from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.scalp import position
from nocistation.model.stimulus import Stimulus

LATENCY_MS, AMPLITUDE = 15, 0.2
TIMES_MS = np.arange(2000.0)
_RAT_CHANNEL = {"5": (-1.5, -1.5)}


@dataclass(frozen=True)
class Figure:
    """One seed's. Only those in ms and µV have a target; the published one is for the eye."""

    name: str
    unit: str
    published: float | None
    true: float | None
    found: float | None


class Run:
    """A simulated session, and what each of its stimuli evoked."""

    def __init__(self, protocol: str, seed: int, folder: Path) -> None:
        evoked: list[Evoked] = []
        receive = VirtualParticipant.receive

        def noting(self: VirtualParticipant, stimulus: Stimulus, time_s: float) -> None:
            receive(self, stimulus, time_s)
            evoked.append(self.evoked[-1])

        with patch.object(VirtualParticipant, "receive", noting):
            self.session: Session = simulate(protocol, folder / "s.sqlite", seed=seed)
        if protocol == "lance":
            self.session.unblind("to score the simulation")
        self.trials = [trial for trial in self.session.trials() if trial["site"]]
        self.evoked: dict[str, list[Evoked]] = defaultdict(list)
        for trial, response in zip(self.trials, evoked, strict=True):
            self.evoked[trial["condition"]].append(response)
        self.average = cache(self.session.average)

    def true(self, condition: str, channel: str) -> Signal:
        place, total = position(channel, _RAT_CHANNEL), np.zeros(len(TIMES_MS))
        for wave in (wave for each in self.evoked[condition] for wave in each.waves):
            if not isinstance(wave, Induced):
                distance = np.hypot(place[0] - wave.over.x, place[1] - wave.over.y)
                weight = np.exp(-0.5 * (distance / wave.over.spread) ** 2)
                total += weight * wave.at(TIMES_MS / 1000)
        return total / len(self.evoked[condition])

    def peak(self, condition: str, name: str, published_ms: float | None) -> Iterator[Figure]:
        """By the protocol's own rule."""
        average = self.average(condition)
        found = average["peaks"][name]
        rule = next(rule for rule in average["recipe"]["peaks"] if rule["name"] == name)
        sign = 1 if rule["polarity"] == "positive" else -1
        at_ms, size_uv = extreme(self.true(condition, found["channel"]), rule["window_ms"], sign)
        yield Figure(f"{condition}, {name}", "ms", published_ms, at_ms, found["latency_ms"])
        yield Figure(f"{condition}, {name}", "µV", None, size_uv, found["amplitude_uv"])

    def measures(self, method: str, condition: str | None = None) -> Any:
        return self.session.analyze(method, condition)["measures"]


def extreme(wave: Signal, window_ms: tuple[float, float], sign: int) -> tuple[float, float]:
    at = int(window_ms[0]) + int((sign * wave[int(window_ms[0]) : int(window_ms[1]) + 1]).argmax())
    return at, wave[at]


def graded_laser(run: Run) -> Iterator[Figure]:
    for name, published_ms in (("N250", 250), ("P300", 300), ("N400", 400)):
        yield from run.peak("hand 3", name, published_ms)
    power, sizes, powers = run.measures("band-power"), [], []
    for condition in ("hand 1", "hand 3"):
        true = run.true(condition, "Cz")
        size = extreme(true, (470, 700), 1)[1] - extreme(true, (330, 530), -1)[1]
        sizes.append((size, run.average(condition)["quality"]["peak_to_peak_uv"]))
        yield Figure(f"{condition}, peak to peak", "µV", None, *sizes[-1])
        lines = np.abs(np.fft.rfft(true[200:700]))[1:4] ** 2  # 2, 4 and 6 Hz
        powers.append((lines.sum(), power[condition]["average_fft_0.5_to_7.5_hz_uv2"]))
    for name, published, (weak, strong) in (("amplitude", 87, sizes), ("power", 421, powers)):
        gains = (100 * (high / low - 1) for low, high in zip(weak, strong, strict=True))
        yield Figure(f"rating 1 to 3, gain in {name}", "%", published, *gains)
    late_ms = [1000 * each.waves[2].latency_s for each in run.evoked["hand 3"]]  # type: ignore[union-attr]
    woody = run.measures("woody", "hand 3")["hand 3"]["response_any_r_jitter_sd_ms"]
    yield Figure("hand 3, jitter by Woody's shifts", "SD", 42, float(np.std(late_ms)), woody)


def pain_oddball(run: Run) -> Iterator[Figure]:
    """The waves that the paper took each component's figures from."""
    found = run.session.analyze("difference")
    published = {"Intensity": (210, 6.7, 4.8), "Pain": (306, 9.5, 8.3), "P300": (496, 8.0, 10.2)}
    for name in ("Intensity 1", "Pain 4", "Pain 5", "P300 7", "P300 8"):
        wave, measures = found["values"]["waves"][name], found["measures"][name]
        component = wave["component"]
        latency_ms, *sizes_uv = published[component]
        true = {
            at: extreme(
                run.true(wave["first"], at) - run.true(wave["minus"], at), wave["window_ms"], 1
            )
            for at in ("Cz", "Pz")
        }
        at_ms = max(true.values(), key=lambda peak: peak[1])[0]
        yield Figure(component, "ms", latency_ms, at_ms, measures["latency_ms"])
        for at, size_uv in zip(true, sizes_uv, strict=True):
            size = measures[f"amplitude_uv at {at}"]
            yield Figure(f"{component} at {at}", "µV", size_uv, true[at][1], size)
    for kind, z in (("within", 0.79), ("between", 0.54)):
        alike = found["measures"].get("Pain and P300", {}).get(f"{kind}_z")
        yield Figure(f"Pain and P300 maps, {kind}", "Z", z, None, alike)
    for level, published_ma in (("mild", 1.79), ("strong", 6.32), ("painful", 3.41)):
        given = next(t for t in run.trials if t["condition"] == f"{level} standard")
        yield Figure(f"{level} level", "mA", published_ma, None, given["intensity"])


def _lines(run: Run, findings: Any, channel: str) -> Iterator[tuple[str, Any, float, float]]:
    """Each condition's measures, and the true amplitude and trough time of its line."""
    for condition, measures in findings["measures"].items():
        values = findings["values"][condition]
        eeg = [name for name in values["channels_power_uv2"] if name != "EOG"]
        true = run.true(condition, channel) - np.mean([run.true(condition, n) for n in eeg], axis=0)
        turns = 2 * np.pi * values["rate_hz"] / 1000
        line = 2 * np.mean(true * np.exp(1j * turns * TIMES_MS))
        yield condition, measures, abs(line), np.angle(-line) % (2 * np.pi) / turns


def _amplitude(measures: Any) -> float:
    return float(np.sqrt(max(measures["power_uv2"], 0)))


def steady_state_laser(run: Run) -> Iterator[Figure]:
    latencies = defaultdict(list)
    for name, found, size, at_ms in _lines(run, run.session.analyze("steady-state"), "Cz"):
        _, limb, fibre = name.split()
        published = {"hand": 226, "foot": 128}[limb] if fibre == "Aδ" else 0
        yield Figure(f"{limb} {fibre}, power", "µV²", published, size**2, found["power_uv2"])
        if fibre == "Aδ":
            yield Figure(f"{limb} Aδ", "µV", None, size, _amplitude(found))
            latencies[limb].append((at_ms, found["latency_ms"]))
    hand, foot = (np.mean(latencies[limb], axis=0) for limb in ("hand", "foot"))
    yield Figure("hand Aδ", "ms", None, *hand)
    yield Figure("foot after hand", "ms", 34, *(foot - hand))


def steady_state_touch(run: Run) -> Iterator[Figure]:
    for side, opposite, own in (("left", "P4", "P3"), ("right", "P3", "P4")):
        named = {
            "conditions": [f"{side} wrist {hz} Hz" for hz in (3, 6, 30)],
            "channel": opposite,
            "dipole": False,
        }
        findings = run.session.analyze("steady-state", options=named)
        for name, found, size, at_ms in _lines(run, findings, opposite):
            rate = name.split(maxsplit=2)[2]
            yield Figure(f"{rate}, opposite parietal", "µV", None, size, _amplitude(found))
            if rate == "6 Hz":
                yield Figure(f"{rate}, opposite parietal", "ms", None, at_ms, found["latency_ms"])
                powers = findings["values"][name]["channels_power_uv2"]
                larger = 100 * (powers[opposite] > powers[own])
                yield Figure("6 Hz, larger on the opposite side", "%", None, 100, larger)


def lance(runs: Iterator[Run]) -> Iterator[Figure]:
    """With one trial a person, the average is over people."""
    published = {
        "lance mineral oil": ((130, -10.78), (258, 9.07)),
        "lance mustard oil": ((138, -8.63), (240, 7.59)),
        "sham": ((103, -6.67), (178, 5.12)),
    }
    waves = defaultdict(list)
    for run in runs:
        for name in published:
            average = run.average(name)
            found = np.interp(TIMES_MS, average["times_ms"], average["channels_uv"]["Cz"])
            waves[name].append((run.true(name, "Cz"), found))
        rating = next(t["rating"] for t in run.trials if t["condition"] == "lance mineral oil")
        yield Figure("lance mineral oil, rating", "of 100", 40, None, rating)
    for name, peaks in published.items():
        for rule, (at_ms, size_uv) in zip(average["recipe"]["peaks"], peaks, strict=True):
            sign = 1 if size_uv > 0 else -1
            true, seen = (extreme(w, rule["window_ms"], sign) for w in np.mean(waves[name], axis=0))
            yield Figure(f"{name}, {rule['name']}", "ms", at_ms, true[0], seen[0])
            yield Figure(f"{name}, {rule['name']}", "µV", size_uv, true[1], seen[1])


def rodent_laser(run: Run) -> Iterator[Figure]:
    for name, published_ms in (("N45", 45.5), ("N78", 78), ("N240", 240.5)):
        yield from run.peak("awake", name, published_ms)
    yield from run.peak("3 h", "N240", None)
    for condition, name in (("1 h", "N78"), ("1 h", "N240"), ("3 h", "N78")):
        awake, later = run.average("awake")["peaks"][name], run.average(condition)
        found = np.interp(awake["latency_ms"], later["times_ms"], later["channels_uv"]["5"])
        true, was = (run.true(each, "5")[int(awake["latency_ms"])] for each in (condition, "awake"))
        left = 100 * true / was, 100 * found / awake["amplitude_uv"]
        yield Figure(f"{condition}, what is left of {name}", "%", 0, *left)
    rest = run.session.analyze("ongoing", options={"segments": ["awake EEG"]})["measures"]
    for reference, published in (("recorded", 0.72), ("wilson", 0)):
        found = rest["awake EEG"][f"correlation_{reference}"]
        yield Figure(f"channel 5 with the others, {reference}", "r", published, None, found)


def contact_heat(run: Run) -> Iterator[Figure]:
    for name in ("N2", "P2"):
        yield from run.peak("forearm", name, None)


Scoring = Callable[[Iterator[Run]], Iterator[Figure]]


def _each(score: Callable[[Run], Iterator[Figure]]) -> Scoring:
    return lambda runs: (figure for run in runs for figure in score(run))


PAPERS: dict[str, Scoring] = {
    "graded-laser": _each(graded_laser),
    "pain-oddball": _each(pain_oddball),
    "steady-state-laser": _each(steady_state_laser),
    "steady-state-touch": _each(steady_state_touch),
    "lance": lance,
    "rodent-laser": _each(rodent_laser),
    "contact-heat": _each(contact_heat),
}


def _runs(protocol: str, seeds: int, seconds: list[float]) -> Iterator[Run]:
    for seed in range(1, seeds + 1):
        with TemporaryDirectory() as folder:
            started = time.process_time()
            run = Run(protocol, seed, Path(folder))
            seconds.append(time.process_time() - started)
            yield run


def _mean(values: list[float | None]) -> float:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else np.nan


def _row(figures: list[Figure]) -> tuple[str, bool]:
    """Its line of the table, and whether it missed. The true mean is over every seed."""
    first = figures[0]
    true, found = _mean([f.true for f in figures]), _mean([f.found for f in figures])
    error, missed = "", False
    if first.unit == "ms":
        error, missed = f"{found - true:+.1f} ms", not abs(found - true) <= LATENCY_MS
    elif first.unit == "µV":
        error, missed = f"{100 * (found / true - 1):+.0f} %", not abs(found / true - 1) <= AMPLITUDE
    notes = ["**missed**"] * missed
    if unclear := sum(figure.found is None for figure in figures):
        notes.append(f"({unclear} of {len(figures)} unclear)")
    numbers = ("" if np.isnan(n) else f"{n:.3g}" for n in (_mean([first.published]), true, found))
    cells = (f"{first.name}, {first.unit}", *numbers, " ".join([error, *notes]).strip())
    return f"| {' | '.join(cells)} |", missed


def main(seeds: int, protocols: list[str]) -> int:
    misses = 0
    for protocol in protocols or PAPERS:
        seconds: list[float] = []
        figures = defaultdict(list)
        for figure in PAPERS[protocol](_runs(protocol, seeds, seconds)):
            figures[figure.name, figure.unit].append(figure)
        rows = [_row(each) for each in figures.values()]
        misses += sum(missed for _, missed in rows)
        print(f"{protocol}: {seeds} seeds, each simulated in {np.median(seconds):.1f} s of CPU")
        print("| Measure | Published | True | Found | Error |\n|---|---|---|---|---|")
        print(*(line for line, _ in rows), "", sep="\n", flush=True)
    return min(misses, 1)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2:]))
