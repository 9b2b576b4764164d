"""A reason, and the tables of codes that reasons are made from."""

import pkgutil
import string
from dataclasses import dataclass, field
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

from nocistation.model.quantities import show_duration
from nocistation.model.serialization import kind_of
from nocistation.model.text import counted

Value: TypeAlias = "bool | int | float | str | tuple[str, ...] | Reason | None"

_TABLES: dict[str, type["Code"]] = {}


@dataclass(frozen=True)
class Reason:
    """A code with its fields. `str` gives its sentence.

    Session files store both, so a code's name and the names of its fields never change.
    """

    code: str  # such as "pause.interrupted"
    fields: dict[str, Value] = field(default_factory=dict)

    def __str__(self) -> str:
        table, _, name = self.code.partition(".")
        return _Sentences().format(_table(table)[name.upper()].value, **self.fields)

    def __hash__(self) -> int:
        return hash((self.code, *sorted(self.fields.items())))

    def texts(self, name: str) -> tuple[str, ...]:
        """A field that holds several texts."""
        value = self.fields[name]
        assert isinstance(value, tuple)
        return value

    def is_a(self, *codes: "Code") -> bool:
        """Whether it has one of these codes."""
        return any(self.code == each.code for each in codes)


class Code(Enum):
    """A table of codes. Each member's value is its sentence, with its fields in braces.

    Call a member to make a reason: `Pause.INTERRUPTED(seconds=90)`. Beside Python's own formats, a
    field may have `:duration` (of seconds), `:list` (of texts, with commas), `:items` (with
    semicolons), or `:count:NOUN` with an optional `:PLURAL`. A field may hold another reason.
    """

    def __init_subclass__(cls) -> None:
        _TABLES[kind_of(cls)] = cls

    def __call__(self, **fields: Value) -> Reason:
        return Reason(self.code, fields)

    @property
    def code(self) -> str:
        """The name that is stored: the table's and the member's."""
        return f"{kind_of(type(self))}.{self.name.lower()}"


def _table(name: str) -> type[Code]:
    """A stored reason may be shown by a process that has not imported its table."""
    if name not in _TABLES:
        for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
            import_module(f"{__package__}.{module.name}")
    return _TABLES[name]


class _Sentences(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "duration":
            return show_duration(value)
        if format_spec == "list":
            return ", ".join(value)
        if format_spec == "items":
            return "; ".join(value)
        if format_spec.startswith("count:"):
            return counted(value, *format_spec.split(":")[1:])
        return format(value, format_spec)
