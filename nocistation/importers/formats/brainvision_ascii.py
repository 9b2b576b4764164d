"""BrainVision's text form of a signal. MNE reads only some of those that Analyzer exports."""

from configparser import ConfigParser
from itertools import islice
from pathlib import Path

import numpy as np

from nocistation.importers.spool import Spool
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice
from nocistation.model.text import counted
from nocistation.tables import shown

_BATCH_VALUES = 100_000


def as_binary(
    data: Path, header: ConfigParser, count: int, folder: Path | None
) -> tuple[Path, list[Notice]]:
    """A file of 32-bit floats in the same order, which `header` is changed to describe."""
    about, common = header["ASCII Infos"], header["Common Infos"]
    skip_lines, skip_columns = (int(about.get(name) or 0) for name in ("SkipLines", "SkipColumns"))
    commas_are_decimal = about.get("DecimalSymbol", ".") == ","
    by_channel = common["DataOrientation"] == "VECTORIZED"
    width = int(common.get("DataPoints") or 0) if by_channel else count
    spool, batch, notices = Spool(folder, "<f4"), list[float](), []
    with data.open(encoding="latin-1") as file:
        for number, line in islice(enumerate(file, 1), skip_lines, None):
            if not line.strip("\0\x1a \t\n"):
                continue
            cells = line.replace(",", "." if commas_are_decimal else " ").replace(";", " ").split()
            # A name in the skipped column may hold spaces.
            while skip_columns and len(cells) > width + skip_columns and _is_word(cells[1], width):
                del cells[1]
            del cells[:skip_columns]
            width = width or len(cells)
            if not line.endswith("\n") and len(cells) < width and not by_channel:
                doubt = FileNotice.CUT_IN_LINE(file=data.name, line=number)
                notices.append(Notice.of(doubt, warning=True))
            elif len(cells) != width:
                raise NocistationError(
                    f"{data}, line {number}: {counted(len(cells), 'value')}, and its header "
                    f"promises {width}"
                )
            else:
                batch += _numbers(data, number, cells)
            if len(batch) > _BATCH_VALUES:
                spool.append(batch)
                batch = []
    spool.append(np.array(batch))
    if by_channel:
        common["DataPoints"] = str(width)
    common["DataFormat"] = "BINARY"
    header["Binary Infos"] = {"BinaryFormat": "IEEE_FLOAT_32"}
    return spool.path, notices


def _is_word(cell: str, width: int) -> bool:
    return bool(width) and any(letter.isalpha() and letter not in "eE" for letter in cell)


def _numbers(data: Path, line: int, cells: list[str]) -> list[float]:
    numbers = []
    for column, cell in enumerate(cells, 1):
        try:
            numbers.append(float(cell))
        except ValueError:
            raise NocistationError(
                f"{data}, line {line}, value {column}: {shown(cell)} is no number"
            ) from None
    return numbers
