"""What the runner makes of triggers, reports, waits and hands, on the virtual clock."""

import json

import numpy as np
import pytest

from nocistation import open_session
from nocistation.devices.analog_markers import LineDetector
from nocistation.devices.base import Line
from nocistation.devices.interfaces import Press, Report, Waiting
from nocistation.model import commands, log
from nocistation.model.signal import Channel, Montage
from tests.support.bench import RIG, edited

BLOCK = """
name = "block"
stimulus = { modality = "laser", duration = "4 ms", interval = "6 s", site = "hand" }
analysis.reject = "0 uV"
[[steps]]
kind = "checklist"
items = ["Ready?"]
[[steps]]
kind = "block"
trials = 3
intensity = "1.5 J"
ask = "none"
"""
PRICKS = edited(BLOCK, ('"laser"', '"mechanical"'), ('"1.5 J"', '"256 mN"'), ('"4 ms"', '"1 s"'))
HAND = """
rehearse = true
stimulator = { driver = "by-hand", forces = ["128 mN", "256 mN"], timed_by = "key" }
amplifier = { driver = "virtual" }
[limits]
max_intensity = "512 mN"
max_first = "512 mN"
max_step = "256 mN"
max_duration = "2 s"
min_interval = "2 s"
max_site_stimuli = 9
max_session_stimuli = 9
max_site_dose = "9 N"
max_session_dose = "9 N"
max_unattended = 5
"""


@pytest.fixture
def ready(make_bench):
    def make(keys="", protocol=BLOCK, rig=RIG):
        bench = make_bench(
            protocol, edited(rig, ("[buttons]", f"{keys}\n[buttons]")) if keys else rig
        )
        bench.answer("y")
        return bench

    return make


def flagged(bench, problem):
    bench.wait(10)
    assert (bench.now.state, len(bench.received)) == ("paused", 1)
    assert bench.now.reason == f"the trigger of trial 1 was {problem} in the EEG"
    assert bench.reader.trials()[0].trigger_flag == problem
    assert open_session(bench.path).average()["rejected"][0]["reason"] == f"{problem} trigger"


def test_a_doubled_trigger_is_flagged(ready):
    bench = ready()
    bench.fire()
    bench.wait(0.1)
    bench.live.room.mark(1)
    flagged(bench, "doubled")


def test_a_late_trigger_is_flagged(ready):
    bench = ready()
    bench.fire()
    bench.live.room.marker_line.clear()
    bench.wait(0.4)
    bench.live.room.mark(1)
    flagged(bench, "late")


def test_a_train_may_mark_each_pulse(ready):
    bench = ready(protocol=BLOCK + 'pulses = 3\nperiod = "300 ms"')
    bench.fire()
    for _ in range(2):
        bench.wait(0.3)
        bench.live.room.mark(1)
    bench.fire()
    assert (len(bench.received), bench.reader.entries(log.TriggerFlag)) == (2, [])


def test_a_trigger_with_no_stimulus_pauses_and_other_markers_are_only_kept(ready):
    bench = ready()
    bench.arm()
    bench.live.room.mark("New Segment")
    bench.wait(1)
    assert bench.now.state == "armed"
    bench.live.room.mark(1)
    bench.wait(10)
    assert (bench.now.state, bench.received) == ("paused", [])
    assert [marker.label for marker in bench.reader.entries(log.OtherMarker)] == [
        "New Segment",
        "1",
    ]


def test_a_stated_delay_moves_the_onset_and_is_recorded(ready):
    bench = ready('delay = "40 ms"')
    bench.fire()
    bench.finish()
    assert bench.reader.trials()[0].onset_s == pytest.approx(
        bench.received[0][0] + 0.04, abs=0.0021
    )
    assert "amplifier timing: stated_delay_s 0.04" in map(str, bench.reader.entries(log.Notice))


def test_lost_samples_are_a_gap_that_costs_its_trial_and_later_markers_stay_aligned(ready):
    bench = ready()
    bench.fire()
    bench.wait(0.25)
    bench.faults.add("drops")
    bench.wait(0.8)
    bench.faults.clear()
    bench.run_to(None)
    bench.finish()
    (gap,) = bench.reader.entries(log.Gap)
    assert gap.reason == "the amplifier lost 200 samples"
    assert [trial["trial"] for trial in open_session(bench.path).average()["rejected"]] == [1]
    onsets = [trial.onset_s for trial in bench.reader.trials()]
    assert onsets == pytest.approx([at for at, _ in bench.received], abs=0.0021)


def test_a_line_on_the_amplifier_gives_reaction_times_and_stops(ready):
    bench = ready('response_markers = ["R1"]\nstop_markers = ["8"]')
    bench.fire()
    bench.live.room.participant.presses.clear()
    bench.wait(0.412)
    bench.live.room.mark("R1")
    bench.wait(1)
    bench.live.room.mark(8)
    bench.wait(10)
    (trial,) = bench.reader.trials()
    assert (trial.rt_ms, trial.rt_source) == (412, "amplifier line")
    assert bench.now.reason == "the participant's stop button"


@pytest.mark.parametrize("size", [1, 7, 500])
def test_a_channel_marks_each_departure_once_through_drift_and_ringing(size):
    signal = 3000 + np.arange(5000, dtype="f4") * 0.1
    signal[1000:1100:2] += 900
    signal[3000:4500] -= 900
    detector = LineDetector(
        Line.model_validate({"channel": "acc", "threshold": "0.6 mV"}),
        Montage((Channel("ACC"),), 500),
    )
    found = [
        n
        for at in range(0, 5000, size)
        for n in detector.crossings(signal[None, at : at + size], at)
    ]
    assert found == [1000, 3000]


def test_what_the_device_says_is_stored_beside_what_was_asked_and_a_problem_pauses(ready):
    bench = ready()
    bench.fire()
    bench.events = [Report({"energy_j": 1.1}, ((0, 0), (0.002, 1.1)), "it gave too little")]
    bench.wait(10)
    (trial,) = bench.reader.trials()
    assert (trial.intensity, json.loads(trial.reported)) == (1.5, {"energy_j": 1.1})
    assert bench.reader.entries(log.DeviceReport)[0].trace == ((0, 0), (0.002, 1.1))
    assert bench.now.reason == "trial 1: it gave too little"


def test_the_stimulators_own_stop_button_stops(ready):
    bench = ready()
    bench.arm()
    bench.events = [Press("stop", 0, "thermode button")]
    bench.wait(10)
    assert (bench.now.state, bench.received) == ("paused", [])


def test_nothing_fires_until_the_setting_on_the_screen_is_confirmed(ready):
    bench = ready()
    bench.waiting = Waiting("Set the dial to 1.5", confirm=True)
    bench.arm()
    bench.wait(60)
    assert (bench.received, bench.now.waiting, bench.now.countdown_s) == (
        [],
        "Set the dial to 1.5",
        None,
    )
    assert not bench.send(commands.Confirm(bench.now.token, "Set the dial to 1")).ok
    bench.do(commands.Confirm(bench.now.token, "Set the dial to 1.5"))
    confirmed_s = bench.clock.now()
    bench.fire()
    assert bench.received[0][0] - confirmed_s == pytest.approx(2)
    assert "confirmed: Set the dial to 1.5" in map(str, bench.reader.entries(log.Notice))


def by_hand(ready, timed_by):
    bench = ready(protocol=PRICKS, rig=edited(HAND, ('"key"', f'"{timed_by}"')))
    bench.fire()
    bench.live.room.marker_line.clear()
    bench.wait(20)
    assert bench.now.waiting.startswith("Give 256 mN, hand now")
    assert [trial.outcome for trial in bench.reader.trials()] == ["unknown"]
    return bench


@pytest.mark.parametrize("timed_by", ["key", "trigger"])
def test_a_stimulus_by_hand_is_timed_when_it_is_given(ready, timed_by):
    bench = by_hand(ready, timed_by)
    given_s = bench.clock.now()
    if timed_by == "key":
        bench.do(commands.Confirm(bench.now.token, bench.now.waiting))
    else:
        assert not bench.send(commands.Confirm(bench.now.token, bench.now.waiting)).ok
        bench.live.room.mark(1)
    bench.wait(1)
    (trial,) = bench.reader.trials()
    assert (trial.outcome, trial.onset_source) == ("delivered", timed_by)
    assert trial.onset_s == pytest.approx(given_s, abs=0.003)


def test_a_stimulus_by_hand_that_a_stop_overtook_is_unknown(ready):
    bench = by_hand(ready, "trigger")
    bench.stop()
    assert "may have been given" in bench.now.question.text


QUICK = edited(BLOCK, ('"6 s"', '"0.75 s"'))
QUICK_RIG = edited(RIG, ('min_interval = "4 s"', 'min_interval = "0.5 s"'))


def test_a_missing_trigger_does_not_take_the_next_trials(ready):
    bench = ready(protocol=QUICK, rig=QUICK_RIG)
    bench.fire()
    bench.live.room.marker_line.clear()
    bench.wait(10)
    assert [trial.trigger_flag for trial in bench.reader.trials()] == ["missing", None]


def test_a_listen_step_leaves_the_block_before_it_its_last_trigger(ready):
    bench = ready(protocol=BLOCK + '[[steps]]\nkind = "listen"\nduration = "5 s"')
    bench.run_to(2)
    bench.wait(2)
    bench.live.room.mark(7)
    bench.wait(10)
    found = [(trial.condition, trial.onset_source) for trial in bench.reader.trials()]
    assert (found, bench.now.current) == ([("hand", "trigger")] * 3 + [("7", "marker")], None)


@pytest.mark.parametrize(("busy_s", "stretched"), [(0.3, False), (2, True)])
def test_a_routine_wait_costs_no_time_and_a_long_one_is_a_warning(ready, busy_s, stretched):
    bench = ready(protocol=QUICK, rig=QUICK_RIG)
    bench.fire()
    bench.waiting = Waiting("still playing")
    bench.wait(busy_s)
    bench.waiting = None
    bench.fire()
    interval_s = bench.received[1][0] - bench.received[0][0]
    assert (interval_s != pytest.approx(0.754), bool(bench.now.warnings)) == (stretched, stretched)


def test_a_lance_is_timed_by_a_threshold_on_an_amplifier_channel(ready):
    sensor = '{ driver = "virtual", lines = [{ channel = "EOG", threshold = "2 mV" }] }'
    rig = edited(HAND, ('"key"', '"trigger"'), ('{ driver = "virtual" }', sensor))
    bench = ready(protocol=PRICKS, rig=rig)
    bench.fire()
    bench.live.room.marker_line.clear()
    bench.wait(5)
    knocked_s = bench.live.recording.recorder.received_s + 10 / 500
    bench.faults.add("knock")
    bench.wait(1)
    (trial,) = bench.reader.trials()
    assert (trial.outcome, trial.onset_s) == ("delivered", pytest.approx(knocked_s))
