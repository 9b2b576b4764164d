"""The other files of a recording, found even after a copy that changed their names."""

import unicodedata
from pathlib import Path, PureWindowsPath

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice
from nocistation.model.text import printable


def companion(path: Path, role: str, suffixes: tuple[str, ...], named: str = "") -> Path:
    """In the same folder and any letter case: the file with `path`'s stem, else the one `named`.

    A header that was copied or renumbered still names the old file, which may be another person's.
    """
    stated = [_file_name(named)] if named else []
    own = [path.stem + PureWindowsPath(name).suffix for name in stated]
    beside = {file.name: file for file in sorted(path.parent.iterdir())}
    for name in (*own, *stated, *(path.stem + suffix for suffix in suffixes)):
        alike = [file for other, file in beside.items() if _folded(other) == _folded(name)]
        for file in [beside[name]] if name in beside else alike:
            if file.is_file():
                return file
    wanted = printable(stated[0] if stated else path.stem + suffixes[0])
    raise NocistationError(f"{path}: its {role}, {wanted}, is missing; put it in the same folder")


def renamed(path: Path, named: str, found: Path) -> list[Notice]:
    name = _file_name(named)
    if _folded(name) != _folded(found.name):
        exists = (path.parent / name).is_file()
        doubt = FileNotice.COMPANION_RENAMED if exists else FileNotice.COMPANION_MISSING
        return [Notice.of(doubt(named=printable(name), file=printable(found.name)), warning=True)]
    if _folded(found.stem) != _folded(path.stem):
        read = FileNotice.COMPANION_READ(header=printable(path.name), file=printable(found.name))
        return [Notice.of(read)]
    return []


def _folded(name: str) -> str:
    """A Mac spells an accented letter in two parts."""
    return unicodedata.normalize("NFC", name).casefold()


def _file_name(named: str) -> str:
    """Without the folders of the computer that wrote it."""
    return PureWindowsPath(named.strip()).name
