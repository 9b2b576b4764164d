import json
import random
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

import nocistation
from nocistation import NocistationError, open_session, verify
from nocistation.engine.review.edits import decide
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import open_closed
from nocistation.model import log
from tests.engine.store.test_store import assert_whole, rows_of, run_sql
from tests.support.bench import FILES
from tests.support.export_session import STARTED, made

MANUAL = Path(__file__).parents[3] / "docs/reference/session-file.md"


@pytest.fixture
def session(tmp_path):
    return Path(shutil.copy(FILES / "format-2.sqlite", tmp_path / "s.sqlite"))


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copy(FILES / "format-1.sqlite", tmp_path / "old.sqlite"))


def tamper(path, *statements):
    triggers = rows_of(path, "SELECT name FROM sqlite_schema WHERE type = 'trigger'")
    run_sql(path, *(f"DROP TRIGGER {name}" for (name,) in triggers), *statements)


def flip(path, pattern, offset=0):
    data = bytearray(path.read_bytes())
    data[data.index(pattern) + offset] ^= 1
    path.write_bytes(data)


def flip_a_sample(path, first_sample):
    ((data,),) = rows_of(path, f"SELECT data FROM signal WHERE first_sample = {first_sample}")
    flip(path, data[-64:-48])


def chunk_of_trial(path, trial):
    onset = round(open_session(path).trials()[trial - 1]["onset_s"] * rate_hz(path))
    return rows_of(path, f"SELECT max(first_sample) FROM signal WHERE first_sample <= {onset}")[0][
        0
    ]


def rate_hz(path):
    return open_session(path).summary()["recording"]["rate_hz"]


def findings(path):
    return verify(path)["sessions"][0]


def places(path):
    return [(each["table"], each["row"]) for each in findings(path)["damage"]]


def by_the_manual(path):
    listing = re.search(r"```python\n(import hashlib.*?)```", MANUAL.read_text("utf-8"), re.S)[1]
    return subprocess.run([sys.executable, "-I", "-c", listing, path], capture_output=True)


def test_the_kept_file_of_format_2_is_whole_and_verifies(session, cli):
    assert_whole(session)
    status, out, _ = cli("verify", session)
    assert (status, out.split(",")[0]) == (0, f"Verified: {session}")
    assert session.read_bytes() == (FILES / "format-2.sqlite").read_bytes()


def test_the_manuals_own_listing_checks_a_file(session, old, tmp_path):
    awkward = made(tmp_path / "awkward", "Pé", note="µ\0:text:1:", seed=2**63 - 1)
    with closing(open_closed(awkward)) as writer:
        writer.append([log.Record(log.Note(""), "", STARTED, -0.0)])
    open_closed(old).close()
    for path in (session, awkward, old):
        ((last,),) = rows_of(path, "SELECT sha256 FROM chain ORDER BY position DESC LIMIT 1")
        assert by_the_manual(path).stdout.split() == [b"verified", last.encode()]
    flip_a_sample(session, 500)
    assert b"('signal', 500)" in by_the_manual(session).stderr


LAST_LINK = "DELETE FROM chain WHERE position = (SELECT max(position) FROM chain)"
LAST_ROW = "DELETE FROM log WHERE seq = (SELECT max(seq) FROM log)"


@pytest.mark.parametrize(
    ("statements", "place"),
    [
        (["UPDATE session SET age_years = 9"], ("session", 1)),
        (["UPDATE channels SET rate_hz = 500 WHERE position = 0"], ("channels", 0)),
        (["UPDATE log SET time_s = time_s + 1e-9 WHERE seq = 30"], ("log", 30)),
        (["UPDATE log SET data = CAST(x'ff' AS TEXT) WHERE seq = 30"], ("log", 30)),
        (["UPDATE chain SET sha256 = '' WHERE table_name = 'log' AND row_key = 30"], ("log", 30)),
        (["DELETE FROM log WHERE seq = 30"], ("log", 30)),
        ([LAST_ROW, LAST_LINK], ("chain", None)),
        (["DELETE FROM signal WHERE first_sample = 0"], ("signal", 0)),
        (
            [
                "DELETE FROM signal WHERE first_sample > 1000",
                "DELETE FROM checksums WHERE table_name = 'signal' AND row_key > 1000",
            ],
            ("signal", None),
        ),
        (["DROP VIEW trials", "CREATE VIEW trials AS SELECT 1"], ("sqlite_schema", "trials")),
    ],
)
def test_a_changed_or_missing_row_is_named_and_gives_no_number(session, cli, statements, place):
    tamper(session, *statements)
    assert places(session) == [place]
    status, out, _ = cli("verify", session)
    assert status == 1 and out.startswith("DAMAGED")
    for command in (["summary"], ["average", "--condition", "hand"]):
        status, out, error = cli(*command, session)
        assert (status, out) == (1, "") and "is damaged" in error


def test_a_row_that_another_program_added_is_named(session):
    run_sql(session, """INSERT INTO log VALUES (NULL, '', 0, '', 'note', NULL, '{"text":""}')""")
    assert places(session) == [("log", rows_of(session, "SELECT max(seq) FROM log")[0][0])]


def test_a_reader_that_stays_open_checks_each_new_row(session):
    with read(session) as reader:
        with closing(open_closed(session)) as writer:
            writer.append([log.Record(log.Note("mine"), "x", STARTED, 0)])
        tamper(session, "UPDATE log SET who = 'y' WHERE who = 'x'")
        for _ in range(2):
            with pytest.raises(NocistationError, match=r"\(note\) does not match"):
                reader.trials()


def test_a_flipped_sample_reaches_no_average_export_backup_or_cohort(session, cli, tmp_path):
    first = chunk_of_trial(session, 4)
    flip_a_sample(session, first)
    assert places(session) == [("signal", first)]
    for command in (
        ["average", "--condition", "hand", "--band", "1", "15"],
        ["export", "--format", "brainvision", "--out", tmp_path / "out"],
        ["backup", "--out", tmp_path / "out"],
        ["cohort", "--band", "1", "15"],
    ):
        status, _, error = cli(*command, session)
        assert status == 1 and f"chunk at sample {first} does not match" in error, command
    assert list(tmp_path.iterdir()) == [session]


def test_a_damaged_stored_result_is_computed_again(session):
    before = open_session(session).summary()
    run_sql(session, """UPDATE results SET average = json_set(average, '$.accepted', 77)""")
    after = open_session(session).summary()
    assert after["conditions"] == before["conditions"]
    assert "the stored average of hand is damaged, and was computed again" in after["warnings"]
    assert {table for table, _ in places(session)} == {"results"}


def everything_in(path):
    with read(path) as reader:
        signal = [(s.start, reader.samples(s.start, s.stop).tobytes()) for s in reader.segments()]
        stored = reader.stored_average("hand")
        logged = (reader.header, reader.montage, reader.records(), reader.trials())
        return (*logged, reader.answers(), signal), stored


@pytest.mark.parametrize("flips", [60, pytest.param(3000, marks=pytest.mark.long)])
def test_no_flipped_bit_changes_what_is_read_and_verify_finds_each_that_matters(session, flips):
    whole, (truth, true_result) = session.read_bytes(), everything_in(session)
    draw, refused = random.Random(1), 0
    for _ in range(flips):
        data = bytearray(whole)
        data[draw.randrange(len(data))] ^= 1 << draw.randrange(8)
        session.write_bytes(data)
        found = result = None
        with suppress(NocistationError):
            found, result = everything_in(session)
        assert found in (None, truth) and result in (None, true_result)
        if result is None:
            refused += 1
            assert not verify(session)["ok"]
    assert refused > flips / 3


@pytest.mark.parametrize("pattern", [b"RAISE(ABORT", b"$.is_rating"])
def test_a_flipped_bit_in_the_schema_is_found(session, pattern):
    flip(session, pattern, offset=5)
    assert not verify(session)["ok"]
    with pytest.raises(NocistationError, match="is damaged"):
        open_session(session).trials()


@pytest.mark.parametrize("cut", [1, 100, 1024, 20_000])
@pytest.mark.parametrize("name", ["session", "old"])
def test_a_file_that_is_cut_short_is_never_verified(request, cli, tmp_path, name, cut):
    path = request.getfixturevalue(name)
    path.write_bytes(path.read_bytes()[:-cut])
    assert cli("verify", path)[1].startswith("DAMAGED")
    for command in (["summary"], ["backup", "--out", tmp_path / "copy"]):
        assert "is damaged" in cli(*command, path)[2]


def test_format_1_says_that_it_has_no_checksums_and_gross_damage_shows(old, cli, tmp_path):
    status, out, _ = cli("verify", old)
    assert status == 0 and "no checksums" in out and "Verified" not in out
    assert "no checksums" in cli("backup", old, "--out", tmp_path / "copy")[1]
    assert rows_of(tmp_path / "copy", "PRAGMA user_version") == [(1,)]
    ((first,),) = rows_of(old, "SELECT first_sample FROM signal LIMIT 1 OFFSET 9")
    tamper(
        old,
        "DELETE FROM log WHERE seq = 7",
        "UPDATE log SET data = '{' WHERE seq = 1",
        f"UPDATE signal SET data = x'00' WHERE first_sample = {first}",
    )
    assert places(old) == [("log", 1), ("log", 7), ("signal", first)]


def test_review_migrates_format_1_and_its_late_checksums_are_reported(old):
    tables = ("session", "channels", "log")
    rows = sum(len(rows_of(old, f"SELECT 1 FROM {table}")) for table in tables)
    decide(old, log.Rejection(4, True, "moved"), "reviewer")
    found = findings(old)
    assert (found["ok"], found["format"]) == (True, 2)
    assert found["migrated"] == {"rows": rows, "chunks": found["chunks"]}
    assert "only when it was migrated" in found["notes"][0]
    assert open_session(old).trials()[3]["rejected"] == "moved"


def test_one_unreadable_file_does_not_hide_the_others(session, cli, tmp_path):
    (tmp_path / "a.sqlite").write_text("trial,rating\n" * 50)
    status, out, _ = cli("verify", tmp_path, "--json")
    foreign, sound = json.loads(out)["sessions"]
    assert (status, foreign["ok"], sound["ok"]) == (1, False, True)
    assert "not a Nocistation session" in foreign["error"]


def test_salvage_keeps_all_but_the_damaged_rows_and_says_so(session, cli, tmp_path):
    first, whole = chunk_of_trial(session, 4), open_session(session).to_raw().get_data()
    trials = open_session(session).trials()
    flip_a_sample(session, first)
    tamper(session, "UPDATE log SET who = '?' WHERE kind = 'answer' AND trial = 8")
    before, out = session.read_bytes(), tmp_path / "rest.sqlite"
    assert cli("backup", session, "--salvage", "--out", out)[1].startswith("Salvaged")
    rest = open_session(out)
    assert session.read_bytes() == before and verify(out)["ok"]
    assert [t["trial"] for t, was in zip(rest.trials(), trials, strict=True) if t != was] == [8]
    assert rest.trials()[7]["rating"] is None
    changed = np.flatnonzero((rest.to_raw().get_data() != whole).any(axis=0))
    assert (changed[0], changed[-1]) == (first, first + 499)
    assert rest.average("hand")["rejected"][0]["reason"].startswith("no signal")
    said = (
        rest.summary()["warnings"],
        nocistation.export(out, tmp_path / "tables", "csv")["notes"],
        nocistation.cohort([out])["cautions"],
    )
    for texts in said:
        assert any("salvaged" in text and "(answer, trial 8)" in text for text in texts)


def test_salvage_saves_the_signal_of_a_file_that_is_cut_short(tmp_path):
    path = made(tmp_path / "s")
    path.write_bytes(path.read_bytes()[:-20_000])
    rest = nocistation.Session(path).backup(tmp_path / "rest", salvage=True)
    assert len(rest.trials()) == 6
    assert rest.summary()["recording"]["seconds"] == 7.5  # two of its three chunks


def test_other_tools_may_vacuum_a_file_and_add_their_own_tables(session):
    run_sql(session, "CREATE TABLE mine (a)", "CREATE INDEX by_who ON log (who)", "ANALYZE")
    with closing(sqlite3.connect(session)) as file:
        file.executescript("PRAGMA page_size = 4096; VACUUM")
    assert verify(session)["ok"]
