"""The session files that some names and folders stand for."""

from collections.abc import Iterable
from pathlib import Path

from nocistation.model.errors import NocistationError


def sessions_in(places: Iterable[Path]) -> list[Path]:
    """A folder stands for the sessions in it and beneath it, but for hidden ones."""
    found: dict[Path, Path] = {}
    for place in places:
        if not place.exists():
            raise NocistationError(f"{place}: there is no such file or folder")
        inside = [place]
        if place.is_dir():
            inside = sorted(
                path
                for path in place.rglob("*")
                if path.suffix.casefold() == ".sqlite"
                and not path.is_dir()
                and not any(part.startswith(".") for part in path.relative_to(place).parts)
            )
        if not inside:
            raise NocistationError(f"{place} holds no session (no file that ends in .sqlite)")
        for path in inside:
            found.setdefault(path.resolve(), path)
    if not found:
        raise NocistationError("name some sessions, or a folder of them")
    return list(found.values())
