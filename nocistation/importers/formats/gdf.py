"""GDF 1 and 2 (Schlögl 2006).

MNE reads the signal. It ignores the events' own rate, and refuses much that BioSig writes: a third
header, 24 bits, mixed types. So the events are read here, and it gets a plain copy of such a file.
"""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nocistation.importers import size_limits
from nocistation.importers.channels import NO_UNIT
from nocistation.importers.formats import edf_common
from nocistation.importers.formats.edf_common import header_fields, header_text
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.recording import Hints, Marker, RecordedChannel, Recording, block_spans
from nocistation.importers.spool import Spool
from nocistation.importers.trigger_channel import TRIGGER_NAME
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice

FORM = "GDF"

# ISO/IEEE 11073 codes. Writers put "unknown" (0) and "dimensionless" (512) on EEG too.
_UNITS = {0: "", 512: "", 4256: "V", 4274: "mV", 4275: "µV", 4276: "nV", 6048: "°C"}
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "i8",
    8: "u8",
    16: "f4",
    17: "f8",
}
_TYPES |= {279: "i3", 535: "u3"}
_DOUBLE = 17
_NEW_SEGMENT = 0x7FFE
_FLOAT_LENGTHS = 2.21  # from this version on, a record's seconds are a float, and no fraction


@dataclass(frozen=True)
class _Header:
    version: float
    text: bytes  # the fixed part and the channels' table
    size_bytes: int
    layout: list[tuple[int, str]]  # of a record: each channel's samples, and their type
    record_bytes: int
    records: int  # as many as the file holds
    promised_records: int
    channels: list[RecordedChannel]

    @property
    def is_plain(self) -> bool:
        kinds = {kind for _, kind in self.layout}
        one_type = len(kinds) == 1 and not kinds & {"i3", "u3"}
        return one_type and self.size_bytes == len(self.text) and self.version < _FLOAT_LENGTHS

    @property
    def events_at(self) -> int:
        return self.size_bytes + self.records * self.record_bytes


def read(path: Path, hints: Hints) -> Recording:
    import mne

    with parsing(path, FORM):
        header = _header(path)
        whole = header.records == header.promised_records
        events, event_rate_hz = _events(path, header) if whole else (None, 0)
        notices = size_limits.shortfall(path, header.records, header.promised_records, "records")
        if events is None:
            notices.append(Notice.of(FileNotice.CUT_BEFORE_MARKERS(file=path.name), warning=True))
        plain = events is not None and header.is_plain
        channels = header.channels
        raw: Any = mne.io.read_raw_gdf(
            path if plain else _plain_copy(path, header, hints.scratch),
            stim_channel=[row for row, c in enumerate(channels) if TRIGGER_NAME.fullmatch(c.name)],
        )
        scale = raw.info["sfreq"] / event_rate_hz if event_rate_hz > 0 else 1
        markers = [
            Marker(round((place - 1) * scale), "New Segment" if code == _NEW_SEGMENT else str(code))
            for place, code in events or ()
        ]
        found = edf_common.recording(path, FORM, raw, channels, markers, notices)
    sex = {1: "male", 2: "female"}.get(header.text[87] % 4) if header.version >= 1.9 else None
    return replace(found, origin=replace(found.origin, sex=sex))


def _whole(field: bytes, signed: bool = False) -> int:
    return int.from_bytes(field, "little", signed=signed)


def _header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"GDF ") or len(fixed) < 256:
            raise unreadable(path, FORM, "it does not start with that format's header")
        version, count = float(fixed[4:8]), _whole(fixed[252:254])
        size_limits.check_channels(path, count)
        size_limits.check_size(path, 256 * (count + 1))
        table = file.read(256 * count)
    samples = [_whole(field) for field in header_fields(table, count, 216, 4)]
    types = [_whole(field) for field in header_fields(table, count, 220, 4)]
    if unknown := set(types) - _TYPES.keys():
        raise unreadable(path, FORM, f"its samples are of the unknown type {min(unknown)}")
    layout = [(n, _TYPES[kind]) for n, kind in zip(samples, types, strict=True)]
    record_bytes = sum(n * int(kind[1]) for n, kind in layout)
    size_bytes = _whole(fixed[184:192]) if version < 1.9 else 256 * _whole(fixed[184:186])
    promised = _whole(fixed[236:244], signed=True)
    size_limits.check_promise(path, size_bytes, promised * record_bytes)
    held = (path.stat().st_size - size_bytes) // record_bytes
    if version < 1.9:
        units = [header_text(field) for field in header_fields(table, count, 96, 8)]
    else:
        units = [_UNITS.get(_whole(code), NO_UNIT) for code in header_fields(table, count, 102, 2)]
    names = [header_text(field) for field in header_fields(table, count, 0, 16)]
    channels = [RecordedChannel(name, unit) for name, unit in zip(names, units, strict=True)]
    records = held if promised < 0 else min(held, promised)
    return _Header(
        version, fixed + table, size_bytes, layout, record_bytes, records, promised, channels
    )


def _events(path: Path, header: _Header) -> tuple[list[tuple[int, int]] | None, float]:
    """Places from 1 with their codes, and the rate that places count at. None if cut short."""
    with path.open("rb") as file:
        file.seek(header.events_at)
        if len(start := file.read(8)) < 8:
            return None if start else [], 0
        if header.version < 1.94:
            rate_hz, count = float(_whole(start[1:4])), _whole(start[4:8])
        else:
            count, rate_hz = _whole(start[1:4]), struct.unpack("<f", start[4:8])[0]
        if header.events_at + 8 + count * (12 if start[0] & 2 else 6) > path.stat().st_size:
            return None, 0
        places, codes = (np.fromfile(file, kind, count).tolist() for kind in ("<u4", "<u2"))
    return list(zip(places, codes, strict=True)), rate_hz


def _plain_copy(path: Path, header: _Header, folder: Path | None) -> Path:
    """Two headers, the whole records as doubles, and an empty table of events."""
    text = bytearray(header.text)
    if header.version >= 1.9:
        text[184:186] = (len(text) // 256).to_bytes(2, "little")
    else:
        text[184:192] = len(text).to_bytes(8, "little")
    text[236:244] = header.records.to_bytes(8, "little")
    if header.version >= _FLOAT_LENGTHS:
        record_s = Fraction(struct.unpack("<d", text[244:252])[0]).limit_denominator(1 << 20)
        text[244:252] = struct.pack("<II", *record_s.as_integer_ratio())
    count = len(header.layout)
    text[256 + 220 * count : 256 + 224 * count] = struct.pack("<I", _DOUBLE) * count
    copy = Spool(folder, np.uint8)
    copy.append(np.frombuffer(text, np.uint8))
    for start, stop in block_spans(header.records, header.record_bytes):
        size, offset = header.record_bytes, header.size_bytes + start * header.record_bytes
        records = np.fromfile(path, np.uint8, (stop - start) * size, offset=offset)
        copy.append(_doubles(records.reshape(-1, size), header.layout).view(np.uint8).ravel())
    copy.append([1, 0, 0, 0, 0, 0, 0, 0])
    return copy.path.rename(copy.path.with_suffix(".gdf"))


def _doubles(records: NDArray[np.uint8], layout: list[tuple[int, str]]) -> NDArray[np.float64]:
    channels, start = [], 0
    for samples, kind in layout:
        width = int(kind[1])
        cells = records[:, start : start + samples * width].reshape(len(records), samples, width)
        start += samples * width
        if width == 3:  # as the upper three bytes of four, which keeps the sign
            channels.append(np.insert(cells, 0, 0, axis=2).view(f"<{kind[0]}4")[..., 0] >> 8)
        else:
            channels.append(cells.copy().view(f"<{kind}")[..., 0])
    return np.ascontiguousarray(np.hstack(channels), "<f8")
