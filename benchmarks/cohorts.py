"""Do simulated cohorts, run through their protocols' own group analyses, give back what was put in?

    python -m benchmarks.cohorts [lance] [pain-oddball] [--keep FOLDER]

This shows recovery, and not validity. The rule was fixed before any cohort was analysed:
cohort c has the seeds 1000 c + 1, + 2 …, none is dropped, and
- an effect is recovered if it has the right sign in most cohorts, and their one-tailed p, combined
  by Stouffer's rule, is under 0.025;
- a change of energy is, if the paper's own FDR marks it with the right sign in most cohorts;
- a size is, if its mean over the cohorts lies within 15 % (latency) or 30 % (amplitude).
"""

import argparse
import shutil
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import stats

import nocistation

SIZES = {"lance": (3, 20), "pain-oddball": (3, 14)}  # cohorts, and people in each
ARMS = ("mustard oil", "mineral oil")
LANCE, SENSITISED = "lance mineral oil", "lance mustard oil"
Report = dict[str, Any]
Verdict = tuple[str, bool]


def simulated(protocol: str, number: int, folder: Path) -> Path:
    """The key is written here, and not drawn, so that every run has the same sessions."""
    folder.mkdir(parents=True, exist_ok=True)
    people, key = range(1, SIZES[protocol][1] + 1), None
    if protocol == "lance":
        key = folder / "key.toml"
        rows = (
            '{} = {{ "[A]" = "{}", "[B]" = "{}" }}'.format(n, *ARMS[:: 1 if n % 4 < 2 else -1])
            for n in people
        )
        key.write_text(
            'protocol = "lance"\nid = "bench"\nseed = "0"\n[participants]\n' + "\n".join(rows)
        )
    for person in people:
        if not (out := folder / f"P{person:02}.sqlite").exists():
            seed = 1000 * number + person
            session = nocistation.simulate(protocol, out, seed=seed, participant=out.stem, key=key)
            if key:
                session.unblind("the benchmark", key)
    return folder


def result(report: Report, title: str, **wanted: str) -> dict[str, Any]:
    (test,) = (test for test in report["tests"] if test["title"] == title)
    (found,) = (r for r in test["results"] if wanted.items() <= r.items())
    return found


def effect(name: str, sign: int, found: list[dict[str, Any]]) -> Verdict:
    one_tailed = [stats.t.sf(sign * each["statistic"], *each["freedom"]) for each in found]
    combined = stats.combine_pvalues(one_tailed, "stouffer").pvalue
    right = sum(sign * each["estimate"] > 0 for each in found)
    alone = sum(sign * each["estimate"] > 0 and each["p"] < 0.05 for each in found)
    estimates = ", ".join(f"{each['estimate']:.3g}" for each in found)
    text = f"{name}: {estimates}; p < 0.05 in {alone} of {len(found)}; combined p {combined:.2g}"
    return text, 2 * right > len(found) and combined < 0.025


def size(name: str, truth: float, within: float, found: list[float]) -> Verdict:
    mean = float(np.mean(found))
    return f"{name}: {mean:.3g} for {truth:g}", abs(mean / truth - 1) <= within


def energy(
    name: str,
    reports: list[Report],
    test: str,
    hz: tuple[float, float],
    ms: tuple[float, float],
    sign: int,
) -> Verdict:
    def marked(report: Report, title: str) -> bool:
        (plane,) = (each for each in report["tests"] if each["title"] == title)
        found = result(report, title, of=LANCE, test=test)
        inside = np.ix_(
            *(
                (low <= np.array(plane[axis])) & (np.array(plane[axis]) <= high)
                for axis, (low, high) in (("frequencies_hz", hz), ("times_ms", ms))
            )
        )
        neutral = 1 if test == "mean energy" else 1 / found["n"]
        right = sign * (np.array(found["statistic"], float) - neutral) > 0
        return bool((np.array(found["significant"]) & right)[inside].any())

    paper, calibrated = (
        sum(marked(report, title) for report in reports)
        for title in ("As the paper", "Time–frequency")
    )
    text = f"{name}: marked in {paper} of {len(reports)} (calibrated: {calibrated})"
    return text, 2 * paper > len(reports)


def unjudged_lance(reports: list[Report]) -> Iterator[str]:
    """What noise does to single trials' peaks, and to planes with no stimulus."""
    for measure in ("N amplitude", "P amplitude"):
        wanted = {"condition": LANCE, "measure": measure}.items()
        means = [m["mean"] for r in reports for m in r["measures"] if wanted <= m.items()]
        yield f"{LANCE}, {measure} of single trials: {np.mean(means):.3g}"
    rates = [
        each
        for report in reports
        for test in report["tests"]
        for each in test.get("false_positives", {}).values()
    ]
    for null in ("paper", "estimated", "calibrated"):
        draws = sum(each[null]["draws"] for each in rates)
        false = sum(each[null]["maps"] * each[null]["draws"] for each in rates)
        yield f"empty planes marked, {null}: {false:.0f} of {draws}"


def judge_lance(reports: list[Report]) -> Iterator[Verdict]:
    def each(title: str, **wanted: str) -> list[dict[str, Any]]:
        return [result(report, title, **wanted) for report in reports]

    for measure in ("N–P amplitude", "P amplitude", "P latency"):
        found = each("Lance, sham and compound", of=f"{LANCE} − sham", measure=measure, test="t")
        yield effect(f"{measure}, lance − sham", 1, found)
    for force in (128, 256, 512):
        found = each(f"Pinpricks of {force} mN", test="t")
        yield effect(f"rating at {force} mN, mineral − mustard", -1, found)
    yield effect("time to pain, mineral − mustard", 1, each("Algometer", test="t"))
    for name, truths in {LANCE: (130, -10.78, 258, 9.07), "sham": (103, -6.67, 178, 5.12)}.items():
        keys = ((peak, key) for peak in "NP" for key in ("latency_ms", "amplitude_uv"))
        for (peak, key), truth in zip(keys, truths, strict=True):
            found_sizes = [r["grand_averages"][name]["peaks"][peak][key] for r in reports]
            within = 0.15 if key == "latency_ms" else 0.3
            yield size(f"{name}, {peak} {key}", truth, within, found_sizes)
    yield effect("P amplitude, Aδ words − neither", 1, [_by_words(report) for report in reports])
    yield energy("phase-locked rise", reports, "energy of the mean", (1, 20), (0, 500), 1)
    yield energy("late beta and gamma rise", reports, "mean energy", (15, 40), (800, 1500), 1)
    yield energy("late theta fall", reports, "mean energy", (3, 10), (800, 1500), -1)


def _by_words(report: Report) -> dict[str, Any]:
    """From the groups' figures, since the post hoc test is only run where the ANOVA allows."""
    (test,) = (test for test in report["tests"] if test["title"] == "Peaks by words")
    groups = {r["level"]: r for r in test["levels"] if r["measure"] == "P amplitude"}
    one, other = ([groups[c][key] for key in ("mean", "sd", "n")] for c in ("Aδ", "unclassified"))
    t, p = stats.ttest_ind_from_stats(*one, *other)
    return {
        "estimate": one[0] - other[0],
        "statistic": t,
        "p": p,
        "freedom": [one[2] + other[2] - 2],
    }


def judge_oddball(reports: list[Report]) -> Iterator[Verdict]:
    for title, window, contrast in (
        ("Latency: pain and intensity", "135–395 ms", "Pain 4 + Pain 5 vs Intensity 1"),
        ("Latency: pain and P300", "135–695 ms", "P300 7 + P300 8 vs Pain 4 + Pain 5"),
        ("Latency: pain and P300", "135–695 ms", "P300 9 vs Pain 4 + Pain 5"),
    ):
        for band in ("", ", 0–7 Hz"):
            measure = f"difference latency_ms in {window}{band}"
            found = [result(report, title, of=contrast, measure=measure) for report in reports]
            yield effect(f"{contrast}{band}", 1, found)
    found = [result(r, "Maps: pain and P300", measure="Fisher z", test="t") for r in reports]
    yield effect("maps of pain and P300, within − between", 1, found)
    for component, truth in {"Intensity": 210, "Pain": 306, "P300": 496}.items():
        wanted = {"condition": component, "measure": "difference mean_latency_ms"}.items()
        means = [m["mean"] for r in reports for m in r["measures"] if wanted <= m.items()]
        yield size(f"{component} latency", truth, 0.15, means)


def analysed(protocol: str, folder: Path) -> Report:
    tests = tomllib.loads(nocistation.protocol_text(protocol))["analysis"]["cohort"]
    if protocol == "lance":
        paper = {"test": "time-frequency", "title": "As the paper", "null": "paper", "draws": 0}
        tests.append(paper | {"levels": [LANCE]})
    report = nocistation.cohort(folder, tests, methods=())  # but for those that the tests need
    assert report["people"] == SIZES[protocol][1], report["left_out"]
    assert not report["not_run"], report["not_run"]
    return report


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("protocols", nargs="*", default=list(SIZES))
    parser.add_argument("--keep", type=Path, help="keep the sessions here, and use them again")
    arguments, missed = parser.parse_args(), 0
    with TemporaryDirectory() as scratch:
        for protocol in arguments.protocols:
            reports = []
            for number in range(1, SIZES[protocol][0] + 1):
                folder = (arguments.keep or Path(scratch)) / f"{protocol}-{number}"
                reports.append(analysed(protocol, simulated(protocol, number, folder)))
                if not arguments.keep:
                    shutil.rmtree(folder)
            print("{}: {} SIMULATED cohorts of {}".format(protocol, *SIZES[protocol]))
            for text, passed in (judge_lance if protocol == "lance" else judge_oddball)(reports):
                print(f"  {'ok    ' if passed else 'MISSED'} {text}", flush=True)
                missed += not passed
            for text in unjudged_lance(reports) if protocol == "lance" else ():
                print(f"         {text}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
