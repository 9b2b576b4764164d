"""A laser's calibration, given in a rig file as the name of a table."""

import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

from nocistation.model.errors import NocistationError
from nocistation.model.quantities import parse_quantity
from nocistation.model.toml_schema import Document
from nocistation.tables import Table, open_table, shown, with_unit

_NAMED = re.compile(r"""(?m)^[ \t]*calibration[ \t]*=[ \t]*("[^"\n]*"|'[^'\n]*')""")
_HEADINGS = {"level": "level|volts?|voltage", "power": "power", "energy": "energy"}
_EXAMPLES = {"level": "V", "power": "W", "energy": "J"}


def with_calibration(document: Document, folder: Path) -> Document:
    """The table's rows are written into the text. A session keeps that text, so it records the
    values that were used, and reopens with them whatever has become of the table."""

    def rows(found: re.Match[str]) -> str:
        document.table()  # names any mistake in the TOML
        name = tomllib.loads(found[0])["calibration"]
        return f"calibration = [{', '.join(_rows(folder / Path(name).expanduser()))}]"

    return replace(document, text=_NAMED.sub(rows, document.text))


def _rows(path: Path) -> list[str]:
    table = open_table(path, re.compile(_HEADINGS["level"]), "column named level")
    places = {name: table.optional(name, pattern) for name, pattern in _HEADINGS.items()}
    columns = {name: column for name, column in places.items() if column is not None}
    if len(columns) != 2:
        raise NocistationError(
            f"{table.place(table.header)}: a calibration has a column of power or one of energy"
        )
    units = {name: _unit(table, name, column) for name, column in columns.items()}
    rows = []
    for row in table.rows():
        cells = []
        for name, column in columns.items():
            if math.isnan(value := table.number(row, column)):
                raise table.error(row, column, "is missing; measure it, or remove the row")
            cells.append(f'{name} = "{value:.9f}'.rstrip("0").rstrip(".") + f' {units[name]}"')
        rows.append(f"{{ {', '.join(cells)} }}")
    return rows


def _unit(table: Table, name: str, column: int) -> str:
    """Never assumed, nor read in another letter case: the dose depends on it."""
    unit = with_unit(table.columns[column])[1]
    try:
        parse_quantity(f"1 {unit}", "µV" if name == "level" else _EXAMPLES[name])
    except ValueError:
        raise NocistationError(
            f"{table.place(table.header)}: {shown(table.columns[column])} needs its unit, as in "
            f"'{name} ({_EXAMPLES[name]})' or '{name} (m{_EXAMPLES[name]})'"
        ) from None
    return unit
