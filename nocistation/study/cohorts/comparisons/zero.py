"""Is a measure other than zero across people? Mouraux 2011 asks so of steady-state power."""

from pydantic import Field

from nocistation.engine.stats.means import Tail, one_sample_t, signed_rank
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress
from nocistation.study.cohorts.comparisons import _results
from nocistation.study.cohorts.comparisons._results import Result
from nocistation.study.cohorts.comparisons._samples import Grouped, Measured, families, samples
from nocistation.study.cohorts.data import Cohort

TITLE = "Against zero"


class Options(Measured):
    tail: Tail = Field("two-sided", description="or greater, less")


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    among = families(cohort, Grouped(**options.model_dump(exclude={"tail"})))
    results = [
        Result(sample, level, test(sample.at(level), options.tail))
        for _, sample in samples(among, options.measures)
        for level, people in sample.cells.items()
        if len(people) > 1
        for test in (signed_rank, one_sample_t)
    ]
    used = dict.fromkeys(result.sample for result in results)
    figures = [_results.people_figure(sample, "condition", joined=False) for sample in used]
    peaks = any("amplitude" in sample.measure for sample in used)
    return _results.findings_of(
        results,
        figures,
        cautions=["A peak is an extreme, so noise alone keeps it away from zero."] * peaks,
        facts={} if options.tail == "two-sided" else {"p": f"one-tailed: {options.tail}"},
    )
