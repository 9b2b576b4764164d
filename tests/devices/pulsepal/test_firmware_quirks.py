"""The faults of the maker's firmware: the emulator has them, and the driver avoids them.

The counts in the first tests are those that firmware 21 itself gave for the same bytes.
"""

import random
import struct
import time

import pytest
from pytest import approx

from nocistation.devices.interfaces import DeviceError, NotDeliveredError
from nocistation.devices.pulsepal import codec
from nocistation.devices.pulsepal.emulator import PulsePalEmulator
from nocistation.devices.transport import SerialPort
from tests.devices.pulsepal.test_settings import MIRROR
from tests.devices.pulsepal.test_stimuli import spots_hit
from tests.support.pulsepal_bench import (
    connected,
    flash,
    give,
    make_ready,
    other_program,
    plugged,
    settings,
    shock,
    until,
)

WITH_READ_BACK = [{"firmware": 21, "beta": True}, {"firmware": 22}]
PULSE_PAL_2 = [{"firmware": 20}, {"firmware": 21}, *WITH_READ_BACK]
EVERY_FIRMWARE = [{"firmware": 5}, *PULSE_PAL_2]

# 1 V in 3 bursts of 5 pulses on output 1, set one parameter at a time, and then fired.
BURSTS_BY_SINGLE_PARAMETERS = bytes.fromhex(
    "D54A0201CD8C D54A03010080 D54A0E0100 D54A0F0100 D54A100100 D54A010100 D54A11010080 "
    "D54F010080 D54A0C0100 D54A0D0100 D54A04010A000000 D54A050102000000 D54A060102000000 "
    "D54A07015A000000 D54A08019B010000 D54A090175250000 D54A0A01BA4F0000 D54A0B0100000000 "
)
BURSTS = shock(1, pulses=15, period_s=0.005, bursts=3, burst_period_s=0.5)


def set_time(parameter, output, ticks):
    return struct.pack("<BBBBI", 0xD5, 0x4A, parameter, output, ticks)


def bursts_by_single_parameters(output, pulses, bursts, cycle):
    """Pulses of 0.5 ms, 5 ms apart."""
    burst = (pulses - 1) * 100 + 11
    length = (bursts - 1) * cycle + burst - 1
    times = {4: 10, 7: 90, 8: burst, 9: cycle - burst, 10: length}
    return b"".join(set_time(parameter, output, ticks) for parameter, ticks in times.items())


@pytest.mark.parametrize(
    ("output", "transcript", "pulses"),
    [
        (1, BURSTS_BY_SINGLE_PARAMETERS, 15),
        (1, bursts_by_single_parameters(1, pulses=3, bursts=4, cycle=2860), 12),
        (2, bursts_by_single_parameters(2, pulses=3, bursts=4, cycle=2860), 88),
        (1, bursts_by_single_parameters(1, pulses=3, bursts=4, cycle=4000), 123),
        (1, bursts_by_single_parameters(1, pulses=5, bursts=3, cycle=10_000), 205),
        (4, bursts_by_single_parameters(4, pulses=5, bursts=3, cycle=10_000), 205),
    ],
    ids=range(6),
)
def test_bursts_that_are_set_one_time_after_another_can_run_together(output, transcript, pulses):
    with plugged(settings("ds5", fire=output)) as (_, emulator, _):
        other_program(emulator, transcript + codec.fire([output]))
        assert until(lambda: emulator.given)[0]["pulses"] == pulses


def test_a_long_time_that_is_set_alone_writes_outside_the_arrays():
    with plugged(settings("ds5")) as (_, emulator, _):
        other_program(emulator, bytes.fromhex("D5 4A 07 01 00 A2 4A 04"))
        assert until(lambda: emulator.rejected) == ["a write outside its arrays, for output 75"]


def test_the_beta_starts_output_1_at_the_command_that_ends_a_loop_elsewhere():
    with plugged(settings("ds5"), beta=True) as (_, emulator, _):
        other_program(emulator, bytes.fromhex("D5 52 02 00"))
        assert until(lambda: emulator.given)[0]["pulses"] == float("inf")


@pytest.mark.parametrize("output", codec.OUTPUTS)
@pytest.mark.parametrize("emulation", EVERY_FIRMWARE, ids=str)
def test_random_trains_and_bursts_in_a_row_are_exact(emulation, output):
    draw = random.Random(f"{emulation} {output}")
    driver = settings("dial", fire=output, min_period="1 ms")
    with connected(driver, **emulation) as (device, emulator, _):
        assert emulator.given == []
        for count in range(1, 7):
            pulses, bursts = draw.randint(2, 6), draw.choice([1, 2, 5])
            period = draw.randint(20, 300)
            cycle = pulses * period + draw.choice([1, draw.randint(2, 20_000), 1_000_000])
            stimulus = shock(
                pulses=pulses * bursts,
                period_s=period / 20_000,
                bursts=bursts,
                burst_period_s=cycle / 20_000,
            )
            make_ready(device, stimulus)
            device.fire()
            until(lambda count=count: len(emulator.given) == count)
            onsets = [b * cycle + p * period for b in range(bursts) for p in range(pulses)]
            assert [round(onset_s * 20_000) for onset_s in emulator.onsets_s] == onsets
            device.abort()


def reprogram(emulator):
    """Endless 5 V trains on every output, and output 2 held at 10 V."""
    for output, own in emulator.parameters.items():
        own |= {2: 0xC000, 4: 20, 7: 200, 10: 20_000}
        emulator.looping.add(output)
    emulator.volts[2] = 10


@pytest.mark.parametrize("upset", [reprogram, PulsePalEmulator.reboot])
@pytest.mark.parametrize("emulation", PULSE_PAL_2, ids=str)
def test_a_change_just_before_the_fire_does_not_change_the_stimulus(emulation, upset):
    spots = ((-20, 5), (0, 0), (12.5, -20))
    driver = settings("ttl-laser", mirror=MIRROR, settle="1 ms")
    with connected(driver, **emulation) as (device, emulator, _):
        make_ready(device, flash(0.2, pulses=3, period_s=10, spots_mm=spots))
        upset(emulator)
        device.fire()
        (given,) = until(lambda: emulator.given)
        assert (given["intensity"], given["pulses"]) == (approx(0.2, rel=0.001), 3)
        assert spots_hit(emulator) == list(spots)


def test_a_fire_is_one_write_that_fits_one_usb_packet_however_long_the_path(monkeypatch):
    spots = tuple((number % 20, 0) for number in range(100))
    with connected(settings("ttl-laser", mirror=MIRROR, settle="1 ms")) as (device, emulator, _):
        make_ready(device, flash(pulses=100, period_s=0.1, spots_mm=spots))
        writes, write = [], SerialPort.write
        monkeypatch.setattr(SerialPort, "write", lambda *call: writes.append(call) or write(*call))
        device.fire()
        assert [len(data) for _, data in writes] == [189]
        until(lambda: emulator.given)
        assert spots_hit(emulator) == list(spots)


def test_a_prepared_stimulus_cannot_be_fired_from_outside():
    with connected(settings("ds5")) as (device, emulator, _):
        make_ready(device, shock())
        other_program(emulator, codec.fire(codec.OUTPUTS))
        device.abort()
    assert emulator.given == []


def test_a_box_that_cannot_be_read_is_overwritten_between_stimuli():
    with connected(settings("ds5")) as (device, emulator, _):
        emulator.reboot()
        until(lambda: not device.poll() and not emulator.parameters[1][12])
        emulator.pulse_input(1)
    assert emulator.given == []


@pytest.mark.parametrize("emulation", WITH_READ_BACK, ids=str)
def test_a_box_that_can_be_read_is_not_fired_once_it_was_changed(emulation):
    with connected(settings("ds5"), **emulation) as (device, emulator, _):
        make_ready(device, shock())
        emulator.reboot()
        with pytest.raises(DeviceError, match="changed from outside"):
            until(lambda: device.prepare(shock()))
        with pytest.raises(NotDeliveredError):
            device.fire()
        emulator.pulse_input(1)
    assert emulator.given == []


def test_a_box_that_stores_another_program_than_it_was_sent_is_refused():
    with plugged(settings("ds5"), firmware=22) as (device, emulator, _):
        emulator._beta = True  # it reads the values in another order
        with pytest.raises(DeviceError, match="did not store the program"):
            device.open()


def test_a_change_during_a_train_is_reported_by_a_box_that_can_be_read():
    with connected(settings("ds5"), firmware=22) as (device, emulator, _):
        give(device, emulator, shock(pulses=2, period_s=0.1))
        emulator.parameters[1][2] = 0xFFFF
        assert "changed from outside" in until(device.poll)[0].problem


@pytest.mark.parametrize("pulses", [2, 100])
def test_a_train_that_the_joystick_ends_is_reported(pulses):
    with connected(settings("ds5")) as (device, emulator, _):
        given, report = give(device, emulator, shock(pulses=pulses, period_s=0.3))
        emulator.click()
        (second,) = until(device.poll)
        assert "joystick" in second.problem
        assert second.values == report.values
        device.abort()  # as the rig does when it pauses; the box is still silent
    assert given["pulses"] < pulses


def test_a_whole_train_is_probed_with_nothing_else_and_reports_no_problem():
    with connected(settings("ds5")) as (device, emulator, _):
        given, _ = give(device, emulator, shock(pulses=7, period_s=0.1))
        heard = len(emulator.received)
        while codec.ABORT not in emulator.received[heard:]:
            assert not device.poll()
            time.sleep(0.01)
        during_train = emulator.received[heard:].split(codec.ABORT)[0]
    assert during_train in (codec.PROBE, codec.PROBE * 2)
    assert given["pulses"] == 7
