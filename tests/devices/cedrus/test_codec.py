import random

import pytest

from nocistation.devices.cedrus.codec import Character, Key, Mode, Parser, Timer
from nocistation.devices.cedrus.timer import PadTimer

STREAM = b"_xid3_xid02k\x30\x2c\x01\0\0_e5k_ek" + b"k\x01\xff\xff\xff\xffe3\x01\0\0\0k\x0c"


def test_messages_cut_anywhere():
    for cut in range(len(STREAM) + 1):
        parser = Parser()
        assert [*parser.feed(STREAM[:cut]), *parser.feed(STREAM[cut:])] == [
            Mode(False),
            Mode(True),
            Character("2"),
            Key(port=0, key=1, pressed=True, timer_ms=300),
            Timer(0x6B655F6B),
            Key(port=1, key=8, pressed=False, timer_ms=2**32 - 1),
            Timer(1),
            Character("k"),
            Character("\x0c"),
        ]


def test_it_finds_its_way_after_garbage():
    draw, parser = random.Random(0), Parser()
    for _ in range(300):
        garbage = bytes(draw.choices(b"k_xide35\x00\x10\xff", k=draw.randrange(30)))
        assert list(parser.feed(garbage + b"......" + b"_xid0"))[-1] == Mode(True)


@pytest.mark.parametrize("drift", [-5e-4, 0, 5e-4])
def test_the_timer_is_followed_through_drift_delays_and_its_wrap(drift):
    def count(time_s):
        return (2**32 - 600_000 + int(time_s * (1 + drift) * 1000)) % 2**32

    draw, timer, errors_s = random.Random(0), PadTimer(), []
    for step in range(6000):
        asked_s = step * 0.2
        timer.note(asked_s, count(asked_s + (0.05 if step % 3 == 1 else draw.uniform(0, 0.001))))
        errors_s += [timer.time_s(count(t)) - t for t in (asked_s - 0.1, asked_s + 0.15)]
    assert max(map(abs, errors_s)) < 0.003
