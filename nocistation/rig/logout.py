"""Whether systemd-logind will end a rig when the login that started it closes.

The rules are those of logind.conf(5). Only files are read, so this costs no time at the start.
"""

import re
from contextlib import suppress
from pathlib import Path

WARNING = "Logging out will end the rig (KillUserProcesses in logind.conf). Stay logged in."

# The first of these that has a file of some name hides the others' files of that name.
_FOLDERS = ("etc/systemd", "run/systemd", "usr/local/lib/systemd", "usr/lib/systemd")
_SETTING = re.compile(r"^[ \t]*(Kill\w+)[ \t]*=(.*)$", re.MULTILINE)
# Distributions differ in the default. The main file states it, in a comment.
_DEFAULT = re.compile(r"^#KillUserProcesses=(\w+)$", re.MULTILINE)
_YES = ("1", "yes", "y", "true", "t", "on")


def logout_ends_the_rig(user: str, root: Path = Path("/")) -> bool:
    """True if this process belongs to a login whose processes are all killed at its end."""
    if not re.search(r"/session-\w+\.scope$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        return False
    main, *extras = _settings_files(root)
    kills = any(default in _YES for default in _DEFAULT.findall(main))
    users: dict[str, list[str]] = {}
    for name, value in _SETTING.findall("\n".join([main, *extras])):
        if name == "KillUserProcesses":
            kills = value.strip().lower() in _YES
        elif value.strip():
            users.setdefault(name, []).extend(value.split())
        else:
            users[name] = []
    if user in users.get("KillExcludeUsers", ["root"]):
        return False
    only = users.get("KillOnlyUsers")
    return user in only if only else kills


def _settings_files(root: Path) -> list[str]:
    """The text of the main file, and then of each drop-in file in the order that they apply."""
    main = ""
    extras: dict[str, Path] = {}
    for folder in reversed(_FOLDERS):
        main = _text(root / folder / "logind.conf") or main
        with suppress(OSError):
            extras |= {file.name: file for file in (root / folder).glob("logind.conf.d/*.conf")}
    return [main, *(_text(extras[name]) for name in sorted(extras))]


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", errors="replace")
    except OSError:
        return ""
