"""A table of where an animal's electrodes are, from bregma."""

import math
import re
from dataclasses import replace
from pathlib import Path

from nocistation.importers.channels import Conversion
from nocistation.model.errors import NocistationError, choices
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import ChannelNotice
from nocistation.model.text import printable
from nocistation.tables import Table, open_table, shown, with_unit

_NAME = "name|channel|label|electrode"
_MILLIMETRES = {"": 1, "mm": 1, "cm": 10, "m": 1000, "µm": 1e-3, "μm": 1e-3, "um": 1e-3}
_FURTHEST_MM = 100


def placed(stored: Conversion, path: Path, encoding: str | None) -> Conversion:
    """x is to the right and y to the front. A row without them leaves its channel unplaced."""
    table = open_table(path, re.compile(_NAME), "column named name", encoding)
    name = table.column("name", _NAME)
    axes = table.column("x", "(x|ml|right)(mm)?"), table.column("y", "(y|ap|front)(mm)?")
    scales = [_scale(table, axis) for axis in axes]
    channels, seen = list(stored.channels), set()
    names = [channel.name for channel in channels]
    for row in table.rows():
        written = row.cells[name]
        found = [at for at, each in enumerate(names) if each == written] or [
            at for at, each in enumerate(names) if each.casefold() == written.casefold()
        ]
        if len(found) != 1:
            raise table.error(row, name, f"is no channel; {printable(choices(written, names))}")
        if found[0] in seen:
            raise table.error(row, name, "is listed twice")
        seen.add(found[0])
        place = [table.number(row, axis) * scale for axis, scale in zip(axes, scales, strict=True)]
        if all(map(math.isnan, place)):
            continue
        for axis, value_mm in zip(axes, place, strict=True):
            if not abs(value_mm) <= _FURTHEST_MM:
                raise table.error(row, axis, f"is no distance within {_FURTHEST_MM} mm of bregma")
        channels[found[0]] = replace(channels[found[0]], x_mm=place[0], y_mm=place[1])
    if not (count := sum(channel.x_mm is not None for channel in channels)):
        raise NocistationError(f"{path} gives no channel a position")
    done = Notice.of(ChannelNotice.PLACED(file=printable(path.name), count=count))
    notices = [*stored.notices, *table.notices, done]
    return replace(stored, channels=tuple(channels), notices=notices)


def _scale(table: Table, column: int) -> float:
    unit = with_unit(table.columns[column])[1].casefold()
    if unit not in _MILLIMETRES:
        raise NocistationError(
            f"{table.place(table.header)}: {shown(unit)} is no length; allowed: mm, cm, m, µm"
        )
    return _MILLIMETRES[unit]
