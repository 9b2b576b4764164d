"""The screens when a session is not where they left it: a second one, a dead rig, a moved file."""

import os
import signal
import threading
from contextlib import contextmanager

import pytest

import nocistation
from nocistation.engine.store.reader import read
from nocistation.model import log
from nocistation.model.events import OperatorView
from nocistation.rig import paths, process_control
from nocistation.rig.ipc.session_follower import SessionChoice
from nocistation.tui.participant.rig_connection import DisplayLink
from tests.rig.test_process import Watcher
from tests.support.bench import FILES
from tests.support.processes import eventually, rig_processes
from tests.support.terminal import ESCAPE, NOCISTATION, Terminal


def start(path, **options):
    rig = FILES / "rig.toml"
    return nocistation.start(FILES / "short.toml", "P01", rig=rig, out=path, **options)


def participants_stops(path):
    with read(path) as reader:
        return [stop for stop in reader.entries(log.Stopped) if stop.by_participant]


@contextmanager
def joined_screen():
    link = DisplayLink(SessionChoice(None))
    following = threading.Thread(target=link.follow, args=(lambda: None,))
    following.start()
    try:
        eventually(lambda: link.state.scene)
        yield link
    finally:
        link.close()
        following.join()


def test_a_screen_between_two_sessions_shows_neither_and_stops_both(tmp_path):
    with Terminal(NOCISTATION, "display") as participant:
        old = start(tmp_path / "old.sqlite")
        participant.shows("ESC stops")
        new = start(tmp_path / "new.sqlite")
        participant.shows("(?s)which session is yours.*2 sessions are running")
        assert "ESC stops" not in participant.text
        participant.type(ESCAPE)
        eventually(lambda: participants_stops(old.path) and participants_stops(new.path))
        old.stop(end=True)
        participant.shows("ESC stops")
        assert "the participant's screen is connected" in [entry["text"] for entry in new.log()]
        assert len(participants_stops(new.path)) == 1


@pytest.mark.parametrize("how", ["dead", "frozen"])
def test_an_unconfirmed_stop_reaches_its_own_session_and_no_other(tmp_path, how):
    session = start(tmp_path / "s.sqlite", seed=1, speed=20, autopilot=True)
    (rig,) = rig_processes(session.path)
    with Watcher(session) as watcher:
        watcher.sees(lambda now: now.recent)
    with joined_screen() as screen:
        if how == "frozen":
            os.kill(rig, signal.SIGSTOP)
            screen.stop()
        os.kill(rig, signal.SIGKILL)
        eventually(lambda: screen.state.lost and not paths.is_running(session.path))
        if how == "dead":
            screen.stop()
        eventually(lambda: list(paths.state_folder().glob("*.stop")))
        assert eventually(lambda: screen.state.stop_unconfirmed)
    if how == "dead":
        other = start(tmp_path / "other.sqlite", seed=1)
        other.stop(end=True)
        assert participants_stops(other.path) == []
    process_control.spawn(session.path)
    with Watcher(session) as watcher:
        watcher.sees(lambda now: True)
        assert "participant's stop" in watcher.latest[OperatorView].reason
        assert "objection" in [
            safeguard.kind for safeguard in watcher.latest[OperatorView].safeguards
        ]
    assert len(participants_stops(session.path)) == 1
    assert list(paths.state_folder().glob("*.stop")) == []


def test_the_live_screen_names_and_reopens_the_rescued_copy(tmp_path):
    session = start(tmp_path / "s.sqlite")
    attach = (NOCISTATION, "attach", session.path)
    with Terminal(*attach, size=(160, 30)) as operator, joined_screen() as screen:
        operator.shows(r"Ready\?")
        session.path.rename(tmp_path / "moved.sqlite")
        operator.shows("rescued copy: .*P01_rescued_")
        eventually(lambda: screen.state.lost)
        screen.stop()
        operator.type("c")
        operator.shows("PAUSED")
        (copy,) = paths.running()
        assert copy.name.startswith("P01_rescued_")
        eventually(lambda: participants_stops(copy))
    with pytest.raises(nocistation.NocistationError, match=r"cannot be found.*rescued"):
        process_control.spawn(session.path)
    assert "Traceback" not in (paths.state_folder() / "rig.log").read_text()
