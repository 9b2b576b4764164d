"""Each person against themselves: the paired t, and Wilcoxon's signed ranks."""

from itertools import combinations

from pydantic import Field

from nocistation.engine.stats.means import Tail, one_sample_t, signed_rank
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress
from nocistation.study.cohorts.comparisons import _results
from nocistation.study.cohorts.comparisons._results import Result
from nocistation.study.cohorts.comparisons._samples import Grouped, families, labelled, samples
from nocistation.study.cohorts.data import Cohort

TITLE = "Paired tests"


class Options(Grouped):
    tail: Tail = Field("two-sided", description="or greater, less: the first against the second")


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    """Every pair of the levels: the first minus the second, but a later visit minus an earlier."""
    among, by = families(cohort, options), options.by
    levels = among[0].levels[:: -1 if by == "visit" and not options.levels else 1]
    if len(levels) < 2:
        raise NocistationError(f"a pair needs two levels of {by}, and there is only {levels[0]}")
    results, used = [], {}
    for family, sample in samples(among, options.measures):
        for pair in combinations(levels, 2):
            if len(values := sample.complete(pair)) > 1:
                differences = values[:, 0] - values[:, 1]
                of = " − ".join(labelled(by, level) for level in pair)
                tests = (test(differences, options.tail) for test in (one_sample_t, signed_rank))
                results += [Result(sample, of, outcome) for outcome in tests]
                used[sample] = family
    figures = [
        *_results.wave_figures(cohort, used.values(), by),
        *(_results.people_figure(sample, by, joined=True) for sample in used),
    ]
    tail = {} if options.tail == "two-sided" else {"p": f"one-tailed: {options.tail}"}
    return _results.findings_of(results, figures, by, (), _results.circular(used, by), tail)
