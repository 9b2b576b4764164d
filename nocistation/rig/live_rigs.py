"""Finds every rig that is running on this machine, under any account, without connecting to it."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.store.locks import bound_socket_names, claim_name, file_identity

_RIG_MODULE = b"nocistation.rig.process"
# The name under which every version of the rig binds its socket: see `places.short_address`.
_RIG_SOCKET = re.compile(r"/proc/self/fd/\d+/(?P<identity>[0-9a-f]+-[0-9a-f]+)\.sock")


@dataclass(frozen=True)
class LiveRig:
    """A running rig. What this account may not see of it is None."""

    identity: str  # of its session file
    session: Path | None = None
    state_folder: Path | None = None


def live_rigs() -> list[LiveRig]:
    """List the rigs that have a socket open and hold the claim on their session file.

    Raises `OSError` if the kernel's list of sockets cannot be read.
    """
    names = bound_socket_names()
    identities = {found["identity"] for name in names if (found := _RIG_SOCKET.fullmatch(name))}
    claimed = sorted(identity for identity in identities if claim_name(identity) in names)
    known = {rig.identity: rig for rig in _rig_processes()} if claimed else {}
    return [known.get(identity, LiveRig(identity)) for identity in claimed]


def _rig_processes() -> Iterator[LiveRig]:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has ended, or it or its file is hidden from this account
            arguments = (process / "cmdline").read_bytes().split(b"\0")[:-1]
            if arguments[-2:-1] == [_RIG_MODULE]:
                session = Path(os.fsdecode(arguments[-1]))
                yield LiveRig(file_identity(session), session, _state_folder_of(process))


def _state_folder_of(process: Path) -> Path | None:
    """A rig's standard error is a file in its state folder: see `lifetime.spawn`."""
    try:
        return (process / "fd/2").readlink().parent
    except OSError:
        return None
