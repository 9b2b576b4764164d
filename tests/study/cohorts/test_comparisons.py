"""Each test, from session files to its numbers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from nocistation import NocistationError, check_protocol, import_sessions, protocol_text
from nocistation.engine.stats.reliability import reliability
from nocistation.model import log
from nocistation.model.header import Participant
from nocistation.model.recipe import MethodCall, Recipe
from nocistation.study.cohorts import comparisons, executors
from nocistation.study.cohorts.comparisons._samples import _unwrapping
from nocistation.study.cohorts.data import PeakMap, Value
from nocistation.study.cohorts.extract import _named
from nocistation.study.cohorts.name_matching import fits
from nocistation.study.cohorts.run import Request, study
from tests.support.cohorts import RECIPE, one, one_core, people, report, visit  # noqa: F401
from tests.support.sessions import write_session

NAMES = ("left hand", "left foot", "right hand", "right foot")
SIZES = np.random.default_rng(0).normal([20, 14, 21, 15], 2, (6, 4)).round(3)
P2 = {"measures": ["p2 amplitude"]}


@pytest.fixture(scope="module")
def limbs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limbs")
    people(folder, dict(zip(NAMES, SIZES.T, strict=True)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(executors, "cores", lambda: 1)
        return study(Request((folder,))).cohort


@pytest.fixture
def tested(limbs):
    return lambda name, **options: comparisons.run(limbs, comparisons.call_of(name, options))


def test_pairs_and_zero(tested):
    results = tested("paired", levels=["* hand", "left foot"], **P2).values["results"]
    found = one(results, of="left hand − left foot", test="t")
    assert (found["statistic"], found["p"]) == approx(stats.ttest_rel(*SIZES.T[:2])[:2], rel=1e-4)
    assert found["p"] < found["p_holm"] <= 3 * found["p"]
    ranks = one(results, of="left hand − right hand", test="Wilcoxon")
    assert ranks["p"] == approx(stats.wilcoxon(SIZES[:, 0], SIZES[:, 2]).pvalue)
    zero = tested("zero", conditions=["left foot"], tail="greater", **P2)
    assert one(zero.values["results"], test="Wilcoxon")["p"] == 1 / 64
    assert "noise alone" in zero.cautions[0]


def test_two_factors_and_their_contrasts(tested):
    factors = {"limb": ["hand", "foot"], "side": ["left", "right"]}
    options = {"factors": factors, "cell": "{side} {limb}", "contrasts": ["*hand vs *foot"]}
    results = tested("repeated", **options, **P2).values["results"]
    weights = {"limb": (1, -1, 1, -1), "side": (1, 1, -1, -1), "limb × side": (1, -1, -1, 1)}
    for name, each in weights.items():
        t, p = stats.ttest_1samp(SIZES @ each, 0)
        found = one(results, of=name)
        assert (found["statistic"], found["p"]) == approx((t**2, p), rel=1e-3)
    contrast = one(results, of="left hand + right hand vs left foot + right foot")
    assert contrast["f"] == approx(one(results, of="limb")["statistic"])
    assert contrast["estimate"] == approx(np.mean(SIZES @ weights["limb"]) / 2)
    whole = one(tested("repeated", **P2).values["results"], test="F")
    assert whole["freedom"] == approx([3 * whole["epsilon"], 15 * whole["epsilon"]])
    assert whole["p"] > whole["p_uncorrected"]


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("paired", {"levels": ["left hnad", "left foot"]}, "did you mean 'left hand'"),
        ("paired", {"measures": ["P3 latency"]}, "no measure 'P3 latency'"),
        ("paired", {"by": "visit"}, "needs two levels of visit"),
        ("paired", {"visit": 2}, "nobody has a visit 2"),
        ("paired", {"level": ["a"]}, "did you mean 'levels'"),
        ("one-way", {"by": "words"}, "no session records words"),
        ("repeated", {"contrasts": ["left* vs *hand"]}, "left hand is on both sides"),
        ("repeated", {"contrasts": ["a - b"]}, "as 'a vs b'"),
        ("repeated", {"factors": {"a": ["left", "right"]}, "cell": "{a} *"}, "one condition"),
        ("retest", {}, "needs two levels"),
        ("visits", {}, "name one"),
        ("maps", {}, "no session has a map"),
    ],
)
def test_a_mistake_is_named(tested, name, options, said):
    with pytest.raises(NocistationError, match=said):
        tested(name, **options)


def test_groups_by_words_hold_each_person_once(tmp_path):
    classes = ["AA", "AA", "AC", "CC", "CC"]
    sizes = np.array([[10, 12], [13, 16], [9, 5], [4, 7], [2, 3.5]])
    for n, (words, own) in enumerate(zip(classes, sizes, strict=True)):
        entries = [log.Answer("words", "?", "words", 1, t + 1, fibre=words[t]) for t in (0, 1)]
        visit(tmp_path / f"{n}.sqlite", f"P{n}", dict(zip("ab", own, strict=True)), entries=entries)
    (test,) = report(tmp_path, {"test": "one-way", "by": "words", "pooled": True, **P2})["tests"]
    groups = [11, 14.5, 9], [5, 5.5, 2.75]
    assert one(test["results"], test="F")["p"] == approx(stats.f_oneway(*groups).pvalue, rel=1e-4)
    welch = stats.ttest_ind(*groups, equal_var=False).pvalue
    assert one(test["results"], test="Welch's t", of="A − C")["p"] == approx(welch, rel=1e-4)
    assert "1 person is in more than one group" in test["cautions"][0]


def test_latencies_that_wrap_round_the_period_are_brought_together():
    values = [Value(ms, period_ms=140) for ms in (130, 135, 5, 20)]
    number, _ = _unwrapping(values)
    assert np.diff([number(value) for value in values]) == approx([5, 10, 15])


def test_patterns_take_brackets_as_letters():
    assert fits("LANCE *", "lance [A]") and fits("n2-p2*", "N2–P2 amplitude")
    assert not fits("lance [AB]", "lance A") and not fits("a*a", "a") and not fits("*b*a*", "ab")


def test_maps_that_only_share_their_noise_are_not_found_alike(limbs):
    cohort, random = limbs, np.random.default_rng(0)
    waves = {"a1": "ax", "a2": "bx", "a3": "cd", "b1": "ey", "b2": "fy", "b3": "gh", "b4": "xi"}

    def maps(size):
        noise = {name: random.normal(size=200) for name in "abcdefghixy"}
        source = {name: size * random.normal(size=200) for name in "ab"}
        return tuple(
            PeakMap(name, name[0], one, other, source[name[0]] + noise[one] - noise[other])
            for name, (one, other) in waves.items()
        )

    def gain(size, **options):
        mapped = replace(cohort, visits=[replace(v, maps=maps(size)) for v in cohort.visits])
        found = comparisons.run(mapped, comparisons.call_of("maps", options))
        return one(found.values["results"], measure="Fisher z", test="t")["estimate"], found

    assert gain(0, every_pair=True)[0] > 0.15
    fair, found = gain(0)
    assert abs(fair) < 0.05
    assert "a1 & a2" not in str(found.tables) and "a1 & b4" not in str(found.tables)
    assert gain(2)[0] > 0.6


def test_time_frequency_across_people_marks_the_burst_and_only_there(tmp_path):
    times, random = np.arange(1500) / 100, np.random.default_rng(0)
    burst = np.exp(-(((times - 4.5) / 0.2) ** 2))
    for n in range(9):
        signal = random.normal(size=1500) + 4 * burst * np.sin(40 * np.pi * times + 0.7 * n)
        write_session(
            tmp_path / f"{n}.sqlite",
            signal,
            [(4, "lance"), (7, "sham")],
            rate_hz=100,
            recipe=Recipe(),
            about={"participant": Participant(f"P{n}")},
        )
    plane = {"frequencies": ["10 Hz", "25 Hz"], "span": ["-1200 ms", "1200 ms"], "draws": 2}
    (test,) = report(tmp_path, {"test": "time-frequency", **plane})["tests"]
    marked = {(r["of"], r["test"]): np.array(r["significant"]) for r in test["results"]}
    when = np.array(test["times_ms"])[marked["lance", "mean energy"].any(axis=0)]
    assert 150 < when.min() < 500 < when.max() < 850
    assert marked["lance − sham", "paired difference"].any()
    assert not marked["lance", "energy of the mean"].any()  # its phase differs between people
    # One empty plane in twenty has some mark, and this is such a one.
    assert marked["sham", "mean energy"].sum() < marked["lance", "mean energy"].sum() / 20
    assert test["false_positives"]["mean energy"]["paper"]["draws"] == 2


@pytest.mark.parametrize(("others", "test"), [("P", "paired difference"), ("Q", "across groups")])
def test_folders_are_paired_in_time_and_frequency_if_they_hold_the_same_people(
    tmp_path, others, test
):
    random = np.random.default_rng(0)
    for folder, code in (("a", "P"), ("b", others)):
        (tmp_path / folder).mkdir()
        for n in range(2):
            about = {"participant": Participant(f"{code}{n}")}
            path = tmp_path / folder / f"{n}.sqlite"
            write_session(path, random.normal(size=800), [(4, "x")], rate_hz=100, about=about)
    plane = {"frequencies": ["20 Hz", "25 Hz"], "draws": 0, "by": "folder"}
    (found,) = report(tmp_path, {"test": "time-frequency", **plane})["tests"]
    assert found["results"][4]["test"] == test


def test_calls_of_a_method_share_its_name_unless_they_share_a_condition():
    def names(*conditions):
        calls = [MethodCall("woody", json.dumps({"conditions": each})) for each in conditions]
        return [name for name, _ in _named(calls)]

    assert names(["left"], ["right"], ["Left"]) == ["woody", "woody", "woody 3"]
    assert names([], ["left"]) == names(["left"], []) == ["woody", "woody 2"]


def test_a_protocols_tests_are_checked_with_it(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(protocol_text("lance").replace('by = "words"', 'by = "word"', 1))
    with pytest.raises(NocistationError, match=r"analysis, cohort 6: one-way: by"):
        check_protocol(path)


def test_a_test_that_cannot_run_costs_the_others_nothing(tmp_path):
    calls = MethodCall("from-the-future"), MethodCall("zero", json.dumps(P2))
    people(tmp_path, {"hand": [1, 2]}, recipe=replace(RECIPE, cohort=calls))
    found = report(tmp_path)
    assert [t["test"] for t in (*found["tests"], *found["not_run"])] == ["zero", "from-the-future"]


def test_before_and_after_are_ten_pairs(data, tmp_path):
    """Against the files as pymatreader gives them, and the grand averages in the data's README."""
    from pymatreader import read_mat

    sizes = []
    for name in ("PRE", "POST"):
        source = data / f"laser/merged_LEPs_{name}.lw6"
        import_sessions(source, tmp_path / name, each_epoch=True, band=(0, 0), reject=0)
        header = read_mat(source)["header"]
        waves = read_mat(source.with_suffix(".mat"))["data"].squeeze()
        cz = waves[:, header["chanlocs"]["labels"].index("Cz")]
        ms = np.rint(1000 * (header["xstart"] + header["xstep"] * np.arange(cz.shape[1])))
        sizes.append(
            cz[:, (ms >= 250) & (ms <= 550)].max(1) - cz[:, (ms >= 150) & (ms <= 350)].min(1)
        )
    found = report(tmp_path)
    change, retest = (test["results"] for test in found["tests"])
    size = one(change, measure="N2–P2 amplitude", test="t", of="visit 2 − visit 1")
    assert (found["people"], size["n"]) == (10, 10)
    assert (size["statistic"], size["p"]) == approx(stats.ttest_rel(*sizes[::-1])[:2], rel=1e-4)
    icc = reliability(np.transpose(sizes)).icc
    assert one(retest, measure="N2–P2 amplitude")["icc"] == approx(icc, rel=1e-4)
    (grand,) = report(tmp_path / "POST")["grand_averages"].values()
    peaks = [(p["latency_ms"], round(p["amplitude_uv"], 2)) for p in grand["peaks"].values()]
    assert peaks == [(214, -11.86), (317, 15.91)]


def test_a_rating_table_gives_its_published_count_and_mean(data, tmp_path):
    import_sessions(data / "tables/26ByBiosemi_behaviour.csv", tmp_path)
    found = report(tmp_path)
    assert (found["people"], found["ratings"]) == (26, {"count": 416, "mean": approx(5.625)})
