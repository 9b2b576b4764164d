"""Finding conditions and measures by what people type: any case, any dash, and * for anything."""

import re
from collections.abc import Iterable

from nocistation.model.errors import NocistationError, choices

_DASHES = str.maketrans("–−", "--")


def folded(name: str) -> str:
    return " ".join(name.casefold().translate(_DASHES).split())


def fits(pattern: str, name: str) -> bool:
    """Piece by piece, so that no pattern takes long. Brackets are letters, as in a code."""
    first, *rest = folded(pattern).split("*")
    text = folded(name)
    if not rest:
        return text == first
    start, end = len(first), len(text) - len(rest[-1])
    if not (text.startswith(first) and text.endswith(rest[-1]) and start <= end):
        return False
    for piece in rest[:-1]:
        if (start := text.find(piece, start, end)) < 0:
            return False
        start += len(piece)
    return True


def matching(patterns: Iterable[str], names: Iterable[str], what: str) -> list[str]:
    """In the patterns' order; with none, all. A pattern that fits nothing is a mistake."""
    known, found = list(dict.fromkeys(names)), list[str]()
    for pattern in patterns:
        fitting = [name for name in known if folded(name) == folded(pattern)]
        if not (fitting := fitting or [name for name in known if fits(pattern, name)]):
            raise NocistationError(f"there is no {what} '{pattern}'; {choices(pattern, known)}")
        found += fitting
    return list(dict.fromkeys(found)) or known


def in_order(names: Iterable[str]) -> list[str]:
    """Alphabetical, with 2 before 10."""
    return sorted(
        set(names), key=lambda n: (re.sub(r"\d+", lambda d: d[0].zfill(20), folded(n)), n)
    )
