import io
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import nocistation
from nocistation import NocistationError, open_session
from nocistation.engine.store.locks import claim, file_identity
from nocistation.engine.store.writer import Chunk, open_live
from nocistation.exporters import backup
from nocistation.model import log
from nocistation.rig import paths
from nocistation.study import erase
from nocistation.study.blinding import make_key
from tests.support.export_session import STARTED, made, tree


def dump(path):
    with closing(sqlite3.connect(path)) as file:
        return list(file.iterdump())


def test_a_backup_is_the_same_private_and_never_overwrites(cli, small, tmp_path):
    status, out, _ = cli("backup", small, "--out", f"{tmp_path}/new/")
    copy = tmp_path / "new" / small.name
    assert (status, out) == (0, f"Copied and verified: {copy}, 6 trials\n")
    assert dump(copy) == dump(small) and copy.stat().st_mode & 0o777 == 0o600
    assert "never overwritten" in cli("backup", small, "--out", copy)[2]
    assert "have one name" in cli("backup", small, copy, "--out", tmp_path / "both")[2]
    assert list(tree(tmp_path)) == ["new", f"new/{small.name}"]


def test_a_running_session_is_copied_as_of_one_moment_while_its_rig_writes(tmp_path, monkeypatch):
    session, written = made(tmp_path / "s", ended=False), []
    monkeypatch.setattr(backup, "_PAGES_A_STEP", 2)
    with claim(file_identity(session), ""), closing(open_live(session)) as rig:

        def record(_=None):
            written.append(log.Record(log.Note(f"n{len(written)}"), "x", STARTED, 0))
            rig.append(written[-1:], [Chunk(16_249 + len(written), 2, np.ones((4, 1)))])

        record()  # which is only in the WAL
        (made_then,) = backup.back_up([session], tmp_path / "b/copy", record)
    assert made_then.running and len(written) > 5
    assert list(tree(tmp_path / "b")) == ["copy"]
    copy = open_session(made_then.copy)
    assert (copy.log()[-1]["text"], copy.summary()["status"]) == ("note: n0", "interrupted")


def test_a_rig_without_a_wal_is_not_held_up(tmp_path):
    session = made(tmp_path / "s", ended=False)
    with claim(file_identity(session), ""), pytest.raises(NocistationError, match="hold up"):
        open_session(session).backup(tmp_path / "copy")


def test_one_wrong_bit_in_the_copy_is_found_and_a_damaged_original_is_named(tmp_path, monkeypatch):
    session = made(tmp_path / "s")
    whole = session.read_bytes()
    at = whole.index(np.float32(30_000).tobytes()[2:], len(whole) // 2)

    def flip(path):
        data = bytearray(path.read_bytes())
        data[at] ^= 1
        path.write_bytes(data)

    with monkeypatch.context() as patch:
        patch.setattr(backup, "_forget", flip)
        with pytest.raises(NocistationError, match="did not read back"):
            open_session(session).backup(tmp_path / "copy")
    size = int.from_bytes(whole[16:18])
    page = at // size * size
    session.write_bytes(whole[:page] + bytes(size) + whole[page + size :])
    with pytest.raises(NocistationError, match="s is damaged"):
        open_session(session).backup(tmp_path / "copy")
    assert list(tree(tmp_path)) == ["s"]


@pytest.fixture
def folder(tmp_path):
    """P01's: an interrupted one with its WAL, and one with two links. The rest are not."""
    folder = tmp_path / "study"
    live = made(tmp_path / "live", channels=(), ended=False)
    made(folder / "deep/renamed.db", channels=())
    with closing(open_live(live)) as rig:
        rig.append([log.Record(log.Note("in the WAL"), "x", STARTED, 0)])
        for end in ("", "-wal", "-shm"):
            shutil.copy(f"{live}{end}", folder / f"crashed.sqlite{end}")
    os.link(folder / "deep/renamed.db", folder / "hard")
    (folder / "soft").symlink_to("deep/renamed.db")
    paths.remember(folder / "crashed.sqlite")
    for name, code in (("P01.sqlite", "P011"), ("lower.sqlite", "p01")):
        made(folder / name, code, channels=())
    (folder / "P01_notes.txt").write_text("P01")
    (folder / "broken.sqlite").write_bytes(b"P01")
    return folder


def test_erase_takes_the_exact_code_with_journals_and_links(cli, folder, monkeypatch):
    before = tree(folder)
    monkeypatch.setattr("sys.stdin", io.StringIO("P01\n"))
    status, out, _ = cli("erase", "P01", folder)
    kept = ["P01.sqlite", "P01_notes.txt", "broken.sqlite", "deep", "lower.sqlite"]
    assert (status, tree(folder)) == (0, {name: before[name] for name in kept})
    assert list(paths.state_folder().iterdir()) == []
    for said in ("Erased 2 sessions", "is of 'p01'", "Not checked", "cannot reach exports"):
        assert said in out


@pytest.mark.parametrize("typed", ["", "\n", "y\n", "p01\n", "--dry-run"])
def test_erase_does_nothing_unconfirmed(cli, folder, monkeypatch, typed):
    before = tree(folder).keys()
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    options = ["--dry-run", "--yes"] * (typed == "--dry-run")
    status, out, error = cli("erase", "P01", folder, *options)
    assert "othing was erased" in out + error and status == (not options)
    assert tree(folder).keys() == before


def test_erase_touches_none_while_one_runs_or_if_one_was_replaced(cli, folder):
    before = tree(folder).keys()
    with claim(file_identity(folder / "hard"), ""):
        assert "is running" in cli("erase", "P01", folder, "--yes")[2]
    found = erase.search("P01", [folder])
    shutil.copy(folder / "lower.sqlite", folder / "hard")
    with pytest.raises(NocistationError, match="changed meanwhile"):
        erase.erase(found)
    assert tree(folder).keys() == before


def test_erase_looks_where_the_home_screen_does_and_says_what_it_cannot_reach(cli, folder):
    usual = made(paths.sessions_folder() / "s.sqlite", channels=())
    os.link(usual, folder / "snapshot")
    listed = nocistation.erase("P01")
    assert listed["sessions"] == [str(usual), str(folder / "crashed.sqlite")]
    assert listed["erased"] == [] and usual.exists()
    assert "1 hard link" in nocistation.erase("P01", confirm=True)["not_reached"][0]
    assert not usual.exists() and (folder / "hard").exists()
    assert "no such file or folder" in cli("erase", "P01", folder, folder / "typo", "--yes")[2]


@pytest.mark.parametrize("code", ["<script>", "[bold]", "=1+1", "../x", "*", "%"])
def test_a_code_is_no_pattern_or_path(cli, tmp_path, code):
    made(tmp_path / "x", "x", channels=())
    assert f"no session of '{code}'" in cli("erase", code, tmp_path, "--yes")[2]
    made(tmp_path / "own", code, channels=())
    assert f"1 session of '{code}'" in cli("erase", code, tmp_path, "--yes")[1]
    assert list(tree(tmp_path)) == ["x"]


def test_erase_takes_a_sessions_own_key_and_names_a_shared_one(tmp_path):
    study, arms = tmp_path / "study", ["drug", "placebo"]
    own = make_key(study / "was here.key.toml", "small", arms, range(1, 2))
    shared = make_key(study / "study.toml", "small", arms, range(1, 9))
    others = make_key(study / "P02.key.toml", "small", arms, range(2, 3))
    for name, key_id in (("moved/a", own.id), ("b", shared.id), ("c", "elsewhere")):
        made(study / name, channels=(), key_id=key_id)
    said = "\n".join(nocistation.erase("P01", study, confirm=True)["not_reached"])
    assert sorted(study.glob("*.toml")) == [others.path, shared.path]
    assert f"Left alone: {shared.path}" in said and "key with the id elsewhere" in said
    assert "P02" not in said


def test_erase_names_a_journal_whose_session_was_moved_away(folder):
    (folder / "crashed.sqlite").rename(folder / "deep/crashed.sqlite")
    for where in ([folder], []):  # the second: by the home screen's memory of the old place
        said = "\n".join(nocistation.erase("P01", where)["not_reached"])
        assert f"{folder}/crashed.sqlite-wal is a journal whose session file is gone" in said


def test_erase_reaches_a_damaged_session_but_not_one_whose_code_is_damaged(tmp_path):
    own, other = made(tmp_path / "own"), made(tmp_path / "other", "P03")
    own.write_bytes(own.read_bytes().replace(b"zq-note", b"zq-nose")[:-100])
    other.write_bytes(other.read_bytes().replace(b"P03", b"P01"))
    done = nocistation.erase("P01", tmp_path, confirm=True)
    assert done["erased"] == [str(own)] and "the session row" in done["not_reached"][0]
