"""What holds now, of all that was decided in review."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from nocistation.model.decisions import (
    ChannelMarked,
    PeakMarked,
    RecipeChanged,
    SegmentMarked,
    TrialKept,
    Undone,
)
from nocistation.model.log import Ended, Rejection
from nocistation.model.recipe import Recipe

Choice = RecipeChanged | ChannelMarked | SegmentMarked | PeakMarked | TrialKept | Rejection


@dataclass(frozen=True)
class Decisions:
    """A rejected trial shows in the `trials` view, and so has no field here."""

    recipe: Recipe
    first_recipe: Recipe  # the protocol's, or the import's
    ended: bool = False
    bad_channels: dict[str, str] = field(default_factory=dict)  # name → why
    segments: tuple[SegmentMarked, ...] = ()
    peaks: dict[tuple[str, str], PeakMarked] = field(default_factory=dict)  # by wave and peak
    kept: frozenset[int] = frozenset()
    history: tuple[Choice, ...] = ()  # not undone, oldest first
    arms: dict[str, str] = field(default_factory=dict)  # by code, once unblinded

    def bad_segment(self, from_s: float, to_s: float) -> SegmentMarked | None:
        return next((s for s in self.segments if s.use == "bad" and s.touches(from_s, to_s)), None)


def not_undone(entries: Iterable[Choice | Undone | Ended]) -> list[Choice]:
    """A rejection made while the session ran is part of its course, and no review decision."""
    history: list[Choice] = []
    ended, remaining = False, iter(entries)
    for entry in remaining:
        if isinstance(entry, Ended):
            ended = True
        elif isinstance(entry, Undone):
            if history and isinstance(history.pop(), Rejection):
                next(remaining, None)  # the row that puts the `trials` view back
        elif ended:
            history.append(entry)
    return history


def decided(
    first_recipe: Recipe, history: Iterable[Choice], ended: bool, arms: dict[str, str]
) -> Decisions:
    """A peak that was marked blind follows its condition to the name that unblinding gave it."""
    history, recipe = tuple(history), first_recipe
    bad: dict[str, str] = {}
    segments: list[SegmentMarked] = []
    peaks: dict[tuple[str, str], PeakMarked] = {}
    kept: set[int] = set()
    for entry in history:
        match entry:
            case RecipeChanged():
                recipe = entry.recipe
            case ChannelMarked(bad=True):
                bad[entry.channel] = entry.why
            case ChannelMarked():
                bad.pop(entry.channel, None)
            case SegmentMarked(use="clear"):
                segments = [s for s in segments if not s.touches(entry.from_s, entry.to_s)]
            case SegmentMarked():
                segments.append(entry)
            case PeakMarked(latency_ms=None):
                peaks.pop((_unblinded(entry.wave, arms), entry.peak), None)
            case PeakMarked():
                peaks[_unblinded(entry.wave, arms), entry.peak] = entry
            case TrialKept():
                kept.add(entry.trial)
            case Rejection():
                kept.discard(entry.trial)
    in_order = tuple(sorted(segments, key=lambda segment: segment.from_s))
    return Decisions(
        recipe, first_recipe, ended, bad, in_order, peaks, frozenset(kept), history, arms
    )


def _unblinded(wave: str, arms: dict[str, str]) -> str:
    for code, arm in arms.items():
        wave = wave.replace(code, arm)
    return wave
