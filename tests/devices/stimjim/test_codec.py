import random

import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.stimjim import codec
from nocistation.devices.stimjim.codec import Summary, Train

EXAMPLE = Train(0, (1, 3), 2000, 1_000_000, ((100, 0, 150), (-100, 0, 150)))
REPLIES = (
    b"----------------------------------\r\nParameters for PulseTrain[0]\r\n"
    b"  mode[ch0]: 1 (Current output)\r\n  mode[ch1]: 3 (No output (grounded))\r\n"
    b"  period:    2000 usec (0.002 sec, 500.000 Hz)\r\n  duration:  1000000 usec (1.000 sec)\r\n"
    b"\r\n  stage    duration     output0   output1\r\n"
    b"    0      150 usec      100uA        0uA\r\n    1      150 usec     -100uA        0uA\r\n"
    b"----------------------------------\r\n\r\n"
    b"\r\nStarted T train with parameters of PulseTrain 0\r\n"
    b"Train complete. Delivered 500 pulses.\r\nCurrent/Voltage by stage: \r\n"
    b"           Ch0                Ch1 \r\nStage 0    98uA,               0uA,          \r\n"
)


def test_commands():
    assert codec.define(EXAMPLE) == b"S0,1,3,2000,1000000;100,0,150;-100,0,150\n"
    assert (codec.read_back(0), codec.start(0)) == (b"S0\n", b"T0\n")


@pytest.mark.parametrize(
    "train",
    [
        Train(1, stages=((3301, 0, 100),)),
        Train(1, stages=((0, -3330, 100),)),
        Train(1, stages=((1, 0, 19),)),
        Train(1, stages=((1, 0, 10_000),)),
        Train(1, stages=((1, 0, 20),) * 11),
        Train(1, duration_us=2**32),
        Train(1, period_us=0),
        Train(100),
        Train(-1),
    ],
)
def test_what_the_firmware_would_not_check_is_refused(train):
    with pytest.raises(DeviceError):
        codec.define(train)


def test_replies_are_read_wherever_they_are_cut():
    for cut in range(len(REPLIES)):
        parser = codec.Parser()
        messages = parser.feed(REPLIES[:cut]) + parser.feed(REPLIES[cut:])
        assert [m for m in messages if not isinstance(m, str)] == [EXAMPLE, Summary(500, (98, 0))]
        assert codec.started(0) in messages


def test_garbage_is_only_text_and_is_not_kept():
    noise, parser = random.Random(2), codec.Parser()
    for _ in range(200):
        assert all(isinstance(m, str) for m in parser.feed(noise.randbytes(noise.randrange(500))))
    parser.feed(b"9" * 1_000_000)
    assert len(repr(vars(parser))) < 2000
    assert EXAMPLE in parser.feed(REPLIES)
