"""The recipe that an imported session starts from."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from statistics import median_high, median_low

from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.importers.recording import Timeline
from nocistation.importers.size_limits import HIGHEST_RATE_HZ
from nocistation.model.recipe import LONGEST_EPOCH_MS, Recipe, RecipeOptions, Span, overlap
from nocistation.model.signal import Channel, Montage

_USUAL = Recipe()
_VERTEX = re.compile(r"(eeg[ _-]*)?cz([ _-]\w+|\.*)", re.I)  # as EDF labels have it: EEG Cz-Ref


def check_options(channels: tuple[Channel, ...], options: RecipeOptions) -> None:
    """What can be checked before the file is read through, when its rate may still be unknown."""
    widest = Recipe(epoch_ms=(-LONGEST_EPOCH_MS, LONGEST_EPOCH_MS), channel=_vertex(channels))
    recipe = RecipeOptions(epoch=_USUAL.epoch_ms).applied_to(options.applied_to(widest))
    EpochCutter(recipe, Montage(channels, HIGHEST_RATE_HZ))


def starting_recipe(montage: Montage, timeline: Timeline, options: RecipeOptions) -> Recipe:
    first, last = epoch = _epoch_ms(montage, timeline)
    recipe = Recipe(
        epoch_ms=epoch,
        baseline_ms=(first, 0) if first < 0 else None,
        channel=_vertex(montage.channels),
        window_ms=overlap(_USUAL.window_ms, epoch) or overlap((0, last), epoch) or epoch,
    )
    return EpochCutter(options.applied_to(recipe), montage).recipe


def trials_with_signal(montage: Montage, timeline: Timeline, epoch_ms: Span) -> int:
    first, last = (montage.sample(time_ms) for time_ms in epoch_ms)
    return sum(start <= first and last <= end for start, end in _room(timeline))


def _vertex(channels: Sequence[Channel]) -> str:
    voltages = [channel for channel in channels if channel.unit == "µV"]
    return min(
        voltages,
        key=lambda c: (c.name.casefold() != "cz", not _VERTEX.fullmatch(c.name), c.kind != "eeg"),
    ).name


def _room(timeline: Timeline) -> list[tuple[int, int]]:
    """The first and last sample of unbroken signal around each marker, counted from it."""
    edges = [0, *timeline.cuts, timeline.samples]
    after = [(marker.sample, bisect_right(edges, marker.sample)) for marker in timeline.placed]
    return [(edges[edge - 1] - sample, edges[edge] - 1 - sample) for sample, edge in after]


def _epoch_ms(montage: Montage, timeline: Timeline) -> Span:
    if timeline.epoch is not None:
        (first, last), bounds = timeline.epoch, (-float(LONGEST_EPOCH_MS), float(LONGEST_EPOCH_MS))
    elif not timeline.placed or trials_with_signal(montage, timeline, _USUAL.epoch_ms):
        return _USUAL.epoch_ms
    else:
        starts, ends = zip(*_room(timeline), strict=True)
        first, last, bounds = median_high(starts), median_low(ends), _USUAL.epoch_ms
    step_ms = 1000 / montage.rate_hz
    return overlap((round(first * step_ms, 6), round(last * step_ms, 6)), bounds) or _USUAL.epoch_ms
