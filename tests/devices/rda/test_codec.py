import random
import struct

import pytest

from nocistation.devices.interfaces import DeviceError, Marker
from nocistation.devices.rda.codec import Impedances, Parser, Setup, Stop
from tests.support.rda_packets import GUID, block, impedances, marker, message, start

MARKERS = [
    marker(1, b"Stimulus\0S  1\0\0\0"),
    marker(1, b"Response\0R  1\0"),
    marker(-2, b"New Segment\0\0"),
]
STREAM = b"".join(
    [
        message(100_000, b"unknown"),
        block(6),  # before any start, so that its channels are not known
        impedances(Cz=4, Fz=-1, Ā=12),
        start(),
        block(7, [[100, -4], [-32768, 2]], MARKERS, kind=2),
        message(10_000),
        block(8, [[100, 0.5]]),
        message(3),
    ]
)


def test_messages_cut_anywhere():
    for cut in range(len(STREAM) + 1):
        parser = Parser()
        known, setup, int16, float32, stop = [
            *parser.feed(STREAM[:cut]),
            *parser.feed(STREAM[cut:]),
        ]
        assert known == Impedances({"Cz": 4, "Ā": 12})
        assert setup == Setup(("Cz", "Äux"), 1000, (0.1, 0.5), True)
        assert int16.data.ravel().tolist() == pytest.approx([10, -3276.8, -2, 1])
        assert int16.markers == (Marker(1, "1"), Marker(1, "R1"), Marker(-2, "New Segment"))
        assert (float32.number, float32.data.tolist()) == (8, [[10], [0.25]])
        assert stop == Stop()


@pytest.mark.parametrize(
    "damaged",
    [
        b"HTTP/1.1 400 Bad Request\r\n",
        GUID + struct.pack("<II", 0, 3),
        GUID + struct.pack("<II", 2**31, 4),
        start(interval_us=0),
        start(names=[b"Cz"]),
        message(1, struct.pack("<Id", 2**32 - 1, 1000)),
        message(4, struct.pack("<III", 1, 2**32 - 1, 0)),
        block(1, markers=[bytes(16)]),
    ],
)
def test_damage_is_an_error(damaged):
    with pytest.raises(DeviceError):
        list(Parser().feed(start() + damaged))


def test_impedances_and_info_in_another_layout_are_skipped():
    assert list(Parser().feed(message(7, b"\xff" * 9) + message(9, b"?") + message(3))) == [Stop()]


def test_garbage_raises_nothing_but_a_device_error():
    draw, refused = random.Random(0), 0
    for _ in range(1500):
        damaged = bytearray(STREAM)
        for _ in range(draw.randint(1, 3)):
            damaged[draw.randrange(len(damaged))] = draw.randrange(256)
        try:
            list(Parser().feed(bytes(damaged)))
        except DeviceError:
            refused += 1
    assert 0 < refused < 1500


def test_a_bipolar_channel_has_the_impedance_of_its_worse_electrode():
    (found,) = Parser().feed(impedances(**{"VEOG+": 4, "VEOG-": 31, "HEOG+": 2, "HEOG-": -1}))
    assert found.kohm["VEOG"] == 31
    assert "HEOG" not in found.kohm
