import random

import pytest

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.medoc.codec import Command, Reply, ReplyParser, State, request

HEAD = "04030201 00 02 01 0000 e8030000"


def test_requests():
    assert request(Command.STATUS, 0x01020304, 28) == bytes.fromhex("05000000 04030201 00")
    assert request(Command.SELECT, 0x01020304, 28) == bytes.fromhex("09000000 04030201 01 1c000000")
    for program in (None, 0, 2, 13, 256):
        with pytest.raises(DeviceError):
            request(Command.SELECT, 0, program)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (f"13000000 {HEAD} c611 00 01 00 00", Reply(0, State.RUNNING, 0, 45.5, frozenset(["yes"]))),
        (f"12000000 {HEAD} 0cfe 00 00 01", Reply(0, State.RUNNING, 0, -5, frozenset(["no"]))),
        (f"15000000 {HEAD} 800c 00 00 00 01 6869", Reply(0, State.RUNNING, 0, 32, text="hi")),
        (f"0d000000 {HEAD}", Reply(0, State.RUNNING, 0)),
        (f"0f000000 {HEAD} 6869", Reply(0, State.RUNNING, 0, text="hi")),
    ],
)
def test_replies_cut_anywhere(written, expected):
    data = bytes.fromhex(written)
    for cut in range(len(data)):
        parser = ReplyParser(Command.STATUS)
        assert parser.feed(data[:cut]) is None
        assert parser.feed(data[cut:]) == expected


def test_the_reply_to_another_command_is_refused():
    with pytest.raises(DeviceError):
        ReplyParser(Command.TRIGGER).feed(bytes.fromhex(f"0d000000 {HEAD}"))


def test_garbage_is_refused():
    noise = random.Random(2)
    for length in (b"", b"\x13\0\0\0") * 300:
        with pytest.raises(DeviceError):
            ReplyParser(Command.STATUS).feed(length + noise.randbytes(40))
