"""A method's options as people write them: typed on a command line, or shown with their units."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from inspect import get_annotations
from typing import Any, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from nocistation.model.errors import NocistationError, pick
from nocistation.model.findings import plain
from nocistation.model.toml_schema import Table

_UNITS = ("ms", "s", "Hz", "µV", "mm")


def typed(options: type[Table], settings: Iterable[str]) -> dict[str, Any]:
    """Each `key=value` as a protocol would hold it. Quotes and brackets may be left out."""
    found = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise NocistationError(f"set: write '{setting}' as KEY=VALUE")
        key = pick(key.replace("-", "_"), options.model_fields, "option")
        annotation = options.model_fields[key].annotation
        is_table = get_origin(annotation) is dict
        readings = _table_readings(key, text) if is_table else _readings(text, _is_list(annotation))
        found[key] = next((r for r in readings if _read(options, key, r)), readings[0])
    return found


def defaults(options: type[Table]) -> dict[str, Any]:
    """As a protocol would write them. A default's unit is the one in which it reads back."""
    found = {}
    own = get_annotations(options)  # they matter more than those it inherits
    for key, field in sorted(options.model_fields.items(), key=lambda item: item[0] not in own):
        value = plain(field.get_default(call_default_factory=True))
        forms = (value, *(_with_unit(value, unit) for unit in _UNITS))
        found[key] = next((f for f in forms if plain(_read(options, key, f)) == [value]), None)
    return found


def shown(value: Any) -> str:
    """As `typed` takes it."""
    if isinstance(value, list):
        nested = any(isinstance(item, list | dict) for item in value)
        return ("; " if nested else ",").join(map(shown, value))
    if isinstance(value, dict):
        return "; ".join(f"{key}: {shown(item)}" for key, item in value.items())
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _readings(text: str, is_list: bool) -> list[Any]:
    """The likeliest first, since that is the one that a mistake is told of."""
    if is_list and not text.startswith("["):
        words = [word.strip() for word in text.split(",") if word.strip()]
        groups = [[word.strip() for word in part.split(",")] for part in text.split(";")]
        flat = [words, [_literal(word) for word in words], [words], [text]]
        return [groups, *flat] if ";" in text else flat
    return [_literal(text), text]


def _table_readings(key: str, text: str) -> list[Any]:
    """In TOML, or as `shown` writes it: `theta: 4Hz,8Hz; alpha: 8Hz,12Hz`."""
    if text.startswith("{"):
        return [_literal(text)]
    entries = [entry.rpartition(":") for entry in text.split(";") if entry.strip()]
    if not all(name.strip() for name, _, _ in entries):
        raise NocistationError(f"{key}: write each as NAME: VALUE, with semicolons between")
    values = {
        name.strip(): [part.strip() for part in value.split(",")] for name, _, value in entries
    }
    return [{name: parts if len(parts) > 1 else parts[0] for name, parts in values.items()}]


def _literal(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        value = tomllib.loads(f"value = {text}")["value"]
        return value if isinstance(value, str | int | float | list | dict) else text
    return text


def _is_list(annotation: Any) -> bool:
    origin = get_origin(annotation)
    if origin in (tuple, list, dict):
        return origin is not dict
    return any(map(_is_list, get_args(annotation)))


def _read(options: type[Table], key: str, written: Any) -> list[Any]:
    """The value in a list, or an empty one if the option cannot be written so."""
    try:
        adapter = TypeAdapter[Any](options.model_fields[key].rebuild_annotation())
        return [adapter.dump_python(adapter.validate_python(written))]
    except (ValidationError, NocistationError):
        return []


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, list):
        return [_with_unit(item, unit) for item in value]
    if isinstance(value, dict):
        return {key: _with_unit(item, unit) for key, item in value.items()}
    return f"{value:g} {unit}" if type(value) in (int, float) else value
