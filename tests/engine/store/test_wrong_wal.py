"""A -wal file that does not belong to its session is refused, and the right one never is."""

import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from nocistation import NocistationError, open_session, verify
from nocistation.engine.store import checkpoints
from nocistation.engine.store.connection import WrongWalError, format_version
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import open_closed, open_live
from nocistation.model import log
from nocistation.study import erase
from tests.engine.store.test_checksums import tamper
from tests.engine.store.test_wal import last_text, note
from tests.support.bench import FILES
from tests.support.export_session import STARTED, made

LONG = "x" * 40_000  # makes the file grow


def files(path):
    """Read by another process, since closing a handle here would drop the writer's locks."""
    main = subprocess.run(["cat", path], capture_output=True, check=True).stdout
    return main, Path(f"{path}-wal").read_bytes()


def put(path, main, wal):
    path.write_bytes(main)
    Path(f"{path}-wal").write_bytes(wal)
    return path


def record_format_2(path):
    """The files after each of four notes, with a checkpoint after each look at them."""
    states = []
    with closing(open_live(made(path, ended=False))) as writer:
        for text in ("first", LONG, "third", "last"):
            writer.append(note(text))
            states.append(files(path))
            checkpoints.checkpoint(path, writer.connection, threading.Lock())
    return states


def record_format_1(path, who="x"):
    shutil.copy(FILES / "format-1.sqlite", path)
    tamper(path, "DELETE FROM log WHERE seq >= (SELECT seq FROM log WHERE kind = 'ended')")
    states = []
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute("PRAGMA journal_mode = WAL")
        for text in ("first", LONG, "third", "last"):
            row = [STARTED, who, f'{{"text":"{text}"}}']
            file.execute("INSERT INTO log VALUES (NULL, ?, 0, ?, 'note', NULL, ?)", row)
            states.append(files(path))
            file.execute("PRAGMA wal_checkpoint")
    return states


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """For each format, the states of a session and those of another one that is just like it."""
    folder = tmp_path_factory.mktemp("recorded")
    return {
        1: (record_format_1(folder / "a"), record_format_1(folder / "b", who="y")),
        2: (record_format_2(folder / "c"), record_format_2(folder / "d")),
    }


def wrong_pair(recorded, version, kind):
    own, other = recorded[version]
    main, wal = own[3]
    return {
        "older": (main, own[0][1]),
        "a little older": (main, own[2][1]),
        "newer": (own[0][0], wal),
        "foreign": (main, other[3][1]),
        "cut to 4 kB": (main, wal[:4096] if version == 2 else wal[:1000]),
        "cut in half": (main, wal[: len(wal) // 2]),
        "zeros": (main, bytes(len(wal))),
        "zeros after 4 kB": (main, wal[:4096].ljust(len(wal), b"\0")),
        "text": (main, b"no WAL " * 20_000),
    }[kind]


@pytest.mark.parametrize(
    ("version", "kind", "cause"),
    [
        *((version, "older", "is older") for version in (1, 2)),
        *((version, "newer", "copied later") for version in (1, 2)),
        *((version, "foreign", "another session") for version in (1, 2)),
        *((version, "cut to 4 kB", "cut short") for version in (1, 2)),
        *((version, "zeros", "overwritten") for version in (1, 2)),
        *((version, "text", "overwritten") for version in (1, 2)),
        (2, "a little older", "is older"),
        (2, "cut in half", "cut short"),
        (2, "zeros after 4 kB", "overwritten"),
    ],
)
def test_a_wrong_wal_is_refused_and_nothing_changes(recorded, version, kind, cause, tmp_path):
    pair = wrong_pair(recorded, version, kind)
    path = put(tmp_path / "s.sqlite", *pair)
    for use in (open_session, open_live, open_closed):
        with pytest.raises(WrongWalError, match=rf"s\.sqlite-wal .*{cause}.*Move s\.sqlite-wal"):
            use(path)
    (found,) = verify(path)["sessions"]
    assert not found["ok"] and cause in found["error"] and not found["damage"]
    assert files(path) == pair


def test_every_command_names_it_and_the_remedy_works(recorded, tmp_path, cli):
    pair = wrong_pair(recorded, 2, "older")
    path, out = put(tmp_path / "s.sqlite", *pair), tmp_path / "copy"
    for command, *options in (
        ["verify"],
        ["summary"],
        ["backup", "--out", out],
        ["backup", "--salvage", "--out", out],
        ["stop", "--end"],
    ):
        status, *said = cli(command, path, *options)
        assert status == 1 and "wrong -wal file" in " ".join("".join(said).split()), command
    assert files(path) == pair and not out.exists()
    for ending in ("-wal", "-shm"):
        Path(f"{path}{ending}").unlink()
    assert last_text(path) == "note: third"
    with pytest.raises(NocistationError, match="cannot be resumed"):
        open_live(path)


def test_a_finished_file_over_an_old_pair_is_not_called_damaged(recorded, tmp_path):
    main, wal = recorded[2][0][3]
    path = put(tmp_path / "s.sqlite", main, wal)
    with closing(open_live(path)) as writer:
        writer.append([log.Record(log.Ended("stopped", "done"), "x", STARTED, 0)])
    Path(f"{path}-wal").write_bytes(wal)
    (found,) = verify(path)["sessions"]
    assert "is older" in found["error"] and not found["damage"]
    Path(f"{path}-wal").unlink()
    assert verify(path)["ok"]


def test_a_session_with_a_wrong_wal_can_be_erased(recorded, tmp_path):
    with read(put(tmp_path / "s.sqlite", *recorded[2][0][3])) as reader:
        code = reader.header.participant.code
    put(tmp_path / "s.sqlite", *wrong_pair(recorded, 2, "older"))
    erase.erase(erase.search(code, [tmp_path]))
    assert list(tmp_path.glob("s.sqlite*")) == []


def test_a_main_file_that_is_cut_short_is_damage_and_no_fault_of_its_wal(recorded, tmp_path):
    main, wal = recorded[2][0][3]
    (found,) = verify(put(tmp_path / "s.sqlite", main[: -2 * 16384], wal))["sessions"]
    assert found["damage"] and found["error"] is None


def crashes_in_a_checkpoint(path):
    """The files as a crash leaves them after each page that is copied, and as the WAL restarts."""
    with closing(open_live(made(path, ended=False))) as writer:
        writer.append([*note(LONG), *note("last")])
        seen = []
        writer.connection.set_trace_callback(lambda _: seen.append(files(path)))
        checkpoints.checkpoint(path, writer.connection, threading.Lock())
        writer.connection.set_trace_callback(None)
        _, (old, wal), (new, _) = seen
        _, restarted = files(path)
    assert old != new and wal[:32] != restarted[:32]
    page = 16384
    for end in range(0, len(new) + 1, page):
        if end == 0 or new[end - page : end] != old[end - page : end]:
            yield new[:end] + old[end:], wal
            yield old[:end].ljust(end, b"\0") + new[end:], wal  # a power cut keeps any of them
    for end in (32, 56, 4096, len(restarted)):
        yield new, restarted[:end] + wal[end:]


def test_a_crash_at_any_point_of_a_checkpoint_resumes(tmp_path):
    for number, pair in enumerate(crashes_in_a_checkpoint(tmp_path / "live")):
        path = put(tmp_path / f"{number}.sqlite", *pair)
        with closing(open_live(path)), read(path) as reader:
            assert reader.entries(log.Note)[-1].text == "last" and not reader.warnings
    assert number > 10


def test_a_live_session_gives_no_false_alarm_and_keeps_its_locks(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL_S", 0.001)
    path = made(tmp_path / "live", ended=False)
    with closing(open_live(path)) as writer:
        writer.checkpoint_in_background()
        for _ in range(100):
            writer.append(note(LONG))
            assert format_version(path) == 2
        # Without this process's locks, the other program would merge the WAL and remove it.
        query = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute('SELECT 1 FROM log')"
        subprocess.run([sys.executable, "-c", query, path], check=True)
        assert Path(f"{path}-wal").exists()
