"""Blocks of a recording as a session's chunks, parted at every cut and every gap."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.store.writer import Chunk
from nocistation.importers.recording import Timeline
from nocistation.model.log import Gap
from nocistation.model.signal import Montage


class Chunker:
    """Feed it every block in order, then read `gaps`."""

    def __init__(self, montage: Montage, timeline: Timeline) -> None:
        self.samples_read = 0
        self.samples_kept = 0
        self.never_valid = np.ones(len(montage.channels), bool)
        self._montage = montage
        self._cuts = list(timeline.cuts)
        self._pauses = timeline.cuts
        self._paused = [0, *accumulate(timeline.cuts.values())]
        self._segment = -1
        self._kept_until: int | None = None
        self._invalid: list[tuple[int, int, NDArray[np.bool_]]] = []

    def placed(self, sample: int) -> int:
        """Where a sample of the file lies in the session, whose time runs on through a pause."""
        return sample + self._paused[bisect_right(self._cuts, sample)]

    def chunks(self, block: NDArray[np.float32]) -> Iterator[Chunk]:
        offset, length = self.samples_read, block.shape[1]
        self.samples_read += length
        finite = np.isfinite(block)
        self.never_valid &= ~finite.any(axis=1)
        valid = np.asarray(finite.all(axis=0))
        cuts = self._cuts[
            bisect_right(self._cuts, offset) : bisect_left(self._cuts, offset + length)
        ]
        changes = (np.flatnonzero(valid[1:] != valid[:-1]) + 1).tolist()
        edges = sorted({0, length, *changes, *(cut - offset for cut in cuts)})
        second = math.ceil(self._montage.rate_hz)
        for start, stop in pairwise(edges):
            first = self.placed(offset + start)
            if not valid[start]:
                rows = np.asarray(~finite[:, start:stop].all(axis=1))
                self._note_invalid(first, first + stop - start, rows)
                continue
            if self._kept_until != offset + start or offset + start in self._pauses:
                self._segment += 1
            self._kept_until = offset + stop
            self.samples_kept += stop - start
            for at in range(start, stop, second):
                yield Chunk(
                    first + at - start, self._segment, block[:, at : min(at + second, stop)]
                )

    def gaps(self) -> list[Gap]:
        spans = [
            (self.placed(cut) - pause, self.placed(cut), "the recording was paused")
            for cut, pause in self._pauses.items()
            if pause
        ]
        spans += [(start, stop, self._reason(rows)) for start, stop, rows in self._invalid]
        rate_hz = self._montage.rate_hz
        return [Gap(start / rate_hz, stop / rate_hz, why) for start, stop, why in sorted(spans)]

    def _note_invalid(self, start: int, stop: int, rows: NDArray[np.bool_]) -> None:
        if self._invalid and self._invalid[-1][1] == start:
            start, _, earlier = self._invalid.pop()
            rows = rows | earlier
        self._invalid.append((start, stop, rows))

    def _reason(self, rows: NDArray[np.bool_]) -> str:
        names = [self._montage.channels[row].name for row in np.flatnonzero(rows)]
        which = "any channel" if rows.all() else ", ".join(names[:5]) + "…" * (len(names) > 5)
        return f"the file has no valid samples for {which}"
