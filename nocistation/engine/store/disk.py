"""The disk under a session file."""

import os
import re
import shutil
from pathlib import Path

_NETWORK = re.compile(r"nfs\d?|cifs|smb\w*|9p|afs|ceph|fuse\.(sshfs|glusterfs|gvfsd-fuse|rclone)")
MOUNTS = Path("/proc/mounts")


def free_bytes(path: Path) -> int:
    return shutil.disk_usage(path.absolute().parent).free


def network_file_system(path: Path) -> str | None:
    """Its type, if the file is on one. WAL needs shared memory, which those cannot promise."""
    place = path.resolve()
    depth, kind = -1, ""
    for line in os.fsdecode(MOUNTS.read_bytes()).splitlines():
        _, point, system, *_ = line.split()
        mount = Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), point))
        if place.is_relative_to(mount) and len(mount.parts) >= depth:
            depth, kind = len(mount.parts), system
    return kind if _NETWORK.fullmatch(kind) else None


def sync(path: Path) -> None:
    """Force a closed file, or a folder's list of names, to the disk."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
