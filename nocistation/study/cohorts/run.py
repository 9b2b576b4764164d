"""A cohort from its files to its findings. The command, Python and the screen all come here."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from nocistation.engine import methods as analyses
from nocistation.engine.store.discovery import sessions_in
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings, plain
from nocistation.model.progress import Progress, part, unwatched
from nocistation.model.recipe import MethodCall, RecipeOptions
from nocistation.model.text import counted
from nocistation.study.cohorts import comparisons, overview
from nocistation.study.cohorts.data import COLUMNS, Cohort, Visit
from nocistation.study.cohorts.executors import Workers, workers
from nocistation.study.cohorts.extract import Asked, reading
from nocistation.study.cohorts.grand_average import GrandAverages
from nocistation.study.cohorts.inclusion import Enrolment, enrol
from nocistation.study.cohorts.scan import survey


@dataclass(frozen=True)
class Request:
    """With no `tests`: those that the protocol declares, and those that repeated visits invite."""

    places: tuple[Path, ...]
    tests: tuple[MethodCall, ...] | None = None
    methods: tuple[str, ...] | None = None  # in place of the protocol's; a test adds its own
    options: RecipeOptions = RecipeOptions()  # noqa: RUF009 (frozen)
    mix_simulated: bool = False
    cluster: str | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """Each test has its findings, or the reason why the cohort cannot support it."""

    cohort: Cohort
    people: Findings
    grand_averages: Findings
    measures: dict[str, Findings]
    tests: dict[MethodCall, Findings | str]

    def as_json(self) -> dict[str, Any]:
        cohort, (rated, mean) = self.cohort, overview.ratings(self.cohort)
        return {
            "protocol": cohort.protocol,
            "simulated": cohort.simulated,
            "blinded": cohort.blinded,
            "people": len(cohort.people),
            "sessions": self.people.values["sessions"],
            "left_out": [{"session": str(p), "reason": why} for p, why in cohort.left_out.items()],
            "cautions": [*cohort.cautions, *self.grand_averages.cautions],
            "recipe": plain(cohort.recipe) if len(cohort.times_ms) else None,
            "ratings": {"count": rated, "mean": mean},
            "table": plain([dict(zip(COLUMNS, row, strict=True)) for row in cohort.rows()]),
            "measures": [row for each in self.measures.values() for row in each.values["results"]],
            "grand_averages": self.grand_averages.values,
            "tests": [
                {
                    "test": f.method,
                    "title": f.title,
                    "options": f.options,
                    "cautions": [*f.cautions],
                }
                | dict(f.values)
                for f in self.tests.values()
                if isinstance(f, Findings)
            ],
            "not_run": [
                {"test": call.method, "title": comparisons.title_of(call), "reason": why}
                for call, why in self.tests.items()
                if isinstance(why, str)
            ],
        }


def study(request: Request, progress: Progress = unwatched) -> Study:
    """Raises only if nothing can be used; whatever is left out is named in the result."""
    files = sessions_in(request.places)
    for name in request.methods or ():
        analyses.load(name)
    with workers(len(files), request.cluster) as pool:
        return study_with(pool, files, request, progress)


def study_with(pool: Workers, files: Sequence[Path], request: Request, progress: Progress) -> Study:
    # A cluster's workers are in another folder.
    files = [path.absolute() for path in files] if request.cluster else files
    candidates = [*pool.each(partial(survey, request.options), files, part(progress, 0, 0.1))]
    enrolment = enrol(candidates, request.mix_simulated)
    calls = enrolment.recipe.cohort if request.tests is None else request.tests
    cohort, grand = _gathered(
        pool, enrolment, _asked(enrolment, request, calls), part(progress, 0.1, 0.8)
    )
    if request.tests is None:
        calls = (*calls, *_invited(cohort, calls))
    done = pool.each(partial(attempted, cohort), calls, part(progress, 0.8, 1))
    tests = dict(zip(calls, done, strict=True))
    found = Study(cohort, overview.people(cohort), grand, overview.measures(cohort), tests)
    progress(1)
    return found


def further(done: Study, request: Request, call: MethodCall, progress: Progress) -> Findings:
    """One more test. The sessions are read again only if it needs more of them than was kept."""
    if not (comparisons.collects(call) or comparisons.method_for(call)):
        return comparisons.run(done.cohort, call, progress)
    found = study(replace(request, tests=(call,), methods=()), progress).tests[call]
    if isinstance(found, str):
        raise NocistationError(found)
    return found


def attempted(cohort: Cohort, call: MethodCall) -> Findings | str:
    try:
        return comparisons.run(cohort, call)
    except NocistationError as error:
        return str(error)


def _asked(enrolment: Enrolment, request: Request, calls: Sequence[MethodCall]) -> Asked:
    """A test that this version does not know is refused when its turn comes."""
    calls = [call for call in calls if not comparisons.mistakes_in([call])]
    own = [
        (call.method.strip().casefold().replace("_", "-"), call)
        for call in enrolment.recipe.methods
    ]
    named = [analyses.load(name).name for name in request.methods or ()]
    names = [name for name, _ in own] if request.methods is None else named
    methods = tuple(
        each
        for name in dict.fromkeys([*names, *filter(None, map(comparisons.method_for, calls))])
        for each in [call for its, call in own if its == name] or [MethodCall(name)]
    )
    return Asked(methods, tuple(filter(comparisons.collects, calls)))


def _gathered(
    pool: Workers, enrolment: Enrolment, asked: Asked, progress: Progress
) -> tuple[Cohort, Findings]:
    grand, visits, left_out = GrandAverages(enrolment.recipe), [], dict(enrolment.left_out)
    readings = pool.each(partial(reading, asked), enrolment.members, progress)
    for member, found in zip(enrolment.members, readings, strict=True):
        if isinstance(found, str):
            left_out[member.path] = found
        else:
            visits.append(replace(found.visit, waves=grand.add(found)))
    if not visits:
        reasons = "\n".join(f"{path}: {why}" for path, why in left_out.items())
        raise NocistationError(f"no session can be used\n{reasons}")
    _tell_units_apart(visits)
    cautions = [*enrolment.cautions, *_not_run(visits)]
    cohort = Cohort(visits, left_out, enrolment.recipe, enrolment.blinded, cautions, grand.times_ms)
    return cohort, grand.findings()


def _tell_units_apart(visits: Sequence[Visit]) -> None:
    """A threshold in mA is never averaged with one in J."""
    sets = [values for visit in visits for values in visit.values.values()]
    units: dict[str, set[str]] = defaultdict(set)
    for values in sets:
        for measure, value in values.items():
            units[measure] |= {value.unit} if value.value is not None else set()
    for values in sets:
        for measure in [measure for measure in values if len(units[measure]) > 1]:
            values[f"{measure} in {values[measure].unit or 'no unit'}"] = values[measure]
            del values[measure]


def _not_run(visits: Sequence[Visit]) -> Iterator[str]:
    failures: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for visit in visits:
        for method, why in visit.not_run.items():
            failures[method].append((visit.member.path.name, why))
    for method, each in failures.items():
        yield "{} was not run on {}, such as {}: {}.".format(
            method, counted(len(each), "session"), *each[0]
        )


def _invited(cohort: Cohort, declared: Sequence[MethodCall]) -> Iterator[MethodCall]:
    if len(cohort.returners) > 1:
        change = {"title": "Change between visits", "by": "visit"}
        yield comparisons.call_of("paired", change)
        if not any(call.method == "retest" for call in declared):
            yield MethodCall("retest")
    elif cohort.returners:
        yield visits_call(cohort.returners[0])


def visits_call(person: str) -> MethodCall:
    return comparisons.call_of("visits", {"participant": person})
