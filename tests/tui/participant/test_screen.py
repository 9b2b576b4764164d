"""The participant's screen: its keys, its pictures, and a session on two terminals."""

import asyncio
import os
import re
import signal
import sys
import termios
import time

import pytest

import nocistation
from nocistation.model import commands
from nocistation.model.events import ParticipantView
from nocistation.model.question import Question
from nocistation.rig import paths, process_control
from nocistation.tui.participant.rig_connection import LinkState
from nocistation.tui.participant.scale_input import Choice
from nocistation.tui.participant.screen import ParticipantsScreen
from tests.support.bench import FILES
from tests.support.by_keys import run_by_keys
from tests.support.processes import eventually, rig_processes
from tests.support.terminal import ENTER, ESCAPE, NOCISTATION, RIGHT, Terminal

WORDS = tuple(enumerate(["pricking", "dull", "[bold]pressing", "刺すような"], 1))
QUESTIONS = {
    "number": Question(
        "q", "How painful?", "number", highest=10, labels=((0, "no"), (10, "worst"))
    ),
    "vas": Question(
        "q", "Wie unangenehm?", "vas", highest=100, labels=((0, "nicht"), (100, "sehr"))
    ),
    "continuous": Question("q", "Now?", "continuous", highest=100),
    "yes_no": Question("q", "Did you feel it?", "yes_no"),
    "category": Question("q", "Which?", "category", lowest=1, highest=4, labels=WORDS),
    "words": Question("q", "Which words fit?", "words", labels=WORDS),
    "time": Question("q", "Say when.", "time"),
}


@pytest.mark.parametrize(
    ("form", "keys", "sent"),
    [
        *((form, "enter", []) for form in QUESTIONS if form != "time"),
        ("time", "space", ["now"]),
        ("number", "4 , 5 enter", ["4.5"]),
        ("number", "1 1 enter", []),
        ("number", "1 1 backspace 0 enter", ["10"]),
        ("number", "1 1 enter 7 enter", ["7"]),
        ("number", "0 0 0 0 0 0 0 1 0 enter", []),
        ("number", "1 o enter", []),
        ("number", "- 5 enter", []),
        ("number", "0 ; 5 enter", []),
        ("yes_no", "y 1 0 enter", []),
        ("yes_no", "o k a y enter", []),
        ("yes_no", "Y e s enter", ["1"]),
        ("yes_no", "y n enter", ["0"]),
        ("number", "right right left left left enter", ["0"]),
        ("vas", "right up right 7 enter", ["11"]),
        ("continuous", "right up up down", ["0", "10", "20", "10"]),
        ("yes_no", "right enter", ["1"]),
        ("yes_no", "y left enter", ["0"]),
        ("category", "down down enter", ["2"]),
        ("category", "5 enter", []),
        ("words", "down space down down space enter", ["1 3"]),
        ("words", "down enter", ["0"]),
    ],
)
def test_nothing_is_answered_that_was_not_chosen(form, keys, sent):
    choice = Choice(QUESTIONS[form])
    said = [choice.press(key, key if len(key) == 1 else None) for key in keys.split()]
    assert [answer for answer in said if answer is not None] == sent


class StillRig:
    """Stands in for the link to a rig, in one state."""

    def __init__(self, question=None):
        self.sent = []
        self.show(question)

    def show(self, question):
        words = ("ESC stops at once", "ENTER confirms", "yes", "no")
        self.state = LinkState(ParticipantView("", question, *words))

    def send(self, command):
        if isinstance(command, commands.Respond):
            self.sent.append(command.typed)

    def follow(self, changed):
        changed()

    def close(self):
        pass


def test_a_number_begun_before_its_question_was_shown_is_no_answer():
    rig = StillRig()

    async def type_ten_across_the_change():
        async with ParticipantsScreen(rig).run_test() as pilot:
            await pilot.press("1")
            rig.show(QUESTIONS["number"])
            await pilot.pause(0.3)
            await pilot.press("0", "enter", "7", "enter")

    asyncio.run(type_ten_across_the_change())
    assert rig.sent == ["7"]


@pytest.mark.parametrize("missed", [0, 1])
def test_a_ten_with_one_key_missed_is_neither_a_one_nor_a_zero(missed):
    choice = Choice(QUESTIONS["number"])
    for place, key in enumerate("10"):
        (choice.miss if place == missed else choice.press)(key, key)
    assert choice.press("enter", "\r") is None


@pytest.mark.xdist_group("snapshots")
@pytest.mark.parametrize("form", ["number", "words"])
def test_pictures(snap_compare, monkeypatch, form):
    monkeypatch.delenv("NO_COLOR", raising=False)

    async def show(pilot):
        pilot.app.on_scene_changed()
        for key in ("right", "space", "right", "right"):
            pilot.app._choice.press(key, None)
        pilot.app._redraw()
        await pilot.pause()

    screen = ParticipantsScreen(StillRig(QUESTIONS[form]))
    assert snap_compare(screen, terminal_size=(80, 24), run_before=show)


def test_the_participant_answers_and_stops_on_a_second_terminal(tmp_path):
    session = nocistation.Session(tmp_path / "s.sqlite")
    command = ["run", FILES / "short.toml", "--participant", "P01", "--rig", FILES / "rig.toml"]
    with Terminal(NOCISTATION, *command, "--out", session.path, "--speed", 10) as operator:
        operator.shows(r"Ready\?")
        with Terminal(NOCISTATION, "display") as participant:
            operator.answer(r"Ready\?", "y" + ENTER, "Press a to arm")
            participant.shows("Please sit still")
            operator.arm()
            participant.shows("Was it painful")
            while "▶" not in participant.text:
                participant.at("Was it painful", RIGHT)
            participant.type(ENTER)
            operator.shows("Trial 2 ─")
            operator.shows(r"Trial 1 \(1.5 J\): yes")
            participant.type(ESCAPE + ENTER)
            operator.shows("Paused: the participant's stop button")
            assert not re.search(rb"hand|1\.5|P01|Trial", participant.output)
    first = session.answers()[0]
    assert (first["value"], first["who"]) == (1, "participant")


def start(path):
    return nocistation.start(FILES / "short.toml", "P01", rig=FILES / "rig.toml", out=path)


def screens_joined(session):
    return [entry["text"] for entry in session.log()].count("the participant's screen is connected")


def test_the_participants_screen_waits_for_each_session_and_never_falls_to_a_shell(tmp_path, cli):
    with Terminal(NOCISTATION, "display") as participant:
        participant.at("No session is connected", "\x11\x1a\x1c\x04q")  # ^Q, ^Z, ^\ and ^D
        for number in (signal.SIGINT, signal.SIGQUIT):
            participant.signal(number)
        first = start(tmp_path / "first.sqlite")
        participant.shows("ESC stops")
        (rig,) = rig_processes(first.path)

        os.kill(rig, signal.SIGSTOP)
        participant.type(ESCAPE)
        participant.shows("STOP WAS NOT CONFIRMED", seconds=2.5)
        assert "ESC stops" not in participant.text
        os.kill(rig, signal.SIGCONT)
        participant.shows("ESC stops")
        os.kill(rig, signal.SIGSTOP)
        participant.shows("stop key may not work", seconds=3.5)
        assert "ESC stops" not in participant.text

        os.kill(rig, signal.SIGKILL)
        eventually(lambda: not paths.is_running(first.path))
        participant.at("stop key may not work", ESCAPE)
        participant.shows("STOP WAS NOT CONFIRMED", seconds=2.5)
        process_control.spawn(first.path)
        participant.shows("ESC stops")
        assert screens_joined(first) == 2

        first.stop(end=True)
        participant.shows("No session is connected")
        second = start(tmp_path / "second.sqlite")
        eventually(lambda: screens_joined(second) == 1)
        assert b"\x1b[?1049l" not in participant.output  # it never left its own screen
        assert cli("display", "--close")[:2] == (0, "Closed 1 participant's screen.\n")
        assert participant.process.wait(10) == 0
        assert termios.tcgetattr(participant.tty)[3] & termios.ISIG


FAILS_AT_X = """
from nocistation.cli.main import main
from nocistation.tui.participant.screen import ParticipantsScreen
ParticipantsScreen._key = lambda *_, **__: 1 / 0
main(["display"])
"""


def test_an_internal_error_starts_the_participants_screen_again():
    with Terminal(sys.executable, "-c", FAILS_AT_X) as participant:
        participant.at("No session is connected", "x")
        participant.at("starting again", "\x03\x1a\x1c")
        participant.shows("No session is connected")
        time.sleep(0.1)
        assert participant.process.poll() is None
        assert b"ZeroDivisionError" not in participant.output
    assert "ZeroDivisionError" in (paths.state_folder() / "display.log").read_text()


@pytest.mark.long
def test_a_blinded_hand_delivered_protocol_runs_to_its_end_by_keys(tmp_path):
    session = nocistation.Session(tmp_path / "s.sqlite")
    run_by_keys("lance", session.path, speed=100)
    assert session.summary()["status"] == "completed"
    assert [trial["outcome"] for trial in session.trials()] == ["delivered"] * 17
