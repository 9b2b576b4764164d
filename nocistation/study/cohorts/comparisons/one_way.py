"""Between groups: one-way ANOVA, and t tests of each pair where it finds a difference."""

from collections import Counter
from itertools import combinations

from nocistation.engine.stats import anova
from nocistation.engine.stats.means import two_sample_t
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress
from nocistation.model.text import counted
from nocistation.study.cohorts.comparisons import _results
from nocistation.study.cohorts.comparisons._results import Result
from nocistation.study.cohorts.comparisons._samples import Grouped, families, labelled, samples
from nocistation.study.cohorts.data import Cohort

TITLE = "One-way ANOVA"
Options = Grouped
_ALPHA = 0.05


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    among, by = families(cohort, options), options.by
    results, used, lone, twice = [], {}, set[str](), 0
    for family, sample in samples(among, options.measures):
        groups = {level: sample.at(level) for level, who in sample.cells.items() if len(who) > 1}
        if len(groups) < 2:
            continue
        used[sample] = family
        lone |= {labelled(by, level) for level, who in sample.cells.items() if len(who) == 1}
        places = Counter(who for level in groups for who in sample.cells[level])
        twice = max(twice, sum(count > 1 for count in places.values()))
        overall = [test(list(groups.values())) for test in (anova.one_way, anova.welch)]
        results += [Result(sample, f"by {by}", outcome) for outcome in overall]
        if len(groups) == 2 or any(o.p is not None and o.p <= _ALPHA for o in overall):
            results += [
                Result(
                    sample,
                    f"{labelled(by, one)} − {labelled(by, other)}",
                    two_sample_t(groups[one], groups[other], pooled),
                    family="post hoc",
                )
                for one, other in combinations(groups, 2)
                for pooled in (True, False)
            ]
    if not results:
        raise NocistationError(f"it needs two levels of {by} with two people or more in each")
    cautions = [f"Only one person, and so not tested: {', '.join(sorted(lone))}."] * bool(lone)
    if twice:
        cautions.append(
            f"{counted(twice, 'person is', 'people are')} in more than one group, once in each, "
            "and the test takes the groups to be independent."
        )
    figures = [
        *_results.wave_figures(cohort, used.values(), by),
        *(_results.people_figure(sample, by, joined=False) for sample in used),
    ]
    return _results.findings_of(results, figures, by, (), [*cautions, *_results.circular(used, by)])
