"""Firmware that stops by itself at the response button, and probes that go below 10 °C."""

import time
from contextlib import ExitStack

import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.interfaces import DeviceError, Report
from nocistation.devices.room import Room
from nocistation.devices.tcs2 import codec, self_stop
from nocistation.devices.tcs2.driver import Tcs2Driver
from nocistation.devices.tcs2.self_stop import SelfStopWatch
from nocistation.model.errors import NocistationError
from tests.support.tcs2_bench import example, give, heat, next_report, poll_until, until

WARMING = heat(52, 4, ramp_per_s=5, until_button=True)
COOLING = heat(12, 4, ramp_per_s=5, until_button=True)


@pytest.fixture
def room():
    return Room(RealClock(100))


@pytest.fixture
def bench(room):
    emulators = []
    with ExitStack() as stack:

        def connect(forms=" Ol", **keys):
            pointed, emulator = stack.enter_context(
                example("tcs2", Tcs2Driver, **keys).emulated(room)
            )
            emulator.forms += forms
            device = pointed.build(room)
            stack.callback(device.close)
            emulators.append(emulator)
            device.open()
            return device, emulator

        yield connect
    assert [emulator.rejected for emulator in emulators] == [[]]


def press_briefly(emulator, room, after_degc=2):
    """While nobody polls. Returns the time and the temperature of the press."""
    until(lambda: emulator.stimulating and abs(emulator.degc - 32) > after_degc)
    pressed = room.clock.now(), emulator.degc
    emulator.held = {2}
    until(lambda: not emulator.stimulating)
    emulator.held = set()
    until(lambda: abs(emulator.degc - 32) < 0.01)
    time.sleep(0.3)
    return pressed


@pytest.mark.parametrize("ramp", [WARMING, COOLING])
def test_a_press_during_a_stall_ends_the_ramp_and_is_measured(bench, room, ramp):
    device, emulator = bench()
    give(device, ramp)
    pressed_s, pressed_degc = press_briefly(emulator, room)
    presses = []
    report = next_report(device, presses)
    assert report.problem == ""
    assert report.values["reached_degc"] == pytest.approx(pressed_degc, abs=0.3)
    assert report.values["peak_degc"] == report.values["reached_degc"]
    assert [press.button for press in presses] == ["response"]
    assert presses[0].time_s == pytest.approx(pressed_s, abs=0.08)
    until(lambda: not emulator.streaming)


def test_a_press_that_is_polled_gives_the_temperature_before_the_fall(bench):
    device, emulator = bench()
    give(device, WARMING)
    poll_until(device, lambda: emulator.degc > 34)
    pressed_degc, emulator.held, presses = emulator.degc, {2}, []
    until(lambda: emulator.degc == 32)
    report = next_report(device, presses)
    assert report.values["reached_degc"] == pytest.approx(pressed_degc, abs=0.3)
    assert [(press.button, press.source) for press in presses] == [("response", "thermode button")]
    assert device.poll() == []


@pytest.mark.parametrize("loss", ["no stream", "overflow"])
def test_a_press_that_was_not_measured_gives_no_number(bench, room, loss, monkeypatch):
    device, emulator = bench()
    if loss == "overflow":
        monkeypatch.setattr(self_stop, "KEPT_BYTES", 400)
    else:
        monkeypatch.setattr(emulator, "_stream", lambda time_s: emulator.streams.clear())
    give(device, WARMING)
    poll_until(device, lambda: emulator.degc > 33)
    press_briefly(emulator, room, after_degc=3)
    presses = []
    report = next_report(device, presses)
    assert ("not known" in report.problem, presses) == (True, [])
    assert "reached_degc" not in report.values


def test_a_brief_stop_ends_any_stimulus_and_is_not_lost(bench, room):
    device, emulator = bench(response_button=None, stop_button=2)
    give(device, heat(45, 20))
    press_briefly(emulator, room, after_degc=10)  # after the first readings, which are 10 ms apart
    presses = []
    assert next_report(device, presses).values["stopped_after_s"] < 1
    assert [press.button for press in presses] == ["stop"]


@pytest.mark.parametrize("stall_s", [0, 0.7])
def test_a_ramp_that_runs_to_its_end_is_no_press(bench, stall_s):
    device, _ = bench()
    give(device, heat(36, 0.4, ramp_per_s=10, until_button=True))
    time.sleep(stall_s)
    presses = []
    report = next_report(device, presses)
    assert (presses, report.problem, "reached_degc" in report.values) == ([], "", False)


def test_an_abort_is_no_press(bench):
    device, emulator = bench()
    give(device, WARMING)
    until(lambda: emulator.degc > 35)
    device.abort()
    assert [type(news) for news in device.poll()] == [Report]


@pytest.mark.parametrize(
    ("forms", "keys", "stimulus", "command"),
    [
        (" Ol", {}, WARMING, b"Ol"),
        (" Ol", {}, heat(45, 1), b"L"),  # a response must not end a pulse
        (" Ol", {"response_button": 1}, WARMING, b"L"),
        (" Ol", {"self_stop": False}, WARMING, b"L"),
        ("", {}, WARMING, b"L"),
    ],
)
def test_it_is_used_only_where_that_button_is_to_end_the_stimulus(
    bench, forms, keys, stimulus, command
):
    device, emulator = bench(forms, **keys)
    give(device, stimulus)
    until(lambda: emulator.given)
    assert emulator.received.endswith(command)


def test_noise_and_an_overshoot_are_no_turn():
    watch = SelfStopWatch(heat(45, 20), 32, codec.ZONES)
    for degc in (32.2, 31.9, 32.1, 40, 46.9, 44.6, 45.1, 44.8):
        watch.hear(b"%+05.1f" % degc * 5 + b"\r")
        assert not watch.ended_early
    watch.hear(b"+42.0" * 5)
    assert watch.ended_early


def test_streamed_lines_cut_anywhere_among_answers():
    data = b"+45.2\r+45.1+45.0+44.9+45.0+45.2\r\r320+451+450+449+450+452\r00" + b"-00.1" * 5
    for cut in range(len(data)):
        stream = codec.TemperatureStream()
        lines = stream.feed(data[:cut]) + stream.feed(data[cut:])
        assert lines == [(45.1, 45, 44.9, 45, 45.2), (-0.1,) * 5]


def test_the_floor_is_10_degrees_unless_the_rig_file_says_otherwise(bench):
    usual = example("tcs2", Tcs2Driver)
    assert usual.capabilities().lowest == 10
    assert "below the floor of 10 °C" in next(usual.objections(heat(9.9, 1)))
    for floor in ("-1 degC", "32 degC", "4.95 degC"):
        with pytest.raises(NocistationError):
            example("tcs2", Tcs2Driver, floor=floor)
    assert (codec.cold_target(4.5), codec.cold_target(0)) == (b"C0100Ot00450", b"C0100Ot00001")
    device, emulator = bench(floor="0 degC")
    give(device, heat(0, 0.3))
    report = next_report(device)
    assert (report.values["peak_degc"], report.problem) == (0, "")
    emulator.coldest_degc = 10
    give(device, heat(4.5, 0.3))
    assert "reached only 10 °C" in next_report(device).problem


def test_a_floor_that_the_firmware_cannot_take_is_refused(room):
    with example("tcs2", Tcs2Driver, floor="0 degC").emulated(room) as (pointed, emulator):
        emulator.forms = emulator.forms.replace("Otsxxxx", "")
        with pytest.raises(DeviceError, match="Remove floor"):
            pointed.build(room).open()
