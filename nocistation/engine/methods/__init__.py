"""The ways in to the methods: each module or package here, except `_common`, is one.

A module has `TITLE`, `class Options(Table)` and `run(material, options, progress) -> Findings`.
With `GENERAL = True` it fits any evoked response, and runs for a session that names no methods.
Listing imports them all, so each keeps its heavy imports inside its functions.
"""

import json
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from nocistation.engine.methods._common import options as _settings
from nocistation.model.errors import NocistationError, pick
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress, one_of, unwatched
from nocistation.model.recipe import MethodCall, Recipe
from nocistation.model.text import counted
from nocistation.model.toml_schema import Document, Table

if TYPE_CHECKING:
    from nocistation.engine.session_data import SessionData


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    options: type[Table]
    run: Callable[["SessionData", Any, Progress], Findings]
    general: bool

    def parse(self, written: Mapping[str, object]) -> Table:
        """Options as a protocol writes them. A mistake names its key, and what is allowed."""
        return Document(self.name, "").parse(self.options, dict(written))

    def typed(self, settings: Iterable[str]) -> dict[str, Any]:
        """Options typed as `key=value`, as a protocol would write them."""
        return _settings.typed(self.options, settings)

    def defaults(self) -> dict[str, Any]:
        return _settings.defaults(self.options)

    def described(self, written: Mapping[str, object] | None = None) -> list[tuple[str, str, str]]:
        """Each option's key, its value or default as it would be typed, and what it means."""
        return [
            (key, _settings.shown(value), self.options.model_fields[key].description or "")
            for key, value in (self.defaults() | dict(written or {})).items()
            if key in self.options.model_fields
        ]


def names() -> list[str]:
    modules = (found.name for found in pkgutil.iter_modules(__path__))
    return sorted(m.replace("_", "-") for m in modules if not m.startswith("_"))


def load(name: str) -> Method:
    name = pick(_spelt(name), names(), "method")
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    general = getattr(module, "GENERAL", False)
    return Method(name, module.TITLE, module.Options, module.run, general)


def calls_of(recipe: Recipe) -> tuple[MethodCall, ...]:
    """A session's own methods or, if it names none, those that fit any evoked response."""
    return recipe.methods or tuple(MethodCall(name) for name in names() if load(name).general)


def own_options(material: "SessionData", name: str, call: int | None = None) -> dict[str, Any]:
    """Those that the session's protocol gives this method. If it names the method more than
    once: of that `call`, counted from 1; else the first that names the material's condition."""
    name = load(name).name
    calls: list[dict[str, Any]] = [
        json.loads(own.options) for own in material.recipe.methods if _spelt(own.method) == name
    ] or [{}]
    if call is None:
        return next((c for c in calls if _names_only(c, material)), calls[0])
    if not 1 <= call <= len(calls):
        raise NocistationError(f"call: this session has {counted(len(calls), 'call')} of {name}")
    return calls[call - 1]


def mistakes_in(calls: Iterable[MethodCall]) -> list[str]:
    """What is wrong with a protocol's methods, as far as can be told without data."""
    found = []
    for number, call in enumerate(calls, 1):
        try:
            load(call.method).parse(json.loads(call.options))
        except NocistationError as error:
            found += [f"analysis, method {number}: {line}" for line in str(error).splitlines()]
    return found


def run(
    material: "SessionData",
    name: str,
    given: Mapping[str, object] | None = None,
    progress: Progress = unwatched,
) -> Findings:
    """Raises `NocistationError` if the options are wrong, or the data cannot support it."""
    method, written = load(name), dict(given or {})
    if (only := material.only) is not None:
        named = {"condition": only, "conditions": [only]}
        written |= {key: named[key] for key in named if key in method.options.model_fields}
    options = method.parse(written)
    findings = method.run(material, options, progress)
    progress(1)
    return replace(
        findings,
        method=method.name,
        title=findings.title or method.title,
        options=method.defaults() | written,
        cautions=list(dict.fromkeys([*findings.cautions, *material.notes(findings.recipe)])),
        recipe=findings.recipe or material.recipe,
        simulated=material.header.simulated,
    )


def run_all(
    material: "SessionData", progress: Progress = unwatched
) -> tuple[list[Findings], list[tuple[str, str]]]:
    """As `attempt_all`, but raises if none could run."""
    found, refused = attempt_all(material, progress)
    if not found:
        raise NocistationError("\n".join(dict.fromkeys(f"{name}: {why}" for name, why in refused)))
    return found, refused


def attempt_all(
    material: "SessionData", progress: Progress = unwatched
) -> tuple[list[Findings], list[tuple[str, str]]]:
    """The findings of the session's own methods; and each that its data cannot support, and why."""
    calls, found, refused = calls_of(material.recipe), [], []
    for done, call in enumerate(calls):
        part = one_of(progress, done, len(calls))
        try:
            found.append(run(material, call.method, json.loads(call.options), part))
        except NocistationError as error:
            refused.append((call.method, str(error)))
    progress(1)
    return found, refused


def _spelt(name: str) -> str:
    return name.strip().casefold().replace("_", "-")


def _names_only(written: dict[str, Any], material: "SessionData") -> bool:
    named = [written.get("condition"), *written.get("conditions", ())]
    return material.only is not None and material.only.casefold() in (
        str(n).casefold() for n in named
    )
