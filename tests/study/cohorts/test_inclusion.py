"""Who counts, how often, and who is named and left out."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from nocistation import NocistationError, import_sessions, open_session
from nocistation.engine.review.edits import append_when_closed, decide
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked
from nocistation.model.header import Participant
from tests.support.cohorts import RECIPE, SHAPE, one, one_core, people, planned, report, visit  # noqa: F401
from tests.support.sessions import session_of_epochs, write_session


def reasons(found):
    return {Path(each["session"]).name: each["reason"] for each in found["left_out"]}


def test_a_person_has_one_weight_whatever_their_trials_and_visits(tmp_path):
    visit(tmp_path / "a.sqlite", "P1", {"hand": 10}, trials=3)
    visit(tmp_path / "b.sqlite", "p1 ", {"Hand": 20}, day=2)
    visit(tmp_path / "c.sqlite", "P2", {"hand": 45})
    found = report(tmp_path)
    grand = found["grand_averages"]["hand"]
    assert found["people"] == grand["people"] == 2
    assert grand["channels_uv"]["Cz"] == approx(30 * SHAPE, abs=1e-4)
    assert grand["error_uv"] == approx(15 * abs(SHAPE), abs=1e-4)
    assert (grand["peaks"]["P2"]["latency_ms"], grand["peaks"]["N2"]["latency_ms"]) == (400, 200)
    size = one(found["measures"], measure="N2–P2 amplitude")
    assert (size["n"], size["mean"]) == (2, approx(60))
    (visits,) = found["tests"]
    assert [each["days"] for each in visits["visits"]] == [0, 1]
    assert one(visits["results"], measure="P2 amplitude")["values"] == approx([10, 20])


def test_what_is_damaged_foreign_or_unlike_is_named_and_the_rest_are_used(tmp_path):
    first, *_ = people(tmp_path, {"hand": [10, 20, 30]})
    (tmp_path / "notes.sqlite").write_text("not a database at all")
    (tmp_path / "._P1.sqlite").write_text("what a Mac leaves on a stick")
    whole = visit(tmp_path / "cut.sqlite", "P4", {"hand": 4}).read_bytes()
    (tmp_path / "cut.sqlite").write_bytes(whole[: len(whole) // 2])
    visit(tmp_path / "other.sqlite", "P5", {"hand": 5}, protocol="lance")
    visit(tmp_path / "rat.sqlite", "P6", {"hand": 6}, species="rat")
    visit(
        tmp_path / "band.sqlite", "P1", {"hand": 7}, recipe=replace(RECIPE, band_hz=(0, 30)), day=2
    )
    visit(tmp_path / "third.sqlite", "P1", {"hand": 10.5}, day=3)
    found = report([tmp_path, first])
    why = reasons(found)
    assert found["people"] == 3
    assert why.keys() == {f"{name}.sqlite" for name in ("notes", "cut", "other", "rat", "band")}
    assert "not a Nocistation session" in why["notes.sqlite"] and "damaged" in why["cut.sqlite"]
    assert why["other.sqlite"] == "it is of the protocol lance, and most are imported"
    assert "band 0 to 30, and most have 0 to 0; --band" in why["band.sqlite"]
    assert [s["visit"] for s in found["sessions"] if s["participant"] == "P1"] == [1, 3]
    assert "band.sqlite" not in reasons(report(tmp_path, band=(0, 0)))
    with pytest.raises(NocistationError, match=r"(?s)no session can be used.*cut\.sqlite"):
        report(tmp_path / "cut.sqlite")


def test_a_backup_or_a_second_import_is_not_another_person(tmp_path):
    first, _ = people(tmp_path, {"hand": [10, 20]})
    shutil.copy(first, tmp_path / "A-backup.sqlite")
    append_when_closed(first, log.Note("seen"), "Kim")
    visit(tmp_path / "again.sqlite", "someone else", {"hand": 20}, day=9)
    found = report(tmp_path)
    assert [Path(s["session"]).name for s in found["sessions"]] == ["P1.sqlite", "P2.sqlite"]
    assert reasons(found)["A-backup.sqlite"] == f"it is the same session as {first}"
    assert "same session" in reasons(found)["again.sqlite"]


def test_simulated_sessions_are_pooled_with_real_ones_only_when_asked(tmp_path):
    visit(tmp_path / "real.sqlite", "P1", {"hand": 10})
    for seed in (1, 2):
        visit(tmp_path / f"{seed}.sqlite", "SIM", {"hand": seed}, simulated=True, seed=seed)
    apart, mixed = report(tmp_path), report(tmp_path, mix_simulated=True)
    assert (apart["people"], apart["simulated"], len(apart["left_out"])) == (1, False, 2)
    assert (mixed["people"], mixed["simulated"]) == (3, True)
    assert [row["simulated"] for row in mixed["table"] if row["measure"] == "trials kept"] == [
        0,
        1,
        1,
    ]


def test_another_rate_and_a_bad_channel_cost_only_what_they_must(tmp_path):
    for name, step, size, channels in (("a", 1, 10, ("Cz", "Pz")), ("b", 2, 30, ("CZ", "PZ"))):
        session_of_epochs(
            tmp_path / f"{name}.sqlite",
            {"hand": [[size * SHAPE[::step]] * 2]},
            first_ms=-200,
            rate_hz=100 / step,
            channels=channels,
            recipe=RECIPE,
            about={"participant": Participant(name)},
        )
    decide(tmp_path / "b.sqlite", ChannelMarked("PZ", True), "Kim")
    found = report(tmp_path)
    grand = found["grand_averages"]["hand"]
    assert grand["channels_people"] == {"Cz": 2, "Pz": 1}
    assert [max(wave) for wave in grand["channels_uv"].values()] == approx([20, 10])
    assert "interpolated: b.sqlite" in found["cautions"][-1]


def test_a_missed_occasion_and_a_mistyped_code_are_pointed_out(tmp_path):
    people(tmp_path / "post", {"hand": [1, 2]}, day=2)
    visit(tmp_path / "pre" / "a.sqlite", "P1", {"hand": 3})
    visit(tmp_path / "pre" / "b.sqlite", "P02", {"hand": 4})
    said = " ".join(report(tmp_path)["cautions"])
    assert "by=folder" in said and "P02 and P2 count as different people" in said


def blinded(path, number, sizes):
    """The treatment is the code in the condition's name."""
    plan = planned(("paired", {"levels": ["lance *"], "measures": ["mean rating"]}))
    entries = []
    for trial, (code, rating) in enumerate(sizes.items(), 1):
        entries += [
            log.Intent(trial, "lance", condition=f"lance {code}", treatment=code),
            log.Outcome(trial, "delivered"),
            log.Answer("pain", "How painful?", "number", rating, trial, is_rating=True),
        ]
    about = {"participant": Participant(f"P{number}"), "number": number, "key_id": "k"}
    return write_session(path, [0] * 500, recipe=plan, entries=entries, about=about)


def test_codes_are_compared_until_everyone_is_unblinded_and_then_arms(tmp_path):
    key = tmp_path / "key.toml"
    key.write_text(
        'protocol = "p"\nid = "k"\nseed = "s"\n[participants]\n'
        '1 = { "[A]" = "drug", "[B]" = "saline" }\n2 = { "[A]" = "saline", "[B]" = "drug" }'
    )
    paths = [
        blinded(tmp_path / "1.sqlite", 1, {"[A]": 2, "[B]": 6}),
        blinded(tmp_path / "2.sqlite", 2, {"[A]": 7, "[B]": 1}),
    ]
    for path in paths:
        found = report(tmp_path)
        result = one(found["tests"][0]["results"], test="t")
        assert found["blinded"] and "drug" not in str(found)
        assert (result["of"], result["estimate"]) == ("lance [A] − lance [B]", 1)
        open_session(path).unblind("the study is over", key)
    result = one(report(tmp_path)["tests"][0]["results"], test="t")
    assert (result["of"], result["estimate"]) == ("lance drug − lance saline", -5)


def test_a_protocol_that_was_edited_on_the_way_is_pointed_out(tmp_path):
    people(tmp_path, {"hand": [1, 2]}, protocol="p", protocol_text="trials = 10")
    assert report(tmp_path)["cautions"] == []
    visit(tmp_path / "late.sqlite", "P3", {"hand": 3}, protocol="p", protocol_text="trials = 20")
    assert "there are 2 versions" in report(tmp_path)["cautions"][0]


@pytest.mark.parametrize("dates", [("", ""), (",2024-03-09", ",2024-03-01")])
def test_visits_without_dates_are_said_to_be_in_the_order_of_import(tmp_path, dates):
    for name, rating, date in zip(("after", "before"), (2, 7), dates, strict=True):
        table = tmp_path / f"{name}.csv"
        table.write_text(f"participant,rating{',date' * bool(date)}\nP1,{rating}{date}\n")
        import_sessions(table, tmp_path / f"{name}.sqlite")
    found = report(tmp_path)
    assert ("order of import" in str(found["cautions"])) == (not dates[0])
    change = one(found["tests"][0]["results"], measure="mean rating")["change"]
    assert change == (-5 if dates[0] else 5)
