"""What reaches the participant, through a serial port and the emulator."""

import time

import pytest
from pytest import approx

from nocistation.devices.interfaces import DeviceError, NotDeliveredError, Waiting
from tests.devices.pulsepal.test_settings import ENERGIES, MIRROR, SWITCH
from tests.support.pulsepal_bench import connected, flash, give, make_ready, settings, shock

STEP_V = 0.00031


@pytest.mark.parametrize(
    ("name", "keys", "stimulus", "output", "volts"),
    [
        ("ttl-laser", {}, flash(0.2), 2, 2.5),  # 10 W, a sixth of the way from 7 W to 25 W
        ("ttl-laser", {"calibration": ENERGIES, "longest": "10 ms"}, flash(0.2, 0.01), 2, 1.5),
        ("ds5", {}, shock(1.79, 0.001), 1, 1.79),
        ("ds5", {"input_range": "1 V", "attenuation": 5}, shock(3), 1, 1.5),
        ("ds8r", {"attenuation": 20}, shock(12.3), 2, 2.46),
    ],
)
def test_the_intensity_becomes_the_right_voltage(name, keys, stimulus, output, volts):
    with connected(settings(name, **keys)) as (device, emulator, _):
        given, report = give(device, emulator, stimulus)
        ((start, end),) = emulator.pulse_levels
    assert start == end
    assert start[output] == approx(volts, abs=STEP_V)
    assert given["intensity"] == approx(stimulus.intensity, rel=0.001)
    assert (given["duration_s"], given["pulses"]) == (stimulus.duration_s, 1)
    assert report.values["control_v" if output == 2 else "pulse_v"] == approx(start[output])
    assert report.values[f"intensity_{stimulus.unit.lower()}"] == approx(given["intensity"])


def test_a_train_is_one_command_with_one_marker_and_its_rounded_period_is_reported():
    with connected(settings("ds5", marker={"output": 2})) as (device, emulator, room):
        given, report = give(device, emulator, shock(pulses=16, period_s=1 / 7))
        assert emulator.received.endswith(bytes.fromhex("D5 4D 03"))
        assert (given["pulses"], given["period_s"]) == (16, 0.14285)
        assert (report.values["period_s"], report.values["width_s"]) == (0.14285, 0.0005)
    assert [code for _, code in room.marker_line] == ["1"]


def test_bursts_hold_every_pulse_and_no_more_and_do_not_outlast_their_stimulus():
    gated = shock(2, 0.0001, pulses=12, period_s=0.005, bursts=3, burst_period_s=1 / 30)
    with connected(settings("ds5")) as (device, emulator, _):
        _, report = give(device, emulator, gated)
        onsets_s = [burst * 0.03335 + pulse * 0.005 for burst in range(3) for pulse in range(4)]
        assert emulator.onsets_s == approx(onsets_s)
        assert report.values["burst_period_s"] == 0.03335
        give(device, emulator, shock(2, 0.0001, pulses=8, period_s=0.005))
        assert emulator.onsets_s == approx([pulse * 0.005 for pulse in range(8)])


def test_bursts_that_run_together_are_refused():
    gated = shock(2, 0.0001, pulses=12, period_s=0.005, bursts=3, burst_period_s=0.016)
    assert "further apart" in next(settings("ds5").objections(gated))


def test_the_switch_is_set_and_has_settled_before_the_pulse():
    with connected(settings("ds5", switch=SWITCH, settle="150 ms")) as (device, emulator, _):
        for site, volts in (("middle", 5), ("index", 0)):
            began = time.monotonic()
            give(device, emulator, shock(site=site))
            assert time.monotonic() - began >= 0.15
            assert [levels[4] for levels in emulator.pulse_levels[0]] == [volts, volts]


def spots_hit(emulator):
    assert all(start == end for start, end in emulator.pulse_levels)
    return [(round(v[3] * 10, 1), round(v[4] * -5, 1)) for v, _ in emulator.pulse_levels]


def test_the_mirror_is_still_on_each_spot_for_the_whole_of_its_pulse():
    spots = ((-20, 5), (0, 0), (12.5, -20), (3, 3))
    with connected(settings("ttl-laser", mirror=MIRROR)) as (device, emulator, _):
        _, report = give(device, emulator, flash(pulses=4, period_s=0.0251, spots_mm=spots))
        assert spots_hit(emulator) == list(spots)
    assert (report.values["first_x_mm"], report.values["first_y_mm"]) == approx((-20, 5), abs=0.01)


def test_without_spots_the_mirror_goes_on_along_its_grid():
    driver = settings("ttl-laser", mirror=MIRROR, settle="1 ms")
    with connected(driver, past=[flash()] * 2) as (device, emulator, _):
        make_ready(device, flash(0.1))
        device.abort()
        hit = []
        for stimulus in (flash(), flash(pulses=3, period_s=0.03), flash()):
            give(device, emulator, stimulus)
            hit += spots_hit(emulator)
    assert hit == [(10, -5), (10, 5), (0, 5), (-10, 5), (-10, -5)]


@pytest.mark.parametrize(
    ("name", "words"), [("ds5", "input ±10 V, output ±10 mA, 4:1"), ("ds8r", "= 1000 mA, 4:1")]
)
def test_a_digitimers_panel_is_confirmed_once_after_each_connect(name, words):
    def asks():
        return (device.prepare(shock()) or Waiting("")).confirm

    with connected(settings(name, attenuation=4)) as (device, _, _):
        device.confirm()
        assert words in device.prepare(shock()).text
        assert asks()
        device.confirm()
        assert not asks()
        device.abort()
        assert not asks()
        device.close()
        device.open()
        assert asks()


def test_a_dial_is_confirmed_whenever_it_may_be_wrong():
    told = Waiting("Set the stimulator to 2 mA and 0.5 ms", confirm=True)
    with connected(settings("dial")) as (device, emulator, room):
        assert device.prepare(shock()) == told
        device.confirm()
        room.aimed = shock()
        assert give(device, emulator, shock())[0]["intensity"] == 2
        while waiting := device.prepare(shock(site="foot")):
            assert not waiting.confirm

        for upset in (
            lambda: device.prepare(shock(3)),  # unconfirmed, but the dial may have been turned
            lambda: device.prepare(shock(2, 0.001)),
            device.abort,
            device.open,
        ):
            upset()
            assert device.prepare(shock()) == told
            with pytest.raises(NotDeliveredError):
                device.fire()
            device.confirm()
            assert device.prepare(shock()) is None

        device.prepare(shock(3))
        device.abort()
        device.confirm()
        assert device.prepare(shock(3)).confirm
    assert len(emulator.given) == 1


@pytest.mark.parametrize("stimulus", [shock(10.01), shock(2.005), shock(5, 0.1), flash()])
def test_the_device_refuses_what_the_gate_should_have(stimulus):
    with connected(settings("ds5")) as (device, emulator, _):
        make_ready(device, shock())
        with pytest.raises(DeviceError):
            device.prepare(stimulus)
        with pytest.raises(NotDeliveredError):
            device.fire()
    assert emulator.given == []
