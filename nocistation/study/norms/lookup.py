"""Which table a session is scored by: the one that is named, or else the lab's usual one."""

import os
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_config_path

from nocistation.model.errors import NocistationError

if TYPE_CHECKING:
    from nocistation.engine.summary import Summary
    from nocistation.study.norms.table import Norms
    from nocistation.study.norms.z_scores import Scores

Named = str | PathLike[str] | None

VARIABLE = "NOCISTATION_NORMS"
NONE = "none"


def usual_place() -> Path:
    return user_config_path("nocistation") / "norms.csv"


def usual_table() -> Path | None:
    if named := os.environ.get(VARIABLE):
        return None if named.casefold() == NONE else Path(named).expanduser()
    places = [usual_place().with_suffix(suffix) for suffix in (".csv", ".tsv", ".xlsx")]
    found = [place for place in places if os.path.lexists(place)]
    if len(found) > 1:
        raise NocistationError(f"{found[0]} and {found[1].name} both exist; keep one of them")
    return found[0] if found else None


def chosen(named: Named) -> "Norms | None":
    if isinstance(named, str) and named.casefold() == NONE:
        return None
    if (path := usual_table() if named is None else Path(named)) is None:
        return None
    from nocistation.study.norms.reader import read_norms

    return read_norms(path)


def required(named: Named) -> "Norms":
    if (norms := chosen(named)) is None:
        raise NocistationError(f"name a table of norms; there is no usual one at {usual_place()}")
    return norms


def scores_of(summary: "Summary", named: Named = None) -> "Scores | None":
    """A fault in the usual table is only told: it must not keep anyone from a session's results."""
    try:
        norms = chosen(named)
    except NocistationError as error:
        if named is not None:
            raise
        from nocistation.study.norms.z_scores import Scores

        return Scores(None, [], [f"the usual table of norms cannot be used: {error}"])
    if norms is None:
        return None
    from nocistation.study.norms.z_scores import score

    return score(norms, summary)
