"""What a reviewer decides about a finished session. Each is an entry of its log."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChannelMarked:
    channel: str
    bad: bool
    why: str = ""

    def __str__(self) -> str:
        return f"channel {self.channel} marked {'bad' if self.bad else 'good'}"


Decision = ChannelMarked
