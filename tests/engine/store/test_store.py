import json
import math
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from sqlite_utils import Database

from nocistation import NocistationError, open_session, simulate
from nocistation.devices.interfaces import Report
from nocistation.engine.store import connection, schema
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import open_live
from nocistation.model import format_1_sentences
from nocistation.model.log import ENTRY_KINDS, DeviceReport
from nocistation.model.recipe import Recipe
from nocistation.model.results import Average
from nocistation.model.serialization import from_json, to_json
from tests.support.bench import FILES

FORMAT_1 = FILES / "format-1.sqlite"


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FORMAT_1, tmp_path / "a #1?%20 é.sqlite"))


def assert_whole(path):
    session = open_session(path)
    summary, trials, average = session.summary(), session.trials(), session.average("hand")
    assert (summary["participant"], summary["status"]) == ("V1", "completed")
    assert summary["thresholds"]["hand pain"]["value"] == 1.625
    assert [(t["name"], t["dose"]) for t in summary["treatments"]] == [("placebo", "1 g")]
    columns = {key: [trial[key] for trial in trials[3:]] for key in trials[0]}
    assert columns["condition"] == [*["hand"] * 6, "after placebo"]
    assert columns["intensity"] == [1.75, 1.75, 2, 2, 2, 2, 1.5]
    assert columns["rating"] == [4.5, None, 5, None, 2, 3, 33.333]
    assert (columns["tags"][0], columns["treatment"][-1]) == ("moved", "placebo")
    assert json.loads(columns["answers"][2]) == {"pain": 5, "nasty": 55}
    assert [(a["name"], a["value"]) for a in session.answers()[:2]] == [
        ("skin", 32.5),
        ("painful", 0),
    ]
    assert {lost["trial"]: lost["reason"] for lost in average["rejected"]} == {
        5: "operator: sneezed",
        7: "outcome unknown",
        9: "missing trigger",
    }
    assert average["accepted"] == summary["conditions"]["hand"]["accepted"] == 3
    assert average["recipe"]["band_hz"] == [1, 20]
    assert [average["peaks"]["N2"][key] for key in ("latency_ms", "marked")] == [220, "moved"]
    assert average["peaks"]["P2"]["amplitude_uv"] == pytest.approx(15.51, abs=0.01)
    assert "note: first format" in [entry["text"] for entry in session.log()]


def rows_of(path, query):
    with closing(connection.connect(path, "ro", immutable=True)) as file:
        return file.execute(query).fetchall()


def holds(now, stored):
    """Whether every key that was stored is still there, with its value."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


def without_wording(average):
    """An average's JSON, with its sentences or reasons only counted."""
    quality = average["quality"]
    counts = {"measure": bool(quality["measure"]), "advice": len(quality["advice"])}
    return average | {
        "quality": quality | counts,
        "notes": len(average["notes"]),
        "rejected": list(average["rejected"]),
    }


def test_a_session_of_every_format_is_kept():
    assert len(list(FILES.glob("format-*.sqlite"))) == connection.FORMAT_VERSION
    assert len(schema.migrations._migrations) == connection.FORMAT_VERSION


def test_the_first_migration_still_builds_format_1():
    query = "SELECT name, sql FROM sqlite_schema WHERE tbl_name NOT LIKE '%migrations' ORDER BY 1"
    with closing(sqlite3.connect(":memory:")) as fresh:
        schema.format_1(Database(fresh))
        assert fresh.execute(query).fetchall() == rows_of(FORMAT_1, query)


def test_every_kind_of_entry_is_kept_and_no_stored_key_is_forgotten():
    """A field that was renamed would quietly take its default."""
    query = """SELECT kind, data FROM log UNION SELECT 'recipe', recipe FROM session
        UNION SELECT 'average', average FROM results"""
    stored = [row for path in FILES.glob("format-*.sqlite") for row in rows_of(path, query)]
    classes = ENTRY_KINDS | {"recipe": Recipe, "average": Average}
    assert {kind for kind, _ in stored} == set(classes)
    of_format_1 = rows_of(FORMAT_1, "SELECT 'average', average FROM results")
    for _, data in of_format_1:
        now = json.loads(to_json(format_1_sentences.average(data)))
        assert holds(without_wording(now), without_wording(json.loads(data)))
    for kind, data in set(stored) - set(of_format_1):
        assert holds(json.loads(to_json(from_json(classes[kind], data))), json.loads(data)), kind


def test_a_reading_that_is_no_number_leaves_the_log_readable(make_bench):
    bench = make_bench()
    bench.answer("y")
    bench.fire()
    bench.events.append(Report({"skin": math.nan, "peak": math.inf}, ((0, math.nan),)))
    bench.answer("n")
    bench.crash()
    (report,) = bench.reader.entries(DeviceReport)
    assert "skin nan, peak inf" in str(report)
    assert report.reading("skin", "peak") is None


def test_format_1_opens_whole_and_reading_changes_nothing(copy):
    assert_whole(copy)
    assert copy.read_bytes() == FORMAT_1.read_bytes()
    assert list(copy.parent.iterdir()) == [copy]


def test_an_older_file_is_migrated_in_place_only_to_be_written(copy):
    with read(copy) as reader:
        assert (reader.header.rig_path, reader.header.key_check) == (None, None)
    assert connection.format_version(copy) == 1
    open_live(copy).close()
    assert connection.format_version(copy) == 2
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
