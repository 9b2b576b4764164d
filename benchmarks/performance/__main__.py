"""Speed and memory, each beside its baseline. Run it on a machine that is otherwise idle.

python -m benchmarks.performance [--short] [PART…]

`--short` takes a tenth of the stimuli and minutes, for tuning. With `PSYCHOPY_PYTHON` set to a
Python that has PsychoPy, its wait is timed too.
"""

import compileall
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import nocistation

PARTS = ("averaging", "starting", "scaling", "timing", "stopping", "link", "recording", "store")


def main(arguments: list[str]) -> bool:
    share = 0.1 if "--short" in arguments else 1
    compileall.compile_dir(Path(nocistation.__file__).parent, quiet=1)
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[2] / "tests/lsl_loopback.cfg")
    met = True
    with tempfile.TemporaryDirectory(prefix="nocistation-bench-") as scratch:
        os.environ["XDG_STATE_HOME"] = os.environ["NOCISTATION_SESSIONS"] = f"{scratch}/own"
        for part in [name for name in arguments if name != "--short"] or PARTS:
            print(f"{part}, at a load of {os.getloadavg()[0]:.1f}", flush=True)
            for row in import_module(f"{__package__}.{part}").measure(Path(scratch), share):
                print(f"  {row}", flush=True)
                met &= row.met is not False
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
