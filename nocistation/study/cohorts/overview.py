"""What is said of every cohort: who is in it, and each measure across people."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from nocistation.engine.stats.means import describe
from nocistation.model.findings import Cell, Findings, Listing
from nocistation.model.text import counted
from nocistation.study.cohorts.comparisons._results import with_interval
from nocistation.study.cohorts.comparisons._samples import Family, conditions_of
from nocistation.study.cohorts.data import Cohort, Value

_COLUMNS = ("Measure", "People", "Mean [95 %]", "SD", "Median", "Doubtful values")


def people(cohort: Cohort) -> Findings:
    sessions = [
        {
            "session": str(visit.member.path),
            "participant": visit.member.person,
            "visit": visit.member.visit,
            "started_at": visit.member.header.started_at,
            "status": visit.member.status,
            "simulated": visit.member.header.simulated,
            "trials": visit.trials,
        }
        for visit in cohort.visits
    ]
    rows = [
        (m.person, m.visit, m.header.started_at[:10], visit.trials, f"{m.folder}/{m.path.name}")
        for visit in cohort.visits
        for m in [visit.member]
    ]
    trials = sum(visit.trials for visit in cohort.visits)
    counts = (len(cohort.people), "person", "people"), (len(rows), "session"), (trials, "trial")
    facts = {"Protocol": cohort.protocol or "imported"}
    facts["Size"] = ", ".join(counted(*count) for count in counts)
    rated, mean = ratings(cohort)
    if rated and cohort.protocol is None:
        facts["Ratings"] = f"{rated}, with a mean of {mean:.4g} over trials"
    if len(cohort.times_ms):
        facts["Recipe"] = str(cohort.recipe)
    return Findings(
        {"sessions": sessions},
        facts=facts,
        tables=[Listing("", ("Participant", "Visit", "Date", "Trials", "Session"), rows)],
        cautions=[
            *(f"{path} is left out: {why}." for path, why in cohort.left_out.items()),
            *cohort.cautions,
        ],
        title="People",
    )


def ratings(cohort: Cohort) -> tuple[int, float | None]:
    """Their number, and their mean with one weight to a trial."""
    sets = (values for visit in cohort.visits for values in visit.values.values())
    return _pooled([values["mean rating"] for values in sets if "mean rating" in values])


def measures(cohort: Cohort) -> dict[str, Findings]:
    """By the method that gave them. The session's own come first, under no name."""
    found: dict[str, list[dict[str, Any]]] = defaultdict(list, {"": []})
    rows: dict[str, dict[str, list[tuple[Cell, ...]]]] = defaultdict(lambda: defaultdict(list))
    for name in conditions_of(cohort.visits):
        family = Family(name, [name], lambda _, condition: condition, [name], cohort.visits)
        for measure, method in family.measures().items():
            sample = family.sample(measure)
            if not len(values := sample.at(name)):
                continue
            told, doubts = describe(values), sample.doubts.total()
            about = {"condition": name, "measure": measure, "unit": sample.unit or None}
            found[method].append({**about, **asdict(told), "in_doubt": doubts})
            mean = with_interval(told.mean, told.interval)
            rows[method][name].append(
                (sample.name, told.n, mean, told.sd, told.median, doubts or "")
            )
    return {
        method: Findings(
            {"results": results},
            tables=[Listing(name, _COLUMNS, each) for name, each in rows[method].items()],
            cautions=["A person's visits are averaged here."] * bool(cohort.returners),
            title=f"Measures of {method}" if method else "Measures",
        )
        for method, results in found.items()
    }


def _pooled(values: list[Value]) -> tuple[int, float | None]:
    known = [(v.value, v.count) for v in values if v.value is not None and v.count]
    if not known:
        return 0, None
    means, counts = zip(*known, strict=True)
    return sum(counts), float(np.average(means, weights=counts))
