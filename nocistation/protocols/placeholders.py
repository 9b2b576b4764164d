"""`with` rows, and the `{name}` placeholders that they fill. Nothing is evaluated."""

import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from nocistation.model.errors import choices

MOST_ROWS = 1_000
_LONGEST_TEXT = 2_000  # more than any key takes
_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")

Row = Mapping[str, Any]


def rows_of(written: object) -> list[Row]:
    """A list of tables as it stands; a table of lists as every combination, the first slowest."""
    if isinstance(written, list) and written and all(isinstance(row, dict) for row in written):
        count, rows = len(written), iter(written)
    elif isinstance(written, dict) and all(isinstance(v, list) and v for v in written.values()):
        count = math.prod(map(len, written.values()))
        rows = (dict(zip(written, values, strict=True)) for values in product(*written.values()))
    else:
        raise ValueError(
            'give a table of lists, such as { site = ["hand", "foot"] }, or a list of tables'
        )
    if count > MOST_ROWS:
        raise ValueError(f"{count:,} rows are more than {MOST_ROWS:,}")
    return list(rows)


def filled(written: Any, row: Row) -> Any:
    """A text that is one placeholder takes its value whole, whether number, list or table.

    A table with its own `with` comes out, in its list, once for each of its rows.
    """
    if isinstance(written, dict):
        return {key: filled(value, row) for key, value in written.items()}
    if isinstance(written, list):
        return [copy for item in written for copy in _copies(item, row)]
    if not isinstance(written, str) or len(written) > _LONGEST_TEXT:
        return written
    if whole := _PLACEHOLDER.fullmatch(written):
        return _value(whole[1], row)
    return _PLACEHOLDER.sub(lambda found: _text(found[1], row), written)


def _copies(item: Any, row: Row) -> list[Any]:
    if not isinstance(item, dict) or "with" not in item:
        return [filled(item, row)]
    rest = {key: value for key, value in item.items() if key != "with"}
    if "'with':" in repr(rest):
        raise ValueError("only a group can hold a with inside a with")
    return [filled(rest, {**row, **own}) for own in rows_of(filled(item["with"], row))]


def _value(name: str, row: Row) -> Any:
    if name not in row:
        raise ValueError(f"nothing gives a value to {{{name}}}; {choices(name, row)}")
    return row[name]


def _text(name: str, row: Row) -> str:
    if isinstance(value := _value(name, row), dict | list):
        raise ValueError(f"{{{name}}} is a list or a table, so it cannot stand inside a text")
    return str(value)[:_LONGEST_TEXT]
