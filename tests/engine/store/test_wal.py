import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

import nocistation
from nocistation import NocistationError, open_session, verify
from nocistation.engine.store import checkpoints
from nocistation.engine.store.locks import claim, file_identity
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import open_live
from nocistation.model import log
from tests.engine.store.test_checksums import tamper
from tests.engine.store.test_store import run_sql
from tests.support.bench import FILES
from tests.support.export_session import STARTED, entries, made
from tests.support.processes import eventually


def note(text):
    return [log.Record(log.Note(text), "x", STARTED, 0)]


def copy_files(source, target, endings=("", "-wal")):
    """As a crash leaves them."""
    for ending in endings:
        shutil.copy(f"{source}{ending}", f"{target}{ending}")
    return target


def last_text(path):
    return open_session(path).log()[-1]["text"]


@pytest.fixture(params=[1, 2], ids=["format 1", "format 2"])
def crashed(request, tmp_path):
    """An interrupted session whose last note is in its WAL alone."""
    live, path = tmp_path / "live", tmp_path / "s.sqlite"
    if request.param == 2:
        sequencer = [*entries("note", 1000), log.Stopped(confirmed=True)]
        with closing(open_live(made(live, ended=False, sequencer=sequencer))) as writer:
            writer.append(note("last"))
            return copy_files(live, path)
    shutil.copy(FILES / "format-1.sqlite", live)
    tamper(live, "DELETE FROM log WHERE seq >= (SELECT seq FROM log WHERE kind = 'ended')")
    with closing(sqlite3.connect(live, isolation_level=None)) as file:
        file.execute("PRAGMA journal_mode = WAL")
        file.execute(f"""INSERT INTO log VALUES (NULL, '{STARTED}', 0, 'x', 'note', NULL,
            '{{"text":"last"}}')""")
        return copy_files(live, path)


@pytest.fixture
def alone(crashed, tmp_path):
    return copy_files(crashed, tmp_path / "alone.sqlite", [""])


def test_with_its_wal_an_interrupted_session_is_whole_and_resumes(crashed):
    assert verify(crashed)["ok"] and last_text(crashed) == "note: last"
    with closing(open_live(crashed)) as writer:
        writer.append(note("more"))
    (found,) = verify(crashed)["sessions"]
    assert (found["ok"], found["format"], found["incomplete"]) == (True, 2, None)


def test_without_its_wal_every_reader_says_so_again_and_again(alone, cli, tmp_path, caplog):
    assert last_text(alone) != "note: last"
    assert Path(f"{alone}-wal").stat().st_size == 0  # which that reader made
    assert f"Warning: {alone}: this file" in caplog.text and "-wal" in caplog.text
    assert "-wal" in open_session(alone).summary()["warnings"][0]
    assert "-wal" in " ".join(nocistation.export(alone, tmp_path / "out", "csv")["notes"])
    assert "-wal" in " ".join(nocistation.cohort([alone])["cautions"])
    status, out, _ = cli("verify", alone)
    assert status == 1 and out.startswith("INCOMPLETE") and "-wal" in out
    assert "-wal" in cli("backup", alone, "--out", tmp_path / "copy")[1]
    assert "-wal" in open_session(tmp_path / "copy").summary()["warnings"][0]


def test_without_its_wal_it_resumes_only_once_that_is_back(alone, crashed):
    before = alone.read_bytes()
    with pytest.raises(NocistationError, match=r"cannot be resumed.*alone\.sqlite-wal"):
        open_live(alone)
    assert alone.read_bytes() == before
    copy_files(crashed, alone, ["-wal"])
    open_live(alone).close()
    assert last_text(alone) == "note: last"


def test_closed_without_its_wal_it_keeps_the_warning(alone, cli):
    assert cli("stop", alone, "--end")[0] == 0
    summary = open_session(alone).summary()
    assert summary["status"] == "stopped"
    assert sum("-wal" in warning for warning in summary["warnings"]) == 1
    assert "-wal" in open_session(alone).log()[-2]["text"]
    assert verify(alone)["ok"] and not Path(f"{alone}-wal").exists()


def test_a_wal_that_another_program_merged_is_not_lost(crashed):
    is_format_1 = verify(crashed)["sessions"][0]["format"] == 1
    run_sql(crashed, "SELECT * FROM trials")
    assert not Path(f"{crashed}-wal").exists()
    if is_format_1:  # which cannot tell, and needs the operator's word
        with pytest.raises(NocistationError, match="journal_mode = DELETE"):
            open_live(crashed)
        run_sql(crashed, "PRAGMA journal_mode = DELETE")
    open_live(crashed).close()
    assert last_text(crashed) == "note: last"


def test_a_backup_of_a_running_session_cannot_be_resumed(tmp_path):
    session = made(tmp_path / "s", ended=False)
    with claim(file_identity(session), ""), closing(open_live(session)):
        copy = open_session(session).backup(tmp_path / "copy")
    assert verify(copy)["ok"]
    with pytest.raises(NocistationError, match="made while the session ran"):
        open_live(copy.path)


@pytest.fixture
def live(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL_S", 0.01)
    with closing(open_live(made(tmp_path / "live", ended=False))) as writer:
        yield writer


def test_after_every_checkpoint_the_main_file_alone_is_marked(live, tmp_path):
    """Also where a reader lets only a part of the WAL be copied."""
    for number, has_reader in enumerate((False, True, False)):
        with closing(sqlite3.connect(live.path)) as reader:
            if has_reader:
                reader.execute("BEGIN")
                reader.execute("SELECT * FROM log").fetchall()
            live.append(note(str(number)))
            assert (
                checkpoints.checkpoint(live.path, live.connection, threading.Lock()) != has_reader
            )
        alone = copy_files(live.path, tmp_path / f"{number}", [""])
        assert verify(alone)["sessions"][0]["incomplete"] == "wal_lost"
    assert last_text(alone) == "note: 2"


def test_a_commit_does_not_wait_for_a_slow_checkpoint(live, monkeypatch):
    is_stuck, may_go_on = threading.Event(), threading.Event()

    def stall(statement):
        if "wal_checkpoint" in statement:
            is_stuck.set()
            may_go_on.wait(10)
            is_stuck.clear()

    def traced(*arguments, connect=checkpoints.connect):
        connection = connect(*arguments)
        connection.set_trace_callback(stall)
        return connection

    monkeypatch.setattr(checkpoints, "connect", traced)
    live.checkpoint_in_background()
    assert is_stuck.wait(10)
    live.append(note("meanwhile"))
    assert is_stuck.is_set()
    with read(live.path) as reader:
        assert reader.warnings == []
    may_go_on.set()


def test_checkpoints_go_on_after_another_program_held_the_lock(live):
    live.append(note("before"))
    with closing(sqlite3.connect(live.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        live.checkpoint_in_background()
        threading.Event().wait(0.05)
    eventually(lambda: b'"before"' in live.path.read_bytes())
