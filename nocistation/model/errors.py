"""The error that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self


class NocistationError(Exception):
    """Bad input, or a request that cannot be met. The message names the place and the cause."""


class UsageError(NocistationError):
    """The command line itself is wrong."""


class PlacedError(NocistationError):
    """An error whose place is known: a file, a setting, or a field of a form.

    `detail` is the message for a reader who knows the place already.
    """

    def __init__(self, message: str, *, place: str = "", detail: str = "") -> None:
        super().__init__(message)
        self.place = place
        self.detail = detail or message

    @classmethod
    def at(cls, place: object, cause: str) -> Self:
        """An error that reads 'place: cause'."""
        return cls(f"{place}: {cause}", place=str(place), detail=cause)

    @classmethod
    def about(cls, file: object, predicate: str) -> Self:
        """An error with a file as its subject, such as 'a.sqlite is locked'."""
        return cls(f"{file} {predicate}", place=str(file), detail=f"it {predicate}")


def choices(wanted: str, allowed: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, and what is allowed."""
    names = list(allowed)
    folded = {name.casefold(): name for name in names}
    near = get_close_matches(wanted.casefold(), folded, n=1)
    shown = ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")
    guess = f"did you mean '{folded[near[0]]}'? " if near else ""
    return f"{guess}Allowed: {shown}" if guess else f"allowed: {shown or 'none'}"


def pick(wanted: str, allowed: Iterable[str], what: str) -> str:
    """The one of `allowed` that `wanted` names, in any letter case and spacing."""
    names = list(allowed)
    if wanted in names:
        return wanted
    matches = [name for name in names if name.casefold().split() == wanted.casefold().split()]
    if len(matches) == 1:
        return matches[0]
    raise NocistationError(f"there is no {what} '{wanted}'; {choices(wanted, names)}")
