"""What a new user reads: help on every screen, and nothing that is cut where it would mislead."""

import importlib
import pkgutil
import re
from dataclasses import replace

import numpy as np
import pytest
from rich.text import Text
from textual import events
from textual.screen import Screen

from nocistation import tui
from nocistation.engine.evoked.running_average import average
from nocistation.engine.store.reader import read
from nocistation.model.events import ChannelView, ParticipantView, Safeguard, Traces
from nocistation.model.findings import Curve, Curves
from nocistation.model.question import Question
from nocistation.model.reasons.rig import Pause
from nocistation.tui import app
from nocistation.tui.live import prompt
from nocistation.tui.participant.rig_connection import LinkState
from nocistation.tui.participant.screen import ParticipantsScreen
from nocistation.tui.plots import live_charts, waveforms
from nocistation.tui.plots.curves import curves_chart
from nocistation.tui.review import TABS, ReviewScreen
from nocistation.tui.screens import home
from nocistation.tui.screens.base import Page, idle_key
from nocistation.tui.screens.help import Help
from nocistation.tui.screens.new_session import NewSession
from tests.support.bench import FILES
from tests.tui.live.test_keys import READY, Keyboard
from tests.tui.participant.test_screen import StillRig
from tests.tui.review.test_review import awaited


def text_of(running):
    return "\n".join(strip.text for strip in running.screen._compositor.render_strips())


def test_every_screen_is_a_page_with_help_for_f1_to_show():
    screens = {
        each
        for module in pkgutil.walk_packages(tui.__path__, "nocistation.tui.")
        for each in vars(importlib.import_module(module.name)).values()
        if isinstance(each, type) and issubclass(each, Screen) and each.__module__ == module.name
    }
    assert {home.Home, NewSession, ReviewScreen} < screens
    for screen in screens - {Page, Help}:
        assert issubclass(screen, Page), screen
        assert screen.HELP_KEYS and screen.HELP_TEXT, screen
    assert all(tab.HELP for tab in TABS.values())


@awaited
async def test_the_participant_has_help_that_goes_with_the_scene():
    scene = ParticipantView("Sit still.", None, "ESC stops", "ENTER confirms", "yes", "no")
    rig = StillRig()
    rig.state = LinkState(scene)
    async with (screen := ParticipantsScreen(rig)).run_test() as pilot:
        screen.on_scene_changed()
        await pilot.press("f1")
        assert "arrows or digits choose" in text_of(screen)
        assert "Sit still." in text_of(screen)
        rig.state = LinkState(replace(scene, text=""))
        screen.on_scene_changed()
        await pilot.pause()
        assert "arrows or digits choose" not in text_of(screen)


@awaited
async def test_a_form_typed_in_one_burst_keeps_each_value_in_its_field(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(NewSession, "_start", lambda _, *given: started.append(given))
    form = app.Workstation(lambda a: a.push_screen(NewSession(tmp_path, 1)), "op")
    async with form.run_test() as pilot:
        await pilot.pause()
        for key in "P08<7/34/f/171/Kim/lan///late/":
            form.post_message(events.Key({"/": "enter", "<": "backspace"}.get(key, key), None))
        await pilot.press("f1")
        assert "Starting arms nothing" in text_of(form)
    [(person, *rest)] = started
    assert (person.code, person.age_years, person.height_cm) == ("P07", 34, 171)
    assert rest == ["Kim", "lance", "virtual", None, None]


@awaited
async def test_the_form_asks_for_the_number_when_the_code_has_two(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(NewSession, "_start", lambda _, *given: started.append(given))
    form = app.Workstation(lambda a: a.push_screen(NewSession(tmp_path, 1)), "op")
    async with form.run_test() as pilot:
        await pilot.pause()
        for typed, said in (("P7v2////Kim/lan////", "may mean 7 or 2"), ("x///", "whole number")):
            for key in typed:
                form.post_message(events.Key({"/": "enter"}.get(key, key), None))
            await pilot.pause()
            assert (said in text_of(form), form.focused.id, started) == (True, "number", [])
        await pilot.press("7", "enter", "enter", "enter")
    assert started[0][-1] == 7


def test_a_key_that_does_nothing_is_named_as_it_is_on_the_keyboard():
    assert "key ? does" in idle_key("question_mark", "?")
    assert "key ^X does" in idle_key("ctrl+x", "\x18")
    assert "Caps Lock" in idle_key("A", "A")


def test_keys_that_are_being_ignored_say_so_and_clearing_nothing_is_no_wrong_key():
    keyboard = Keyboard()
    keyboard.entry.spoil("Wrong.", 0)
    keyboard.type("a", "a")
    assert keyboard.entry.message == "Wrong. Keys are ignored until ENTER."
    keyboard.type("enter")
    assert keyboard.entry.message == "Wrong."
    assert keyboard.entry.key("ctrl+u", "\x15", keyboard.time_s, READY)


@pytest.mark.parametrize("width", [40, 60, 76, 156])
def test_a_choice_stays_on_the_line_of_its_number(width):
    labels = tuple(enumerate(["no pinprick", "distinct pinprick", "intense pinprick", "burning"]))
    asked = Question("q", "What did you feel?", "category", labels=labels)
    lines = prompt._with_scale(asked, width).plain.split("\n")
    assert max(map(len, lines)) <= width
    assert all(any(f"{n} {label}" in line for line in lines) for n, label in labels)


def test_a_reminder_waits_for_the_first_stimulus_and_a_refusal_offers_a_way_on():
    def said(**changes):
        return Text("\n").join(prompt._waiting(replace(READY, **changes), 76)).plain

    armed = {"state": "armed", "countdown_s": 70, "reminder": "Dress the wound."}
    assert "Then: Dress" in said(**armed)
    assert "s   Dress" in said(**armed, steps=(replace(READY.steps[0], progress="1/2"),))
    assert "i sets another intensity" in said(state="paused", cause=Pause.REFUSED(why="too high"))
    held = said(
        state="paused", obstacle=Safeguard("objection", "2 J and stronger are withdrawn", 3)
    )
    assert "2 J and stronger are withdrawn" in held
    assert ("l lifts the objection" in held, "Press a" in held) == (True, False)
    assert "in 1:52:21" in said(timer="the end of the wait", left_s=6741)


@pytest.mark.parametrize("width", [30, 48, 78, 120])
def test_no_peaks_label_is_written_over(width):
    with read(FILES / "format-1.sqlite") as reader:
        found = average(reader, "hand")
    peak, times = found.peaks["N2"], np.array(found.times_ms)
    latencies = {"N45": 44, "N78": 76, "N240": 248, "N9": times[-1]}
    peaks = {name: replace(peak, latency_ms=ms, at_edge=False) for name, ms in latencies.items()}
    labels = [(ms, -1, f"{name} {ms:.0f} ms", name) for name, ms in latencies.items()]
    waves = [waveforms.Wave(-np.exp(-(((times - 270) / 50) ** 2)) * 1.2, letter=x) for x in "ab"]
    for chart in (
        live_charts.average_chart(replace(found, peaks=peaks), width, 14),
        waveforms.wave_chart(
            times, waves, labels, waveforms.Window((times[0], times[-1])), width, 14
        ),
    ):
        [row] = [line[8:] for line in chart.plain.split("\n") if "▼" in line]
        assert "N" in row
        for words in [*(words for *_, words, _ in labels), *latencies]:
            row = re.sub(rf"\b{words}\b", "", row)
        assert not re.search(r"[\dNms]", row), chart.plain


def test_the_eeg_is_scaled_for_a_skull_but_not_for_one_bad_channel():
    def traces_of(*sizes_uv):
        wave = np.sin(np.arange(100))
        view = ChannelView("1", "ok", ())
        return Traces(2, tuple(replace(view, trace_uv=tuple(wave * uv)) for uv in sizes_uv))

    assert live_charts.eeg_spacing_uv(traces_of(10, 10, 12, 400)) == 70
    assert live_charts.eeg_spacing_uv(traces_of(40, 40, 40)) == 200
    assert live_charts.eeg_spacing_uv(traces_of(14, 14, 14), 200) == 200
    assert live_charts.eeg_spacing_uv(traces_of(5, 5, 5), 200) == 70


def test_an_absent_response_is_drawn_with_no_latencies():
    with read(FILES / "format-1.sqlite") as reader:
        found = average(reader, "hand")
    for response in ("present", "absent"):
        judged = replace(found, quality=replace(found.quality, response=response))
        drawn = live_charts.average_chart(judged, 60, 14).plain
        assert ("P2" in drawn) == (response == "present")
        assert "N2" in drawn  # a reviewer has placed it


def test_a_stray_digit_is_not_taken_for_the_stopwatch():
    now = replace(READY, question=Question("q", "Say when.", "time", highest=180), left_s=170)
    assert "ENTER stops the watch" in prompt._question(now, "", 76)[1].plain
    assert "ENTER gives 4 s, not the watch's time" in prompt._question(now, "4", 76)[1].plain


def test_a_legend_that_is_cut_says_how_many_curves_it_leaves_out():
    curves = tuple(Curve(f"condition {n}", (0, 1), (n, 1)) for n in range(12))
    figure = Curves("", curves)
    text = Text("\n").join(curves_chart(figure, 59, 11, 256)).plain
    assert text.count("condition") + int(re.search(r"and (\d+) more", text)[1]) == 12


def test_the_home_screen_tells_long_names_apart():
    def names(width):
        rows = [
            [*map(Text, ("interrupted", "P01", f"steady-state-{kind}", "x" * 16, "1", "SIMULATED"))]
            for kind in ("laser", "touch")
        ]
        return [row[2].plain for row in home._fitted(rows, width)]

    assert names(80) == ["stead…-laser", "stead…-touch"]
    assert names(160) == ["steady-state-laser", "steady-state-touch"]
