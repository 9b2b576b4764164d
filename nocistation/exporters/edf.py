"""EDF+ (Kemp & Olivan 2003), a block at a time: 16 bits over each channel's own range.

edfio, which MNE exports through, needs the whole signal in memory.
"""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.exporters.annotations import CUT, GAP, Mark, as_annotations, marks
from nocistation.exporters.data import ExportData
from nocistation.exporters.signal import Signal
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress, part
from nocistation.model.signal import Channel

LOWEST, HIGHEST = -32768, 32767
COARSE_UV = 0.5
_ANNOTATIONS = "EDF Annotations"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SPELT = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm"})


@dataclass(frozen=True)
class _Scale:
    """Each channel's ends, as the header spells them: readers know no others."""

    lows: list[str]
    highs: list[str]

    @property
    def steps(self) -> NDArray[np.float64]:
        ranges = np.array(self.highs, float) - np.array(self.lows, float)
        return np.asarray(ranges / (HIGHEST - LOWEST))

    def digital(self, block: NDArray[np.float32]) -> NDArray[np.int16]:
        values = np.nan_to_num(block, posinf=0, neginf=0) - np.array(self.lows, float)[:, None]
        counts = np.rint(values / self.steps[:, None]) + LOWEST
        return np.asarray(counts.clip(LOWEST, HIGHEST), "<i2")


def write(path: Path, contents: ExportData, signal: Signal, progress: Progress) -> list[str]:
    """Gives what the format cost: the size of its step, and any name that it cannot spell."""
    channels = signal.montage.channels
    record, record_s = _record(signal.montage.rate_hz)
    records = -(-signal.length // record)
    scale, invalid = _survey(signal, part(progress, 0, 0.4))
    found = [*as_annotations(marks(contents, signal)), *invalid]
    if padding := records * record - signal.length:
        found += [Mark(signal.length, 0, "cut", CUT), Mark(signal.length, padding, "gap", GAP)]
    lists = _annotation_lists(found, record, record_s)
    room = len(_start(records, record_s)) + 8 + max(map(len, lists.values()), default=0)
    room += room % 2
    labels = _labels(channels)
    with path.open("wb") as file:
        file.write(_main_header(contents, len(channels) + 1, records, record_s))
        file.write(_signal_headers(contents, channels, labels, scale, record, room // 2))
        for start, stop in signal.spans(part(progress, 0.4, 1), record):
            digital = scale.digital(signal.between(start, stop))
            for first in range(0, stop - start, record):
                number = (start + first) // record
                file.write(digital[:, first : first + record].tobytes())
                file.write((_start(number, record_s) + lists.get(number, b"")).ljust(room, b"\0"))
    notes = [_quantisation(channels, scale)]
    notes += [
        f"channel {channel.name} is named {label}: EDF allows 16 ASCII characters"
        for channel, label in zip(channels, labels, strict=True)
        if label != channel.name
    ]
    if not math.isclose(rate_hz := record / float(record_s), signal.montage.rate_hz, rel_tol=1e-12):
        notes.append(f"the rate reads {rate_hz:.12g} Hz, the nearest that EDF can state")
    if invalid:
        notes.append("samples that are no numbers were replaced, and marked BAD_invalid")
    return notes


def _quantisation(channels: Sequence[Channel], scale: _Scale) -> str:
    steps = scale.steps
    row = max(range(len(channels)), key=lambda n: (channels[n].unit == "µV", steps[n]))
    coarse = channels[row].unit == "µV" and steps[row] > COARSE_UV
    return (
        f"rounded to 16 bits, in steps of up to {steps[row]:.2g} {channels[row].unit} "
        f"({channels[row].name})"
        + ("; that is coarse for EEG, and BrainVision loses nothing" if coarse else "")
    )


def _record(rate_hz: float) -> tuple[int, Decimal]:
    """Its samples and seconds: one second if that is exact, else the best of up to ten."""
    if float(rate_hz).is_integer():
        return int(rate_hz), Decimal(1)
    samples = np.arange(math.ceil(rate_hz / 2), max(math.floor(rate_hz * 9.99), 2))
    seconds = np.round(samples / rate_hz, 6)
    best = int(np.argmin(np.abs(samples / seconds / rate_hz - 1).round(14)))
    return int(samples[best]), Decimal(f"{seconds[best]:.6f}"[:8])


def _survey(signal: Signal, progress: Progress) -> tuple[_Scale, list[Mark]]:
    """The zeros of a gap do not count: on a channel with an offset they would coarsen the step."""
    channels = signal.montage.channels
    lows, highs = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
    invalid = []
    for span in signal.spans(progress):
        for first, block in signal.stored(*span):
            valid = np.isfinite(block)
            lows = np.minimum(lows, block.min(axis=1, where=valid, initial=np.inf))
            highs = np.maximum(highs, block.max(axis=1, where=valid, initial=-np.inf))
            edges = np.flatnonzero(np.diff(np.r_[True, valid.all(axis=0), True])).reshape(-1, 2)
            invalid += [Mark(first + a, b - a, "bad", "BAD_invalid") for a, b in edges.tolist()]
    scale = _Scale([], [])
    for channel, low, high in zip(channels, lows.tolist(), highs.tolist(), strict=True):
        if not low < high:
            low, high = (low - 1, low + 1) if low == high else (-1, 1)
        if not -9_999_999 <= low < high <= 99_999_999:
            raise NocistationError(
                f"{signal.path}: channel {channel.name} runs from {low:g} to {high:g} "
                f"{channel.unit}, which EDF's header cannot state; export it as brainvision or fif"
            )
        scale.lows.append(_eight_characters(low, ROUND_FLOOR))
        scale.highs.append(_eight_characters(high, ROUND_CEILING))
    return scale, invalid


def _eight_characters(value: float, rounding: str) -> str:
    spelt = (f"{Decimal(value).quantize(Decimal(10) ** -n, rounding):f}" for n in range(6, -1, -1))
    return next(text for text in spelt if len(text) <= 8)


def _start(number: int, record_s: Decimal) -> bytes:
    return f"+{number * record_s:f}\x14\x14\0".encode()


def _annotation_lists(found: Iterable[Mark], record: int, record_s: Decimal) -> dict[int, bytes]:
    """By record. Times are by the rate that the header states, so that they find their samples."""

    def seconds(samples: int) -> str:
        return f"{samples * record_s / record:.7f}".rstrip("0").rstrip(".")

    lists: dict[int, bytes] = defaultdict(bytes)
    for mark in found:
        length = f"\x15{seconds(mark.length)}" if mark.length else ""
        entry = f"+{seconds(mark.sample)}{length}\x14{mark.name}\x14\0"
        lists[mark.sample // record] += entry.encode()
    return lists


def _ascii(text: str) -> str:
    apart = unicodedata.normalize("NFKD", text.translate(_SPELT))
    return "".join(c if " " <= c <= "~" else "_" for c in apart if not unicodedata.combining(c))


def _labels(channels: Sequence[Channel]) -> list[str]:
    labels, names = [_ANNOTATIONS], {channel.name for channel in channels}
    for channel in channels:
        endings = (f"-{n}" if n > 1 else "" for n in count(1))
        options = (_ascii(channel.name)[: 16 - len(end)].strip() + end for end in endings)
        labels.append(
            next(o for o in options if o not in labels and (o == channel.name or o not in names))
        )
    return labels[1:]


def _fields(*fields: tuple[object, int]) -> bytes:
    return "".join(_ascii(str(value))[:width].ljust(width) for value, width in fields).encode()


def _main_header(contents: ExportData, signals: int, records: int, record_s: Decimal) -> bytes:
    """EDF+ has X for what is not told, and then 1 January 1985 where a date must stand."""
    person, began = contents.participant, contents.first_sample_at
    sex = {"female": "F", "male": "M"}.get(person.sex or "", "X")
    date = f"{began.day:02}-{_MONTHS[began.month - 1]}-{began.year}" if began else "X"
    title = contents.title.replace(", ", ",").replace(" ", "_")
    return _fields(
        (0, 8),
        (f"{_ascii(person.code).replace(' ', '_')[:72]} {sex} X X", 80),
        (f"Startdate {date} X X Nocistation {title}", 80),
        (f"{began:%d.%m.%y%H.%M.%S}" if began else "01.01.8500.00.00", 16),
        (256 * (signals + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (record_s, 8),
        (signals, 4),
    )


def _signal_headers(
    contents: ExportData,
    channels: Sequence[Channel],
    labels: list[str],
    scale: _Scale,
    record: int,
    annotation_samples: int,
) -> bytes:
    signals = len(channels) + 1
    columns: list[tuple[Sequence[object], int]] = [
        ([*labels, _ANNOTATIONS], 16),
        ([*("marked bad" * (c.name in contents.bad_channels) for c in channels), ""], 80),
        ([*(channel.unit for channel in channels), ""], 8),
        ([*scale.lows, -1], 8),
        ([*scale.highs, 1], 8),
        ([LOWEST] * signals, 8),
        ([HIGHEST] * signals, 8),
        ([""] * signals, 80),
        ([record] * len(channels) + [annotation_samples], 8),
        ([""] * signals, 32),
    ]
    return _fields(*((value, width) for values, width in columns for value in values))
