import random
import time

import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.readback import ReadBack
from nocistation.devices.tcs2 import codec
from tests.support.tcs2_bench import heat

HELP = b"Firmware: 015 Jan 30 2023 17:11:27\rProbe ID: 2D DD 40 C1 3A 00 00 B2\rProbe TYPE: 003\r"


def test_commands_have_the_widths_of_the_firmware_help():
    assert codec.setup(52, 32, codec.ZONES) == b"OsdOm520N320S11111Ue00000"
    assert codec.setup(52, 32, (1, 4)) == b"OsdOm520N320S10010Ue00000"
    pulse = codec.target(50) + codec.slopes(300, 300) + codec.duration(0.2) + codec.trigger(1, 0.01)
    assert pulse == b"C0500V03000R03000D000200T001010"


def test_every_tenth_of_a_degree_and_every_millisecond_is_exact():
    assert all(codec.target(n / 10) == b"C0%03d" % n for n in range(100, 601))
    assert all(codec.duration(n / 1000) == b"D0%05d" % n for n in range(10, 100_000, 7))


@pytest.mark.parametrize(
    ("encode", "values"),
    [
        (codec.target, [60.1]),
        (codec.target, [9.9]),
        (codec.target, [45.05]),
        (codec.target, [float("nan")]),
        (codec.duration, [100]),
        (codec.duration, [0.0105]),
        (codec.slopes, [0, 10]),
        (codec.trigger, [256, 0.01]),
        (codec.trigger, [1, 0.009]),
    ],
)
def test_nothing_is_clipped_or_rounded(encode, values):
    with pytest.raises(DeviceError):
        encode(*values)


@pytest.mark.parametrize(
    ("question", "reply", "decode", "value"),
    [
        (b"E", b"\r320+451+450+449-050+452", codec.zones_degc, (45.1, 45, 44.9, -5, 45.2)),
        (b"K", b"\r10", codec.buttons_down, {1}),
        (b"Q", b"020003", codec.failed_parts, ["zone 2", "the neutral sensor"]),
        (b"Q", b"\r000000", codec.failed_parts, []),
    ],
)
def test_answers_cut_anywhere_after_a_streamed_line(question, reply, decode, value):
    data = b"+45.1+45.0+44.9+45.0+45.2\r" + reply
    for cut in range(len(data)):
        answer = codec.Answer(question)
        assert answer.feed(data[:cut]) is None
        assert decode(answer.feed(data[cut:])) == value


def test_the_help_cut_anywhere():
    for cut in range(len(HELP)):
        text = codec.Help()
        text.feed(HELP[:cut])
        found = text.feed(HELP[cut:] + b"'Omxxx' : a maximum\r'Os' : trigger in")
        assert (found.firmware, found.probe_type) == (15, 3)
        assert found.probe_id == "2D DD 40 C1 3A 00 00 B2"
        assert "Osx" in found.unlisted
        assert "Omxxx" not in found.unlisted


def test_garbage_is_neither_a_temperature_nor_a_thermode():
    noise, parsers = random.Random(1), (codec.Answer(b"E"), codec.Help())
    for _ in range(500):
        data = noise.randbytes(noise.randrange(200))
        assert [parser.feed(data) for parser in parsers] == [None, None]


def test_a_pulse_that_no_reading_caught_has_no_peak():
    readback = ReadBack(heat(50, 0.1), 32, 300, 2, 0.05, time.monotonic() - 1)
    readback.add([32.0], time.monotonic())
    report = readback.report()
    assert (report.values, report.problem) == ({}, "")
