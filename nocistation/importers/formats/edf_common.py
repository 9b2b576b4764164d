"""What EDF, BDF and GDF share: records, a rate for each channel, and trigger channels by name."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nocistation.importers import size_limits
from nocistation.importers.formats.mne_raw import RawSignal
from nocistation.importers.recording import Marker, RecordedChannel, Recording
from nocistation.importers.subject_info import stated_in
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import ChannelNotice
from nocistation.model.text import printable

_RESAMPLING_MARGIN_S = 10


def header_text(field: bytes) -> str:
    """The formats ask for ASCII; a µ comes in UTF-8, Latin-1 or Shift JIS."""
    field = field.partition(b"\0")[0].strip().replace(b"\x83\xcaV", b"uV")
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def header_fields(table: bytes, count: int, offset: int, width: int) -> list[bytes]:
    """One field of each of `count` signals. `offset` is the bytes a signal has before it."""
    start = offset * count
    return [table[start + row * width : start + (row + 1) * width] for row in range(count)]


def recording(
    path: Path,
    form: str,
    raw: Any,
    channels: Sequence[RecordedChannel],
    markers: Sequence[Marker],
    notices: Sequence[Notice],
) -> Recording:
    rate_hz = float(raw.info["sfreq"])
    size_limits.check_length(path, int(raw.n_times), rate_hz)
    # MNE takes a unit that it does not know for volts, and only here does it say what it did.
    layout = raw._raw_extras[0]
    record = int(layout["max_samp"])
    kinds = raw.get_channel_types()
    rows = [row for row, kind in enumerate(kinds) if kind != "stim"]
    triggers = [row for row, kind in enumerate(kinds) if kind == "stim"]
    gains = [float(layout["units"][row]) for row in rows]
    margin = 0
    if slow := [row for row in rows if layout["n_samps"][layout["sel"][row]] != record]:
        margin = record * math.ceil(_RESAMPLING_MARGIN_S * rate_hz / record)
        names = tuple(printable(channels[row].name) for row in slow)
        doubt = ChannelNotice.RESAMPLED(rate_hz=float(rate_hz), channels=names)
        notices = [*notices, Notice.of(doubt, warning=True)]
    signal = RawSignal(path, form, raw, record, margin)
    return Recording(
        [channels[row] for row in rows],
        lambda progress: signal.timeline(markers, triggers, notices, progress),
        lambda: signal.blocks(rows, gains),
        stated_in(raw.info),
    )
