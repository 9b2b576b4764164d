"""XDF, as LabRecorder writes it: one stream of EEG, and the markers of all the others.

pyxdf reads the chunks and synchronises the clocks. It would keep every sample, so the EEG's are
taken from it chunk by chunk, and it is left the first and last time stamp of each.
"""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nocistation.importers import size_limits
from nocistation.importers.channels import NO_UNIT
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.formats.xdf_chunks import FORM, Start, Stream, streams_in
from nocistation.importers.formats.xdf_markers import StreamTriggerChannel, stream_markers
from nocistation.importers.formats.xdf_timing import STRAIGHT_WITHIN_S, Timing, timing
from nocistation.importers.recording import (
    Block,
    Hints,
    Marker,
    RecordedChannel,
    Recording,
    Timeline,
    block_spans,
)
from nocistation.importers.spool import Spool
from nocistation.importers.trigger_channel import TRIGGER_NAME
from nocistation.model.errors import NocistationError, pick
from nocistation.model.log import Notice
from nocistation.model.lsl_stream_info import StreamChannel
from nocistation.model.progress import Progress
from nocistation.model.reasons.importing import FileNotice, TimeNotice
from nocistation.tables import excerpt, shown

_TRIGGER_TYPE = re.compile(r"stim|trig.*|markers?")
_TRIGGER_LABEL = re.compile(r"markers?|trigger ?stream|trig\d", re.I)
_UNITS = {1e-3: "nV", 1.0: "µV", 1e3: "mV", 1e6: "V"}


def read(path: Path, hints: Hints) -> Recording:
    with parsing(path, FORM):
        streams, whole_bytes = streams_in(path)
    eeg = _chosen(path, streams, hints.stream)
    described = eeg.description.channels
    rows = [row for row, channel in enumerate(described) if not _is_trigger(channel)]
    size_limits.check_channels(path, len(rows))
    size_limits.check_length(path, eeg.samples, hints.rate_hz or eeg.rate_hz)
    marking = [stream for stream in streams if stream.is_markers and stream.samples]
    notices = [Notice.of(FileNotice.SIGNAL_STREAM(stream=excerpt(eeg.name)))]
    notices += [
        Notice.of(
            FileNotice.STREAM_LEFT_OUT(stream=excerpt(stream.name)), warning=stream.samples > 0
        )
        for stream in streams
        if stream is not eeg and stream not in marking
    ]
    if lost_bytes := path.stat().st_size - whole_bytes:
        doubt = FileNotice.END_LEFT_OUT(file=path.name, bytes=lost_bytes)
        notices.append(Notice.of(doubt, warning=True))
    values = Spool(hints.scratch, np.float32, len(rows))

    def survey(progress: Progress) -> Timeline:
        loader = _Loader(eeg, rows, values, hints.scratch, progress)
        loaded = loader.load(path, whole_bytes, [eeg, *marking])
        found = timing(loader.synchronised(path, loaded[eeg.number]["time_stamps"]), eeg.rate_hz)
        rate_hz = hints.rate_hz or eeg.rate_hz
        on_channels = [marker for channel in loader.triggers.values() for marker in channel.markers]
        markers, said = _markers(eeg, marking, loaded, found, on_channels)
        said += [notice for channel in loader.triggers.values() for notice in channel.notices()]
        said += _about_time([eeg, *marking], found, rate_hz)
        cuts = found.cuts(rate_hz)
        return Timeline(rate_hz, len(values), markers, cuts, notices=[*notices, *said])

    def blocks() -> Iterator[Block]:
        return (values.between(*span).T for span in block_spans(len(values), len(rows)))

    return Recording([_channel(described[row]) for row in rows], survey, blocks)


def _chosen(path: Path, streams: Sequence[Stream], name: str | None) -> Stream:
    signals = [stream for stream in streams if stream.is_signal and stream.samples]
    names = [stream.name for stream in signals]
    named = {s.name + (f"#{s.number}" if names.count(s.name) > 1 else ""): s for s in signals}
    if name is not None:
        return named[pick(name, named, "stream with a signal named")]
    likely = [stream for stream in signals if stream.type.casefold() == "eeg"] or signals
    if len(likely) > 1:
        raise NocistationError(
            f"{path} has several streams that may be the EEG: {', '.join(map(shown, named))}; "
            "choose one with --stream"
        )
    if not likely:
        raise unreadable(path, FORM, "it has no stream with samples at a regular rate")
    return likely[0]


def _is_trigger(channel: StreamChannel) -> bool:
    named = TRIGGER_NAME.fullmatch(channel.label) or _TRIGGER_LABEL.fullmatch(channel.label)
    return bool(named or _TRIGGER_TYPE.fullmatch(channel.type)) and not channel.is_counter


def _channel(channel: StreamChannel) -> RecordedChannel:
    if channel.is_counter:
        unit = NO_UNIT
    elif channel.count_uv is not None:
        unit = "µV"  # the loader scales it
    else:
        unit = _UNITS.get(channel.microvolts or 0, channel.unit)
    return RecordedChannel(channel.label, unit, channel.kind)


class _Loader:
    def __init__(
        self, eeg: Stream, rows: list[int], values: Spool, folder: Path | None, progress: Progress
    ) -> None:
        self.triggers = {
            row: StreamTriggerChannel(channel.label, eeg)
            for row, channel in enumerate(eeg.description.channels)
            if row not in rows
        }
        self._eeg, self._rows, self._values = eeg, rows, values
        self._scales = np.array([eeg.description.channels[row].count_uv or 1.0 for row in rows])
        self._folder, self._progress = folder, progress
        self._stamps = Spool(folder)
        self._lengths: list[int] = []
        self._failure: NocistationError | None = None

    def load(self, path: Path, size_bytes: int, streams: Sequence[Stream]) -> dict[int, Any]:
        import pyxdf

        with parsing(path, FORM), io.BufferedReader(Start(path, size_bytes)) as file:
            numbers = [stream.number for stream in streams]
            found, _ = pyxdf.load_xdf(file, numbers, on_chunk=self._take, dejitter_timestamps=False)
        loaded = {each["info"]["stream_id"]: each for each in found}
        if self._failure:
            raise self._failure
        for stream in streams:
            held = len(
                self._values if stream is self._eeg else loaded[stream.number]["time_stamps"]
            )
            if held < stream.samples - (stream is not self._eeg):  # pyxdf may drop a bad last one
                raise unreadable(path, FORM, f"a chunk of the stream {stream.name} is damaged")
        return loaded

    def _take(self, values: Any, stamps: Any, header: Any, number: int) -> tuple[Any, Any, Any]:
        """pyxdf takes any error here for a damaged file and reads on, so it is kept for later."""
        if number != self._eeg.number or not len(stamps):
            return values, stamps, header
        try:
            self._values.append(values[:, self._rows] * self._scales)
            self._stamps.append(stamps)
        except NocistationError as error:
            self._failure = error
        for row, channel in self.triggers.items():
            channel.feed(values[:, row].astype(np.float64))
        self._lengths.append(len(stamps))
        self._progress(len(self._values) / self._eeg.samples)
        ends = stamps[[0, -1][: len(stamps)]]
        return np.empty((len(ends), self._eeg.width), np.bool_), ends, header

    def synchronised(self, path: Path, ends_s: Any) -> Spool:
        """Each chunk's stamps, moved as pyxdf moved its first and last."""
        moved, start, end = Spool(self._folder), 0, 0
        for length in self._lengths:
            stamps = self._stamps.between(start, start + length)
            kept = ends_s[end : end + min(length, 2)]
            shifts = kept - stamps[[0, -1][: len(kept)]] if len(kept) else [0]
            stamps = stamps + np.linspace(shifts[0], shifts[-1], length)
            if not (np.abs(stamps) < 1e12).all():
                raise unreadable(path, FORM, f"a time stamp near sample {start} is no time")
            moved.append(stamps)
            start, end = start + length, end + min(length, 2)
        return moved


def _markers(
    eeg: Stream,
    streams: Sequence[Stream],
    loaded: dict[int, Any],
    found: Timing,
    on_channels: Sequence[Marker],
) -> tuple[list[Marker], list[Notice]]:
    """Every marker of the marker streams, then those of the trigger channels."""
    markers, notices = [], []
    in_order = sorted(on_channels, key=lambda marker: marker.sample)
    for stream in streams:
        late_s = stream.description.delay_s - eeg.description.delay_s
        own, said = stream_markers(
            stream,
            series=loaded[stream.number]["time_series"],
            samples=list(found.samples(loaded[stream.number]["time_stamps"] - late_s)),
            on_channels=in_order,
            rate_hz=eeg.rate_hz,
        )
        prefix = f"{stream.name}/" if len(streams) > 1 else ""
        markers += [Marker(marker.sample, prefix + marker.name) for marker in own]
        notices += said
    return [*markers, *on_channels], notices


def _about_time(streams: Sequence[Stream], found: Timing, rate_hz: float) -> Iterator[Notice]:
    if abs(found.rate_hz / rate_hz - 1) > 0.01:
        doubt = TimeNotice.RATE_STATED_DIFFERS(rate_hz=rate_hz, implied_hz=float(found.rate_hz))
        yield Notice.of(doubt, warning=True)
    if found.stray_s > max(1 / rate_hz, STRAIGHT_WITHIN_S):
        doubt = TimeNotice.STAMPS_WANDER(stray_ms=float(found.stray_s * 1000))
        yield Notice.of(doubt, warning=True)
    if len(found.runs) > 1:
        yield Notice.of(TimeNotice.STAMPS_JUMP(count=len(found.runs) - 1))
    for stream in streams:
        if delay_s := stream.description.delay_s:
            late = TimeNotice.STAMPS_LATE(stream=excerpt(stream.name), delay_ms=delay_s * 1000)
            yield Notice.of(late)
