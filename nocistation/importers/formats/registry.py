"""Which reader opens which file."""

import os
from collections.abc import Callable
from pathlib import Path

from nocistation.engine.store.connection import APPLICATION_ID
from nocistation.importers.channels import check_unit
from nocistation.importers.formats import (
    brainvision,
    csv_signal,
    edf,
    eeglab,
    fif,
    gdf,
    letswave,
    xdf,
)
from nocistation.importers.formats.sidecar_files import companion
from nocistation.importers.recording import Hints, Recording
from nocistation.importers.size_limits import check_rate
from nocistation.model.errors import NocistationError
from nocistation.tables import checked_encoding, without_sheet

READERS: dict[str, Callable[[Path, Hints], Recording]] = {
    ".vhdr": brainvision.read,
    ".edf": edf.read,
    ".bdf": edf.read,
    ".gdf": gdf.read,
    ".set": eeglab.read,
    ".fif": fif.read,
    ".fif.gz": fif.read,
    ".lw6": letswave.read,
    ".xdf": xdf.read,
    ".csv": csv_signal.read,
    ".tsv": csv_signal.read,
    ".txt": csv_signal.read,
    ".xlsx": csv_signal.read,
}
HEADER_OF = dict.fromkeys((*brainvision.SIGNAL_SUFFIXES, ".vmrk"), ".vhdr") | {
    ".fdt": ".set",
    ".mat": ".lw6",
}

_ALLOWED = f"allowed: {', '.join(READERS)}"


def header_file(path: Path) -> Path:
    """The file that describes the recording, given any of its files."""
    try:
        _check_file(without_sheet(path)[0])
        if suffix := HEADER_OF.get(path.suffix.casefold()):
            path = companion(path, "header", (suffix,))
            _check_file(path)
    except OSError as error:
        raise NocistationError(f"{path} cannot be read: {error.strerror}") from None
    return path


def is_table(path: Path) -> bool:
    return _reader(path) is csv_signal.read


def _reader(path: Path) -> Callable[[Path, Hints], Recording] | None:
    name = without_sheet(path)[0].name.casefold()
    return next((READERS[suffix] for suffix in READERS if name.endswith(suffix)), None)


def open_recording(path: Path, hints: Hints, also_tables: bool = False) -> Recording:
    """`also_tables`: tables come with it, which a code page may be meant for."""
    reader = _reader(path)
    if reader is None:
        raise NocistationError(f"{path}: its extension is of no format known here; {_ALLOWED}")
    if hints.unit is not None:
        check_unit(hints.unit)
    if hints.rate_hz is not None:
        check_rate("--rate", hints.rate_hz)
        if reader not in (csv_signal.read, xdf.read):
            raise NocistationError(f"--rate: {path} states its own rate; leave the option out")
    if hints.stream is not None and reader is not xdf.read:
        raise NocistationError("--stream is only for XDF files")
    if hints.encoding is not None:
        checked_encoding(hints.encoding)
        if not also_tables and reader not in (csv_signal.read, brainvision.read, edf.read):
            raise NocistationError(
                "--encoding is only for CSV, TSV, BrainVision, EDF and BDF files"
            )
    return reader(path, hints)


def _check_file(path: Path) -> None:
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path.exists, it never raises)
        raise NocistationError(f"{path}: there is no such file")
    if not path.is_file():
        what = "a folder" if path.is_dir() else "not a plain file"
        raise NocistationError(f"{path} is {what}; give a recording's file; {_ALLOWED}")
    with path.open("rb") as file:
        start = file.read(72)
    if not start:
        raise NocistationError(f"{path} is empty; give a file that holds a recording")
    if start.startswith(b"SQLite format 3") and int.from_bytes(start[68:]) == APPLICATION_ID:
        raise NocistationError(f"{path} is a session already; open it with nocistation review")
