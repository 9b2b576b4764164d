"""One participant's visits over time."""

from dataclasses import replace
from datetime import datetime

from pydantic import Field

from nocistation.model.errors import NocistationError, choices, pick
from nocistation.model.findings import Axis, Cell, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Name, Sentence, Table
from nocistation.study.cohorts.comparisons._results import MOST_FIGURES, cautions_of, wave_figures
from nocistation.study.cohorts.comparisons._samples import Grouped, families, samples
from nocistation.study.cohorts.data import Cohort

TITLE = "Visits over time"
_DAY_S = 86_400


class Options(Table):
    participant: Sentence | int | None = Field(None, description="if there are several")
    measures: tuple[Sentence, ...] = Field((), description="* is anything; else all but methods'")
    conditions: tuple[Name, ...] = Field((), description="all, unless named")


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    people = cohort.people
    if options.participant is None and len(people) > 1:
        raise NocistationError(f"participant: name one; {choices('', people)}")
    person = pick(
        str(people[0] if options.participant is None else options.participant),
        people,
        "participant",
    )
    own = replace(cohort, visits=[v for v in cohort.visits if v.member.person == person])
    starts = {
        str(v.member.visit): datetime.fromisoformat(v.member.header.started_at) for v in own.visits
    }
    first = next(iter(starts.values())).timestamp()
    days = {visit: (start.timestamp() - first) / _DAY_S for visit, start in starts.items()}
    dated = max(days.values()) >= 1
    among = families(own, Grouped(by="visit", **options.model_dump(include={"conditions"})))
    results, rows, figures, used = [], dict[str, list[tuple[Cell, ...]]](), [], []
    for _, sample in samples(among, options.measures):
        values = {visit: sample.cells.get(visit, {}).get(person) for visit in starts}
        known = {visit: value for visit, value in values.items() if value is not None}
        if not known:
            continue
        change = [*known.values()][-1] - next(iter(known.values())) if len(known) > 1 else None
        about = {"condition": sample.of, "measure": sample.measure, "unit": sample.unit or None}
        results.append({**about, "values": list(values.values()), "change": change})
        rows.setdefault(sample.of, []).append((sample.name, *values.values(), change))
        places = [days[visit] if dated else int(visit) for visit in known]
        figures.append(
            Curves(
                f"{sample.of} · {sample.measure}",
                [Curve("", places, list(known.values()), "both")],
                Axis("Since the first visit", "days") if dated else Axis("Visit"),
                Axis("Value", sample.unit),
            )
        )
        used.append(sample)
    columns = ("Measure", *(f"Visit {visit}" for visit in starts), "Last − first")
    visits = [
        {"visit": int(visit), "started_at": start.isoformat(), "days": days[visit]}
        for visit, start in starts.items()
    ]
    return Findings(
        {"participant": person, "visits": visits, "results": results},
        facts={f"Visit {v}": f"{at:%Y-%m-%d %H:%M}, day {days[v]:.0f}" for v, at in starts.items()},
        tables=[Listing(of, columns, each) for of, each in rows.items()],
        cautions=cautions_of(used),
        figures=[*wave_figures(own, among, "visit"), *figures][: 2 * MOST_FIGURES],
        title=f"Visits of {person}",
    )
