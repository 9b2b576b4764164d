import random
from contextlib import suppress

import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.pulsepal import codec
from nocistation.devices.pulsepal.codec import Output


def test_five_volts_for_a_millisecond_on_output_one():
    commands = codec.program(1, Output(pulse_v=5, width=codec.ticks(0.001)), 2).values()
    assert bytes.fromhex("D5 4A 02 01 00 C0") in commands
    assert bytes.fromhex("D5 4A 04 01 14 00 00 00") in commands
    assert codec.fire([1]) == bytes.fromhex("D5 4D 01")
    assert codec.fire([4, 2]) == bytes.fromhex("D5 4D 0A")


@pytest.mark.parametrize(("version", "zero"), [(1, "80"), (2, "00 80")])
def test_no_volts_is_the_middle_code_and_every_parameter_is_written(version, zero):
    commands = list(codec.program(3, Output(), version).values())
    parameters = {command[2]: command[4:].hex(" ") for command in commands if command[1] == 0x4A}
    assert sorted(parameters) == list(range(1, 18))
    assert [parameters[number] for number in (2, 3, 17)] == [zero] * 3
    assert bytes.fromhex(f"D5 4F 03 {zero}") in commands
    assert commands[-1] == bytes.fromhex("D5 52 03 00")


def test_a_time_is_set_after_the_custom_target_so_that_bursts_are_worked_out_again():
    order = [command[2] for command in codec.program(1, Output(), 2).values() if command[1] == 0x4A]
    assert order.index(15) < order.index(8)


def test_a_custom_train_is_its_count_then_onsets_then_voltages():
    commands = codec.program(3, Output(custom=2, steps=((20, 5), (300, -10))), 2).values()
    assert bytes.fromhex("D5 4C 02000000 14000000 2C010000 00C0 0000") in commands


@pytest.mark.parametrize(
    ("output", "version"),
    [
        (Output(pulse_v=10.001), 2),
        (Output(resting_v=float("nan")), 2),
        (Output(width=1), 2),
        (Output(length=2**32), 2),
        (Output(custom=1), 2),
        (Output(custom=1, steps=((2, 0),) * 5001), 2),
        (Output(custom=1, steps=((2, 0),)), 1),
    ],
)
def test_what_the_box_cannot_play_is_refused(output, version):
    with pytest.raises(DeviceError):
        codec.program(1, output, version)


def test_no_voltage_is_off_by_more_than_a_step():
    for millivolts in range(-10_000, 10_001, 7):
        assert abs(codec.quantised_v(millivolts / 1000, 2) - millivolts / 1000) <= codec.STEP_V


@pytest.mark.parametrize("cut", range(5))
def test_the_identity_is_read_wherever_it_is_cut(cut):
    reply, heard = codec.Reply(codec.IDENTIFY), bytes.fromhex("4B 15 00 00 00")
    assert (reply(heard[:cut]), reply(heard[cut:])) == (None, 21)


def test_only_a_lone_one_is_an_acknowledgement():
    noise, accepted = random.Random(1), set()
    for heard in [bytes([b]) for b in range(256)] + [noise.randbytes(n) for n in range(2, 500)]:
        with suppress(DeviceError):
            codec.Reply(b"\xd5\x4a")(heard)
            accepted.add(heard)
    assert accepted == {b"\x01"}
