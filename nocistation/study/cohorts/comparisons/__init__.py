"""The tests across people. Each module here, but the `_private` ones, is one.

A module has `TITLE`, `class Options(Table)` and `run(cohort, options, progress) -> Findings`.
It may name the `METHOD` that each session must run, or `collect(material, options, member)` more.
"""

import json
import pkgutil
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from nocistation.engine.methods import Method
from nocistation.model.errors import NocistationError, pick
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress, unwatched
from nocistation.model.recipe import MethodCall

if TYPE_CHECKING:
    from nocistation.engine.session_data import SessionData
    from nocistation.study.cohorts.data import Cohort
    from nocistation.study.cohorts.inclusion import Member


def names() -> list[str]:
    modules = (found.name for found in pkgutil.iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in modules if name[0] != "_")


def load(name: str) -> Method:
    name = pick(name.strip().replace("_", "-"), names(), "test")
    module = _module(name)
    return Method(name, module.TITLE, module.Options, module.run, general=False)


def call_of(name: str, options: dict[str, Any]) -> MethodCall:
    """Raises if the options are wrong, as far as can be told without data."""
    test = load(name)
    test.parse(options)
    return MethodCall(test.name, json.dumps(options))


def mistakes_in(calls: Iterable[MethodCall]) -> list[str]:
    found = []
    for number, call in enumerate(calls, 1):
        try:
            call_of(call.method, json.loads(call.options))
        except NocistationError as error:
            found += [f"analysis, cohort {number}: {line}" for line in str(error).splitlines()]
    return found


def title_of(call: MethodCall) -> str:
    """Also of a test that this version does not know."""
    written = json.loads(call.options)
    if call.method == "visits" and "participant" in written:
        return f"Visits of {written['participant']}"
    return str(
        written.get("title") or (load(call.method).title if call.method in names() else call.method)
    )


def method_for(call: MethodCall) -> str | None:
    return getattr(_module(load(call.method).name), "METHOD", None)


def collects(call: MethodCall) -> bool:
    return hasattr(_module(load(call.method).name), "collect")


def collect(call: MethodCall, material: "SessionData", member: "Member") -> Any:
    test = load(call.method)
    return _module(test.name).collect(material, test.parse(json.loads(call.options)), member)


def run(cohort: "Cohort", call: MethodCall, progress: Progress = unwatched) -> Findings:
    """Raises `NocistationError` if the cohort cannot support it."""
    test, written = load(call.method), json.loads(call.options)
    module, options = _module(test.name), test.parse(written)
    more = [[visit.collected.get(call) for visit in cohort.visits]] if collects(call) else []
    findings: Findings = module.run(cohort, options, progress, *more)
    return replace(
        findings,
        method=test.name,
        title=findings.title or title_of(call),
        options=test.defaults() | written,
        simulated=cohort.simulated,
    )


def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name.replace('-', '_')}")
