import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from sqlite_utils import Migrations

from nocistation import NocistationError, open_session, simulate
from nocistation.engine.store import opening, schema
from nocistation.engine.store.writer import open_live
from tests.bench import FILES

FORMAT_1 = FILES / "format-1.sqlite"


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FORMAT_1, tmp_path / "a #1?%20 é.sqlite"))


def assert_whole(path):
    session = open_session(path)
    summary, trials = session.summary(), session.trials()
    assert (summary["participant"], summary["status"]) == ("V1", "completed")
    assert summary["thresholds"]["hand pain"]["value"] == 1.625
    assert [t["rating"] for t in trials if t["condition"] == "hand"] == [4.5, None, None, 5, 2]
    assert [t["outcome"] for t in trials].count("unknown") == 1
    assert session.average("hand")["accepted"] == summary["conditions"]["hand"]["accepted"] == 3
    assert "note: first format" in [entry["text"] for entry in session.log()]


def test_a_session_of_every_format_is_kept():
    assert len(list(FILES.glob("format-*.sqlite"))) == opening.FORMAT_VERSION
    assert len(schema.migrations._migrations) == opening.FORMAT_VERSION


def test_format_1_opens_whole_and_reading_changes_nothing(copy):
    assert_whole(copy)
    assert copy.read_bytes() == FORMAT_1.read_bytes()
    assert list(copy.parent.iterdir()) == [copy]


def test_an_older_file_is_migrated_in_a_copy_to_read_and_in_place_to_write(copy, monkeypatch):
    later = Migrations("nocistation")
    later()(schema.format_1)

    @later()
    def format_2(db):
        db.execute("ALTER TABLE session ADD COLUMN later TEXT")
        db.execute("PRAGMA user_version = 2")

    monkeypatch.setattr(schema, "migrations", later)
    monkeypatch.setattr(opening, "FORMAT_VERSION", 2)
    with closing(opening.open_for_reading(copy)) as connection:
        assert connection.execute("SELECT later FROM session").fetchall() == [(None,)]
    assert copy.read_bytes() == FORMAT_1.read_bytes()
    open_live(copy).close()
    assert opening.format_version(copy) == 2
    assert_whole(copy)


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_closed_session_opens_from_read_only_media(copy, journal):
    with closing(sqlite3.connect(copy)) as file:
        file.execute(f"PRAGMA journal_mode = {journal}")
    copy.chmod(0o400)
    copy.parent.chmod(0o500)
    # Root ignores permissions, unless it gives up the capability to.
    powerless = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    script = "import sys, os, nocistation; assert not os.access(sys.argv[1], os.W_OK); "
    script += "print(nocistation.open_session(sys.argv[1]).average('hand')['accepted'])"
    try:
        done = subprocess.run([*powerless, sys.executable, "-c", script, copy], capture_output=True)
    finally:
        copy.parent.chmod(0o700)
    assert (done.stdout, done.stderr) == (b"3\n", b"")


def run_sql(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        for statement in statements:
            file.execute(statement)


def other_database(path):
    path.unlink()
    run_sql(path, "PRAGMA journal_mode = WAL", "CREATE TABLE trials (a)")


def scribble(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xff" * (len(data) - 8192))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "written by a newer Nocistation"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "is damaged"),
        (scribble, "is damaged"),
        (lambda path: run_sql(path, "UPDATE session SET recipe = '{'"), "is damaged"),
        (lambda path: run_sql(path, "DROP TABLE channels"), "is damaged"),
        (other_database, "is not a Nocistation session"),
        (lambda path: path.write_text("trial,rating\n" * 50), "is not a Nocistation session"),
        (lambda path: path.write_bytes(b""), "is not a Nocistation session"),
    ],
)
def test_a_file_that_cannot_be_read_gets_a_clear_message_and_is_left_untouched(
    copy, cli, spoil, message
):
    spoil(copy)
    before = copy.read_bytes()
    for command in (
        ["summary"],
        ["average"],
        ["trials"],
        ["review"],
        ["attach"],
        ["stop", "--end"],
    ):
        status, out, error = cli(*command, copy)
        assert (status, out) == (1, "")
        assert message in error
    assert copy.read_bytes() == before
    assert list(copy.parent.iterdir()) == [copy]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE log SET who = 'someone else'",
        "DELETE FROM log",
        "REPLACE INTO log VALUES (1, '', 0, '', 'note', NULL, '{}')",
        "UPDATE signal SET data = x''",
        "DELETE FROM signal",
    ],
)
def test_the_log_and_the_signal_are_append_only(copy, statement):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        run_sql(copy, statement)


def test_work_that_is_broken_off_leaves_nothing(tmp_path):
    def impatient(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(FILES / "short.toml", tmp_path / "s", progress=impatient)
    assert not list(tmp_path.iterdir())


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    out = tmp_path / "s"
    with pytest.raises(NocistationError, match="never overwritten"):
        simulate(FILES / "short.toml", out, progress=lambda _: out.write_text("mine"))
    assert (list(tmp_path.iterdir()), out.read_text()) == ([out], "mine")
