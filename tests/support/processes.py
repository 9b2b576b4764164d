"""Finding and waiting for the processes that a test has started."""

import os
import time
from contextlib import suppress
from pathlib import Path


def rig_processes(session, module="process"):
    """The ids of the rig, or of its analyst, for exactly this session file."""
    wanted = [f"nocistation.rig.{module}".encode(), os.fsencode(Path(session).resolve())]
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (entry / "cmdline").read_bytes().split(b"\0")[-3:-1] == wanted:
                found.append(int(entry.name))
    return found


def eventually(check, seconds=30, explain=lambda: ""):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"not within {seconds} s\n{explain()}"
        time.sleep(0.01)
    return result
