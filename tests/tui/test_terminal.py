"""The installed command on a pty, with real keys."""

import os
import re
import signal
import termios
import threading
import time
from collections import Counter
from datetime import datetime
from itertools import cycle

import pytest

import nocistation
from nocistation.rig import paths
from nocistation.tui.stop_key import QUIET_S
from tests.support.bench import FILES
from tests.support.processes import eventually, rig_processes
from tests.support.terminal import CTRL_C, ENTER, ESCAPE, F1, NOCISTATION, Terminal

ASKS = r"Trial (\d+) ─(?s:.*)│ (Did you|Was it|How painful)(?s:.*)participant says"


def run(tmp_path, *options, speed=10, **terminal):
    session = nocistation.Session(tmp_path / "s.sqlite")
    command = ["run", FILES / "short.toml", "--participant", "P01", "--rig", FILES / "rig.toml"]
    command += ["--out", session.path, "--seed", 1, "--speed", speed, *options]
    return session, Terminal(NOCISTATION, *command, **terminal)


def at_the_first_question(terminal):
    terminal.answer(r"Ready\?", "y" + ENTER, "Press a to arm")
    terminal.arm()
    terminal.shows("Trial 1 ─")


def paused_after_s(session, since):
    def pause():
        return next((e for e in session.log() if e["text"].startswith("paused")), None)

    return datetime.fromisoformat(eventually(pause)["at"]).timestamp() - since


@pytest.mark.long
def test_a_whole_session_from_the_home_screen_to_review():
    paths.demo_folder().mkdir(parents=True)
    for name in ("DEMO-1_typical", "DEMO-2_neuropathy", "DEMO-3_restless"):
        (paths.demo_folder() / f"{name}.sqlite").write_bytes(
            (FILES / "format-1.sqlite").read_bytes()
        )
    typed = {}
    # Scripted, because a session started from the home screen draws its own seed.
    script = {"Did you": cycle("nny"), "Was it": cycle("ny"), "How painful": cycle("3452")}
    with Terminal(NOCISTATION, "demo", "--speed", 1000) as terminal:

        def rate(trial, said):
            typed[trial] = said
            terminal.answer(f"Trial {trial} ─", said + ENTER, f"Saved: trial {trial}:")

        terminal.at("completed +V1", "n")
        terminal.shows(r"Duration +\d+ min(?s:.*)Highest +4 J")
        terminal.type(ENTER.join(("P07", "34", "f", "171", "Kim", "", "", "")))
        terminal.shows(r"Cz +ok +\d kΩ")
        for item in ("consented", "contraindications", "goggles", "skin", "EEG good"):
            terminal.answer(rf"│ (Has|Have|Is) .*{item}", "y" + ENTER, f"Saved: .*{item}")
        terminal.shows("Press a to arm")
        terminal.answer("› 1_", ENTER, "Trial 1 ─", opens="t1")
        rate(1, "0")
        while (
            "Every step is done"
            not in (found := terminal.shows(f"{ASKS}|Press a to arm|Every step is done"))[0]
        ):
            if not found[1]:
                terminal.arm()
                continue
            trial = int(found[1])
            if trial in typed:  # it is saved, and the next screen is on its way
                continue
            if trial == 18:
                terminal.type("u7" + ENTER + "mistyped" + ENTER)
                terminal.at("Saved: trial 17.*corrected", "o[b]cold hands[/b]" + ENTER)
                terminal.at(r"Saved: note: \[b\]cold", "xcoughed" + ENTER)
                terminal.shows("Saved: trial 18 rejected")
                terminal.answer("› 2.5_", ENTER, "goes on at 2.5 J", opens="i2.5")
                terminal.type("vslight redness" + ENTER)
                terminal.shows("Saved: ADVERSE EVENT")
                terminal.shows(r"▼ N2\?? \d+ ms")
                typed[17] = "7"
            rate(trial, next(script[found[2]]))
            if trial == 18:
                terminal.at("l lifts the objection", "l")
                terminal.at("Does the participant agree", "y")
                terminal.at("Why", "it has faded" + ENTER)
                terminal.shows("Saved: safeguard lifted")
        terminal.type("f")
        terminal.at("Press y", "y")
        terminal.at("Review.*P07", "1")
        terminal.at("P07 · clinical-lep · completed", "8")
        terminal.at("opened by nocistation", "q")
        terminal.at("completed +P07", "q")
        assert terminal.process.wait(20) == 0
    (path,) = paths.demo_folder().glob("P07*")
    session = nocistation.open_session(path)
    summary, trials = session.summary(), session.trials()
    assert {t["trial"]: (t["response"] or f"{t['rating']:g}")[0] for t in trials} == typed
    assert [summary[key] for key in ("age_years", "sex", "height_cm", "operator")] == [
        34,
        "female",
        171,
        "Kim",
    ]
    runs = Counter(trial["step"] for trial in trials if trial["condition"])
    ends = dict(e["text"].split(" finished: ") for e in session.log() if " finished: " in e["text"])
    assert len(runs) == 8
    for step, count in runs.items():
        assert count in (range(8, 16) if ends[step].startswith("response") else [15])
    assert [threshold["value"] for threshold in summary["thresholds"].values()] == [
        1.125,
        1.875,
    ] * 4
    assert trials[17]["intensity"] == 2.25
    assert (trials[0]["step"], trials[17]["rejected"], trials[18]["intensity"]) == (
        "test pulse",
        "coughed",
        2.5,
    )
    assert summary["warnings"][0] == "ADVERSE EVENT: slight redness"
    assert [warning.endswith("it has faded") for warning in summary["warnings"]] == [False, True]
    assert ("Kim", "note: [b]cold hands[/b]") in [(e["who"], e["text"]) for e in session.log()]


def test_the_stop_keys_work_on_every_screen_and_steps_can_be_skipped_and_repeated(tmp_path):
    session, terminal = run(tmp_path)
    with terminal:
        at_the_first_question(terminal)
        terminal.answer("Trial 1 ─", "n" + ENTER, "Saved: trial 1")
        ways = [
            ("", "Now|Trial", ESCAPE),
            ("o", "A note", CTRL_C),
            (F1, "─ Help", ESCAPE),
            ("w", "1 Summary", CTRL_C),
        ]
        for count, (opens, screen, stop) in enumerate(ways, 1):
            terminal.type(opens)
            terminal.at(screen, stop)
            eventually(lambda n=count: [e["kind"] for e in session.log()].count("stopped") == n)
            terminal.shows("PAUSED")
            time.sleep(QUIET_S)  # keys straight after a stop are ignored
        terminal.type("q")
        if "Trial 2 ─" in terminal.shows("(?s).*Steps 1/4.*")[0]:
            terminal.answer("Trial 2 ─", "n" + ENTER, "Saved: trial 2")
        terminal.type("syno time" + ENTER)
        terminal.at("There is no hand pain threshold: its step was skipped", "ry" + ENTER)
        terminal.at("Saved: hand pain started again", "q")
        assert terminal.process.wait(20) == 0
        terminal.shows("Still open, and recording")
    with Terminal(NOCISTATION) as home:
        home.at("paused +P01", CTRL_C)
        home.shows("Stopped.")
    assert [e["kind"] for e in session.log()].count("stopped") == 5


@pytest.mark.parametrize("how", ["closed", "killed", "suspended", "frozen", "SIGTERM", "SIGHUP"])
def test_a_terminal_that_goes_pauses_within_three_seconds(tmp_path, how):
    session, terminal = run(tmp_path, "--autopilot", speed=4)
    with terminal:
        eventually(lambda: "ARMED  next" in terminal.text and session.trials())
        since = time.time()
        if how == "closed":
            terminal.hang_up()
        elif how == "frozen":
            terminal.frozen = True
        else:
            terminal.signal(
                getattr(signal, {"killed": "SIGKILL", "suspended": "SIGSTOP"}.get(how, how))
            )
        assert 0 <= paused_after_s(session, since - 0.01) < 3
        given = len(session.trials())
        if how not in ("frozen", "suspended"):
            terminal.process.wait(10)
        if how.startswith("SIG"):
            assert termios.tcgetattr(terminal.tty)[3] & termios.ECHO
            eventually(
                lambda: b"\x1b[?25h" in terminal.output and b"\x1b[?1049l" in terminal.output
            )
        terminal.frozen = False
        time.sleep(1)
    assert (session.summary()["status"], len(session.trials())) == ("paused", given)


@pytest.mark.parametrize("how", ["frozen", "suspended"])
def test_keys_buffered_during_a_stall_neither_answer_nor_arm(tmp_path, how):
    session, terminal = run(tmp_path)
    with terminal:
        at_the_first_question(terminal)
        terminal.frozen = True
        terminal.signal(signal.SIGSTOP if how == "suspended" else signal.SIGWINCH)
        eventually(lambda: session.summary()["status"] == "paused")
        terminal.type(f"y{ENTER}a{ENTER}y{ENTER}t1{ENTER}")
        terminal.signal(signal.SIGCONT)
        terminal.frozen = False
        terminal.shows("link stalled")
        eventually(lambda: "NO LINK" not in terminal.text)
        time.sleep(1)
        assert [trial["response"] for trial in session.trials()] == [None]
        assert session.summary()["status"] == "paused"


def test_escape_stops_whatever_follows_it_and_the_keys_behind_it_neither_arm_nor_answer(tmp_path):
    session, terminal = run(tmp_path)

    def stop_with(*bursts):
        before = [entry["kind"] for entry in session.log()].count("stopped")
        for keys in bursts:
            terminal.type(keys)
            time.sleep(0.04)
        eventually(lambda: [entry["kind"] for entry in session.log()].count("stopped") > before)
        time.sleep(QUIET_S + 0.1)

    with terminal:
        terminal.answer(r"Ready\?", "y" + ENTER, "Press a to arm")
        terminal.type("a")
        terminal.shows("Press ENTER")
        stop_with(ESCAPE + ENTER)
        stop_with("a" + CTRL_C)
        assert "Press ENTER to go on" not in terminal.text
        assert "armed" not in [entry["text"].split(":")[0] for entry in session.log()]
        terminal.arm()
        terminal.shows("Trial 1 ─")
        stop_with(ESCAPE, "y" + ENTER)
        terminal.shows("Keys typed straight after a stop are ignored")
        terminal.signal(signal.SIGSTOP)  # Textual starts its keyboard again after this
        threading.Timer(0.1, terminal.signal, [signal.SIGCONT]).start()
        stop_with(ESCAPE)
        stop_with("\x1b[200~pasted", ESCAPE, "n", ENTER)
        assert [trial["response"] for trial in session.trials()] == [None]
        terminal.answer("Trial 1 ─", "n" + ENTER, "Saved: trial 1")


def test_a_second_login_sees_the_open_prompt_and_can_stop_and_take_control(tmp_path):
    session, first = run(tmp_path)
    with first:
        at_the_first_question(first)
        with Terminal(NOCISTATION, "attach", "--operator", "Second") as second:
            second.at(r"WATCHING(?s:.*)Trial 1 ─(?s:.*)Was it painful", "y" + ENTER + CTRL_C)
            first.shows("Paused: stopped by Second")
            assert session.trials()[0]["response"] is None
            time.sleep(QUIET_S)
            second.type("k")
            first.shows("Second has control")
            eventually(lambda: "WATCHING" not in second.text)
            second.answer("Trial 1 ─", "n" + ENTER, "Saved: trial 1")
    assert [e["who"] for e in session.log() if e["kind"] == "answer"][-1] == "Second"


def test_a_rig_that_freezes_or_dies_is_announced_and_can_be_reopened(tmp_path):
    session, terminal = run(tmp_path)
    with terminal:
        at_the_first_question(terminal)
        (rig,) = rig_processes(session.path)
        os.kill(rig, signal.SIGSTOP)
        terminal.at("THE RIG DOES NOT ANSWER", CTRL_C)
        terminal.shows("STOP NOT CONFIRMED. USE THE HARDWARE STOP")
        os.kill(rig, signal.SIGKILL)
        terminal.at(r"INTERRUPTED(?s:.*)Press c to reopen", "c")
        terminal.shows(r"PAUSED(?s:.*)Trial 1 ─")
        assert "HARDWARE" not in terminal.text.upper()


@pytest.mark.parametrize("env", [{"TERM": "linux"}, {"NO_COLOR": "1"}])
def test_a_plain_terminal_that_shrinks_keeps_the_state_and_the_prompt(tmp_path, env):
    _, terminal = run(tmp_path, size=(120, 40), env=env)
    with terminal:
        at_the_first_question(terminal)
        terminal.type("xbad aim" + ENTER)
        terminal.shows(r"1 1.5 J +operator")
        terminal.resize(80, 24)
        terminal.shows(r"(?s)● ARMED.*SIMULATED.*Was it painful.*› _.*trial 1 rejected.*F1 help *$")
    colours = rb"(38|48|3[0-7]|9[0-7])" if "NO_COLOR" in env else rb"[34]8"
    assert not re.findall(rb"\x1b\[(?:[0-9]+;)*" + colours + rb"(?:;[0-9]+)*m", terminal.output)


def test_replay_shows_a_real_response_growing_and_ends_on_the_figures_of_average(data, tmp_path):
    recording = data / "laser/epoched_LEPs_S02.lw6"
    quality = nocistation.import_recording(recording, tmp_path / "s").average()["quality"]
    with Terminal(NOCISTATION, "replay", recording, "--speed", 10) as terminal:
        counts = set()

        def ended():
            counts.update(re.findall(r"(\d+) of \d+ kept", terminal.text))
            return "REPLAY ENDED" in terminal.text

        eventually(ended, 60, lambda: terminal.text)
        assert len(counts) > 4
        terminal.shows(r"(?s)23 of 23 kept.*N2 236 ms.*P2 330 ms")
        terminal.shows(f"{quality['peak_to_peak_uv']:.1f} ± {quality['sme_uv']:.1f} µV")
        terminal.shows(f"SNR +{quality['snr']:.1f}(?s:.*)Odd/even r +{quality['odd_even_r']:.2f}")
        assert "SIMULATED" not in terminal.text
        terminal.type("q")
        assert terminal.process.wait(20) == 0


def test_nothing_fires_behind_help_and_an_armed_rig_is_not_left_by_one_key(tmp_path):
    session, terminal = run(tmp_path, speed=1)
    with terminal:
        terminal.answer(r"Ready\?", "y" + ENTER, "Press a to arm")
        terminal.arm()
        terminal.type(F1)
        terminal.shows("ARMED  next: 1.5 J, hand, held")
        time.sleep(3.2)
        assert session.trials() == []
        terminal.type("q")
        terminal.at("Trial 1 ─", "q")
        terminal.shows("Pause with p")
