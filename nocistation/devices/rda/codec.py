"""RDA messages. Little-endian and unpadded, as in FieldTrip's rdadefs.h and PyCorder's server."""

import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.interfaces import DeviceError, Marker
from nocistation.devices.marker_labels import marker_label
from nocistation.model.text import printable

GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
LARGEST_MESSAGE_BYTES = 1 << 24

_HEADER = struct.Struct("<16sII")
_START, _INT16, _STOP, _FLOAT32, _IMPEDANCES, _INFO = 1, 2, 3, 4, 7, 9


@dataclass(frozen=True)
class Setup:
    """Unless `started`, it only tells what an acquisition would have."""

    names: tuple[str, ...]
    rate_hz: float
    resolutions_uv: tuple[float, ...]
    started: bool


@dataclass(frozen=True)
class Block:
    """`data` is (channels, time) in µV. Markers count from its first sample."""

    number: int
    data: NDArray[np.float32]
    markers: tuple[Marker, ...]


@dataclass(frozen=True)
class Stop:
    pass


@dataclass(frozen=True)
class Impedances:
    kohm: dict[str, float]


Message = Setup | Block | Stop | Impedances


class Parser:
    def __init__(self) -> None:
        self._buffer = bytearray()
        self._resolutions_uv: tuple[float, ...] = ()

    def feed(self, data: bytes) -> Iterator[Message]:
        """Those that are complete. Any that are not taken come again with the next call."""
        self._buffer += data
        return self._messages()

    def _messages(self) -> Iterator[Message]:
        while len(self._buffer) >= _HEADER.size:
            guid, size, kind = _HEADER.unpack_from(self._buffer)
            if guid != GUID or not _HEADER.size <= size <= LARGEST_MESSAGE_BYTES:
                self._buffer.clear()
                raise DeviceError("what it sends is not RDA. Check the port number")
            if len(self._buffer) < size:
                return
            body = bytes(self._buffer[_HEADER.size : size])
            del self._buffer[:size]
            try:
                message = self._decode(kind, body)
            except (struct.error, ValueError):
                self._buffer.clear()
                raise DeviceError(f"it sent a damaged message, of type {kind}") from None
            if message is not None:
                yield message

    def _decode(self, kind: int, body: bytes) -> Message | None:
        if kind == _START:
            setup = _setup(body, "cp1252", started=True)
            self._resolutions_uv = setup.resolutions_uv
            return setup
        if kind in (_INT16, _FLOAT32) and self._resolutions_uv:
            return _block(body, "<i2" if kind == _INT16 else "<f4", self._resolutions_uv)
        if kind == _STOP:
            return Stop()
        # Only PyCorder's layout of these two is known, and a recording can do without them.
        with suppress(struct.error, ValueError):
            if kind == _INFO:
                return _setup(body[8:], "utf-16-le", started=False)
            if kind == _IMPEDANCES:
                return _impedances(body)
        return None


def _setup(body: bytes, encoding: str, *, started: bool) -> Setup:
    count, interval_us = struct.unpack_from("<Id", body)
    resolutions = struct.unpack_from(f"<{count}d", body, 12)
    names = body[12 + 8 * count :].decode(encoding, "replace").split("\0")[:-1][:count]
    if not 0 < count == len(names) or not 1 <= interval_us <= 1e6:
        raise ValueError
    if not all(math.isfinite(resolution) and resolution for resolution in resolutions):
        raise ValueError
    labels = tuple(printable(name.strip()) or f"Ch{n}" for n, name in enumerate(names, 1))
    return Setup(labels, round(1e6 / interval_us, 6), resolutions, started)


def _block(body: bytes, dtype: str, resolutions_uv: tuple[float, ...]) -> Block:
    number, points, marker_count = struct.unpack_from("<III", body)
    values = np.frombuffer(body, dtype, points * len(resolutions_uv), 12)
    with np.errstate(over="ignore", invalid="ignore"):
        data = (values.reshape(points, len(resolutions_uv)) * resolutions_uv).astype(np.float32)
    markers, at = [], 12 + values.nbytes
    for _ in range(marker_count):
        size, position = struct.unpack_from("<Ii", body, at)
        if not 16 < size <= len(body) - at:
            raise ValueError
        kind, description, *_rest = body[at + 16 : at + size].decode(errors="replace").split("\0")
        markers.append(Marker(position, marker_label(f"{kind}/{description}".strip("/"))))
        at += size
    return Block(number, data.T, tuple(markers))


def _impedances(body: bytes) -> Impedances:
    known, at = {}, 4
    for _ in range(struct.unpack_from("<I", body)[0]):
        kohm = struct.unpack_from("<8xi", body, at)[0]
        end = at + 12
        while struct.unpack_from("<H", body, end)[0]:
            end += 2
        if kohm >= 0:
            known[printable(body[at + 12 : end].decode("utf-16-le").strip())] = float(kohm)
        at = end + 2
    # A channel with a reference electrode of its own comes as a pair. The worse one counts.
    for name in [name.removesuffix("+") for name in known if name.endswith("+")]:
        if f"{name}-" in known:
            known.setdefault(name, max(known[f"{name}+"], known[f"{name}-"]))
    return Impedances(known)
