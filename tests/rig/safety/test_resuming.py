"""What changes behind a session's back is never ignored: its rig file, the time, the screen."""

from dataclasses import replace

import pytest

from nocistation import NocistationError, open_session
from nocistation.model import commands, log
from nocistation.rig import process_control
from nocistation.rig.control import opening
from tests.rig.control import test_answers_and_timers
from tests.rig.control.test_answers_and_timers import HEAD, block
from tests.rig.safety.test_objections import lift, refusal
from tests.rig.safety.test_what_was_meant import HEAT, THERMODE
from tests.support.bench import RIG, edited, protocol_of
from tests.support.scripted_protocol import step

ready = test_answers_and_timers.ready

DISPLAY = 2
HOUR_S = 3600
RISING = block(trials=1) + block(trials=9, intensity="2.5 J")


@pytest.fixture
def rig_file(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RIG, "utf-8")
    return path


@pytest.fixture
def risen(ready, rig_file):
    """A session that has worked its way up to 2.5 J."""
    bench = ready(RISING, rig=rig_file)
    bench.trials("2", "4")
    bench.do(commands.Pause())
    return bench


def edit(path, *pairs):
    path.write_text(edited(RIG, *pairs), "utf-8")


def jump(bench, seconds):
    """Time passes with no recording, which would be slow to simulate."""
    bench.wall_offset_s += seconds
    bench.wait(0.5)


@pytest.mark.parametrize("when", ["live", "interrupted"])
def test_tighter_limits_in_an_edited_rig_file_apply_and_looser_ones_do_not(risen, rig_file, when):
    edit(rig_file, ('"4 J"', '"2 J"'), ('max_step = "1 J"', 'max_step = "3 J"'))
    if when == "live":
        assert "rig.toml was edited" in refusal(risen)
    else:
        risen.crash()
    assert "limit of 2 J (rig.toml as edited, max_intensity)" in refusal(risen)
    assert any("rig.toml was edited" in warning for warning in risen.now.warnings)
    rig_file.unlink()
    risen.crash()
    assert "limit of 2 J" in refusal(risen)
    assert any("rig file cannot be read" in warning for warning in risen.now.warnings)
    assert risen.live.state.gate.tightest("max_step") == 1


def test_a_limit_that_is_put_back_applies_no_longer(risen, rig_file):
    edit(rig_file, ('"4 J"', '"2 J"'))
    refusal(risen)
    edit(rig_file)
    refusal(risen)
    risen.fire()
    assert risen.levels == [1.5, 2.5, 2.5]


def test_a_new_comment_in_the_rig_file_is_no_edit(risen, rig_file):
    edit(rig_file, ("[limits]", "# checked in May\n[limits]"))
    warnings = risen.now.warnings
    risen.arm()
    assert risen.now.warnings == warnings


def test_an_optional_limit_that_is_removed_takes_its_permission_along(ready, rig_file):
    bench = ready(block(intensity="0.5 J", pulses=2, rate="2 Hz"), rig=rig_file)
    edit(rig_file, ('max_train = "3 s"', ""))
    refusal(bench)
    assert "rig.toml as edited has no max_train" in refusal(bench)


@pytest.mark.parametrize(
    "change", [('"laser"', '"laser"\nbeam = "4 mm"'), ('"4 J"', '"2 J'), ('"1 J"', '"1 mA"')]
)
def test_a_rig_file_that_the_session_cannot_follow_holds_up_arming(risen, rig_file, change):
    edit(rig_file, change)
    risen.crash()
    said = "other devices" if "beam" in change[1] else "has a mistake (rig.toml"
    assert said in refusal(risen)
    assert risen.now.obstacle.kind == "rig file"
    lift(risen)
    risen.crash()
    risen.fire()
    assert len(risen.levels) == 3


def test_other_stimulator_settings_are_taken_up_on_reopening_and_start_low(risen, rig_file):
    journal = rig_file.with_name("journal")
    edit(rig_file, ('"laser"', f'"laser"\njournal = "{journal}"'))
    refusal(risen)
    assert "other devices" in refusal(risen)
    risen.crash()
    assert "max_first" in refusal(risen)
    risen.live.close()  # a real crash would release the journal too
    risen.crash()
    risen.do(commands.GiveTestPulse(risen.now.token, "1.5"))
    risen.wait(9)
    assert '"intensity":1.5' in journal.read_text()


@pytest.mark.parametrize(
    ("down_s", "said", "checklist", "goes_on"),
    [(840, "14 min", False, True), (960, "16 min", True, True), (7 * 86400, "7 days", True, False)],
)
def test_an_interruption_is_timed_and_a_long_one_starts_over(
    risen, down_s, said, checklist, goes_on
):
    risen.crash(down_s)
    assert f"interrupted for {said}" in risen.now.reason
    if checklist:
        assert not risen.send(commands.Arm(risen.now.token)).ok
        risen.crash()
        assert risen.now.question.text == "Ready?"
        risen.answer("y")
    reply = risen.send(commands.Arm(risen.now.token))
    assert (reply.ok, "max_first" in reply.message) == (goes_on, not goes_on)


def test_a_session_left_open_for_hours_starts_over_and_keeps_its_objections(risen):
    risen.trials("9")
    jump(risen, 3.9 * HOUR_S)
    assert risen.now.question is None
    jump(risen, 0.2 * HOUR_S)
    assert "a break of 4 h 6 min" in risen.now.reason
    risen.answer("y")
    assert risen.live.state.exposure.tolerated("hand") is None
    assert "withdrawn" in refusal(risen)


@pytest.mark.parametrize("kind", ['"questions"\nask = "skin"', '"treatment"\nname = "cream"'])
def test_a_break_counts_although_a_question_was_open_through_it(ready, kind):
    bench = ready(block(trials=1) + f"[[steps]]\nkind = {kind}\n" + block(intensity="2.5 J"))
    bench.trials("2")
    jump(bench, 16 * HOUR_S)
    bench.answer("33" if "skin" in kind else "y")
    bench.wait(1)
    assert (bench.now.question.text, "a break of 16 h" in bench.now.reason) == ("Ready?", True)


def test_a_wait_that_the_protocol_plans_is_no_break(ready):
    rig = RIG[: RIG.index("[amplifier]")] + RIG[RIG.index("[limits]") :]
    steps = block(trials=1) + step("wait", duration="5 h") + block(intensity="2.5 J")
    bench = ready(steps, rig=rig)
    bench.trials("2")
    bench.wait(1)
    bench.clock.sleep_until(bench.clock.now() + 5 * HOUR_S)
    bench.wait(1)
    bench.fire()
    assert bench.levels == [1.5, 2.5]


def test_another_version_says_that_it_has_taken_over(risen, monkeypatch):
    warnings = risen.now.warnings
    risen.crash()
    assert risen.now.warnings == warnings
    monkeypatch.setattr(opening, "versions", lambda: {"nocistation": "9.0.0"})
    risen.crash()
    assert "goes on under 9.0.0" in risen.now.warnings[-1]


def test_a_log_that_does_not_fit_the_steps_is_not_resumed(risen):
    other = protocol_of(HEAD + block(trials=1, site="foot") + block())
    risen.protocol = replace(other, setting=risen.live.state.sequencer.protocol.setting)
    with pytest.raises(NocistationError, match=r"finds other steps in timed .* \(step 2\)"):
        risen.crash()
    risen.protocol = protocol_of(HEAD + RISING)
    risen.open()


@pytest.fixture
def in_long_heat(ready):
    bench = ready(block(ask="none", intensity="42 °C", duration="10 s"), HEAT, THERMODE)
    bench.fire()
    bench.wait(1)
    return bench


def test_a_stimulus_whose_end_nobody_saw_is_unknown(in_long_heat):
    in_long_heat.crash(down_s=60)
    in_long_heat.crash()
    trial = in_long_heat.reader.trials()[0]
    assert (trial.outcome, trial.onset_s is None) == ("unknown", False)
    assert "may have been given" in in_long_heat.now.question.text
    assert in_long_heat.live.state.exposure.tolerated("hand") is None


def test_it_is_unknown_too_if_the_session_is_only_closed(in_long_heat):
    in_long_heat.writer.connection.close()
    process_control.see_closed(in_long_heat.path, "op")
    assert open_session(in_long_heat.path).trials()[0]["outcome"] == "unknown"
    in_long_heat.open()


def test_a_stimulus_that_ended_before_the_crash_was_delivered(in_long_heat):
    in_long_heat.wait(9.25)
    in_long_heat.crash()
    assert in_long_heat.reader.trials()[0].outcome == "delivered"


@pytest.mark.parametrize("how", ["closed", "lost with the rig", "lost in format 1"])
@pytest.mark.parametrize("remedy", ["it is back", "it is waived"])
def test_once_the_participants_screen_was_used_nothing_is_armed_without_it(ready, how, remedy):
    bench = ready(block())
    if how == "lost in format 1":
        bench.live.logbook.commit(log.Notice("the participant's screen is connected"))
    else:
        bench.send(commands.Display(), DISPLAY)
    if how == "closed":
        bench.live.terminals.leave(DISPLAY)
    else:
        bench.crash()
    assert bench.now.state == "paused"
    assert "the participant's screen is not connected" in refusal(bench)
    assert not bench.send(commands.GiveTestPulse(bench.now.token, "1")).ok
    if remedy == "it is back":
        bench.send(commands.Display(), DISPLAY + 1)
    else:
        lift(bench)
        bench.crash()
    bench.arm()
