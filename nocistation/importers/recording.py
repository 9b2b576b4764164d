"""What the reader of every format gives: channels at once, then the timeline, then the signal."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.importers.subject_info import Origin
from nocistation.importers.trial_table.row import Details
from nocistation.model.log import Notice
from nocistation.model.progress import Progress
from nocistation.model.signal import ChannelKind

Block = NDArray[np.floating]
"""(channels, time), each channel in its recorded unit. NaN where there is no signal."""

BLOCK_VALUES = 1 << 20


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that does not say it itself.

    `scratch` is a folder for a reader's own files, which lasts as long as the import.
    """

    rate_hz: float | None = None
    unit: str | None = None
    encoding: str | None = None
    stream: str | None = None
    scratch: Path | None = None


@dataclass(frozen=True)
class RecordedChannel:
    """A channel as its file describes it. No unit or no kind: the file does not say."""

    name: str
    unit: str = ""
    kind: ChannelKind | None = None


@dataclass(frozen=True)
class Marker:
    """`length`, in samples, matters only for one that marks where nothing was recorded."""

    sample: int
    name: str
    details: Details | None = field(default=None, compare=False)
    length: int = field(default=0, compare=False)
    aside: bool = field(default=False, compare=False)  # its source says that it is no trial


@dataclass(frozen=True)
class Timeline:
    """Samples are counted as the file holds them, from 0.

    `cuts` maps each sample that does not continue the one before it to the length of the pause
    between them, in samples; 0 where that is unknown. `epoch` is the first and last sample of
    data that are already cut, from their time 0. `skips` are spans that hold filling and no
    signal, and `others` the markers that are no trials.
    """

    rate_hz: float
    samples: int
    markers: Sequence[Marker]
    cuts: Mapping[int, int] = field(default_factory=dict)
    epoch: tuple[int, int] | None = None
    notices: Sequence[Notice] = ()
    skips: Sequence[tuple[int, int]] = ()
    others: Sequence[Marker] = ()

    @property
    def placed(self) -> list[Marker]:
        """The markers that lie within the signal."""
        return [marker for marker in self.markers if 0 <= marker.sample < self.samples]


@dataclass(frozen=True)
class Recording:
    """`survey` and `blocks` may each read the whole file. Blocks follow one another in order."""

    channels: Sequence[RecordedChannel]
    survey: Callable[[Progress], Timeline]
    blocks: Callable[[], Iterator[Block]]
    origin: Origin = field(default_factory=Origin)


def block_spans(samples: int, channels: int, multiple: int = 1) -> Iterator[tuple[int, int]]:
    """Start and stop of blocks that fit in memory, each a whole number of `multiple` samples."""
    length = max(BLOCK_VALUES // max(channels, 1) // multiple, 1) * multiple
    return ((start, min(start + length, samples)) for start in range(0, samples, length))
