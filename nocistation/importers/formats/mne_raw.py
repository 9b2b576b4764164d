"""A continuous recording that MNE has opened, read a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nocistation.importers.formats.errors import parsing
from nocistation.importers.formats.own_exports import by_extras
from nocistation.importers.recording import Block, Marker, Timeline, block_spans
from nocistation.importers.trigger_channel import TriggerChannel
from nocistation.model.log import Notice
from nocistation.model.progress import Progress


def annotated(annotations: Any, rate_hz: float, first_sample: int = 0) -> list[Marker]:
    return [
        Marker(round(onset_s * rate_hz) - first_sample, str(name), length=round(length_s * rate_hz))
        for onset_s, length_s, name in zip(
            annotations.onset, annotations.duration, annotations.description, strict=True
        )
    ]


@dataclass(frozen=True)
class RawSignal:
    """Reads whole records of `record` samples, with `margin` more on each side for resampling."""

    path: Path
    form: str
    raw: Any
    record: int = 1
    margin: int = 0

    @property
    def rate_hz(self) -> float:
        return float(self.raw.info["sfreq"])

    def annotations(self) -> list[Marker]:
        markers = annotated(self.raw.annotations, self.rate_hz, int(self.raw.first_samp))
        return by_extras(markers, self.raw.annotations.extras)

    def blocks(self, rows: Sequence[int], gains: Sequence[float] | None = None) -> Iterator[Block]:
        """`gains`: what MNE multiplied each row by, to be taken out again."""
        samples = int(self.raw.n_times)
        for start, stop in block_spans(samples, len(self.raw.ch_names), self.record):
            first, end = max(start - self.margin, 0), min(stop + self.margin, samples)
            with parsing(self.path, self.form):
                block = self.raw.get_data(list(rows), first, end)[:, start - first : stop - first]
                if gains is not None:
                    block = block / np.array(gains)[:, np.newaxis]
            yield block

    def timeline(
        self,
        markers: Sequence[Marker],
        trigger_rows: Sequence[int],
        notices: Sequence[Notice],
        progress: Progress,
    ) -> Timeline:
        """With the triggers added to `markers`, unless a marker already says the same."""
        channels = [TriggerChannel(self.raw.ch_names[row]) for row in trigger_rows]
        done = 0
        for block in self.blocks(trigger_rows) if channels else ():
            for channel, values in zip(channels, block, strict=True):
                channel.feed(values)
            done += block.shape[1]
            progress(done / self.raw.n_times)
        several = sum(bool(channel.markers) for channel in channels) > 1
        triggers = [
            Marker(marker.sample, f"{channel.name}/{marker.name}") if several else marker
            for channel in channels
            for marker in channel.markers
        ]
        known = set(markers)
        return Timeline(
            self.rate_hz,
            int(self.raw.n_times),
            [*markers, *(marker for marker in triggers if marker not in known)],
            notices=[*notices, *(notice for channel in channels for notice in channel.notices())],
        )
