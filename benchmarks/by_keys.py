"""Every library protocol, run to its end in the interface by keys on a pty.

python -m benchmarks.by_keys [PROTOCOL…]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import nocistation
from tests.support.by_keys import run_by_keys

SPEED = 100


def completes(protocol: str, folder: Path) -> bool:
    session, began_s = nocistation.Session(folder / "session.sqlite"), time.monotonic()
    try:
        run_by_keys(protocol, session.path, SPEED)
        status, trials = session.summary()["status"], session.trials()
    except AssertionError as error:
        print(f"{protocol}: not finished\n{error}", flush=True)
        return False
    finally:
        session.stop(end=True)
    delivered = sum(trial["outcome"] == "delivered" for trial in trials)
    took_s = time.monotonic() - began_s
    print(
        f"{protocol}: {status}, {delivered} of {len(trials)} delivered, {took_s:.0f} s", flush=True
    )
    return status == "completed" and delivered == len(trials)


if __name__ == "__main__":
    results = []
    for name in sys.argv[1:] or nocistation.list_protocols():
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["XDG_STATE_HOME"] = scratch
            results.append(completes(name, Path(scratch)))
    sys.exit(not all(results))
