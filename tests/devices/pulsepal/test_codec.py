import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.pulsepal import codec
from nocistation.devices.pulsepal.codec import Firmware, Output

PROGRAM = {2: Output(resting_v=-5, pulse_v=5, width=20, gap=80, length=900, burst=7, burst_gap=9)}
TIMES = "14000000 02000000 02000000 50000000 07000000 09000000 84030000 00000000"
IDLE = "02000000 02000000 02000000 00A24A04 00000000 00000000 02000000 00000000"
NO_INPUTS = "00" * 10


@pytest.mark.parametrize("number", [20, 21, 22])
def test_a_program_is_each_outputs_times_then_voltages_then_switches(number):
    zero = "0080 0080 0080"
    assert codec.program(PROGRAM, Firmware(number)) == bytes.fromhex(
        f"D5 49 {IDLE} {TIMES} {IDLE} {IDLE} {zero} 00C0 0080 0040 {zero} {zero}"
        + "00" * 16
        + NO_INPUTS
    )


def test_a_pulse_pal_1_takes_voltages_and_switches_together():
    zero = "00 80 80 00 00 00 80"
    assert codec.program(PROGRAM, Firmware(5)) == bytes.fromhex(
        f"D5 49 {IDLE} {TIMES} {IDLE} {IDLE} {zero} 00 C0 80 00 00 00 40 {zero} {zero} {NO_INPUTS}"
    )


def test_the_beta_takes_each_parameter_for_all_outputs_in_turn():
    pairs = zip(IDLE.split(), TIMES.split(), strict=True)
    times = " ".join(f"{idle} {own} {idle} {idle}" for idle, own in pairs)
    voltages = "0080 00C0 0080 0080  0080 0080 0080 0080  0080 0040 0080 0080"
    stored = bytes.fromhex(f"{times} {voltages}" + "00" * 16 + NO_INPUTS)
    assert codec.program(PROGRAM, Firmware(21, beta=True)) == b"\xd5\x49" + stored
    assert codec.read_back_of(PROGRAM) == stored


def test_the_short_commands():
    assert codec.fire([1]) == bytes.fromhex("D5 4D 01")
    assert codec.fire([4, 2]) == bytes.fromhex("D5 4D 0A")
    assert codec.end_loop(3, Firmware(21)) == bytes.fromhex("D5 52 03 00")
    assert codec.end_loop(3, Firmware(21, beta=True)) == bytes.fromhex("D5 52 00 02")


def test_a_custom_train_is_its_count_then_onsets_then_voltages():
    outputs = {1: Output(), 3: Output(custom=2, steps=((20, 5), (300, -10)))}
    assert codec.custom_trains(outputs, Firmware(21)) == [
        bytes.fromhex("D5 4C 02000000 14000000 2C010000 00C0 0000")
    ]


@pytest.mark.parametrize(
    ("encode", "output", "number"),
    [
        (codec.program, Output(pulse_v=10.001), 21),
        (codec.program, Output(resting_v=float("nan")), 21),
        (codec.program, Output(width=1), 21),
        (codec.program, Output(length=2**32), 21),
        (codec.custom_trains, Output(custom=1), 21),
        (codec.custom_trains, Output(custom=1, steps=((2, 0),) * 5001), 21),
        (codec.custom_trains, Output(custom=1, steps=((2, 0),)), 5),
    ],
)
def test_what_the_box_cannot_play_is_refused(encode, output, number):
    with pytest.raises(DeviceError):
        encode({1: output}, Firmware(number))


def test_no_voltage_is_off_by_more_than_a_step():
    for millivolts in range(-10_000, 10_001, 7):
        assert abs(codec.quantised_v(millivolts / 1000, 2) - millivolts / 1000) <= codec.STEP_V


@pytest.mark.parametrize("heard", ["57 15 00 00 00", "4B 15 00 00 00 00", "4B 17 00 00 00"])
def test_only_a_known_identity_is_accepted(heard):
    assert codec.firmware_of(bytes.fromhex("4B 15 00 00 00")) == Firmware(21)
    with pytest.raises(DeviceError):
        codec.firmware_of(bytes.fromhex(heard))
