"""Sole use of a file or device, across all users of this machine.

A claim is a bound name in Linux's abstract socket namespace. The kernel drops it when its holder
dies, however that happens, and it needs no second handle on the session file: closing one would
silently drop SQLite's own locks.
"""

import errno
import hashlib
import os
import socket
from pathlib import Path

from nocistation.model.errors import NocistationError


def file_identity(path: Path | os.DirEntry[str]) -> str:
    """The same for every name and link of a file."""
    status = path.stat()
    return f"{status.st_dev:x}-{status.st_ino:x}"


def _address(resource: str) -> bytes:
    digest = hashlib.sha256(resource.encode(errors="surrogateescape")).hexdigest()
    return b"\0nocistation/" + digest.encode()


def claim_name(resource: str) -> str:
    """How a claim on `resource` appears among `bound_socket_names`."""
    return "@" + _address(resource)[1:].decode()


def bound_socket_names() -> set[str]:
    """The names of all Unix sockets on this machine, whoever owns them, from the kernel's list."""
    table = Path("/proc/self/net/unix").read_text("utf-8", errors="replace")
    rows = (line.split(maxsplit=7) for line in table.splitlines()[1:])
    return {row[7] for row in rows if len(row) == 8}


def claim(resource: str, shown_as: str) -> socket.socket:
    """Holds `resource` until the returned socket is closed. Nothing can be sent to it."""
    holder = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        holder.bind(_address(resource))
    except OSError as error:
        holder.close()
        if error.errno == errno.EADDRINUSE:
            raise NocistationError(f"{shown_as} is in use by another session") from None
        raise
    holder.shutdown(socket.SHUT_RD)
    return holder


def is_claimed(resource: str) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(_address(resource)) == 0
