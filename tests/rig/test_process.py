"""The rig as a real process, reached through its socket and the command line."""

import os
import shutil
import signal
import sqlite3
import stat
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest

from nocistation import NocistationError, open_session, start, verify
from nocistation.model import commands
from nocistation.model.events import OperatorView
from nocistation.model.results import Average
from nocistation.rig import paths, process_control
from nocistation.rig.ipc.client import Connection
from tests.support.bench import FILES, RIG, edited
from tests.support.processes import eventually, rig_processes


class Watcher:
    """A terminal that is always there, and keeps the latest event of each kind."""

    def __init__(self, session):
        self.rig, self.latest, self._done = Connection(session.path), {}, threading.Event()
        self.rig.send(commands.Hello("op"))
        self._threads = [threading.Thread(target=job) for job in (self._listen, self._stay)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.rig.close()
        for thread in self._threads:
            thread.join()

    def sees(self, check):
        return eventually(lambda: OperatorView in self.latest and check(self.latest[OperatorView]))

    def _listen(self):
        for event in self.rig.events():
            self.latest[type(event)] = event

    def _stay(self):
        while not self._done.wait(0.2):
            self.rig.send(commands.Alive())


@pytest.fixture
def session(tmp_path):
    out = tmp_path / "s.sqlite"
    return start(
        FILES / "short.toml",
        "P01",
        rig=FILES / "rig.toml",
        out=out,
        seed=1,
        speed=20,
        autopilot=True,
    )


def reasons(session):
    return " ".join(entry["text"] for entry in session.log())


def test_nothing_fires_without_a_terminal(session):
    eventually(lambda: "Checklist finished" in reasons(session))
    eventually(lambda: session.summary()["recording"]["seconds"] > 4)
    assert session.trials() == []


def test_a_session_runs_to_one_plain_private_file_with_its_results(session):
    assert stat.S_IMODE(paths.socket_path(session.path).stat().st_mode) == 0o600
    assert stat.S_IMODE(paths.state_folder().stat().st_mode) == 0o700
    assert {stat.S_IMODE(p.stat().st_mode) for p in session.path.parent.iterdir()} == {0o600}
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.state == "ended")
    eventually(
        lambda: (
            not rig_processes(session.path)
            and not rig_processes(session.path, "ipc.analysis_worker")
        )
    )
    assert list(session.path.parent.iterdir()) == [session.path]
    assert session.summary()["status"] == "completed"
    assert watcher.latest[Average].trials > 0
    with closing(sqlite3.connect(session.path)) as file:
        assert file.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        assert file.execute("SELECT condition, trials FROM results").fetchall() == [
            ("hand", 4),
            ("foot", 8),
        ]


def test_stop_from_a_shell_pauses_and_stop_end_closes(session, cli):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.state == "running")
        assert session.summary()["status"] == "running"
        assert cli("stop")[:2] == (0, f"Stopped, and paused: {session.path}\n")
        watcher.sees(lambda now: now.state == "paused")
        assert session.summary()["status"] == "paused"
        assert cli("stop", session.path, "--end")[0] == 0
    assert session.summary()["status"] == "stopped"
    assert list(session.path.parent.iterdir()) == [session.path]
    assert cli("stop")[:2] == (0, "No session of yours is running.\n")


def test_a_stop_that_the_rig_does_not_answer_says_to_use_the_hardware_stop(session, cli):
    os.kill(rig_processes(session.path)[0], signal.SIGSTOP)
    status, _, error = cli("stop")
    assert status == 1
    assert "USE THE HARDWARE STOP" in error


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_the_rig_leaves_it_disarmed_and_the_file_whole(session, number):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.state == "running")
        os.kill(rig_processes(session.path)[0], number)
        eventually(lambda: not paths.is_running(session.path))
    assert session.summary()["status"] == "interrupted"
    assert f"paused: the rig process was ended by {number.name}" in reasons(session)
    assert list(session.path.parent.iterdir()) == [session.path]


def test_an_interrupted_session_can_be_closed_without_a_rig_and_then_stays_closed(session, cli):
    os.kill(rig_processes(session.path)[0], signal.SIGKILL)
    eventually(lambda: session.summary()["status"] == "interrupted")
    eventually(lambda: not rig_processes(session.path, "ipc.analysis_worker"))
    assert cli("stop", "--end")[0] == 0
    assert session.summary()["status"] == "stopped"
    with pytest.raises(NocistationError, match="is stopped; open it with review"):
        process_control.spawn(session.path)


def test_the_death_of_analysis_pauses_and_recording_goes_on(session):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.state == "running")
        os.kill(rig_processes(session.path, "ipc.analysis_worker")[0], signal.SIGKILL)
        watcher.sees(lambda now: now.state == "paused" and "analysis failed" in now.reason)
        seconds = session.summary()["recording"]["seconds"]
        eventually(lambda: session.summary()["recording"]["seconds"] > seconds + 0.5)
        assert rig_processes(session.path, "ipc.analysis_worker")


def test_analysis_that_keeps_throwing_is_switched_off_with_a_warning(session):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.state == "running")
        with closing(sqlite3.connect(session.path, isolation_level=None)) as file:
            file.execute("INSERT INTO signal VALUES (1000000000, 500, 99, x'00')")
        watcher.sees(lambda now: now.warnings and "analysis is off" in now.warnings[0])
        assert "has the wrong size" in watcher.latest[OperatorView].reason


def test_two_sessions_cannot_share_a_file(session, tmp_path):
    (tmp_path / "link").symlink_to(session.path)
    with pytest.raises(NocistationError, match="in use by another session"):
        process_control.spawn(tmp_path / "link")
    with pytest.raises(NocistationError, match="never overwritten"):
        start("clinical-lep", "P02", out=session.path)
    assert session.summary()["status"] == "running"


def test_two_sessions_cannot_share_a_device(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(edited(RIG, ('"laser"', f'"laser"\njournal = "{tmp_path}/journal"')))
    start(FILES / "short.toml", "A", rig=rig, out=tmp_path / "a.sqlite")
    with pytest.raises(NocistationError, match="journal is in use by another session"):
        start(FILES / "short.toml", "B", rig=rig, out=tmp_path / "b.sqlite")
    assert not list(tmp_path.glob("b.*"))


def test_a_recipe_that_the_amplifier_cannot_serve_is_refused_at_the_start(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(edited(RIG, ('"Cz"', '"Pz"')))
    with pytest.raises(NocistationError, match="analysis, channel: there is no channel 'Cz'"):
        start(FILES / "short.toml", "A", rig=rig, out=tmp_path / "a.sqlite")
    assert list(tmp_path.iterdir()) == [rig]


def test_a_participants_code_cannot_steer_the_file_name_and_long_paths_work(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / ("deep" * 40)))
    session = start("clinical-lep", "../../x'; DROP TABLE log; --")
    assert session.path.parent == paths.sessions_folder()
    session.stop(end=True)
    assert session.summary()["participant"] == "../../x'; DROP TABLE log; --"


@pytest.mark.parametrize("how", ["deleted", "moved", "folder removed"])
def test_a_file_that_goes_while_it_is_open_is_rescued(session, how):
    (rig,) = rig_processes(session.path)
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.last_answered)
        if how == "folder removed":
            shutil.rmtree(session.path.parent)
        else:
            session.path.unlink() if how == "deleted" else session.path.rename(f"{session.path}2")
        eventually(lambda: not Path(f"/proc/{rig}").exists())
    (copy,) = paths.sessions_folder().glob("P01_rescued_*")
    assert open_session(copy).summary()["status"] == "interrupted"
    assert open_session(copy).trials()[0]["response"] == "no"
    assert "moved or deleted" in reasons(open_session(copy))
    assert verify(copy)["sessions"][0]["incomplete"] is None
    if how == "moved":
        moved = Path(f"{session.path}2")
        assert list(moved.parent.iterdir()) == [moved]
        assert open_session(moved).log() == open_session(copy).log()
        with pytest.raises(NocistationError, match=r"cannot be resumed.*rescued"):
            process_control.spawn(moved)


def test_the_main_file_of_a_running_session_soon_holds_its_trials(session, tmp_path):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.last_answered)
    alone = tmp_path / "alone.sqlite"

    def has_a_trial():
        shutil.copy(session.path, alone)
        with suppress(NocistationError):  # copied in the middle of a checkpoint
            return open_session(alone).trials()

    eventually(has_a_trial)
    assert "lost its -wal" in open_session(alone).summary()["warnings"][0]
