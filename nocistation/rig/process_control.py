"""A rig process seen from outside: starting it, and seeing its session closed."""

import getpass
import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

from nocistation.engine.store.locks import claim, file_identity
from nocistation.model.errors import NocistationError
from nocistation.model.header import now_iso
from nocistation.rig import paths

READY = "ready"
_CLOSING_PATIENCE_S = 60


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def spawn(session: Path) -> None:
    """Returns once the rig is listening. It has a login session of its own, and outlives this."""
    if not os.path.isfile(session):  # noqa: PTH113 (this one raises nothing)
        raise NocistationError(
            f"{session} cannot be found. If it was moved or deleted while it ran, attach to the "
            f"copy with 'rescued' in its name, in {paths.shown(paths.sessions_folder())}"
        )
    errors = paths.state_folder() / "rig.log"
    paths.remember(session)
    with errors.open("ab") as stderr:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "nocistation.rig.process", session.resolve()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=stderr,
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    assert process.stdout is not None
    with process.stdout:
        said = process.stdout.read().decode()
    if said != READY:
        process.wait()
        raise NocistationError(said or f"the rig process failed to start; see {errors}")
    threading.Thread(target=process.wait, daemon=True).start()


def see_closed(session: Path, who: str) -> None:
    """Wait for a rig that was told to end. An interrupted one is ended with no device touched."""
    from nocistation.engine.evoked.cache import store_averages
    from nocistation.engine.store import completeness
    from nocistation.engine.store.reader import read
    from nocistation.engine.store.writer import open_closed
    from nocistation.model import log
    from nocistation.rig.safety.reopening import unknown_outcomes

    deadline = time.monotonic() + _CLOSING_PATIENCE_S
    while paths.is_running(session):
        if time.monotonic() > deadline:
            raise NocistationError(f"{session} is stopped but has not closed; attach to see why")
        time.sleep(0.02)
    with claim(file_identity(session), str(session)):
        with read(session) as reader:
            if reader.entries(log.Ended):
                return
            past = reader.records()
            time_s = max((record.time_s for record in past), default=0)
            entries: list[log.Entry] = [*unknown_outcomes(past)]
            if reader.incomplete:
                entries.append(
                    log.Notice.of(completeness.described(reader.incomplete), warning=True)
                )
            entries.append(log.Ended("stopped", "closed after an interruption"))
        with closing(open_closed(session)) as writer:
            writer.append([log.Record(entry, who, now_iso(), time_s) for entry in entries])
            store_averages(writer)
