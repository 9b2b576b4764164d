"""Every screen at two sizes. After a change: pytest --snapshot-update, and look at the pictures."""

import shutil
import threading
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from nocistation import protocol_text, simulate
from nocistation.devices.rigfile import find_rig
from nocistation.engine.evoked.live import Follower
from nocistation.engine.signal_quality.amplifier import ChannelFigures
from nocistation.model import commands, header
from nocistation.model.events import Impedances, Reply, Role
from nocistation.model.recipe import RecipeOptions
from nocistation.rig import paths
from nocistation.rig.device_check import Checkup, Finding
from nocistation.rig.offline.replay import Replay
from nocistation.tui import app, heartbeat
from nocistation.tui.screens import rig_check
from nocistation.tui.screens.home import Home
from tests.support.bench import FILES, Bench, edited

pytestmark = [
    pytest.mark.parametrize("size", [(80, 24), (120, 40)], ids=["80x24", "120x40"]),
    pytest.mark.xdist_group("snapshots"),
]


class Morning(datetime):
    @classmethod
    def now(cls, tz=None):
        return cls(2026, 3, 2, 9, 30, tzinfo=UTC)

    def astimezone(self, tz=None):
        return self


class Still:
    """A feed that shows one moment of a rig."""

    def __init__(self, events):
        self._events, self._closed = events, threading.Event()

    def send(self, command):
        pass

    def events(self):
        yield from self._events
        self._closed.wait()

    def close(self):
        self._closed.set()


@pytest.fixture(scope="module")
def moments(tmp_path_factory):
    faults = (
        '[amplifier]\ndriver = "virtual"',
        '[amplifier]\ndriver = "virtual"\nfaults = { C4 = "mains" }',
    )
    rig = edited(find_rig("virtual", "laser").text, faults)
    bench = Bench(
        tmp_path_factory.mktemp("moments"), protocol_text("clinical-lep"), rig, seed=2, code="P014"
    )
    follower, found = Follower(bench.reader, bench.protocol.recipe), {}

    def keep(name, *more):
        segments = bench.reader.segments()
        averages = Follower(bench.reader, bench.protocol.recipe).averages(
            bench.reader.trials(), segments
        )
        impedances = Impedances(bench.live.recording.impedances_kohm())
        found[name] = [
            Role(True),
            *averages,
            follower.traces(segments[-1]),
            impedances,
            *more,
            bench.now,
        ]

    bench.wait(5)
    keep("checklist")
    bench.run_to(2)
    bench.trials(*[None] * 5)
    bench.fire()
    bench.wait(1)
    keep("staircase")
    bench.run_to(3)
    keep("ready")
    bench.run_to(4)
    bench.trials(*[None] * 4)
    bench.wait(3)
    keep("countdown")
    bench.fire()
    bench.wait(2)
    keep("rating")
    bench.answer()
    keep("refused", bench.send(commands.SetIntensity(4, "4.25")))
    bench.faults.add("deaf to aborts")
    bench.wait(1)
    bench.stop()
    keep("alarm")
    now = replace(found["countdown"][-1], stimuli_before_check=2)
    found["watching"] = [*found["countdown"][1:-1], Role(False), Reply("hello", True), now]
    bench.close()
    return found


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(header, "datetime", Morning)
        out = tmp_path_factory.mktemp("finished") / "P014.sqlite"
        return simulate("clinical-lep", out, seed=2, participant="P014").path


@pytest.fixture
def shot(snap_compare, size, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.setattr(app, "Link", lambda probe: heartbeat.Link(probe, lambda: 0.0))
    monkeypatch.setattr("nocistation.tui.live.rig_connection.RIG_PATIENCE_S", 1e9)

    def compare(opening, ready, *keys):
        async def settle(pilot):
            while not ready(pilot.app):
                await pilot.pause(0.02)
            for key in keys:
                await pilot.pause(0.15)
                await pilot.press(key)
            await pilot.pause(0.25)

        return snap_compare(app.Workstation(opening, "op"), terminal_size=size, run_before=settle)

    return compare


@pytest.mark.parametrize("keys", [(), ("n", *"P014")], ids=["home", "new"])
def test_home(shot, finished, keys):
    folder = paths.sessions_folder()
    folder.mkdir(parents=True)
    shutil.copy(finished, folder)
    shutil.copy(FILES / "short.toml", folder / "damaged.sqlite")
    assert shot(
        lambda a: a.push_screen(Home(folder, None)),
        lambda a: getattr(a.screen, "listings", 0),
        *keys,
    )


@pytest.mark.parametrize(
    "moment",
    [
        "checklist",
        "staircase",
        "ready a",
        "countdown",
        "rating 5",
        "rating u",
        "rating f1",
        "refused",
        "alarm",
        "watching",
    ],
)
def test_live(shot, moments, finished, moment):
    name, *keys = moment.split()
    assert shot(
        lambda a: a.watch_feed(finished, Still(moments[name])),
        lambda a: a.attachment.snapshot,
        *keys,
    )


def test_replay(shot, finished):
    def ended(workstation):
        return workstation.attachment.snapshot and workstation.attachment.snapshot.state == "ended"

    assert shot(lambda a: a.watch_feed(finished, Replay(finished, 10_000, RecipeOptions())), ended)


def test_rig_check(shot, monkeypatch):
    found = Checkup("lab 2", False)
    found.findings = [
        Finding("stimulator", True, "ds5 on a Pulse Pal, firmware 21"),
        Finding("amplifier", True, "2 channels at 500 Hz, no sample lost"),
        Finding("trigger", False, "port in use: another program has /dev/ttyACM1 open"),
    ]
    found.channels = [
        ChannelFigures("Cz", "driven", 35.4, 100.2, 0.3, 4, gain=1.002),
        ChannelFigures("Fz", "mains", 1.2, 7.9, 22.5, 48, crosstalk_db=-61),
    ]
    monkeypatch.setattr(rig_check, "check_file", lambda *_, **__: found)
    assert shot(lambda a: a.push_screen(rig_check.RigCheck()), lambda a: a.screen.focused, "enter")
