import random

import pytest

from nocistation.devices.deka import codec
from nocistation.devices.interfaces import DeviceError


def test_frames():
    assert codec.frame(codec.load(0.004, 2, 6)) == bytes.fromhex("CC 50 03 07 02 B9")
    assert codec.frame(codec.calibrate(0.004, 2)) == bytes.fromhex("CC 43 03 07 01 B9")
    assert codec.frame(codec.FIRE) == bytes.fromhex("CC 47 31 31 31 B9")
    assert [codec.load(0.001, joules, 4)[2] for joules in (0.5, 15)] == [1, 59]


@pytest.mark.parametrize(
    "pulse", [(0.004, 2.1, 6), (0.004, 0.25, 6), (0.004, 15.25, 6), (0.0045, 2, 6), (0.004, 2, 3)]
)
def test_nothing_is_clipped_or_rounded(pulse):
    with pytest.raises(DeviceError):
        codec.load(*pulse)


def test_frames_cut_anywhere_and_after_a_broken_one():
    data = bytes.fromhex("50 CC 4C 31 CC 56 11 3F 3F B9 CC 50 03 13 02 B9")
    for cut in range(len(data)):
        parser = codec.Parser()
        messages = parser.feed(data[:cut]) + parser.feed(data[cut:])
        assert messages == [b"P", b"V\x11??", b"P\x03\x13\x02"]


def test_garbage_confirms_nothing_and_hides_nothing():
    noise, parser = random.Random(3), codec.Parser()
    for _ in range(300):
        assert not {codec.FIRE, codec.OPERATE_OFF} & set(parser.feed(noise.randbytes(100)))
    assert parser.feed(bytes(5) + codec.frame(codec.FIRE))[-1] == codec.FIRE
