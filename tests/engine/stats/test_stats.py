"""Against SciPy, statsmodels, and worked examples in the literature."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats import multitest, oneway
from statsmodels.stats.anova import AnovaRM

from nocistation.engine.stats import anova, means, reliability
from nocistation.engine.stats.result import holm

TAILS = ("two-sided", "greater", "less")


def drawn(*shape, shift=0.5, seed=0):
    return np.random.default_rng([seed, *shape]).normal(shift, 1, shape)


@pytest.mark.parametrize("count", [2, 10, 95])
@pytest.mark.parametrize("tail", TAILS)
def test_the_paired_t_is_scipys(count, tail):
    first, second = drawn(2, count) + np.array([[0.6], [0]])
    ours, theirs = (
        means.one_sample_t(first - second, tail),
        stats.ttest_rel(first, second, alternative=tail),
    )
    assert (ours.statistic, ours.p, *ours.freedom) == approx((*theirs, theirs.df))
    assert ours.interval == approx(stats.ttest_rel(first, second).confidence_interval())
    assert ours.effect == approx(theirs.statistic / count**0.5)
    shifts = np.array(ours.effect_interval) * count**0.5
    assert stats.nct.cdf(ours.statistic, count - 1, shifts) == approx([0.975, 0.025], abs=1e-6)


@pytest.mark.parametrize("pooled", [True, False])
def test_the_two_sample_t_is_scipys(pooled):
    first, second = 3 * drawn(20), drawn(4)
    ours = means.two_sample_t(first, second, pooled)
    theirs = stats.ttest_ind(first, second, equal_var=pooled)
    assert (ours.statistic, ours.p, *ours.freedom) == approx((*theirs, theirs.df))
    assert ours.interval == approx(theirs.confidence_interval())
    if pooled:
        assert ours.effect == approx(theirs.statistic * (1 / 20 + 1 / 4) ** 0.5)


@pytest.mark.parametrize("count", [3, 14, 50, 95])
@pytest.mark.parametrize("tail", TAILS)
def test_the_signed_rank_test_is_scipys(count, tail):
    values = drawn(count, shift=0.3)
    ours = means.signed_rank(values, tail)
    assert ours.p == approx(stats.wilcoxon(values, alternative=tail).pvalue)
    assert ours.statistic == stats.wilcoxon(values, alternative="greater").statistic


def test_ties_and_zeros_are_exact_and_survive_rounding():
    first = np.array([0.3, 0.4, 0.5, 0.9, 0.1, 0.7, 0.8, 0.2])
    second = np.array([0.1, 0.2, 0.7, 0.5, 0.1, 0.3, 0.2, 0.1])
    theirs = stats.wilcoxon([2, 2, -2, 4, 4, 6, 1], method=stats.PermutationMethod())
    assert means.signed_rank(first - second).p == approx(theirs.pvalue)


def test_hodges_and_lehmanns_interval_is_where_the_test_turns():
    values = drawn(12)
    low, high = means.signed_rank(values).interval
    p = [stats.wilcoxon(values - at).pvalue for at in (low - 1e-6, low + 1e-6, high - 1e-6)]
    assert p[0] <= 0.05 < min(p[1:])
    assert means.signed_rank(values[:5]).interval is None
    assert means.signed_rank(np.abs(values)).effect == 1


def test_one_way_anova_is_scipys_and_statsmodels():
    groups = [drawn(20), 2 * drawn(4), drawn(14, shift=2)]
    ours, welch = anova.one_way(groups), anova.welch(groups)
    assert (ours.statistic, ours.p) == approx(tuple(stats.f_oneway(*groups)))
    theirs = oneway.anova_oneway(groups, use_var="unequal")
    assert (welch.statistic, welch.p, *welch.freedom) == approx(
        (theirs.statistic, theirs.pvalue, *theirs.df)
    )
    shares = oneway.confint_effectsize_oneway(ours.statistic, ours.freedom).eta2
    assert ours.effect_interval == approx(shares, abs=1e-4)  # which is as far as its search goes
    shifts = [38 * share / (1 - share) for share in ours.effect_interval]
    assert stats.ncf.cdf(ours.statistic, 2, 35, shifts) == approx([0.975, 0.025], abs=1e-7)
    everyone = np.concatenate(groups)
    fitted = np.concatenate([np.full(len(group), group.mean()) for group in groups])
    assert ours.effect == approx(np.corrcoef(everyone, fitted)[0, 1] ** 2)


@pytest.mark.parametrize("levels", [(3,), (2, 2), (3, 4)])
def test_repeated_measures_are_statsmodels(levels):
    values, names = drawn(9, *levels) + np.arange(levels[-1]), ["a", "b"][: len(levels)]
    rows = [(*place, value) for place, value in np.ndenumerate(values)]
    frame = pd.DataFrame(rows, columns=["person", *names, "value"])
    theirs = AnovaRM(frame, "value", "person", names).fit().anova_table.to_numpy()
    ours = [
        (e.outcome.statistic, *(np.array(e.outcome.freedom) / e.epsilon), e.p_uncorrected)
        for e in anova.repeated(values)
    ]
    assert np.array(ours) == approx(theirs)


def test_sphericity_on_fields_bushtucker_data():
    """Field, Discovering Statistics: ε 0.533 and 0.666, and Mauchly's χ²(5) = 11.41."""
    seconds = [[8, 7, 1, 6], [9, 5, 2, 5], [6, 2, 3, 8], [5, 3, 1, 9]]
    seconds += [[8, 4, 5, 8], [7, 5, 6, 7], [10, 2, 7, 2], [12, 6, 8, 1]]
    (found,) = anova.repeated(np.array(seconds, float))
    assert (found.outcome.statistic, found.epsilon) == approx((3.794, 0.533), abs=5e-4)
    p = found.p_uncorrected, found.outcome.p, found.p_huynh_feldt
    assert p == approx((0.026, 0.063, 0.048), abs=5e-4)
    assert found.p_mauchly == approx(stats.chi2.sf(11.406, 5), abs=1e-4)


def test_the_icc_of_shrout_and_fleiss():
    """Their Table 2, for which they give ICC(2,1) = .29 and ICC(3,1) = .71."""
    judged = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    found = reliability.reliability(np.array(judged, float))
    assert (found.icc, found.consistency) == approx((0.29, 0.71), abs=0.005)
    assert found.icc_interval == approx((0.019, 0.76), abs=0.002)  # as R's psych prints them
    assert found.consistency_interval == approx((0.342, 0.946), abs=0.001)


def test_bland_and_altmans_peak_flows():
    """The Lancet, 1986: a bias of −2.1 l/min, and an SD of 38.8."""
    large = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    mini = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    found = reliability.agreement(np.array(large, float) - mini)
    assert found.bias == approx(-2.1, abs=0.05)
    assert found.bias_interval == approx((-22.0, 17.8), abs=0.1)
    assert found.limits == approx((-2.1 - 1.96 * 38.8, -2.1 + 1.96 * 38.8), abs=0.1)


def test_holm_is_statsmodels_and_passes_over_what_was_not_tested():
    p = [0.04, 0.001, 0.6, 0.02, 0.9]
    assert holm(p) == approx(multitest.multipletests(p, method="holm")[1])
    assert holm([0.01, None, 0.04]) == [0.02, None, 0.04]


@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
def test_without_spread_nothing_is_significant(value):
    same = np.full(6, value) + 0.3 - 0.3 * np.linspace(1, 1 + 1e-16, 6)
    assert means.one_sample_t(same).p is None
    assert means.two_sample_t(same, same + 1).p is None
    assert anova.one_way([same, same + 1]).p is None
    assert anova.welch([same, same + 1]).p is None
    assert anova.repeated(np.stack([same, same + 1], axis=1))[0].outcome.p is None
    assert reliability.reliability(np.stack([same, same], axis=1)).icc is None


def test_huge_and_tiny_effects_have_intervals():
    for shift in (0, 1e-3, 50, -200, -1e4, 1e6):
        for count in (2, 30):
            values = drawn(count, shift=0) + shift
            found = means.one_sample_t(values)
            assert found.effect_interval[0] < found.effect < found.effect_interval[1]
            low, high = anova.one_way([values, drawn(5)]).effect_interval
            assert 0 <= low <= high <= 1
