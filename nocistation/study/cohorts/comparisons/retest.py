"""Test–retest: how well a measure tells people apart again, and how far one person's may move."""

from dataclasses import asdict

from pydantic import Field

from nocistation.engine.stats.reliability import agreement, reliability
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Cell, Curve, Curves, Findings, Listing, Mark, show_cell
from nocistation.model.progress import Progress
from nocistation.study.cohorts.comparisons._results import MOST_FIGURES, cautions_of, with_interval
from nocistation.study.cohorts.comparisons._samples import Grouped, families, labelled, samples
from nocistation.study.cohorts.data import By, Cohort

TITLE = "Test–retest"
_COLUMNS = ("Measure", "n", "ICC [95 %]", "SEM", "Change [95 %]", "Limits of agreement")
_FEW = 15


class Options(Grouped):
    by: By = Field("visit", description="or folder, source, condition")


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    among = families(cohort, options)
    levels = among[0].levels if options.levels else among[0].levels[:2]
    if len(levels) < 2:
        raise NocistationError(
            f"it needs two levels of {options.by}, and there is only {levels[0]}"
        )
    first, second = (labelled(options.by, level) for level in levels[:2])
    results, rows, figures, used = [], dict[str, list[tuple[Cell, ...]]](), [], []
    for _, sample in samples(among, options.measures):
        if len(values := sample.complete(levels)) < 2:
            continue
        changes = values[:, 1] - values[:, 0]
        stable, close = reliability(values), agreement(changes)
        about = {"condition": sample.of or None, "measure": sample.measure}
        results.append(about | {"unit": sample.unit or None} | asdict(stable) | asdict(close))
        cells = (
            with_interval(stable.icc, stable.icc_interval),
            stable.sem,
            with_interval(close.bias, close.bias_interval),
            "{} to {}".format(*map(show_cell, close.limits)),
        )
        rows.setdefault(sample.of, []).append((sample.name, stable.n, *cells))
        figures.append(
            Curves(
                " · ".join(filter(None, (sample.of, sample.measure))),
                [Curve("", values[:, :2].mean(axis=1), changes, "points")],
                Axis("Mean of both", sample.unit),
                Axis(f"{second} − {first}", sample.unit),
                [Mark("change", y=close.bias), *(Mark("limit", y=at) for at in close.limits)],
            )
        )
        used.append(sample)
    if not results:
        raise NocistationError(f"fewer than two people have a value at both {first} and {second}")
    few = max(len(sample.complete(levels)) for sample in used) < _FEW
    return Findings(
        {"results": results},
        facts={
            "ICC": f"absolute agreement of one measurement, over {len(levels)} of them",
            "Change": f"{second} − {first}; 95 % of people lie within the limits",
        },
        tables=[Listing(of, _COLUMNS, each) for of, each in rows.items()],
        cautions=[
            *["With so few people, read each ICC by its interval."] * few,
            *cautions_of(used),
        ],
        figures=figures[:MOST_FIGURES],
    )
