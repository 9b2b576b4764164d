"""An XDF file's streams, and how much of it is whole. pyxdf trusts every length that it reads."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

from nocistation.importers.formats.errors import unreadable
from nocistation.model.lsl_stream_info import Description, described
from nocistation.model.text import printable

FORM = "XDF"

_HEADER, _SAMPLES, _CLOCK, _FOOTER = 2, 3, 4, 6
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_VALUE_BYTES |= {"string": 2}  # at least
_LONGEST_HEADER_BYTES = 1 << 24
_MOST_CHANNELS = 100_000  # of any stream; the EEG's has the usual limit


@dataclass
class Stream:
    number: int
    name: str
    type: str
    form: str
    rate_hz: float
    description: Description
    samples: int = 0

    @property
    def width(self) -> int:
        return len(self.description.channels)

    @property
    def is_markers(self) -> bool:
        named = re.search("marker|annotation|event|trigger", self.type, re.I)
        return self.form == "string" or (not self.rate_hz and (bool(named) or self.width == 1))

    @property
    def is_signal(self) -> bool:
        return not self.is_markers and self.rate_hz > 0


def streams_in(path: Path) -> tuple[list[Stream], int]:
    """With the number of bytes up to the first chunk that is cut short or makes no sense."""
    streams: dict[int, Stream] = {}
    size_bytes = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise unreadable(path, FORM, "it does not start with that format's header")
        whole = file.tell()
        while (length := _count(file)) >= 2 and (end := file.tell() + length) <= size_bytes:
            tag = int.from_bytes(file.read(2), "little")
            if tag in (_HEADER, _SAMPLES, _CLOCK, _FOOTER):
                number = int.from_bytes(file.read(4), "little")
                if tag == _HEADER and 6 < length < _LONGEST_HEADER_BYTES:
                    streams[number] = _stream(number, file.read(length - 6))
                elif (stream := streams.get(number)) is None or length < 6:
                    break
                elif tag == _SAMPLES:
                    count = _count(file)
                    least_bytes = count * (1 + stream.width * _VALUE_BYTES[stream.form])
                    if not 0 <= least_bytes <= end - file.tell():
                        break
                    stream.samples += count
            whole = file.seek(end)
    return list(streams.values()), whole


def _count(file: BinaryIO) -> int:
    """A number after its own length. −1 if there is none."""
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else -1


def _stream(number: int, xml: bytes) -> Stream:
    info = ElementTree.fromstring(xml.decode(errors="replace"))
    name, kind, form = (
        printable(info.findtext(tag, "").strip()) for tag in ("name", "type", "channel_format")
    )
    if not 0 < (width := int(info.findtext("channel_count", ""))) <= _MOST_CHANNELS:
        raise ValueError(f"the stream '{name}' claims {width} channels")
    if form not in _VALUE_BYTES:
        raise ValueError(f"the stream '{name}' has values of the unknown type '{form}'")
    rate_hz = float(info.findtext("nominal_srate", ""))
    return Stream(number, name, kind, form, rate_hz, described(info))


class Start(io.FileIO):
    """A file that ends after `size_bytes`, when read through a buffer."""

    def __init__(self, path: Path, size_bytes: int) -> None:
        super().__init__(path)
        self._size_bytes = size_bytes

    def readinto(self, buffer: Any) -> int:
        return super().readinto(memoryview(buffer)[: max(self._size_bytes - self.tell(), 0)]) or 0
