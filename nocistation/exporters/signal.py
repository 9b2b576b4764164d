"""A session's signal as other formats want it: one unbroken array, from the first stored sample."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.store.reader import Segment
from nocistation.engine.store.samples import sample_reader
from nocistation.model.progress import Progress, unwatched
from nocistation.model.signal import Montage

Block = NDArray[np.float32]
_BLOCK_VALUES = 1 << 21


@dataclass(frozen=True)
class Signal:
    """It holds nothing open. Stored samples never change, so each read may open the file anew."""

    path: Path
    montage: Montage
    segments: tuple[Segment, ...]

    @property
    def first(self) -> int:
        """The session's number for what is sample 0 here."""
        return self.segments[0].start

    @property
    def length(self) -> int:
        return self.segments[-1].stop - self.first

    @property
    def block_length(self) -> int:
        return max(_BLOCK_VALUES // len(self.montage.channels), 1)

    def sample(self, session_s: float) -> int:
        """The very sample that analysis takes for this moment."""
        return round(session_s * self.montage.rate_hz) - self.first

    def stored(self, start: int, stop: int) -> Iterator[tuple[int, Block]]:
        """The parts of a stretch that hold signal, each with its first sample."""
        start, stop = start + self.first, stop + self.first
        skipped = bisect_right(self.segments, start, key=lambda segment: segment.stop)
        with sample_reader(self.path, channels=len(self.montage.channels)) as read_samples:
            for segment in self.segments[skipped:]:
                if segment.start >= stop:
                    break
                first = max(start, segment.start)
                yield first - self.first, read_samples(first, min(stop, segment.stop))

    def between(self, start: int, stop: int) -> Block:
        """(channels, time), with zeros in the gaps and past the end."""
        block = np.zeros((len(self.montage.channels), stop - start), np.float32)
        for first, part in self.stored(start, stop):
            block[:, first - start : first - start + part.shape[1]] = part
        return block

    def spans(self, progress: Progress = unwatched, unit: int = 1) -> Iterator[tuple[int, int]]:
        """All of it in stretches of a few megabytes, each a whole number of `unit` samples."""
        step, end = max(self.block_length // unit, 1) * unit, -(-self.length // unit) * unit
        for start in range(0, end, step):
            progress(start / end)
            yield start, min(start + step, end)
