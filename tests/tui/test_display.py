"""The participant's screen: its keys, its pictures, and a session on two terminals."""

import re

import pytest

import nocistation
from nocistation.model.events import Scene
from nocistation.model.question import Question
from nocistation.tui.display import FromRig, ParticipantsScreen
from nocistation.tui.scale_keys import Choice
from tests.bench import FILES
from tests.by_keys import run_by_keys
from tests.terminal import ENTER, ESCAPE, NOCISTATION, RIGHT, Terminal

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


class Silent:
    def send(self, command):
        pass

    def close(self):
        pass


@pytest.mark.xdist_group("snapshots")
@pytest.mark.parametrize("form", ["number", "words"])
def test_pictures(snap_compare, monkeypatch, form):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(ParticipantsScreen, "_listen", lambda _: None)

    async def show(pilot):
        words = ("ESC stops at once", "ENTER confirms", "yes", "no")
        pilot.app.on_from_rig(FromRig(Scene("", QUESTIONS[form], *words)))
        for key in ("right", "space", "right", "right"):
            pilot.app._choice.press(key, None)
        pilot.app._redraw()
        await pilot.pause()

    assert snap_compare(ParticipantsScreen(Silent()), terminal_size=(80, 24), run_before=show)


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
            participant.type(ESCAPE)
            operator.shows("Paused: the participant's stop button")
            assert not re.search(rb"hand|1\.5|P01|Trial", participant.output)
    first = session.answers()[0]
    assert (first["value"], first["who"]) == (1, "participant")


@pytest.mark.long
def test_a_blinded_hand_delivered_protocol_runs_to_its_end_by_keys(tmp_path):
    session = nocistation.Session(tmp_path / "s.sqlite")
    run_by_keys("lance", session.path, speed=100)
    assert session.summary()["status"] == "completed"
    assert [trial["outcome"] for trial in session.trials()] == ["delivered"] * 17
