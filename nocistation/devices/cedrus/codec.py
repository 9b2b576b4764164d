"""XID, as Cedrus's own library pyxid2 speaks it. Nothing is terminated; numbers are LE."""

from collections.abc import Iterator
from dataclasses import dataclass

ASK_MODE, SET_XID_MODE = b"_c1", b"c10"
ASK_PRODUCT, ASK_MODEL, ASK_FIRMWARE = b"_d2", b"_d3", b"_d4"
ASK_TIMER, ZERO_TIMER = b"_e5", b"e5"
# The first generation cannot be asked for the timer that stamps its keys, only for a second one.
ASK_BASE_TIMER, ZERO_BASE_TIMER = b"e3", b"e1"

_LENGTHS = {b"k": 6, b"_xid": 5, ASK_TIMER: 7, ASK_BASE_TIMER: 6}
_NO_SUCH_PORT = 0x0C


@dataclass(frozen=True)
class Key:
    port: int
    key: int
    pressed: bool
    timer_ms: int


@dataclass(frozen=True)
class Timer:
    timer_ms: int


@dataclass(frozen=True)
class Mode:
    xid: bool


@dataclass(frozen=True)
class Character:
    """The answer to a question about the device, or else noise."""

    text: str


Message = Key | Timer | Mode | Character


class Parser:
    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> Iterator[Message]:
        """Those that are complete. Any that are not taken come again with the next call."""
        self._buffer += data
        return self._messages()

    def _messages(self) -> Iterator[Message]:
        while buffer := self._buffer:
            length = next(
                (n for head, n in _LENGTHS.items() if head.startswith(buffer[: len(head)])), 1
            )
            if buffer[:1] == b"k" and buffer[1:2] and buffer[1] & _NO_SUCH_PORT:
                length = 1
            if len(buffer) < length:
                return
            self._buffer = buffer[length:]
            yield _decode(buffer[:length])


def _decode(packet: bytes) -> Message:
    if len(packet) == 1:
        return Character(packet.decode("latin-1"))
    if packet.startswith(b"_xid"):
        return Mode(packet.endswith(b"0"))
    timer_ms = int.from_bytes(packet[-4:], "little")
    if packet.startswith(b"k"):
        flags = packet[1]
        return Key(flags & 0x0F, flags >> 5 or 8, bool(flags & 0x10), timer_ms)
    return Timer(timer_ms)
