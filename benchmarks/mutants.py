"""Breaks the safety code in every small way, and checks that `make test` notices each.

python -m benchmarks.mutants [--survivors] [--seconds S] [NAME ...]

It fails if a mutant survives that mutation/equivalent.toml does not explain, or if that list is out
of date. It uses one core, and works on a copy of the project.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.mutation.generating import Mutant, mutants_of
from benchmarks.mutation.running import Tester

MODULES = [
    "nocistation.rig.safety.gate",
    "nocistation.rig.safety.exposure",
    "nocistation.protocols.objections",
    "nocistation.rig.safety.interlock",
    "nocistation.rig.control.runner",
    "nocistation.rig.control.state_machine",
    "nocistation.rig.control.countdown",
]
TESTS = "tests/rig"
# These run in real time or in other processes, where a failure need not be the mutant's doing.
LEFT_OUT = ["kills", "process", "rehearsals", "simulation", "stopping", "in_real_time"]
SECONDS_FOR_AN_EQUIVALENT = 2  # of tests, to catch a wrong entry in the list
ROOT = Path(__file__).parents[1]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="only these modules, classes or functions")
    parser.add_argument("--survivors", action="store_true", help="skip those killed last time")
    parser.add_argument("--seconds", type=float, default=math.inf, help="of tests for each mutant")
    parser.add_argument("--killers", type=Path, help=argparse.SUPPRESS)  # given inside the copy
    return parser.parse_args()


def run_in_a_copy() -> int:
    killers = ROOT / "build" / "mutant-killers.json"
    killers.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as copy:
        for folder in ("nocistation", "tests", "benchmarks"):
            shutil.copytree(ROOT / folder, Path(copy, folder))
        shutil.copy(ROOT / "pyproject.toml", copy)
        command = [sys.executable, "-m", "benchmarks.mutants", "--killers", killers, *sys.argv[1:]]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        return subprocess.run(command, cwd=copy, env=environment).returncode


def equivalent_keys() -> set[tuple[str, str, str]]:
    text = (ROOT / "benchmarks/mutation/equivalent.toml").read_text("utf-8")
    return {
        (entry["function"], entry["before"], after)
        for entry in tomllib.loads(text)["equivalent"]
        for after in entry["after"]
        if entry["reason"]
    }


def describe(key: tuple[str, str, str]) -> str:
    function, before, after = key
    return f"{function}\n  - {before}\n  + {after}"


def is_wanted(mutant: Mutant, names: list[str]) -> bool:
    return not names or any(f".{name}." in f"{mutant.module}.{mutant.function}." for name in names)


def judge(tester: Tester, arguments: argparse.Namespace) -> None:
    """Try each mutant and print the figures. The last run's killers are tried first."""
    mutants = [mutant for module in MODULES for mutant in mutants_of(module)]
    equivalent = equivalent_keys()
    killers = json.loads(arguments.killers.read_text("utf-8")) if arguments.killers.exists() else {}
    counts: Counter[tuple[str, str]] = Counter()
    out_of_date = equivalent - {mutant.key for mutant in mutants}
    tester.measure(MODULES)
    for number, mutant in enumerate(mutants, 1):
        name, listed = describe(mutant.key), mutant.key in equivalent
        if not is_wanted(mutant, arguments.names) or (arguments.survivors and killers.get(name)):
            continue
        seconds = SECONDS_FOR_AN_EQUIVALENT if listed else arguments.seconds
        killers[name] = tester.killer(mutant, hint=killers.get(name), seconds=seconds)
        arguments.killers.write_text(json.dumps(killers, indent=1), "utf-8")
        if killers[name]:
            counts[mutant.module, "killed"] += 1
            out_of_date |= {mutant.key} & equivalent
        elif listed:
            counts[mutant.module, "equivalent"] += 1
        else:
            counts[mutant.module, "survived"] += 1
            print(f"survived: {name}", flush=True)
        if number % 100 == 0:
            print(f"{number} of {len(mutants)} mutants", file=sys.stderr, flush=True)
    for key in sorted(out_of_date):
        print(f"listed as equivalent, but killed or gone: {describe(key)}")
    fates = ("killed", "equivalent", "survived")
    for module in MODULES:
        print(f"{module}:", ", ".join(f"{counts[module, fate]} {fate}" for fate in fates))
    if out_of_date or any(fate == "survived" for _, fate in counts):
        pytest.exit("add a test for each survivor, or correct equivalent.toml", returncode=1)


def main() -> int:
    arguments = parse_arguments()
    if arguments.killers is None:
        return run_in_a_copy()
    scratch = ROOT / "scratch"
    tester = Tester(lambda tester: judge(tester, arguments), scratch)
    options = ["-qq", "--capture=sys", "--timeout=0", f"--basetemp={scratch}", "-m", "not long"]
    selection = " and ".join(f"not test_{name}" for name in LEFT_OUT)
    return pytest.main([TESTS, *options, "-k", selection], plugins=[tester])


if __name__ == "__main__":
    sys.exit(main())
