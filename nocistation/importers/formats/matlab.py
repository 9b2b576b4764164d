"""MATLAB files, whose arrays pymatreader squeezes: one element comes without its list."""

from pathlib import Path
from typing import Any

import numpy as np

from nocistation.importers.formats.errors import unreadable


def variables(path: Path, form: str) -> dict[str, Any]:
    from pymatreader import read_mat

    with path.open("rb") as file:
        if file.read(128)[126:] not in (b"IM", b"MI"):
            raise unreadable(path, form, "it is not a MATLAB file")
    return dict(read_mat(path))


def field(structs: Any, name: str) -> list[Any]:
    """That field of each element of a struct array; None where an element leaves it empty."""
    if isinstance(structs, dict):
        values = structs.get(name, [])
        if isinstance(values, np.ndarray):
            values = list(values.ravel())
        elif not isinstance(values, list):
            values = [values]
    else:
        values = (
            [each.get(name) for each in structs if isinstance(each, dict)]
            if np.size(structs)
            else []
        )
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    if value is None or not np.size(value):
        return None
    return np.ravel(value)[0].item() if isinstance(value, np.ndarray | np.generic | list) else value
