"""Runs the state machine until it has injected so many faults into armed sessions.

python -m benchmarks.faults [FAULTS]

It fails at the first breach. The judge is tests/state_machine/checker.py.
"""

import sys
from collections import Counter
from itertools import count, cycle

from tests.support.state_machine import machine
from tests.support.state_machine.worlds import WORLDS


def main(wanted: int) -> None:
    reached: Counter[str] = Counter()
    for seed, world in zip(count(100), cycle(WORLDS.values()), strict=False):
        reached += machine.run(world, seed)
        faults = sum(reached[fault] for fault in machine.FAULTS)
        print(f"\rseed {seed}: {faults} faults", end="", file=sys.stderr, flush=True)
        if faults >= wanted:
            break
    print(f"\n{faults} faults and {reached['delivered']} stimuli, with no breach")
    for name, times in sorted(reached.items()):
        print(f"{times:7} {name}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
