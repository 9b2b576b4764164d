"""Frozen dataclasses to JSON and back, for the session file and the rig's socket."""

import re
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


def to_json(value: object) -> str:
    cls: type = type(value)
    return _adapter(cls).dump_json(value).decode()


def from_json(cls: type[T], text: str | bytes) -> T:
    """Raises `ValueError` if the text is not one of these."""
    value: T = _adapter(cls).validate_json(text)  # type: ignore[arg-type]
    return value


def kind_of(cls: type) -> str:
    """The stored name of a class: `StepSkipped` is `step_skipped`."""
    return re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()
