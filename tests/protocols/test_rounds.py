"""In a repeated design, no round takes the place of another."""

import pytest

from nocistation import cohort, simulate
from nocistation.model import log
from nocistation.protocols.requests import Blocked
from tests.support.scripted_protocol import HEAD, Play, step

BLOCK = '{ kind = "block", trials = 1, intensity = "1 mA", ask = "none" }'
QUESTIONS = '{ kind = "questions", of = "hand", ask = "pain" }'
SEARCH = """{ kind = "threshold", name = "pain", method = "limits", ask = "painful", \
start = "1 mA", step = "0.3 mA", estimate = "lowest yes" }"""


def repeated(*steps, times=2):
    return step("each", repeat=times, steps=f"[{', '.join(steps)}]")


def skip(play):
    assert play.request is not None
    play.apply(log.StepSkipped(play.sequencer.current, ""))


def test_each_rounds_questions_are_about_its_own_trial():
    play = Play(repeated(BLOCK, QUESTIONS))
    for trial in (1, 2):
        play.trial()
        assert play.request.question.trial == trial
        play.apply(play.request.question.read("7"))
    assert play.request is None


@pytest.mark.parametrize("answered", [True, False])
@pytest.mark.parametrize(
    "steps", [repeated(BLOCK, QUESTIONS), repeated(BLOCK, QUESTIONS, times=1) * 2]
)
def test_questions_after_a_skipped_block_leave_the_round_before_alone(steps, answered):
    play = Play(steps)
    play.trial()
    if answered:
        play.apply(play.request.question.read("7"))
    else:
        skip(play)
    skip(play)
    play.resume()
    assert isinstance(play.request, Blocked)


def test_questions_never_replace_the_rating_of_the_block_before_a_skipped_one():
    play = Play(repeated(BLOCK.replace("none", "pain"), BLOCK, QUESTIONS, times=1))
    play.trial("7")
    skip(play)
    assert isinstance(play.request, Blocked)


def test_questions_are_about_the_last_block_that_ran_in_their_round():
    play = Play(repeated(BLOCK, BLOCK, QUESTIONS, times=1))
    play.trial()
    skip(play)
    assert play.request.question.trial == 1


def standing(play):
    assert not isinstance(play.request, Blocked)
    return {name: (t.round, t.value) for name, t in log.standing_thresholds(play.entries).items()}


def test_every_round_of_a_threshold_stands_and_later_steps_use_the_latest():
    after = step("block", trials=1, ask="none", intensity='{ of = "pain" }')
    play = Play(repeated(SEARCH, times=3) + after)
    skip(play)
    play.levels("nny")
    assert standing(play) == {"hand pain": (2, 1.6)}
    play.levels("ny")
    assert standing(play) == {"hand pain (round 2)": (2, 1.6), "hand pain": (3, 1.3)}
    assert play.trial().stimulus.intensity == 1.3


def test_rounds_that_were_stored_without_their_numbers_are_counted():
    def finished(at, value):
        return log.StepFinished(at, "", (log.Threshold("a pain", "a", "limits", value, "J", ""),))

    entries = [finished(1, 1), finished(2, 2), finished(3, 3), log.StepRepeated(1, "")]
    found = log.standing_thresholds(entries)
    assert {name: t.value for name, t in found.items()} == {"a pain (round 2)": 2, "a pain": 3}


def test_before_and_after_reach_the_summary_the_report_and_the_cohort(tmp_path):
    protocol = tmp_path / "p.toml"
    protocol.write_text(HEAD + 'recording.channels = ["Cz"]' + repeated(SEARCH), "utf-8")
    sessions = [
        simulate(protocol, tmp_path / f"{n}.sqlite", seed=n, participant=f"P{n}") for n in (1, 2, 3)
    ]
    names = ["hand pain (round 1)", "hand pain"]
    for session in sessions:
        thresholds = session.summary()["thresholds"]
        yeses = [trial["intensity"] for trial in session.trials() if trial["response"] == "yes"]
        assert [(name, t["value"]) for name, t in thresholds.items()] == list(
            zip(names, yeses, strict=True)
        )
    sessions[0].report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("pain (round 1)" in page, "pain (round 2)" in page) == (True, True)
    test = {"test": "paired", "levels": ["hand (round 1)", "hand (round 2)"]}
    rows = cohort(sessions, [test])["table"]
    assert {row["condition"]: row["value"] for row in rows if row["participant"] == "P3"} == {
        "hand (round 1)": yeses[0],
        "hand (round 2)": yeses[1],
        "hand": yeses[1],
    }
