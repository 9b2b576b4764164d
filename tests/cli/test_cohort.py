import csv
import io
import json

import pytest

from nocistation.cli import cohorts
from nocistation.study.cohorts import comparisons
from tests.support.cohorts import one, one_core, people, planned, report, visit  # noqa: F401


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    about = {"recipe": planned(("paired", {"title": "Limbs"})), "simulated": True}
    people(folder, {"hand": [10, 20], "[bold]foot": [5, 9]}, **about)
    visit(folder / "x.sqlite", "=1+1", {"hand": 35, "[bold]foot": 11}, **about)
    (folder / "bad.sqlite").write_text("no")
    return folder


def test_with_nothing_set_it_runs_the_protocols_own_tests(cli, folder):
    status, out, _ = cli("cohort", folder)
    assert status == 0
    for words in ("3 people", "bad.sqlite is left out", "Limbs (paired)", "[bold]foot − hand"):
        assert words in out
    assert out.count("SIMULATED") == 4
    assert json.loads(cli("cohort", folder, "--json")[1]) == report(folder)


def test_the_table_is_safe_in_a_spreadsheet_and_what_is_left_out_is_still_said(cli, folder):
    _, out, err = cli("cohort", folder, "--csv")
    rows = list(csv.DictReader(io.StringIO(out)))
    row = one(rows, participant="'=1+1", condition="hand", measure="N2 amplitude")
    assert (float(row["value"]), row["unit"], row["simulated"]) == (-35, "µV", "1")
    assert "bad.sqlite is left out" in err


def test_a_test_by_hand(cli, folder):
    settings = ("--set", "factors=limb: hand,*foot", "--set", "measures=n2-p2*", "--json")
    (test,) = json.loads(cli("cohort", folder, "--test", "repeated", *settings)[1])["tests"]
    assert [(r["of"], r["measure"]) for r in test["results"]] == [("limb", "N2–P2 amplitude")]


@pytest.mark.parametrize("name", comparisons.names())
def test_each_test_lists_its_options(cli, name):
    assert name in cohorts._TESTS
    assert "Meaning" in cli("cohort", "--test", name)[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--test", "pared"), "did you mean 'paired'"),
        (("--test", "retest"), "retest: it needs two levels"),
        (("--set", "by=visit"), "--set needs a --test"),
        (("--csv", "--json"), "only one of"),
        (("--method", "wody"), "did you mean 'woody'"),
        (("--screen",), "leave out --screen"),
        (("--cluster", ""), "scheduler's address"),
        (("nowhere",), "no such file or folder"),
    ],
)
def test_a_mistake_gets_one_plain_message(cli, folder, arguments, said):
    status, out, err = cli("cohort", folder, *arguments)
    assert (status, out) == (1, "") and said in err
