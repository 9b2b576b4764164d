"""The markers of an XDF file: those of its marker streams and of the EEG's trigger channels."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nocistation.importers.formats.xdf_chunks import Stream
from nocistation.importers.recording import Block, Marker
from nocistation.importers.trigger_channel import TriggerChannel
from nocistation.model.log import Notice
from nocistation.model.lsl_stream_info import (
    NO_CHANGE,
    SAME_PULSE_S,
    LineReports,
    sent_markers,
    sent_text,
)
from nocistation.model.reasons.importing import MarkerNotice
from nocistation.tables import excerpt


class StreamTriggerChannel(TriggerChannel):
    """A trigger channel of the stream `eeg`. It holds levels, or only the changes of its lines."""

    def __init__(self, name: str, eeg: Stream) -> None:
        super().__init__(name, masked=True)
        self._eeg = eeg
        self._lines = LineReports()
        self._fed = 0

    def feed(self, values: Block) -> None:
        if self._eeg.description.reports_lines:
            found = self._lines.in_channel(values, self._fed, self._eeg.rate_hz)
            self.markers += [Marker(sample, code) for sample, code in found]
            self._fed += len(values)
        else:
            super().feed(np.where(values == NO_CHANGE, 0, values))


def stream_markers(
    stream: Stream,
    series: Sequence[Sequence[Any]],
    samples: Sequence[int],
    on_channels: Sequence[Marker],
    rate_hz: float,
) -> tuple[list[Marker], list[Notice]]:
    """The markers of one marker stream, and notices about what was left out.

    Args:
        stream: The marker stream.
        series: What it sent.
        samples: The sample of the EEG at which it sent each.
        on_channels: The markers of the EEG's trigger channels, in order of time.
        rate_hz: The rate of the EEG.
    """
    markers = list(_markers(stream, series, samples, rate_hz))
    notices = []
    if stream.form == "string" and (rests := len(series) - len(markers)):
        left_out = MarkerNotice.EMPTY_VALUES(stream=excerpt(stream.name), count=rests)
        notices.append(Notice.of(left_out))
    if stream.description.reports_lines:
        own = [m for m in markers if not _is_among(m, on_channels, SAME_PULSE_S * rate_hz)]
        if copies := len(markers) - len(own):
            left_out = MarkerNotice.DUPLICATES(stream=excerpt(stream.name), count=copies)
            notices.append(Notice.of(left_out))
        markers = own
    return markers, notices


def _markers(
    stream: Stream,
    series: Sequence[Sequence[Any]],
    samples: Sequence[int],
    rate_hz: float,
) -> Iterator[Marker]:
    lines = LineReports()
    zeros = [stream.form == "string" and sent_text(sent).strip() == "0" for sent in series]
    # Lines cannot return to rest twice in a row. Where 0 comes twice, it names a condition.
    zero_is_a_name = any(first and second for first, second in pairwise(zeros))
    for sample, sent, is_zero in zip(samples, series, zeros, strict=True):
        if stream.description.reports_lines:
            names = lines.in_marker_stream(sent, sample / rate_hz)
        elif is_zero and zero_is_a_name:
            names = ["0"]
        else:
            names = sent_markers(sent, stream.description)
        yield from (Marker(sample, name) for name in names)


def _is_among(marker: Marker, others: Sequence[Marker], within_samples: float) -> bool:
    start, stop = (
        bisect_left(others, sample, key=lambda other: other.sample)
        for sample in (marker.sample - within_samples, marker.sample + within_samples)
    )
    return any(other.name == marker.name for other in others[start:stop])
