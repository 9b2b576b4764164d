"""Parameter recovery: each paper's simulated session, against what was put into its EEG.

python -m benchmarks.papers [SEEDS [PROTOCOL ...]]

A true average is the mean of a condition's responses, with no background, filter or rejection.
None of the analysis code has a part in it.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import signal

from nocistation import Session, simulate
from nocistation.devices.virtual.evoked import Evoked, Induced, Signal
from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.scalp import position
from nocistation.model.stimulus import Stimulus

LATENCY_MS, AMPLITUDE = 15, 0.2
TIMES_MS = np.arange(2000.0)
_BEAM_MM2 = np.pi * 2.5**2
_RAT_CHANNEL = {"5": (-1.5, -1.5)}


@dataclass(frozen=True)
class Figure:
    """One seed's. A latency is held to the true and the published one, and µV to the true."""

    name: str
    unit: str
    published: float | None
    true: float | None
    found: float | None


class Run:
    """A simulated session, and what each of its stimuli evoked."""

    participant: VirtualParticipant

    def __init__(self, protocol: str, seed: int, folder: Path) -> None:
        evoked: list[Evoked] = []
        receive, run = VirtualParticipant.receive, self

        def noting(self: VirtualParticipant, stimulus: Stimulus, time_s: float) -> None:
            receive(self, stimulus, time_s)
            evoked.append(self.evoked[-1])
            run.participant = self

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
    sizes, powers = [], []
    for condition in ("hand 1", "hand 3"):
        true = run.true(condition, "Cz")
        size = extreme(true, (470, 700), 1)[1] - extreme(true, (330, 530), -1)[1]
        sizes.append((size, run.average(condition)["quality"]["peak_to_peak_uv"]))
        yield Figure(f"{condition}, peak to peak", "µV", None, *sizes[-1])
        lines = np.abs(np.fft.rfft(true[200:700]))[1:4] ** 2  # 2, 4 and 6 Hz
        power = run.measures("band-power", condition)[condition]
        powers.append((lines.sum(), power["average_fft_0.5_to_7.5_hz_uv2"]))
    for name, published, (weak, strong) in (("amplitude", 87, sizes), ("power", 421, powers)):
        gains = (100 * (high / low - 1) for low, high in zip(weak, strong, strict=True))
        yield Figure(f"rating 1 to 3, gain in {name}", "%", published, *gains)
    yield from _low_pass(run, "hand 3")
    yield from _single_trials(run)


def _low_pass(run: Run, condition: str) -> Iterator[Figure]:
    true, found = run.true(condition, "Cz"), run.measures("low-pass", condition)[condition]
    for hz, published in ((10, 3.9), (8, 6.9), (6, 14.8), (4, 30.1)):
        left = np.ptp(signal.lfilter(*signal.butter(2, hz, fs=1000), true)[330:]) / np.ptp(
            true[330:]
        )
        loss = found[f"loss_at_{hz}_hz_percent"]
        yield Figure(f"{condition}, lost to {hz} Hz", "%", published, 100 * (1 - left), loss)


def _single_trials(run: Run) -> Iterator[Figure]:
    for condition, snr, jitter_ms in (("hand 1", 1.04, 47), ("hand 3", 1.35, 37)):
        ratios = run.session.analyze("snr", condition)["values"][condition]["channels"]
        for key, name in (("variance_ratio", "variance ratio"), ("bershad_rockmore", "B–R SNR")):
            yield Figure(f"{condition}, {name}", "", snr, None, ratios["Cz"][key])
        best = max(ratios, key=lambda channel: ratios[channel]["variance_ratio"])
        yield Figure("SNR best at Cz", "% of averages", None, 100, 100 * (best == "Cz"))
        late_s = [each.waves[2].latency_s for each in run.evoked[condition]]  # type: ignore[union-attr]
        woody = run.measures("woody", condition)[condition]["response_any_r_jitter_sd_ms"]
        yield Figure(f"{condition}, jitter", "SD in ms", jitter_ms, 1000 * np.std(late_s), woody)
        settled = run.measures("convergence", condition)[condition]["settled_from_trials"]
        yield Figure("size settled from", "trials", None, None, settled)


def pain_oddball(run: Run) -> Iterator[Figure]:
    """The waves that the paper took each component's figures from."""
    found = run.session.analyze("difference", options={"filters": [["0 Hz", "15 Hz"]]})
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
        maps = found["measures"].get("Pain and P300")  # there are none without clear peaks
        alike = maps and maps[f"{kind}_desmedt_z"]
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
    findings = run.session.analyze("steady-state", options={"dipole": False})
    for name, found, size, at_ms in _lines(run, findings, "Cz"):
        _, limb, fibre = name.split()
        published = {"hand": 226, "foot": 128}[limb] if fibre == "Aδ" else 0
        yield Figure(f"{limb} {fibre}, power", "µV²", published, size**2, found["power_uv2"])
        if fibre == "Aδ":
            yield Figure(f"{limb} Aδ", "µV", None, size, _amplitude(found))
            latencies[limb].append((at_ms, found["latency_ms"]))
            powers = findings["values"][name]["channels_power_uv2"]
            vertex = 100 * (max(powers, key=powers.get) == "Cz")
            yield Figure("Aδ largest at Cz", "% of averages", None, 100, vertex)
    hand, foot = (np.mean(latencies[limb], axis=0) for limb in ("hand", "foot"))
    yield Figure("hand Aδ", "ms", None, *hand)
    yield Figure("foot after hand", "ms", 34, *(foot - hand))
    yield from _fibres(run)


def _fibres(run: Run) -> Iterator[Figure]:
    """The virtual participant's Aδ fibres answer from 0.8 of its pain threshold."""
    thresholds = run.session.summary()["thresholds"]
    for site in ("left hand", "right hand", "left foot", "right foot"):
        limb, true_j = site.split()[1], partial(run.participant.threshold, "laser", site)
        for fibre, fluence, energy_j, reaction_s in (
            ("C", 6, true_j("detection"), 1.3 if limb == "foot" else 1),
            ("Aδ", 9.5, 0.8 * true_j("pain"), 0.35),
        ):
            found = thresholds[f"{site} {fibre}"]["fluence_mj_mm2"]
            yield Figure(
                f"{fibre} threshold", "mJ/mm²", fluence, 1000 * energy_j / _BEAM_MM2, found
            )
            checks = [t for t in run.trials if t["step"] == f"{site} {fibre} level"]
            pressed_s = _mean([t["rt_ms"] for t in checks[-3:]]) / 1000
            yield Figure(f"{limb} {fibre}, reaction", "s", reaction_s, None, pressed_s)


def steady_state_touch(run: Run) -> Iterator[Figure]:
    for side, opposite, own in (("left", "P4", "P3"), ("right", "P3", "P4")):
        named = {
            "conditions": [f"{side} wrist {hz} Hz" for hz in (3, 6, 9, 12, 18, 30)],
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
                yield Figure(
                    "6 Hz, larger on the opposite side", "% of averages", None, 100, larger
                )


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
        left = np.subtract(*np.mean(waves[name], axis=0))[:1000]
        yield Figure(
            "background left in an average", "µV RMS", None, None, np.sqrt(np.mean(left**2))
        )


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
    asked = {"segments": ["awake EEG"], "references": ["recorded", "wilson"], "maps": []}
    rest = run.session.analyze("ongoing", options=asked)["measures"]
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


def _runs(protocol: str, seeds: Iterable[int]) -> Iterator[Run]:
    for seed in seeds:
        with TemporaryDirectory() as folder:
            yield Run(protocol, seed, Path(folder))


def _mean(values: list[float | None]) -> float:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else np.nan


def row(figures: list[Figure]) -> tuple[str, bool]:
    """Its line of the table, and whether it missed. The true mean is over every seed.

    Peaks picked from noise lie around the middle of their window, where the truth may lie too.
    So each average's own error is given beside the error of the mean.
    """
    first = figures[0]
    true, found = _mean([f.true for f in figures]), _mean([f.found for f in figures])
    pairs = [(f.true, f.found) for f in figures if f.true is not None and f.found is not None]
    each = _mean([abs(seen - real) for real, seen in pairs]) if len(pairs) > 1 else np.nan
    error, own, missed = "", "", False
    if first.unit == "ms":
        aims = [true] if first.published is None else [true, first.published]
        missed = not all(abs(found - aim) <= LATENCY_MS for aim in aims)
        error, own = f"{found - true:+.1f} ms", f"{each:.1f} ms"
    elif first.unit == "µV":
        missed = not abs(found / true - 1) <= AMPLITUDE
        error, own = f"{100 * (found / true - 1):+.0f} %", f"{100 * each / abs(true):.0f} %"
    notes = [error, *["**missed**"] * missed]
    if unclear := sum(figure.found is None for figure in figures):
        notes.append(f"({unclear} of {len(figures)} unclear)")
    numbers = ("" if np.isnan(n) else f"{n:.3g}" for n in (_mean([first.published]), true, found))
    name = ", ".join(filter(None, (first.name, first.unit)))
    cells = (name, *numbers, " ".join(notes).strip(), "" if np.isnan(each) else own)
    return f"| {' | '.join(cells)} |", missed


def figures_of(protocol: str, seeds: Iterable[int]) -> list[list[Figure]]:
    figures = defaultdict(list)
    for figure in PAPERS[protocol](_runs(protocol, seeds)):
        figures[figure.name, figure.unit].append(figure)
    return list(figures.values())


def main(seeds: int, protocols: list[str]) -> int:
    misses = 0
    for protocol in protocols or PAPERS:
        rows = [row(each) for each in figures_of(protocol, range(1, seeds + 1))]
        misses += sum(missed for _, missed in rows)
        print(f"{protocol}, seeds 1 to {seeds}")
        print("| Measure | Published | True | Found | Error | Each |\n|---|---|---|---|---|---|")
        print(*(line for line, _ in rows), "", sep="\n", flush=True)
    return min(misses, 1)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2:]))
