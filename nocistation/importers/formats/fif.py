"""MNE's own format: continuous, epochs, or averages. Projectors are left as they were saved."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from nocistation.importers import size_limits
from nocistation.importers.channels import NO_UNIT
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.formats.mne_raw import RawSignal
from nocistation.importers.markers import cut_timeline
from nocistation.importers.recording import (
    Block,
    Hints,
    Marker,
    RecordedChannel,
    Recording,
    Timeline,
    block_spans,
)
from nocistation.importers.subject_info import stated_in
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import ChannelNotice, FileNotice, MarkerNotice
from nocistation.model.signal import ChannelKind
from nocistation.model.text import printable

FORM = "FIF"

_UNITS = {107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
_BRAIN = ("eeg", "ecog", "seeg", "dbs")
_SUMS_OF_TRIGGER_LINES = ("STI101", "STI 014")
_CUT_SHORT = ("Invalid tag", "FIF tag directory missing", "Split raw file detected")


def read(path: Path, hints: Hints) -> Recording:
    import mne

    with parsing(path, FORM) as caught, mne.use_log_level("warning"):
        reader = {"raw": _continuous, "epochs": _epochs, "evoked": _averages}.get(mne.what(path))
        if reader is None:
            raise unreadable(path, FORM, "it holds no recording, epochs or averages")
        recording = reader(path)
        if not any(str(warning.message).startswith(_CUT_SHORT) for warning in caught):
            return recording
        if reader is not _continuous:
            raise unreadable(path, FORM, "it, or a file that continues it, ends too soon")
        return _continuous(path, cut_short=True)


def _channels(path: Path, info: Any) -> tuple[list[int], list[RecordedChannel], list[Notice]]:
    rows, channels = [], []
    for row, (channel, kind) in enumerate(zip(info["chs"], info.get_channel_types(), strict=True)):
        if kind != "stim":
            known: ChannelKind | None = (
                None if kind in _BRAIN else "eog" if kind == "eog" else "other"
            )
            name = channel["ch_name"]
            unit = _UNITS.get(int(channel["unit"]), NO_UNIT)
            rows.append(row)
            channels.append(RecordedChannel(name, unit, "other" if name in info["bads"] else known))
    size_limits.check_channels(path, len(rows))
    bad = ChannelNotice.MARKED_BAD(channels=tuple(map(printable, info["bads"])))
    return rows, channels, [Notice.of(bad, warning=True)] if info["bads"] else []


def _continuous(path: Path, cut_short: bool = False) -> Recording:
    import mne

    raw = mne.io.read_raw_fif(path, on_split_missing="warn")
    rows, channels, notices = _channels(path, raw.info)
    if cut_short:
        held = bisect_left(range(raw.n_times), True, key=lambda sample: _is_lost(raw, sample))
        size_limits.check_length(path, held, raw.info["sfreq"])
        raw.crop(tmax=(held - 1) / raw.info["sfreq"])
        doubt = FileNotice.CUT_OR_PART_MISSING(file=printable(path.name), held=held)
        notices.append(Notice.of(doubt, warning=True))
    signal = RawSignal(path, FORM, raw)
    size_limits.check_length(path, int(raw.n_times), signal.rate_hz)
    lines = [row for row in range(len(raw.ch_names)) if row not in rows]
    triggers = [row for row in lines if raw.ch_names[row] in _SUMS_OF_TRIGGER_LINES][:1] or lines
    return Recording(
        channels,
        lambda progress: signal.timeline(signal.annotations(), triggers, notices, progress),
        lambda: signal.blocks(rows),
        stated_in(raw.info),
    )


def _is_lost(raw: Any, sample: int) -> bool:
    try:
        raw.get_data([0], sample, sample + 1)
    except Exception:  # MNE counts a buffer that the file ends in, and fails to read it
        return True
    return False


@contextmanager
def _opened_epochs(path: Path) -> Iterator[Any]:
    """MNE keeps the files of unloaded epochs open, and has no public way to close them."""
    import mne

    epochs = mne.read_epochs(path, proj=False, preload=False)
    try:
        yield epochs
    finally:
        for part in epochs._raw:
            part.fid.close()


def _epochs(path: Path) -> Recording:
    with _opened_epochs(path) as epochs:
        names = {code: name for name, code in epochs.event_id.items()}
        conditions = [names.get(code, str(code)) for code in epochs.events[:, 2]]
        rows, channels, notices = _channels(path, epochs.info)
        whole = _cut(path, epochs, conditions, notices)
    return Recording(
        channels, lambda _: whole, lambda: _epoch_blocks(path, rows), stated_in(epochs.info)
    )


def _epoch_blocks(path: Path, rows: list[int]) -> Iterator[Block]:
    with ExitStack() as stack:
        with parsing(path, FORM):
            epochs = stack.enter_context(_opened_epochs(path))
        values = len(epochs.times) * len(epochs.ch_names)
        for start, stop in block_spans(len(epochs.events), values):
            with parsing(path, FORM):
                batch = epochs.get_data(rows, item=slice(start, stop))
            yield from batch


def _averages(path: Path) -> Recording:
    import mne

    averages = [each for each in mne.read_evokeds(path, proj=False) if each.kind == "average"]
    if len({(each.first, each.last) for each in averages}) != 1:
        raise NocistationError(f"{path}: its averages must be one or more, all of the same times")
    rows, channels, notices = _channels(path, averages[0].info)
    notices.append(Notice.of(MarkerNotice.AVERAGES_AS_TRIALS()))
    whole = _cut(path, averages[0], [each.comment or "average" for each in averages], notices)
    return Recording(
        channels,
        lambda _: whole,
        lambda: (each.data[rows] for each in averages),
        stated_in(averages[0].info),
    )


def _cut(path: Path, example: Any, conditions: list[str], notices: list[Notice]) -> Timeline:
    rate_hz, length = float(example.info["sfreq"]), len(example.times)
    size_limits.check_length(path, length * len(conditions), rate_hz)
    first = round(example.times[0] * rate_hz)
    markers = [Marker(number * length - first, name) for number, name in enumerate(conditions)]
    timeline = cut_timeline(path, rate_hz, len(conditions), length, first, markers)
    return replace(timeline, notices=[*timeline.notices, *notices])
