"""Review, by real keys, on a session whose every value is known in closed form."""

import asyncio
import re
import shutil
import threading
import time
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import wraps

import numpy as np
import pytest
from textual import events

from nocistation import simulate
from nocistation.engine import methods
from nocistation.engine.evoked.running_average import average
from nocistation.engine.review import edits
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import draft
from nocistation.model import log
from nocistation.model.decisions import ChannelMarked, PeakMarked, SegmentMarked, TrialKept
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings
from nocistation.model.header import Header, Participant
from nocistation.model.recipe import MethodCall, Recipe
from nocistation.tui import app
from nocistation.tui.review import TABS
from tests.protocols.steps.threshold.test_psi import HEAT
from tests.support.synthetic_session import drafted

RECIPE = Recipe(epoch_ms=(-200, 800), baseline_ms=(-200, 0), reject_uv=100)
CHANNELS = ["Cz", "Fz", "Pz", "EOG"]


def made(path, recipe=RECIPE, ended=True):
    """At Cz, −10 µV at 200 ms and 20 µV at 400 ms for the hand; half of that for the foot, which
    has trials 7 to 12. Fz and Pz have a half and a quarter of Cz. Trial 3 has a blink."""
    times, onsets = np.arange(2600) / 100, np.arange(1, 25, 2)

    def bump(at_s):
        return np.exp(-(((times - at_s) / 0.04) ** 2))

    cz = sum((20 * bump(t + 0.4) - 10 * bump(t + 0.2)) / (1 + (t > 12)) for t in onsets)
    foot = [
        entry
        for trial, onset_s in enumerate(onsets[6:].tolist(), 7)
        for entry in (
            log.Intent(trial, "block", condition="foot"),
            log.Outcome(trial, "delivered"),
            log.Onset(trial, onset_s, "marker"),
        )
    ]
    data = np.array([cz, cz / 2, cz / 4, 300 * bump(5.6)])
    return drafted(path, CHANNELS, data, onsets[:6], recipe, extra=foot, ended=ended)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return made(tmp_path_factory.mktemp("review") / "s.sqlite")


@pytest.fixture
def session(original, tmp_path):
    return shutil.copy(original, tmp_path / "s.sqlite")


class Reviewer:
    def __init__(self, pilot):
        self.pilot, self.app, self.screen = pilot, pilot.app, pilot.app.screen

    async def type(self, *keys):
        """All at once, as down a slow link; and without waiting for what they start."""
        for key in keys:
            self.app.post_message(events.Key(key, " " if key == "space" else None))
        await self.pilot.pause(0)
        await self.pilot.pause(0)

    async def press(self, *keys):
        await self.type(*keys)
        deadline = time.monotonic() + 60
        while self.screen.redraw() or self.screen.is_working:
            assert time.monotonic() < deadline, self.text
            await asyncio.sleep(0.02)
        await self.pilot.pause(0)
        await self.pilot.pause(0)
        return self.text

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())


@asynccontextmanager
async def reviewing(path, size=(80, 24)):
    async with app.Workstation(lambda a: a.open_review(path), "Kim").run_test(size=size) as pilot:
        reviewer = Reviewer(pilot)
        await reviewer.press()
        yield reviewer


def awaited(test):
    @wraps(test)
    def run(**fixtures):
        asyncio.run(test(**fixtures))

    return run


def decided(path):
    with read(path) as reader:
        return list(reader.decisions.history)


def hand(path):
    with read(path) as reader:
        return average(reader, "hand")


@awaited
async def test_cursors_read_out_and_a_peak_is_confirmed_moved_and_undone(session):
    async with reviewing(session) as kim:
        assert "200.0 ms  Cz -10.00 µV" in await kim.press("4")
        text = await kim.press("space", *"." * 20, "o")
        assert "400.0 ms  Cz 20.00 µV · from ╎ +200.0 ms +30.00 µV" in text
        assert "a hand: 20.0  b foot: 10.0" in text
        assert "plus-minus average of Cz" in await kim.press("o")
        text = await kim.press("a")
        assert all(name in text for name in ("Cz 20.0 µV", "Fz 10.0 µV", "Pz 5.0 µV"))
        assert "Pick a peak first" in await kim.press("a", "enter")
        await kim.press("p", "enter")
        assert "P2 420 ms ✓ moved" in await kim.press("p", ".", ".", "enter")
        assert decided(session) == [
            PeakMarked("hand", "N2", 200),
            PeakMarked("hand", "P2", 420, True, "Cz"),
        ]
        assert hand(session).peaks["P2"].amplitude_uv == pytest.approx(20 * np.exp(-0.25), 1e-4)
        text = await kim.press("u")
        assert "Undone: P2 of hand moved to 420 ms" in text
        assert "P2 400 ms" in text


@awaited
async def test_a_burst_of_keys_keeps_and_rejects_the_trials_that_it_passes(session):
    async with reviewing(session) as kim:
        assert "Trial 3 · hand · Cz · LEFT OUT, blink: 300 µV on EOG" in await kim.press("5", "n")
        await kim.press("k", "x", "k", "X", *"[b]xu1q", "enter")
        assert decided(session) == [
            TrialKept(3),
            log.Rejection(4, True),
            log.Rejection(6, True, "[b]xu1q"),
        ]
        assert "LEFT OUT, operator: [b]xu1q" in await kim.press("up")
        await kim.press("k")
        assert list(hand(session).rejected) == [4]


@awaited
async def test_segments_and_channels_are_marked_on_the_signal(session):
    async with reviewing(session) as kim:
        assert "Press SPACE at one end" in await kim.press("6", "x")
        await kim.press("space", "t", *"1.5", "enter", "x", *"cough", "enter")
        assert list(hand(session).rejected) == [1, 3]
        await kim.press("t", *"24", "enter", "space", "t", *"25", "enter", "l", "enter")
        assert "give one" in kim.text
        assert "= rest =" in await kim.press(*"rest", "enter")
        await kim.press("up", "b", "x", "ctrl+x", "b", "enter", "M", "M", "e")
        *marks, erased = decided(session)
        assert marks == [
            SegmentMarked(1, 1.5, "cough"),
            SegmentMarked(24, 25, "rest", "analyse"),
            ChannelMarked("EOG", True),
        ]
        assert erased.use == "clear"
        assert not hand(session).rejected


@awaited
async def test_a_recipe_shows_at_once_and_is_written_only_when_saved(session):
    async with reviewing(session) as kim:
        before = session.read_bytes()
        text = await kim.press("r", *["down"] * 3, "right")
        assert "Cz -4.17 µV" in text  # −10 less the mean of −10, −5 and −2.5
        assert "NOT SAVED" in text
        assert "there is no channel 'Oz'" in await kim.press("enter", *"Oz", "enter")
        assert "Cz -5.00 µV" in await kim.press("ctrl+u", *"fz", "enter")
        assert "q again drops it" in await kim.press("q", "q")
        assert session.read_bytes() == before
        assert "NOT SAVED" not in await kim.press("r", "s")
        assert hand(session).peaks["N2"].amplitude_uv == pytest.approx(-5, 1e-4)
        assert "Cz -10.00 µV" in await kim.press("u")


@awaited
async def test_a_recipe_that_fails_on_the_data_is_dropped(session, monkeypatch):
    def fail(*_):
        raise NocistationError("it cannot be fitted")

    async with reviewing(session) as kim:
        monkeypatch.setattr("nocistation.engine.preprocessing.fir.band_pass", fail)
        await kim.press("r", "down", "down", "right")
        text = await kim.press()
        assert "was dropped: it cannot be fitted" in text
        assert "Cz -10.00 µV" in text


@awaited
async def test_a_search_its_fit_and_the_log_can_be_read(tmp_path):
    (tmp_path / "p.toml").write_text(HEAT.replace("trials = 20", "trials = 40"))
    found = simulate(tmp_path / "p.toml", tmp_path / "s", seed=1)
    ((name, threshold),) = found.summary()["thresholds"].items()
    async with reviewing(found.path) as kim:
        assert f"{name}   {round(threshold['value'], 3)} °C" in kim.text
        assert "after 40 stimuli" in await kim.press("2")
        fitted = re.search(r"Fit (\S+) °C, 95 % interval", await kim.press("f"))
        assert float(fitted[1]) == pytest.approx(threshold["value"], abs=1)
        assert "autopilot: ended: completed" in await kim.press("8", "end")


@awaited
async def test_a_read_only_file_offers_a_copy_and_stays_as_it_was(session, monkeypatch):
    for module in ("review.edits", "review.data"):
        monkeypatch.setattr(f"nocistation.engine.{module}.is_writable", lambda p: p != session)
    before = session.read_bytes()
    async with reviewing(session) as kim:
        assert "the file is read-only. Press w" in await kim.press("5", "x")
        await kim.press("w", "enter")
        await kim.press("x")
    assert decided(session.with_name("s_review.sqlite")) == [log.Rejection(1, True)]
    assert session.read_bytes() == before


@awaited
async def test_a_running_session_is_only_looked_at(tmp_path, monkeypatch):
    path = made(tmp_path / "s", replace(RECIPE, methods=(MethodCall("snr"),)), ended=False)
    monkeypatch.setattr("nocistation.engine.store.reader.is_claimed", lambda _: True)
    async with reviewing(path) as kim:
        assert kim.screen.tab.__class__ is TABS["summary"]
        for keys in (["5", "x"], ["u"], ["4", "p", "enter"], ["6", "b"]):
            assert "Nothing was changed: the session is running" in await kim.press(*keys)
    assert decided(path) == []


@awaited
async def test_it_opens_on_its_own_method_whose_peaks_and_options_can_be_changed(tmp_path):
    calls = (MethodCall("difference", '{"first": "hand", "minus": "foot"}'), MethodCall("dipole"))
    path = made(tmp_path / "s", replace(RECIPE, methods=calls))
    async with reviewing(path, (120, 40)) as kim:
        assert "●difference" in kim.text
        assert "400.0 ms  Cz 10.00 µV · ENTER confirms" in await kim.press("p")
        assert "Fz 4.70 µV" in await kim.press("c", ".", "enter")  # 5 exp(−1/16)
        (mark,) = decided(path)
        assert (mark.latency_ms, mark.moved, mark.channel) == (410, True, "Fz")
        assert "moved" in await kim.press("q")
        keys = [option.key for option in kim.screen.tab._offers[0].options()]
        await kim.press("o", *["down"] * keys.index("minus"), "enter", "ctrl+u", *"hand", "enter")
        assert "a condition minus itself" in kim.text
        text = await kim.press("0", "q", "down")
        assert "It cannot be run on this session" in text
        assert "×dipole" in text


@awaited
async def test_slow_work_holds_up_no_stop_and_its_result_is_never_shown_late(session, monkeypatch):
    started, go, stops = threading.Event(), threading.Event(), []

    def run(material, name, given, progress):
        rejected = sum(trial.rejected is not None for trial in material.trials)
        progress(0.4)
        started.set()
        if rejected:
            raise ZeroDivisionError("[b]")
        go.wait(30)
        return Findings({}, facts={"From": "before the rejection"})

    monkeypatch.setattr(methods, "run", run)
    monkeypatch.setattr(app.Workstation, "stop_ahead", lambda _: stops.append(1))
    async with reviewing(session) as kim:
        await kim.type("7")
        await asyncio.to_thread(started.wait, 30)
        await kim.type("escape", "o", "enter", "ctrl+c", "ctrl+x", "o")
        assert (stops, "Working… 40 %" in kim.text) == ([1, 1], True)
        await kim.press("5", "x")
        go.set()
        text = await kim.press("7")
        assert "before the rejection" not in text
        assert "ZeroDivisionError: [b]" in text


@awaited
async def test_what_was_decided_is_saved_although_the_screen_is_left_at_once(session, monkeypatch):
    go, decide = threading.Event(), edits.decide
    monkeypatch.setattr(edits, "decide", lambda *a, **k: go.wait(30) and decide(*a, **k))
    async with reviewing(session) as kim:
        await kim.press("5")
        await kim.type("x", "x")
        assert "Saving…" in kim.text
    go.set()
    kim.screen.sitting._writer.shutdown()
    assert [choice.trial for choice in decided(session)] == [1, 2]


@awaited
async def test_no_key_breaks_a_tab_of_a_session_that_has_nothing(tmp_path):
    with draft(tmp_path / "s", Header(Participant("P"), "Kim", RECIPE)) as writer:
        writer.append([log.Record(log.Ended("completed"), "Kim", "2026-03-02T09:30:00", 0)])
    async with reviewing(tmp_path / "s") as kim:
        for number in range(1, len(TABS) + 1):
            await kim.press(str(number))
            keys = [key for action in kim.screen.tab.actions() for key in action.keys.split()]
            assert "F1 help" in await kim.press(*keys, "ctrl+x", "r", "u")
        assert "The first, the last" in await kim.press("f1")


@pytest.mark.parametrize("keys", ["4op", "5n", "6r"])
def test_pictures(snap_compare, original, keys, monkeypatch):
    """After a change: pytest --snapshot-update, and look at them."""
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm-256color")

    async def settle(pilot):
        for key in ("", *keys):
            await Reviewer(pilot).press(*key)

    workstation = app.Workstation(lambda a: a.open_review(original), "Kim")
    assert snap_compare(workstation, terminal_size=(80, 24), run_before=settle)
