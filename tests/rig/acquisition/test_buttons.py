"""The participant's buttons act at once, whatever the disk does, and a dead one is noticed."""

import sqlite3
import threading
import time
from contextlib import closing

import pytest
from pytest import approx

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import Press, Report
from nocistation.engine.store.writer import draft, open_live
from nocistation.model import commands, log, safety_log
from nocistation.model.header import Participant
from nocistation.rig.control.live_session import LiveSession
from nocistation.rig.launch import new_header
from nocistation.rig.safety.watchdog import Machine
from tests.rig.control import test_answers_and_timers
from tests.rig.control.test_answers_and_timers import answers, block, fire_unfelt
from tests.rig.safety.test_what_was_meant import HEAT, THERMODE, ramp
from tests.support.bench import RIG, SHORT, edited, protocol_of, rig_of
from tests.support.processes import eventually

ready = test_answers_and_timers.ready

ON_A_LINE = edited(
    THERMODE,
    ('[buttons]\ndriver = "virtual"\n', ""),
    ("[amplifier]\n", '[amplifier]\nresponse_markers = ["R1"]\nstop_markers = ["R2"]\n'),
)
RAMPS = {"intensity": "50 °C", "ramp": "1 °C/s", "duration": "18 s", "until_button": True}


def in_a_ramp(ready, rig=THERMODE, steps=None):
    bench = ready(steps or ramp(to="50 °C"), HEAT, rig)
    fire_unfelt(bench)
    bench.wait(2)
    bench.aborted_s.clear()
    return bench


def first_abort_s(bench):
    return bench.aborted_s[0] - bench.received[-1][0]


@pytest.mark.parametrize("button", ["stop", "response"])
@pytest.mark.parametrize("wiring", ["box", "stimulator", "amplifier"])
def test_a_press_ends_a_ramp_while_a_write_waits(ready, wiring, button):
    bench = in_a_ramp(ready, ON_A_LINE if wiring == "amplifier" else THERMODE)
    pressed_s = []

    def press_after_a_second(elapsed_s):
        if elapsed_s != 1:
            return
        pressed_s.append(bench.clock.now() - bench.received[0][0])
        if wiring == "box":
            bench.press(button)
        elif wiring == "stimulator":
            bench.events.append(Press(button, bench.clock.now(), "thermode"))
        else:
            bench.markers.append("R2" if button == "stop" else "R1")

    bench.stall_the_next_write(20, press_after_a_second)
    bench.wait(25)
    if (wiring, button) != ("stimulator", "response"):  # there the device ends the ramp itself
        assert first_abort_s(bench) == approx(pressed_s[0])
    reached = None if button == "stop" else approx(32 + pressed_s[0], abs=0.11)
    assert answers(bench, "level", "censored") == [(reached, 0)]
    withdrawn = [objection.level for objection in bench.live.state.sequencer.objections.standing]
    assert withdrawn == ([approx(32 + pressed_s[0], abs=0.01)] if button == "stop" else [])


def test_a_press_during_a_slow_write_is_a_reaction_and_not_a_miss(ready):
    bench = ready(block(ask="press"))
    fire_unfelt(bench)
    bench.stall_the_next_write(9, lambda elapsed_s: elapsed_s == 0.5 and bench.press("response"))
    bench.wait(10)
    assert answers(bench, "censored", "source") == [(0, "test")]


def test_a_timed_answer_waits_in_memory_while_the_file_cannot_be_written(ready):
    bench = ready(block(ask="press"))
    fire_unfelt(bench)
    bench.disk_fails()
    bench.wait(9)
    assert bench.now.question is None
    bench.disk_fails(False)
    bench.wait(1)
    assert answers(bench, "value") == [(None,)]  # the fault has disturbed that trial


def test_a_ramp_whose_button_went_unread_is_aborted_and_has_no_answer(ready):
    bench = in_a_ramp(ready)
    bench.stall_the_next_write(0.5, frozen=True)
    bench.wait(30)
    assert first_abort_s(bench) <= 3
    assert "the button box could not be read" in bench.now.reason
    assert (answers(bench, "value"), bench.reader.trials()[0].cut_short) == ([(None,)], 1)
    assert bench.live.state.exposure.tolerated("hand") is None


def test_a_ramp_is_aborted_when_the_amplifier_with_its_button_falls_silent(ready):
    bench = in_a_ramp(ready, ON_A_LINE)
    bench.faults.add("holds back")
    bench.stall_the_next_write(9)
    bench.do(commands.AddNote("slow"))
    assert first_abort_s(bench) == approx(2.55, abs=0.06)


def test_a_stimulus_that_a_key_ends_is_aborted_when_the_keyboard_goes_unread(ready):
    held = block(ask="lasts", intensity="40 °C", duration="20 s", until_button=True)
    scale = '[scales.lasts]\nkind = "time"\nquestion = "When?"\n'
    bench = in_a_ramp(ready, steps=held + scale)
    bench.stall_the_next_write(9)
    bench.do(commands.AddNote("slow"))
    assert first_abort_s(bench) == approx(3.05, abs=0.06)


def test_a_reaction_that_may_have_been_missed_is_missing_and_not_a_miss(ready):
    bench = ready(block(ask="press"))
    fire_unfelt(bench)
    bench.stall_the_next_write(0.5, frozen=True)
    bench.wait(10)
    assert answers(bench, "value", "censored") == [(None, 0)]


def test_a_freeze_after_the_response_spoils_nothing(ready):
    bench = in_a_ramp(ready)
    bench.press("response")
    bench.wait(0.25)
    bench.stall_the_next_write(1, frozen=True)
    bench.wait(2)
    assert (answers(bench, "level"), bench.now.state) == ([(34,)], "running")


def test_a_ramp_that_cannot_be_ended_is_a_fault(ready):
    bench = in_a_ramp(ready)
    bench.faults.add("deaf to aborts")
    bench.press("response")
    bench.wait(0.25)
    assert (bench.now.state, "HARDWARE STOP" in bench.now.alarm) == ("faulted", True)


@pytest.mark.parametrize("ask", ["press", "none"])
def test_after_a_ramp_that_nobody_ended_the_operator_must_check_the_button(ready, ask):
    bench = in_a_ramp(ready, steps=block(trials=3, ask=ask, **RAMPS))
    bench.events.append(Report({"peak_degc": 50}))
    bench.wait(60)
    assert "Does it work, and are they well?" in bench.now.question.text
    assert bench.live.state.exposure.tolerated("hand") is None
    assert not bench.send(commands.Skip(1)).ok
    bench.answer("n")
    bench.crash()
    assert not bench.send(commands.Arm(bench.now.token)).ok
    bench.answer("y")
    fire_unfelt(bench)
    bench.wait(60)
    assert (bench.levels, bench.now.question.name) == ([50, 50], "button after trial 2")


def test_a_ramp_within_the_first_level_needs_no_check(ready):
    bench = in_a_ramp(ready, steps=block(ask="press", **RAMPS | {"intensity": "42 °C"}))
    bench.wait(30)
    assert bench.levels == [42, 42]


def test_a_stimulus_that_its_device_fails_to_confirm_later_is_unknown(ready):
    bench = ready(block())
    bench.fire()
    bench.events.append(Report({}, problem="it never answered", in_doubt=True))
    bench.wait(1)
    assert (bench.reader.trials()[0].outcome, bench.now.state) == ("unknown", "paused")
    assert "may have been given" in bench.now.question.text


def test_the_end_of_a_long_stimulus_is_logged_once(ready):
    bench = in_a_ramp(ready)
    bench.press("response")
    bench.wait(1)
    assert bench.reader.entries(safety_log.StimulusOver) == [
        safety_log.StimulusOver(1, 2.25, "response")
    ]


def test_in_real_time_the_stop_button_acts_while_another_program_locks_the_file(tmp_path):
    protocol, rig, path = protocol_of(SHORT), rig_of(RIG), tmp_path / "s.sqlite"
    with draft(path, new_header(protocol, rig, Participant("P01"), "op", 1)):
        pass
    threads = threading.active_count()
    with (
        closing(open_live(path)) as writer,
        closing(LiveSession(writer, protocol, rig, RealClock(), Machine())) as live,
        closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as other,
    ):
        assert live.interlock.release()
        other.execute("BEGIN IMMEDIATE")

        def press_and_unlock_once_it_has_acted():
            time.sleep(0.05)
            live.room.participant.presses.append(Press("stop", live.clock.now(), "test"))
            eventually(lambda: not live.interlock.is_open)
            other.execute("ROLLBACK")

        participant = threading.Thread(target=press_and_unlock_once_it_has_acted)
        participant.start()
        live.logbook.commit(log.Note("this write gives up after a second"))
        participant.join()
        assert [stop.by_participant for stop in live.interlock.take_stops()] == [True]
    eventually(lambda: threading.active_count() <= threads)
