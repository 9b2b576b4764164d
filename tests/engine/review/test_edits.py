import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from nocistation import NocistationError, open_session
from nocistation.engine.review import edits
from nocistation.engine.review.edits import decide, refresh, undo, working_copy
from nocistation.engine.store.locks import claim, file_identity
from nocistation.engine.store.reader import read
from nocistation.model.decisions import (
    ChannelMarked,
    PeakMarked,
    RecipeChanged,
    SegmentMarked,
    TrialKept,
)
from nocistation.model.log import Rejection, Unblinded
from nocistation.model.recipe import Recipe
from tests.support.synthetic_session import drafted

RECIPE = Recipe(reject_uv=100)


def made(path, **options):
    """Four trials, of which the second has 300 µV on C3."""
    data = np.random.default_rng(1).normal(size=(3, 1500))
    data[1, 520] = 300
    return drafted(path, ["Cz", "C3", "C4"], data, [2, 5, 8, 11], RECIPE, **options)


@pytest.fixture
def path(tmp_path):
    return made(tmp_path / "s.sqlite")


def lost(path):
    session = open_session(path)
    average = session.average()
    assert session.summary()["conditions"]["hand"]["accepted"] == average["accepted"]
    return {row["trial"]: row["reason"] for row in average["rejected"]}


def rows(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (RecipeChanged(replace(RECIPE, reject_uv=400)), []),
        (ChannelMarked("c3", True), []),
        (SegmentMarked(8.9, 9.5, "cough"), [2, 3]),
        (SegmentMarked(9.1, 10.4, "between trials"), [2]),
        (SegmentMarked(0, 14, "spindles", "analyse"), [2]),
        (Rejection(4, True, "moved"), [2, 4]),
    ],
)
def test_a_decision_holds_until_it_is_undone_and_only_adds_rows(path, entry, expected):
    signal, log = rows(path, "SELECT * FROM signal"), rows(path, "SELECT * FROM log")
    before = open_session(path).average()
    decide(path, entry, "reviewer")
    assert list(lost(path)) == expected
    undo(path, "reviewer")
    assert open_session(path).average() == before
    assert rows(path, "SELECT * FROM signal") == signal
    assert rows(path, "SELECT * FROM log")[: len(log)] == log
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(NocistationError, match="no review decision to undo"):
        undo(path, "reviewer")


def test_undoing_walks_back_to_the_rejection_made_at_the_rig_and_no_further(tmp_path):
    path = made(tmp_path / "s.sqlite", extra=[Rejection(1, True, "sneezed")])
    for entry in (Rejection(1, False), ChannelMarked("C3", True), Rejection(1, True, "after all")):
        decide(path, entry, "reviewer", store=False)
    states = [lost(path)]
    for _ in range(3):
        undo(path, "reviewer", store=False)
        states.append({trial: why for trial, why in lost(path).items() if trial == 1})
    assert states == [{1: "operator: after all"}, {}, {}, {1: "operator: sneezed"}]
    with pytest.raises(NocistationError, match="no review decision"):
        undo(path, "reviewer")


def test_a_decision_makes_results_stale_and_fresh_ones_carry_their_recipe(path):
    refresh(path)
    for limit in (200, 250, 400):
        decide(path, RecipeChanged(replace(RECIPE, reject_uv=limit)), "reviewer", store=False)
        with read(path) as reader:
            assert reader.stored_average("hand") is None
        refresh(path)
    with read(path) as reader:
        assert reader.stored_average("hand").accepted == 4
        assert (reader.decisions.first_recipe, reader.decisions.recipe.reject_uv) == (RECIPE, 400)
    assert rows(path, "SELECT json_extract(recipe, '$.reject_uv') FROM results") == [(100,), (400,)]


def test_a_later_mark_replaces_or_lifts_an_earlier_one(path):
    for entry in (
        SegmentMarked(1, 2),
        SegmentMarked(6, 7, "rest", "analyse"),
        SegmentMarked(1.5, 3, use="clear"),
        PeakMarked("hand", "N2", 200),
        PeakMarked("hand", "P2", 300),
        PeakMarked("hand", "N2", 220, moved=True),
        PeakMarked("hand", "P2", None),
        ChannelMarked("C3", True),
        ChannelMarked("C3", False),
        TrialKept(2),
        Rejection(2, False),
    ):
        now = decide(path, entry, "reviewer", store=False)
    with read(path) as reader:
        assert reader.decisions == now
    assert [segment.label for segment in now.segments] == ["rest"]
    assert now.peaks == {("hand", "N2"): PeakMarked("hand", "N2", 220, moved=True)}
    assert not now.bad_channels and not now.kept


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (ChannelMarked("Oz", True), "no channel 'Oz'"),
        (Rejection(9, True), "no trial 9"),
        (SegmentMarked(20, 30), "no signal from 20 to 30 s"),
        (PeakMarked("hand", "N2", float("nan")), "outside the epoch"),
        (RecipeChanged(replace(RECIPE, band_hz=(1, 80))), "too high"),
    ],
)
def test_a_decision_that_cannot_hold_is_not_logged(path, entry, message):
    before = path.read_bytes()
    with pytest.raises(NocistationError, match=message):
        decide(path, entry, "reviewer")
    assert path.read_bytes() == before


def test_a_peak_marked_blind_follows_its_condition_through_unblinding(tmp_path):
    path = made(tmp_path / "s.sqlite", extra=[Unblinded({"[A]": "mustard oil"}, "study over")])
    now = decide(path, PeakMarked("lance [A]", "N", 130), "reviewer", store=False)
    assert list(now.peaks) == [("lance mustard oil", "N")]


def test_a_decision_waits_for_a_rig_that_is_still_storing_its_results(path, monkeypatch):
    monkeypatch.setattr(edits, "_PATIENCE_S", 0)
    with claim(file_identity(path), "it"), pytest.raises(NocistationError, match="still closing"):
        decide(path, Rejection(1, True), "reviewer")


def test_an_unfinished_session_is_refused(tmp_path):
    path = made(tmp_path / "s.sqlite", ended=False)
    with pytest.raises(NocistationError, match="was interrupted"):
        decide(path, Rejection(1, True), "reviewer")
    with claim(file_identity(path), "it"), pytest.raises(NocistationError, match="is running"):
        undo(path, "reviewer")


def test_a_read_only_session_is_reviewed_in_a_copy(path, monkeypatch):
    monkeypatch.setattr(edits, "is_writable", lambda asked: asked != path)  # root may write all
    path.chmod(0o400)
    with pytest.raises(NocistationError, match="read-only; make a copy"):
        decide(path, Rejection(1, True), "reviewer")
    copy = working_copy(path, path.with_name("copy.sqlite"))
    decide(copy, Rejection(1, True), "reviewer")
    assert (list(lost(path)), list(lost(copy))) == ([2], [1, 2])
    assert copy.stat().st_mode & 0o777 == 0o600
    with pytest.raises(NocistationError, match="never overwritten"):
        working_copy(path, copy)
