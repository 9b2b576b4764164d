"""The other files of a recording, found even after a copy that changed their names."""

from pathlib import Path, PureWindowsPath

from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.text import printable


def companion(path: Path, role: str, suffixes: tuple[str, ...], named: str = "") -> Path:
    """The file `named` in the same folder, else the one with `path`'s stem, in any letter case."""
    names = [_file_name(named)] if named else []
    names += [path.stem + suffix for suffix in suffixes]
    beside = {file.name: file for file in sorted(path.parent.iterdir())}
    for name in names:
        alike = [file for other, file in beside.items() if other.casefold() == name.casefold()]
        for file in [beside[name]] if name in beside else alike:
            if file.is_file():
                return file
    raise NocistationError(
        f"{path}: its {role}, {printable(names[0])}, is missing; put it in the same folder"
    )


def renamed(named: str, found: Path) -> list[Notice]:
    if _file_name(named).casefold() == found.name.casefold():
        return []
    text = f"the header names {_file_name(named)}, which is missing; read {found.name} instead"
    return [Notice(printable(text), warning=True)]


def _file_name(named: str) -> str:
    """Without the folders of the computer that wrote it."""
    return PureWindowsPath(named.strip()).name
