"""Parameter recovery: how close `simulate clinical-lep` comes to its participant's true values.

python -m benchmarks.recovery [SEEDS]
"""

import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from nocistation import simulate
from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.person import Person

TARGETS = {"detection J": 0.25, "pain J": 0.25, "N2 ms": 15, "P2 ms": 15}


def errors_of(seed: int) -> dict[str, list[float]]:
    """Found minus true, for each site. What was not found is infinitely wrong."""
    truth, errors = VirtualParticipant(Person(), seed), defaultdict(list)
    with TemporaryDirectory() as folder:
        started = time.perf_counter()
        session = simulate("clinical-lep", Path(folder) / "s.sqlite", seed=seed)
        errors["seconds"].append(time.perf_counter() - started)
        summary = session.summary()
        for site in ("left hand", "right hand", "left foot", "right foot"):
            for about in ("detection", "pain"):
                found = summary["thresholds"].get(f"{site} {about}", {}).get("value") or float(
                    "inf"
                )
                errors[f"{about} J"].append(found - truth.threshold("laser", site, about))
            peaks = session.average(site)["peaks"] if site in summary["conditions"] else {}
            for peak in ("N1", "N2", "P2"):
                found = peaks.get(peak, {}).get("latency_ms", float("inf"))
                errors[f"{peak} ms"].append(found - truth.latency_ms("laser", site, peak))
    return errors


def measure(seeds: int) -> dict[str, list[float]]:
    errors = defaultdict(list)
    for seed in range(1, seeds + 1):
        for name, values in errors_of(seed).items():
            errors[name] += values
    return errors


def main(seeds: int) -> int:
    errors, missed = measure(seeds), 0
    seconds = errors.pop("seconds")
    print(f"simulate: median {median(seconds):.1f} s, slowest {max(seconds):.1f} s (target 20 s)")
    for name, values in errors.items():
        size, target = median(map(abs, values)), TARGETS.get(name)
        missed += target is not None and size > target
        lost = sum(value == float("inf") for value in values)
        print(
            f"{name}: median |error| {size:.3g} (target {target}), bias {median(values):+.3g}, "
            f"not found {lost} of {len(values)}"
        )
    return missed + (max(seconds) > 20)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 30))
