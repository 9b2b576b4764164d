import pytest

from nocistation.devices.clock import RealClock
from nocistation.devices.deka import driver
from nocistation.devices.deka.driver import DekaDriver
from nocistation.devices.interfaces import DeviceError
from nocistation.devices.room import Room
from nocistation.model.errors import NocistationError
from nocistation.model.stimulus import Stimulus
from tests.support.tcs2_bench import (
    example,
    fails_in_doubt,
    give,
    make_ready,
    poll_until,
    refuses_to_fire,
    until,
)


def pulse(joules=2, duration_s=0.004, **more):
    return Stimulus("laser", joules, "J", duration_s, "left hand", **more)


@pytest.fixture
def unopened(monkeypatch):
    for name, seconds in {
        "REST_S": 0.005,
        "ECHO_S": 0.3,
        "STEP_S": 0.4,
        "REPEAT_FOR_S": 0.4,
    }.items():
        monkeypatch.setattr(driver, name, seconds)
    room = Room(RealClock())
    with example("deka-1340", DekaDriver).emulated(room) as (pointed, emulator):
        emulator.calibration_s, emulator.busy_answers = 0.03, 0
        device = pointed.build(room)
        yield device, emulator
        if emulator.fault != "hang up":
            emulator.fault, emulator.echoes_off = None, True
        device.close()
    assert emulator.rejected == []
    assert not room.marker_line


@pytest.fixture
def bench(unopened):
    assert unopened[0].open() == "DEKA Stimul 1340"
    return unopened


def letters(emulator):
    return "".join(chr(frame[0]) for frame in emulator.received.split(b"\xcc")[1:])


def test_the_rig_file():
    settings = example("deka-1340", DekaDriver, durations=["4 ms", "6 ms"])
    assert "experimental" in settings.caution
    assert settings.capabilities().beam_mm == 7
    assert "not among" in next(settings.objections(pulse(duration_s=0.005)))
    assert "single" in next(settings.objections(pulse(pulses=2, period_s=1)))
    with pytest.raises(NocistationError, match="steps of 1 mm"):
        example("deka-1340", DekaDriver, spot="6.5 mm")


def test_the_handshake_goes_on_until_serial_control_is_selected(unopened):
    device, emulator = unopened
    emulator.serial_control = False
    assert "silent" in device.open()
    until(lambda: "serial control" in device.prepare(pulse()).text and b"PP" in emulator.received)
    refuses_to_fire(device)
    emulator.serial_control = True
    give(device, pulse())
    assert len(emulator.given) == 1


@pytest.mark.parametrize("fault", [None, "split"])
def test_from_cold_to_pulses_and_off_again(bench, fault):
    device, emulator = bench
    emulator.fault = fault
    asked = [wait.text for wait in make_ready(device, pulse(4.5)) if wait.confirm]
    assert [text.split()[0] for text in asked] == ["Release", "Aim,"]
    assert (letters(emulator), emulator.given) == ("OLHOCP", [])
    device.fire()
    refuses_to_fire(device)
    assert make_ready(device, pulse(4.5)) == []
    device.fire()
    give(device, pulse(5, 0.006))  # the bytes for 4.5 J and 5 J are XON and XOFF
    device.close()
    assert letters(emulator) == "OLHOCPGGCPGOHL"
    assert [tuple(given.values()) for given in emulator.given] == [
        (4.5, 0.004, 7),
        (4.5, 0.004, 7),
        (5, 0.006, 7),
    ]
    assert emulator.on == set()


def test_only_switching_on_and_loading_are_repeated_until_answered(bench, monkeypatch):
    monkeypatch.setattr(driver, "REPEATS_APART_S", 0.15)
    monkeypatch.setattr(driver, "REPEAT_FOR_S", 5)
    device, emulator = bench
    emulator.busy_answers = 2
    give(device, pulse())
    assert (letters(emulator), len(emulator.given)) == ("OLLLHOCPPPG", 1)


def test_a_stop_ends_the_repeats(bench, monkeypatch):
    monkeypatch.setattr(driver, "REPEATS_APART_S", 0)
    device, emulator = bench
    emulator.busy_answers = 10_000
    until(lambda: (device.prepare(pulse()), device.confirm()) and "LL" in letters(emulator))
    device.abort()
    for _ in range(20):
        device.poll()
    device.abort()
    assert letters(emulator).endswith("LOO")


def test_nothing_is_calibrated_until_the_pedal_is_said_to_be_up(bench):
    device, emulator = bench
    give(device, pulse())
    emulator.pedal = True
    device.confirm()
    for _ in range(20):
        assert "Release" in until(lambda: device.prepare(pulse(3))).text
    refuses_to_fire(device)
    device.abort()
    assert letters(emulator) == "OLHOCPGO"


@pytest.mark.parametrize("abort", [True, False])
def test_an_abandoned_calibration_does_not_pass_for_the_next(bench, abort):
    device, emulator = bench
    emulator.calibration_s = 0.2

    def calibrating():
        device.prepare(pulse(4))
        device.confirm()
        return "C" in letters(emulator)

    until(calibrating)
    if abort:
        device.abort()
    give(device, pulse(1))
    assert [given["intensity"] for given in emulator.given] == [1]


def test_a_pulse_without_the_pedal_is_in_doubt_and_is_not_repeated(bench):
    device, emulator = bench
    make_ready(device, pulse())
    emulator.pedal = False
    fails_in_doubt(device.fire, DeviceError)
    refuses_to_fire(device)
    assert device.prepare(pulse()).confirm
    assert letters(emulator).count("G") == 1


def test_after_switching_itself_off_it_is_switched_on_again(bench):
    device, emulator = bench
    make_ready(device, pulse())
    emulator.idle_s = 0
    until(lambda: device.prepare(pulse()))
    emulator.idle_s = 300
    refuses_to_fire(device)
    give(device, pulse())
    assert letters(emulator) == "OLHOCPLHOCPG"


def test_an_abort_needs_its_echo(bench):
    device, emulator = bench
    make_ready(device, pulse())
    device.abort()
    assert "O" not in emulator.on
    refuses_to_fire(device)
    emulator.echoes_off = False
    with pytest.raises(DeviceError, match="standby"):
        device.abort()


def test_connecting_puts_a_laser_left_operating_in_standby(unopened):
    device, emulator = unopened
    emulator.on = set("LHO")
    device.open()
    assert (emulator.on, emulator.given) == (set("LH"), [])


@pytest.mark.parametrize("fault", ["stall", "garble"])
def test_a_failed_wire_is_noticed_at_the_next_command(bench, fault):
    device, emulator = bench
    make_ready(device, pulse())
    emulator.fault = fault
    fails_in_doubt(device.fire, DeviceError)
    with pytest.raises(DeviceError, match="did not answer"):
        make_ready(device, pulse())
    assert len(emulator.given) == 1


def test_a_pulled_cable_is_noticed_by_polling(bench):
    device, emulator = bench
    make_ready(device, pulse())
    emulator.fault = "hang up"
    with pytest.raises(DeviceError, match="was lost"):
        poll_until(device)
    refuses_to_fire(device)
    fails_in_doubt(device.abort, DeviceError)
