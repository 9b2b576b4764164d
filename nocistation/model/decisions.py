"""What a reviewer decides about a finished session. Each is an entry of its log."""

import math
from dataclasses import dataclass
from typing import Literal

from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe


@dataclass(frozen=True)
class RecipeChanged:
    recipe: Recipe

    def __str__(self) -> str:
        return f"recipe changed to {self.recipe}"


@dataclass(frozen=True)
class ChannelMarked:
    channel: str
    bad: bool
    why: str = ""

    def __str__(self) -> str:
        why = f": {self.why}" if self.why else ""
        return f"channel {self.channel} marked {'bad' if self.bad else 'good'}{why}"


@dataclass(frozen=True)
class SegmentMarked:
    """In seconds from the first sample. `clear` lifts every earlier mark that it touches."""

    from_s: float
    to_s: float
    label: str = ""
    use: Literal["bad", "analyse", "clear"] = "bad"

    def __post_init__(self) -> None:
        if not -math.inf < self.from_s < self.to_s < math.inf:
            raise NocistationError(
                f"segment: {self.from_s:g} to {self.to_s:g} s must end after it starts"
            )

    def touches(self, from_s: float, to_s: float) -> bool:
        return self.from_s < to_s and from_s < self.to_s

    def __str__(self) -> str:
        use = {"bad": "marked bad", "analyse": "marked to analyse", "clear": "unmarked"}[self.use]
        label = f": {self.label}" if self.label else ""
        return f"{self.from_s:.2f} to {self.to_s:.2f} s {use}{label}"


@dataclass(frozen=True)
class PeakMarked:
    """`wave` is a condition or a difference wave. With no latency, the peak's rule finds it again.

    The latency stands whatever the recipe becomes; the amplitude is read there afresh.
    """

    wave: str
    peak: str
    latency_ms: float | None
    moved: bool = False  # else confirmed where it was found
    channel: str | None = None  # none: the one that its rule gives

    def __str__(self) -> str:
        if self.latency_ms is None:
            return f"{self.peak} of {self.wave} left to its rule"
        verb = "moved to" if self.moved else "confirmed at"
        channel = f" on {self.channel}" if self.channel else ""
        return f"{self.peak} of {self.wave} {verb} {self.latency_ms:g} ms{channel}"


@dataclass(frozen=True)
class TrialKept:
    """Averaged although a rule of the recipe would reject it, until the operator rejects it."""

    trial: int

    def __str__(self) -> str:
        return f"trial {self.trial} kept, whatever the rejection rules say"


@dataclass(frozen=True)
class Undone:
    """Withdraws the latest decision that still stood, which `what` words."""

    what: str

    def __str__(self) -> str:
        return f"undone: {self.what}"


Decision = RecipeChanged | ChannelMarked | SegmentMarked | PeakMarked | TrialKept | Undone
