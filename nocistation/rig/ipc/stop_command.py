"""Stopping rigs from outside a live screen, and saying what could not be stopped."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from nocistation.engine.store.locks import file_identity
from nocistation.engine.store.reader import read
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.events import unconfirmed_stop
from nocistation.rig import live_rigs, paths
from nocistation.rig.ipc import client

# Added to a stimulus's length: a device may start late, and a thermode takes time to come back.
_RUN_ON_S = 10


@dataclass(frozen=True)
class StopResult:
    """`failures` has one line for each rig or stimulus that may still be going."""

    stopped: list[Path]
    interrupted: list[Path]  # their rigs have gone, so no stop could be sent
    failures: list[str]


def stop_named(
    sessions: Sequence[Path], who: str, end: bool = False, *, by_participant: bool = False
) -> StopResult:
    """Stop these sessions' rigs. No file is opened until every stop has been sent."""
    live, failures = [], []
    for session in sessions:
        try:
            if paths.is_running(session):
                live.append(session)
        except OSError as error:
            failures.append(_failure(session, error.strerror or str(error)))
    replies = client.stop_all(live, who, end, by_participant=by_participant)
    failures += [f"{path}: {reply.message}" for path, reply in replies.items() if not reply.ok]
    interrupted = []
    for session in sessions:
        if session not in live and (records := _log_if_interrupted(session)) is not None:
            interrupted.append(session)
            if stimulus_may_be_running(records, time.time()):
                why = "its rig has gone, and a stimulus may still be running"
                failures.append(_failure(session, why))
    stopped = [path for path, reply in replies.items() if reply.ok]
    return StopResult(stopped, interrupted, failures)


def stop_own(who: str) -> StopResult:
    """Stop every session in this state folder. Any other rig is left alone, and is a failure."""
    try:
        sessions = paths.running_or_killed()
    except (NocistationError, OSError) as error:
        return StopResult([], [], [unconfirmed_stop(str(error)).message])
    result = stop_named(sessions, who)
    return StopResult(result.stopped, result.interrupted, result.failures + other_rigs(sessions))


def other_rigs(sessions: Sequence[Path]) -> list[str]:
    """Give a failure for each rig on this machine that runs none of these sessions."""
    own = set()
    for session in sessions:
        with suppress(OSError):
            own.add(file_identity(session))
    try:
        others = [rig for rig in live_rigs.live_rigs() if rig.identity not in own]
    except OSError as error:
        return [unconfirmed_stop(f"the running rigs cannot be listed: {error.strerror}").message]
    return [_not_stopped(rig) for rig in others]


def stimulus_may_be_running(records: Sequence[log.Record], wall_s: float) -> bool:
    """Whether the last stimulus in this log may last until `wall_s`, with no stop confirmed.

    A stimulus that lies in the future means that the clock was set back. It counts only if it is
    near, or else the session could not be closed until the clock had caught up.
    """
    for record in reversed(records):
        entry = record.entry
        if isinstance(entry, log.Stopped) and entry.confirmed:
            return False
        if isinstance(entry, log.Intent) and entry.stimulus is not None:
            began_s = datetime.fromisoformat(record.at).timestamp()
            return abs(wall_s - began_s) < entry.stimulus.length_s + _RUN_ON_S
    return False


def _log_if_interrupted(session: Path) -> list[log.Record] | None:
    with suppress(NocistationError, OSError), read(session) as reader:
        if reader.status() == "interrupted":
            return reader.records()
    return None


def _failure(session: Path, why: str) -> str:
    return f"{session}: {unconfirmed_stop(why).message}"


def _not_stopped(rig: live_rigs.LiveRig) -> str:
    if rig.session is not None and rig.state_folder is not None:
        return _failure(rig.session, "this rig is running too; name its file to stop it")
    why = "a rig is running that this account cannot reach"
    return unconfirmed_stop(why).message if rig.session is None else _failure(rig.session, why)
