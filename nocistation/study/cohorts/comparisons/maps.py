"""Are a component's maps more alike than two components' are? After Becker 1994.

Two waves that share a condition share its noise. On the same side of the subtraction that makes
their maps alike, and on opposite sides unlike. A pair counts only if that cannot help the answer.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from statistics import fmean

from pydantic import Field

from nocistation.engine.algorithms.topography import Likeness, likeness
from nocistation.engine.stats.means import Tail, one_sample_t, signed_rank
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Cell, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Flag, Name
from nocistation.study.cohorts.comparisons import _results
from nocistation.study.cohorts.comparisons._results import Result
from nocistation.study.cohorts.comparisons._samples import Sample, Titled, visits_of
from nocistation.study.cohorts.data import Cohort, PeakMap, Visit
from nocistation.study.cohorts.name_matching import folded, matching

TITLE = "Similarity of maps"
METHOD = "difference"
_MEASURES: dict[str, tuple[Callable[[Likeness], float], Tail]] = {
    "Fisher z": (lambda alike: alike.fisher_z, "greater"),
    "dissimilarity": (lambda alike: alike.dissimilarity, "less"),
    "RMS dissimilarity": (lambda alike: alike.rms_dissimilarity, "less"),
}
_KINDS = ("within", "between")
_Pair = tuple[PeakMap, PeakMap]


class Options(Titled):
    components: tuple[Name, ...] = Field((), description="each pair of them; all, unless named")
    waves: tuple[Name, ...] = Field((), description="all that the protocol maps, unless named")
    every_pair: Flag = Field(False, description="also pairs whose shared trials favour a finding")


def run(cohort: Cohort, options: Options, progress: Progress) -> Findings:
    visits = visits_of(cohort, options)
    every = [each for visit in visits for each in visit.maps]
    if not every:
        raise NocistationError("no session has a map of a difference wave with a clear peak")
    waves = matching(options.waves, (each.wave for each in every), "wave with a map")
    components = matching(
        options.components, (m.component for m in every if m.wave in waves), "component"
    )
    results, rows, cautions = [], list[tuple[Cell, ...]](), []
    for pair in combinations(components, 2):
        name = " and ".join(pair)
        pairs = [(visit, _pairs(visit.maps, pair, waves, options.every_pair)) for visit in visits]
        made = [_sample(name, measure, pairs) for measure in _MEASURES]
        if len(scores := made[0].complete(_KINDS)) < 2:
            cautions.append(f"{name}: fewer than two people have pairs of both kinds.")
            continue
        for sample, (_, tail) in zip(made, _MEASURES.values(), strict=True):
            within, between = sample.complete(_KINDS).T
            tests = (test(within - between, tail) for test in (one_sample_t, signed_rank))
            results += [Result(sample, "within − between", o, sample.measure) for o in tests]
        for kind, z in zip(_KINDS, scores.mean(axis=0), strict=True):
            used = {f"{a.wave} & {b.wave}" for _, found in pairs for a, b in found[kind]}
            rows.append((name, kind, math.tanh(z), ", ".join(sorted(used))))
        cautions += _noisier(pair, pairs, float(scores[:, 1].mean()))
    if not results:
        raise NocistationError(" ".join(cautions) or "it needs maps of two components")
    if options.every_pair:
        cautions.append("Pairs that share trials are counted, so noise alone can pass this test.")
    used_samples = dict.fromkeys(result.sample for result in results)
    return _results.findings_of(
        results,
        [_results.people_figure(sample, "condition", joined=True) for sample in used_samples],
        tables=[Listing("As correlations", ("Components", "Maps", "Z", "Pairs"), rows)],
        cautions=cautions,
        facts={"p": "one-tailed: a component's own maps are the more alike"},
    )


def _shared(one: PeakMap, other: PeakMap) -> int:
    """The sign of the correlation that their common trials give to their noise."""
    ours, theirs = ([folded(each.first), folded(each.minus)] for each in (one, other))
    same = sum(a == b for a, b in zip(ours, theirs, strict=True))
    return same - sum(a == b for a, b in zip(ours, theirs[::-1], strict=True))


def _pairs(
    maps: Sequence[PeakMap], components: Iterable[str], waves: Sequence[str], every: bool
) -> dict[str, list[_Pair]]:
    first, second = ([m for m in maps if m.component == c and m.wave in waves] for c in components)
    within = [*combinations(first, 2), *combinations(second, 2)]
    return {
        "within": [pair for pair in within if every or _shared(*pair) <= 0],
        "between": [pair for pair in product(first, second) if every or _shared(*pair) >= 0],
    }


def _mean(pairs: Iterable[_Pair], measure: str) -> float | None:
    alike = [likeness(one.values_uv, other.values_uv) for one, other in pairs]
    scores = [_MEASURES[measure][0](each) for each in alike if each and abs(each.desmedt_z) < 1]
    return fmean(scores) if scores else None


def _sample(name: str, measure: str, pairs: list[tuple[Visit, dict[str, list[_Pair]]]]) -> Sample:
    """A visit counts if it has both kinds, and a person's visits are averaged."""
    held: dict[str, dict[str, list[float]]] = {kind: defaultdict(list) for kind in _KINDS}
    for visit, found in pairs:
        scores = {kind: s for kind in _KINDS if (s := _mean(found[kind], measure)) is not None}
        for kind in _KINDS if len(scores) == len(_KINDS) else ():
            held[kind][visit.member.person].append(scores[kind])
    cells = {kind: {who: fmean(own) for who, own in held[kind].items()} for kind in _KINDS}
    return Sample(name, measure, "", cells, [], Counter())


def _noisier(
    components: Sequence[str], pairs: list[tuple[Visit, dict[str, list[_Pair]]]], between: float
) -> list[str]:
    """A noisy map is unlike every other, whatever its source. Its own component's show that."""
    cautions = []
    for name in components:
        own = [pair for _, found in pairs for pair in found["within"] if pair[0].component == name]
        if (z := _mean(own, "Fisher z")) is None or z <= between:
            why = "has no fair pair of its own" if z is None else "is no more like itself"
            cautions.append(
                f"{' and '.join(components)}: {name} {why}, so a difference may mean only that "
                "its maps are the noisier."
            )
    return cautions
