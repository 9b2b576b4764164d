"""Frozen dataclasses to JSON and back, for the session file and the rig's socket."""

import re
from functools import cache
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")
NotFinite = Literal["strings", "null"]


@cache
def _adapter(cls: type, not_finite: NotFinite) -> TypeAdapter[Any]:
    optional: Any = cls | None  # pydantic takes no settings for a bare dataclass
    return TypeAdapter(optional, config={"ser_json_inf_nan": not_finite})


def to_json(value: object, not_finite: NotFinite = "strings") -> str:
    """NaN and infinity are spelt out in quotes, since a null could not be read back as a number."""
    cls: type = type(value)
    return _adapter(cls, not_finite).dump_json(value).decode()


def from_json(cls: type[T], text: str | bytes) -> T:
    """Raises `ValueError` if the text is not one of these."""
    value: T | None = _adapter(cls, "strings").validate_json(text)  # type: ignore[arg-type]
    if value is None:
        raise ValueError(f"null is no {kind_of(cls)}")
    return value


def kind_of(cls: type) -> str:
    """The stored name of a class: `StepSkipped` is `step_skipped`."""
    return re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()
