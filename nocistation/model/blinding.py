"""The codes that a blinded session holds in place of its arms."""

from collections.abc import Sequence
from string import ascii_uppercase


def codes_of(arms: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"[{letter}]" for letter in ascii_uppercase[: len(arms)])


def is_code(name: str) -> bool:
    """Whether a treatment's name has the form of a code, such as [A]."""
    return name in codes_of(ascii_uppercase)
