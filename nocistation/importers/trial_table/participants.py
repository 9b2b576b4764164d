"""Whose each row of a table is."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from nocistation.importers.trial_table.reader import TrialTable
from nocistation.model.errors import NocistationError, choices
from nocistation.model.header import LONGEST_NAME
from nocistation.model.text import printable
from nocistation.tables import Row, shown

Sitting = tuple[str | None, str | None]
"""A participant and a visit; None where the table has no such column."""


def sittings(trials: TrialTable, rows: Sequence[Row]) -> dict[Sitting, list[Row]]:
    groups: dict[Sitting, list[Row]] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        code, visit = (_required(trials, row, role) for role in ("participant", "visit"))
        if code and (other := spellings.setdefault(code.casefold(), code)) != code:
            cause = f"is also written {shown(other)}; write each participant's code in one way"
            raise trials.table.error(row, trials.places["participant"], cause)
        groups.setdefault((code, visit), []).append(row)
    return groups


def matching(wanted: str, codes: Collection[str]) -> str | None:
    """The code that is `wanted`, in any letter case, or that is it without `sub-` and zeros."""
    for plain in (str, str.casefold, _bare):
        if len(found := [code for code in codes if plain(code) == plain(wanted.strip())]) == 1:
            return found[0]
    return None


def chosen(wanted: str, codes: Collection[str], source: Path) -> str:
    if (code := matching(wanted, codes)) is None:
        raise NocistationError(
            f"{source} has no participant {shown(wanted)}; name one with --participant; "
            + choices(wanted, codes)
        )
    return code


def code_from_name(path: Path) -> str:
    return printable(path.stem).strip()[:LONGEST_NAME] or "unknown"


def _bare(code: str) -> str:
    return re.sub(r"^(sub-)?(0+(?=\d+$))?", "", code.casefold())


def _required(trials: TrialTable, row: Row, role: str) -> str | None:
    if role not in trials.places:
        return None
    label = trials.label(row, role)
    if label is None or len(label) > LONGEST_NAME:
        cause = f"names no {role}; every row needs one, of up to {LONGEST_NAME} characters"
        raise trials.table.error(row, trials.places[role], cause)
    return label
