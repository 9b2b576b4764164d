"""What a recording is made of."""

from dataclasses import dataclass
from typing import Literal

ChannelKind = Literal["eeg", "eog", "other"]


@dataclass(frozen=True)
class Channel:
    """Only `eeg` channels are re-referenced; `other` ones never cause a rejection."""

    name: str
    kind: ChannelKind = "eeg"
    unit: str = "µV"
    x_mm: float | None = None  # on an animal's skull: right of bregma
    y_mm: float | None = None  # and in front of it


@dataclass(frozen=True)
class Montage:
    channels: tuple[Channel, ...]
    rate_hz: float

    @property
    def loudness(self) -> int:
        """How many times a scalp's limits for noise apply: screws in a skull see far more EEG."""
        return 5 if any(channel.x_mm is not None for channel in self.channels) else 1

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    def rows(self, kind: ChannelKind) -> list[int]:
        return [row for row, channel in enumerate(self.channels) if channel.kind == kind]

    def sample(self, time_ms: float) -> int:
        """The nearest sample."""
        return round(time_ms * self.rate_hz / 1000)
