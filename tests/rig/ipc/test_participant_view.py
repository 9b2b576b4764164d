"""What reaches the participant's screen, and what it may do."""

import re

import pytest

from nocistation.model import commands, log
from nocistation.model.events import Reply
from nocistation.model.question import Meaning
from nocistation.model.serialization import to_json
from tests.support.bench import SHORT, edited

DISPLAY = 9


@pytest.fixture
def watched(make_bench):
    def make(protocol=SHORT):
        bench = make_bench(protocol)
        bench.answer("y")
        send = bench.send

        def with_the_display(command, *terminal):
            if isinstance(command, commands.Alive) and "display frozen" not in bench.faults:
                send(command, DISPLAY)
            return send(command, *terminal)

        send(commands.Display(), DISPLAY)
        bench.send = with_the_display
        return bench

    return make


def test_while_anything_can_fire_the_screen_never_changes_and_never_holds_a_level(watched):
    bench, waiting, asked = (
        watched(edited(SHORT, ("max_trials", "catch_every = 2\nmax_trials"))),
        set(),
        [],
    )
    while bench.now.current != 3:
        if not bench.status.armed and not bench.now.question:
            bench.arm()
        seen = bench.scene
        if seen.question:
            asked.append(bench.clock.now() - bench.runner.delivery.last.at_s)
            assert not re.search("hand| J|catch", to_json(seen))
            assert seen.question.meaning == Meaning()
            bench.answer()
        elif bench.status.armed:
            waiting.add(seen)
        bench.wait(0.25)
    assert [(seen.text, seen.question) for seen in waiting] == [("", None)]
    assert len(asked) == len(bench.reader.trials())
    assert min(asked) > 1  # after the epoch, where a scale would evoke a response of its own


def test_neither_the_cross_nor_a_slow_answer_tells_when_the_stimulus_comes(watched):
    bench, delays = watched(), []
    for typed in "nyny":
        changed_s = bench.clock.now()
        bench.fire()
        delays.append(round(bench.received[-1][0] - changed_s, 2))
        bench.wait(10)
        bench.answer(typed)
    assert len(set(delays) - {2, 3}) == 4
    assert 2 < min(delays) <= max(delays) <= 5


def test_the_participant_answers_but_can_do_nothing_else(watched):
    bench = watched()
    for command in (commands.Arm(bench.now.token), commands.TakeControl(), commands.Hello("x")):
        assert not bench.send(command, DISPLAY).ok
    bench.fire()
    answer = commands.Respond(bench.now.question.key, "y")
    assert not bench.send(answer, DISPLAY).ok  # it is not on their screen yet
    bench.wait(2)
    assert bench.send(answer, DISPLAY) == Reply("respond", True, "")
    (record,) = [r for r in bench.reader.records() if getattr(r.entry, "name", "") == "painful"]
    assert (record.who, record.entry.value) == ("participant", 1)


def test_the_checklist_is_not_the_participants_to_answer(make_bench):
    bench = make_bench()
    bench.send(commands.Display(), DISPLAY)
    assert bench.scene.question is None
    assert not bench.send(commands.Respond(bench.now.question.key, "y"), DISPLAY).ok
    assert bench.reader.entries(log.Answer) == []


@pytest.mark.parametrize("how", ["frozen", "gone"])
def test_a_screen_whose_stop_key_is_lost_pauses_the_block(watched, how):
    bench = watched()
    bench.arm()
    bench.faults.add("display frozen")
    if how == "gone":
        bench.live.terminals.leave(DISPLAY)
    bench.wait(20)
    assert (bench.now.state, bench.received) == ("paused", [])
    assert "its stop key" in bench.now.reason
    assert bench.send(commands.Arm(bench.now.token)).ok is False


def test_its_words_are_the_protocols(watched):
    words = '[display]\nwaiting = "请坐好"\npaused = "Pause"\nstop = "ESC hält an"\n[limits]'
    bench = watched(edited(SHORT, ("[limits]", words)))
    assert (bench.scene.text, bench.scene.stop) == ("请坐好", "ESC hält an")
    bench.stop()
    assert bench.scene.text == "Pause"
