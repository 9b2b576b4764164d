"""`stop` and `attach` from a shell: other state folders and accounts, and rigs that have gone."""

import os
import signal
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from nocistation import NocistationError, start
from nocistation.cli import live as running
from nocistation.model import log
from nocistation.model.stimulus import Stimulus
from nocistation.rig import live_rigs, logout, paths
from nocistation.rig.ipc import session_follower, stop_command
from nocistation.rig.live_rigs import live_rigs as every_live_rig
from tests.rig.test_process import Watcher
from tests.support.bench import FILES
from tests.support.processes import eventually, rig_processes

HARDWARE = "USE THE HARDWARE STOP"


@pytest.fixture
def session(tmp_path):
    out = tmp_path / "s.sqlite"
    return start(
        FILES / "short.toml", "P01", rig=FILES / "rig.toml", out=out, speed=20, autopilot=True
    )


def stops(session):
    return [entry["kind"] for entry in session.log()].count("stopped")


def kill(session):
    os.kill(rig_processes(session.path)[0], signal.SIGKILL)
    eventually(lambda: not paths.is_running(session.path))


def test_stop_either_stops_the_rig_or_fails_and_names_the_hardware_stop(
    session, cli, tmp_path, monkeypatch
):
    finished = FILES / "format-1.sqlite"
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("XDG_STATE_HOME", str(tmp_path / "another"))
        for arguments in ([], ["--end"], [tmp_path / "mistyped.sqlite"], [finished]):
            status, _, error = cli("stop", *arguments)
            assert (status, HARDWARE in error, str(session.path) in error) == (1, True, True)
        assert stops(session) == 0
        assert cli("stop", session.path)[:2] == (0, f"Stopped, and paused: {session.path}\n")
        elsewhere.setenv("XDG_STATE_HOME", "/dev/null/cannot be made")
        assert HARDWARE in cli("stop")[2]
        session.stop()
        eventually(lambda: stops(session) == 2)


def test_a_rig_whose_process_and_file_are_hidden_is_still_noticed(session, cli, monkeypatch):
    (rig,) = live_rigs.live_rigs()
    hidden = live_rigs.LiveRig(rig.identity)
    with monkeypatch.context() as another_account:
        another_account.setattr(live_rigs, "_rig_processes", list)
        assert hidden in every_live_rig()
        another_account.setattr(live_rigs, "live_rigs", lambda: [hidden])
        another_account.setattr(paths, "running_or_killed", list)
        status, _, error = cli("stop")
        assert (status, HARDWARE in error) == (1, True)

        def denied(path):
            raise PermissionError(13, "Permission denied")

        another_account.setattr(paths, "is_running", denied)
        another_account.setattr(os, "access", lambda *_: False)
        assert HARDWARE in cli("stop", session.path)[2]
        with pytest.raises(NocistationError, match=HARDWARE):
            session.stop()
    kill(session)
    assert rig.identity not in [each.identity for each in every_live_rig()]


def test_a_rig_that_cannot_be_reached_delays_the_stop_of_no_other(monkeypatch):
    second_was_stopped = threading.Event()

    def stop_one(session, command):
        if session == "second":
            second_was_stopped.set()
        return second_was_stopped.wait(2)

    monkeypatch.setattr(stop_command.client, "_stop", stop_one)
    assert stop_command.client.stop_all(["first", "second"], "Kim") == {
        "first": True,
        "second": True,
    }


def test_after_a_kill_stop_says_that_a_stimulus_may_be_running(session, cli, monkeypatch):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.recent)
        kill(session)
    monkeypatch.setattr(stop_command, "_RUN_ON_S", 300)
    for arguments in ([], [session.path], ["--end"]):
        status, _, error = cli("stop", *arguments)
        assert (status, HARDWARE in error, "may still be running" in error) == (1, True, True)
    with pytest.raises(NocistationError, match="may still be running"):
        session.stop()
    monkeypatch.setattr(stop_command, "_RUN_ON_S", -1)
    status, said, _ = cli("stop")
    assert (status, "use the hardware stop" in said) == (0, True)


@pytest.mark.parametrize(
    ("after", "seconds", "running"),
    [
        ([], 59, True),
        ([], 69, True),
        ([], 71, False),
        ([], -5, True),
        ([], -3600, False),
        ([log.Stopped(confirmed=False)], 5, True),
        ([log.Stopped(confirmed=True)], 5, False),
        ([log.Intent(2, "catch trial")], 5, True),
    ],
)
def test_a_stimulus_may_run_for_its_length_unless_a_stop_was_confirmed(after, seconds, running):
    began = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
    intent = log.Intent(1, "heat", Stimulus("heat", 44, "°C", 60, "hand"))
    records = [log.Record(entry, "rig", began.isoformat(), 0) for entry in (intent, *after)]
    assert stop_command.stimulus_may_be_running(records, began.timestamp() + seconds) == running


def test_attach_wants_an_old_interrupted_session_named(session, cli, monkeypatch):
    kill(session)
    attached = []
    monkeypatch.setattr("nocistation.api.screens.attach", lambda path, _: attached.append(path))

    def attach_after(*arguments, **time_passed):
        class Later(datetime):
            @classmethod
            def now(cls, tz):
                return datetime.now(tz) + timedelta(**time_passed)

        monkeypatch.setattr(running, "datetime", Later)
        return cli("attach", *arguments)

    for hours, age in ((1, "1 hour old"), (7 * 24, "7 days old"), (-5, "machine's clock")):
        status, _, error = attach_after(hours=hours)
        assert (status, attached) == (1, [])
        assert all(part in error for part in ("P01", age, f"attach {session.path}"))
    assert attach_after(minutes=50)[0] == attach_after(session.path, days=7)[0] == 0
    assert attached == [session.path] * 2


def test_a_session_whose_last_stimulus_lies_in_the_future_can_be_closed(session, cli, monkeypatch):
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.recent)
        kill(session)
    an_hour_ago_s = datetime.now(UTC).timestamp() - 3600
    monkeypatch.setattr(stop_command, "time", SimpleNamespace(time=lambda: an_hour_ago_s))
    assert cli("stop", "--end")[0] == 0
    assert session.summary()["status"] == "stopped"


def test_a_participants_screen_leaves_alone_only_what_is_surely_another_rooms(monkeypatch):
    ours, theirs, next_here, next_there = map(Path, ("/1a", "/2a", "/1b", "/2b"))
    live = [ours, theirs]
    stand_in = SimpleNamespace(running=lambda: live, is_running=lambda path: path in live)
    monkeypatch.setattr(session_follower, "paths", stand_in)
    monkeypatch.setattr(session_follower, "_rig_of", lambda path: f"room {path.name[0]}")
    monkeypatch.setattr(session_follower, "file_identity", lambda path: f"{os.getpid()} {path}")
    unnamed, named = session_follower.SessionChoice(None), session_follower.SessionChoice(ours)
    other_screen = session_follower.SessionChoice(None)

    def joins_and_stops(screen):
        return screen.to_join(screen.look()), [path for path in live if screen.must_stop(path)]

    assert joins_and_stops(unnamed) == (None, [ours, theirs])
    assert joins_and_stops(named) == (ours, [ours])
    unnamed.joined(ours, "key")
    assert joins_and_stops(unnamed) == (ours, [ours, theirs])
    other_screen.joined(theirs, "other key")
    assert joins_and_stops(unnamed) == (ours, [ours])
    assert joins_and_stops(session_follower.SessionChoice(None)) == (None, [ours, theirs])
    unnamed.left()
    live = [theirs]
    assert joins_and_stops(unnamed) == joins_and_stops(named) == (None, [])
    other_screen.left()
    assert joins_and_stops(unnamed) == (None, [theirs])
    live = [next_there]
    assert joins_and_stops(named) == (None, [])
    live = [theirs, next_here]
    assert unnamed.look() == named.look() == [next_here]


@pytest.mark.parametrize(
    ("main", "drop_in", "user", "ends"),
    [
        ("#KillUserProcesses=no", "", "kim", False),
        ("#KillUserProcesses=yes", "", "kim", True),
        ("#KillUserProcesses=yes", "", "root", False),
        ("#KillUserProcesses=no\nKillUserProcesses = 1", "", "kim", True),
        ("KillUserProcesses=yes", "KillUserProcesses=no", "kim", False),
        ("KillUserProcesses=yes", "KillExcludeUsers=root kim", "kim", False),
        ("KillUserProcesses=yes", "KillExcludeUsers=", "root", True),
        ("KillUserProcesses=yes", "KillOnlyUsers=guest", "kim", False),
        ("KillUserProcesses=no", "KillOnlyUsers=kim", "kim", True),
    ],
)
def test_a_logout_that_would_end_the_rig_is_foreseen(tmp_path, main, drop_in, user, ends):
    cgroup = tmp_path / "proc/self/cgroup"
    files = {
        cgroup: "0::/user.slice/user-1000.slice/session-3.scope\n",
        tmp_path / "etc/systemd/logind.conf": f"[Login]\n{main}\n",
        tmp_path / "usr/lib/systemd/logind.conf.d/lab.conf": f"[Login]\n{drop_in}\n",
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True)
        path.write_text(text)
    assert logout.logout_ends_the_rig(user, tmp_path) == ends
    cgroup.write_text("0::/user.slice/user-1000.slice/user@1000.service/app.slice/run-1.scope\n")
    assert not logout.logout_ends_the_rig(user, tmp_path)
