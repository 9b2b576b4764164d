"""The ways in to the methods: each module here, but `material` and `_private` ones, is one.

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

from nocistation.model.documents import Document, Table
from nocistation.model.errors import NocistationError, pick
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress, unwatched
from nocistation.model.recipe import MethodCall, Recipe

if TYPE_CHECKING:
    from nocistation.engine.analyses.material import Material


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    options: type[Table]
    run: Callable[["Material", Any, Progress], Findings]
    general: bool

    def parse(self, written: Mapping[str, object]) -> Table:
        """Options as a protocol writes them. A mistake names its key, and what is allowed."""
        return Document(self.name, "").parse(self.options, dict(written))


def names() -> list[str]:
    modules = (found.name for found in pkgutil.iter_modules(__path__))
    return sorted(m.replace("_", "-") for m in modules if m != "material" and m[0] != "_")


def load(name: str) -> Method:
    name = pick(name.replace("_", "-"), names(), "method")
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    general = getattr(module, "GENERAL", False)
    return Method(name, module.TITLE, module.Options, module.run, general)


def calls_of(recipe: Recipe) -> tuple[MethodCall, ...]:
    """A session's own methods or, if it names none, those that fit any evoked response."""
    return recipe.methods or tuple(MethodCall(name) for name in names() if load(name).general)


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
    material: "Material",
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
        options=written,
        recipe=findings.recipe or material.recipe,
        simulated=material.header.simulated,
    )
