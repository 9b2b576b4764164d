"""Timed answers, waits, catch trials, tags and goals, through the runner on the virtual clock."""

import pytest
from pytest import approx

from nocistation import open_session
from nocistation.devices.rigfile import find_rig
from nocistation.model import commands, log
from tests.support.bench import RIG, edited
from tests.support.scripted_protocol import step

HEAD = """
name = "timed"
stimulus = { modality = "laser", duration = "4 ms", interval = "5 s", site = "hand" }
limits.max_intensity = "3 J"
[scales]
later = { question = "Later?", after = "15 s" }
nasty = { question = "How unpleasant?", kind = "vas", ceiling = 80 }
course = { question = "Now?", kind = "continuous", duration = "10 s", ceiling = 80 }
watch = { question = "When?", kind = "time", within = "60 s" }
skin = { question = "Skin?", kind = "measurement", unit = "°C", allowed = [31, 35] }
[[steps]]
kind = "checklist"
items = ["Ready?"]
"""
RAT = 'animal = "rat"\ntags = ["moving", "withdrew"]\n'


def block(**keys):
    return step("block", **{"trials": 2, "intensity": "1.5 J"} | keys)


@pytest.fixture
def ready(make_bench):
    def make(steps, head=HEAD, rig=RIG):
        bench = make_bench(head + steps, rig)
        bench.answer("y")
        return bench

    return make


def answers(bench, *keys):
    return [tuple(row[key] for key in keys) for row in open_session(bench.path).answers()]


def fire_unfelt(bench):
    bench.fire()
    bench.live.room.participant.presses.clear()


def test_a_delayed_question_cannot_be_answered_early_and_holds_the_next_stimulus(ready):
    bench = ready(block(ask='["pain", "later", "nasty"]'))
    bench.trials("0")
    assert (bench.now.question, bench.now.left_s) == (None, 15)
    assert "asked in" in bench.send(commands.Respond("None/1/later", "3")).message
    bench.wait(60)
    assert len(bench.received) == 1
    bench.answer("-")
    bench.answer("12,5")
    assert answers(bench, "name", "value") == [("pain", 0), ("later", None), ("nasty", 12.5)]
    bench.do(commands.Correct(1, "90", "misheard", "3"))
    assert (bench.now.state, bench.reader.trials()[0].rating) == ("paused", 0)
    assert answers(bench, "name", "value")[-1] == ("nasty", 90)


def test_a_reaction_is_a_press_or_none_but_missing_if_a_stop_got_in_its_way(ready):
    bench = ready(block(trials=3, ask="press"))
    fire_unfelt(bench)
    bench.wait(0.75)
    bench.press("response")
    fire_unfelt(bench)
    fire_unfelt(bench)
    bench.stop()
    bench.wait(5)
    assert answers(bench, "value", "censored") == [(approx(0.75, abs=0.06), 0), (3, 1), (None, 0)]
    assert [trial.rt_source for trial in bench.reader.trials()] == ["test", None, None]


def test_a_continuous_rating_keeps_each_change_and_its_mean_over_time(ready):
    bench = ready(block(ask="course"))
    bench.fire()
    for seconds, value in ((2, "10"), (2, "50")):
        bench.wait(seconds)
        bench.do(commands.Respond(bench.now.question.key, value))
    bench.fire()
    assert [(s.after_s, s.value) for s in bench.reader.entries(log.Sampled)] == [(2, 10), (4, 50)]
    assert answers(bench, "value") == [(40,)]
    bench.answer("81")
    assert "above the ceiling" in bench.now.reason


def test_a_watch_is_stopped_by_a_key_or_runs_out(ready):
    bench = ready(step("questions", ask="watch") * 2)
    bench.answer("y")
    bench.wait(41.5)
    bench.answer("now")
    bench.answer("y")
    bench.wait(61)
    assert answers(bench, "value", "censored", "source") == [(42, 0, "key"), (60, 1, None)]


def test_a_measurement_out_of_range_is_stored_and_asked_again(ready):
    bench = ready(step("questions", ask="skin") + block())
    bench.answer("29")
    assert "skin is 29 °C, outside 31 to 35 °C" in bench.now.instruction
    assert not bench.send(commands.Arm(bench.now.token)).ok
    bench.answer("32,5")
    assert [a.value for a in bench.reader.entries(log.Answer) if a.name == "skin"] == [29, 32.5]
    assert answers(bench, "value") == [(32.5,)]


def test_a_wait_runs_on_through_a_crash_and_arms_nothing(ready):
    wait = step("wait", since="drug", duration="5 min")
    bench = ready(step("treatment", name="drug") + step("rest", duration="20 s") + wait + block())
    bench.answer("y")
    bench.answer("y")
    bench.wait(50)
    bench.crash(down_s=100)
    assert bench.now.left_s == 150
    assert not bench.send(commands.Arm(bench.now.token)).ok
    bench.wait(160)
    assert (bench.now.current, bench.received) == (4, [])
    (rest,) = bench.reader.entries(log.Rest)
    assert rest.to_s - rest.from_s == approx(20)
    bench.fire()
    assert bench.reader.trials()[0].treatment == "drug"


def test_a_catch_trial_reaches_no_device_and_adds_no_dose(ready):
    keys = {"ask": "felt", "start": "1 J", "step": "0.25 J", "catch_every": 2}
    bench = ready(step("threshold", name="it", method="limits", **keys))
    bench.trials("n")
    assert "a catch trial" in bench.now.coming
    bench.wait(20, until=lambda: bench.now.question)
    bench.answer("y")
    bench.trials("y")
    assert (bench.levels, bench.live.state.exposure.dose) == ([1, 1.25], {"hand": 2.25})
    assert [(t.role, t.intensity) for t in bench.reader.trials()][1] == ("catch", None)
    found = open_session(bench.path).summary()["thresholds"]["hand it"]
    assert (found["value"], found["false_alarm_rate"]) == (1.125, 1)


def test_the_button_ends_a_ramp_at_the_device(ready):
    head = edited(HEAD, ('"laser", duration = "4 ms"', '"heat"'), ("3 J", "50 degC"))
    head = edited(head, ("[scales]", '[scales]\nend = { question = "?", kind = "reaction" }'))
    keys = {"ask": "end", "to": "50 °C", "ramp": "1 °C/s", "trials": 2}
    ramps = step("threshold", name="it", method="ramp", **keys)
    bench = ready(ramps, head, find_rig("virtual", "heat").text)
    fire_unfelt(bench)
    bench.wait(6)
    aborts = bench.aborts
    bench.press("response")
    bench.wait(0.5)
    assert (bench.aborts, bench.now.state) == (aborts + 1, "running")
    assert answers(bench, "level") == [(approx(38, abs=0.1),)]


def test_an_animal_is_asked_nothing_and_a_tag_marks_the_trial_that_it_follows(ready):
    head = RAT + HEAD[: HEAD.index("[scales]")] + HEAD[HEAD.index("[[steps]]") :]
    bench = ready(block(trials=3, interval="10 s"), head)
    bench.fire()
    bench.wait(1)
    bench.do(commands.Tag("withdrew"))
    bench.wait(7)
    bench.do(commands.Tag("moving"))
    bench.fire()
    bench.do(commands.LogDrug("morphine", "5 mg/kg"))
    bench.fire()
    assert bench.received[1][0] - bench.received[0][0] == approx(10.004)
    assert [(t.tags, t.treatment) for t in bench.reader.trials()] == [
        ("withdrew", None),
        (None, None),
        (None, "morphine"),
    ]
    assert [tag.trial for tag in bench.reader.entries(log.Tagged)] == [1, None]
    assert not bench.send(commands.Tag("dancing")).ok


def test_a_trial_lost_to_an_artefact_or_by_hand_is_made_up_for_even_across_a_crash(ready):
    head = 'analysis.reject = "1000 uV"\n' + HEAD
    bench = ready(block(trials=9, ask="none", until="{ clean = 3 }"), head)
    bench.fire()
    bench.faults.add("knock")
    bench.fire()
    bench.do(commands.Reject(2))
    bench.fire()
    bench.wait(4)
    bench.crash()
    while bench.now.current:
        bench.wait(1)
        if bench.now.upcoming:
            bench.send(commands.Alive(key=True))
            bench.fire()
    average = open_session(bench.path).average()
    assert (len(bench.received), average["accepted"]) == (5, 3)
