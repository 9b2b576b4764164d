"""The methods that review offers, each with the options that it would run with."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from nocistation.engine import methods
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import Reader
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress
from nocistation.model.recipe import Recipe


@dataclass(frozen=True)
class Option:
    """`typed` is its value as it would be typed: in TOML, where lists or tables nest."""

    key: str
    value: str
    typed: str
    meaning: str


@dataclass(frozen=True)
class Offer:
    """`first` and `written` are JSON objects: the protocol's options, and those that hold now."""

    method: str
    label: str
    title: str
    own: bool = False
    first: str = "{}"
    written: str = "{}"

    @property
    def is_changed(self) -> bool:
        return bool(json.loads(self.first) != json.loads(self.written))

    def options(self) -> tuple[Option, ...]:
        return _options(self.method, self.written)

    def with_option(self, key: str, text: str) -> "Offer":
        """With no text, its default. Raises if the method would refuse it."""
        method, written = methods.load(self.method), json.loads(self.written)
        written.pop(key, None)
        written |= method.typed([f"{key}={text}"]) if text else {}
        method.parse(written)
        return replace(self, written=json.dumps(written))

    def reset(self) -> "Offer":
        return replace(self, written=self.first)

    def run(self, reader: Reader, progress: Progress) -> Findings:
        return methods.run(SessionData(reader), self.method, json.loads(self.written), progress)


def offers(recipe: Recipe) -> list[Offer]:
    """The session's own in its order, then those that fit any evoked response, then the rest.

    One of its own that this version lacks is listed too, and says so when it is run.
    """
    known = {name: methods.load(name) for name in methods.names()}
    found, seen = [], Counter[str]()
    for call in recipe.methods:
        name = call.method.strip().casefold().replace("_", "-")
        seen[name] += 1
        label = f"{name} {seen[name]}" if seen[name] > 1 else name
        title = known[name].title if name in known else name
        found.append(Offer(name, label, title, True, call.options, call.options))
    rest = sorted((m for m in known.values() if m.name not in seen), key=lambda m: not m.general)
    return found + [Offer(method.name, method.name, method.title) for method in rest]


@lru_cache(maxsize=8)
def _options(name: str, written: str) -> tuple[Option, ...]:
    if name not in methods.names():
        return ()
    method = methods.load(name)
    values: dict[str, Any] = method.defaults() | json.loads(written)
    found = []
    for key, shown, meaning in method.described(values):
        nested = isinstance(values[key], list) and any(
            isinstance(item, dict | list) for item in values[key]
        )
        found.append(Option(key, shown, _toml(values[key]) if nested else shown, meaning))
    return tuple(found)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
