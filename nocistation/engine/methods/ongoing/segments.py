"""Which signal counts as ongoing EEG, and reading it a piece at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.preprocessing.epoching import filter_of
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import pick
from nocistation.model.recipe import Recipe, Span

BETWEEN = "between stimuli"
_READ_S = 20


@dataclass(frozen=True)
class State:
    """All the signal under one label, in seconds. What was chosen `by_hand` is never rejected."""

    label: str
    spans: tuple[Span, ...]
    by_hand: bool = False

    @property
    def seconds(self) -> float:
        return sum(end - start for start, end in self.spans)


def states(material: SessionData, labels: Sequence[str], spans: Sequence[Span]) -> list[State]:
    """The spans given; or marked segments and rests; or else what lies between stimuli."""
    given = [State(f"{start:g}–{end:g} s", ((start, end),)) for start, end in spans]
    marked = [s for s in material.reader.decisions.segments if s.use == "analyse"]
    grouped: dict[str, list[Span]] = {}
    for rest in material.rests:
        grouped.setdefault(rest.label, []).append((rest.from_s, rest.to_s))
    rests = set(grouped)
    for segment in marked:
        grouped.setdefault(segment.label or "marked", []).append((segment.from_s, segment.to_s))
    known = {name: State(name, _merged(each), name not in rests) for name, each in grouped.items()}
    between = {BETWEEN: State(BETWEEN, tuple(material.quiet_spans()))}
    if not labels:
        return given or list((known or between).values())
    known = between | known
    return given + [
        known[name] for name in dict.fromkeys(pick(n, known, "segment") for n in labels)
    ]


def pieces(
    material: SessionData, state: State, recipes: Sequence[Recipe], samples: int
) -> Iterator[list[FloatArray]]:
    """Each whole piece, as (channels, samples) under each recipe.

    Neither a piece nor the filter reaches across a gap, a cut or a segment marked bad.
    """
    rate = material.montage.rate_hz
    step = samples * max(round(_READ_S * rate / samples), 1)
    for unbroken in material.spans():
        usable = round(unbroken[0] * rate), round(unbroken[1] * rate)
        for from_s, to_s in state.spans:
            start, stop = max(round(from_s * rate), usable[0]), min(round(to_s * rate), usable[1])
            for first in range(start, stop - samples + 1, step):
                starts = range(first, min(first + step, stop - samples + 1), samples)
                read = [_read(material, recipe, usable, starts) for recipe in recipes]
                for at in starts:
                    if all(at in each for each in read):
                        yield [each[at] for each in read]


def _read(
    material: SessionData, recipe: Recipe, usable: tuple[int, int], starts: range
) -> dict[int, FloatArray]:
    rate, samples = material.montage.rate_hz, starts.step
    design = filter_of(recipe)
    margin, found = design.margin_samples(recipe.band_hz, rate), {}
    first, stop = max(starts[0] - margin, usable[0]), min(starts[-1] + samples + margin, usable[1])
    for stretch in material.stretches(first / rate, stop / rate, replace(recipe, band_hz=(0, 0))):
        # A mirror image: point reflection would add a step, and so power, at each end.
        padded = np.pad(stretch.data, ((0, 0), (margin, margin)), "reflect")
        length, offset = stretch.data.shape[1], round(stretch.from_s * rate)
        data = design.band_pass(padded, recipe.band_hz, rate, slice(margin, margin + length))
        for at in starts:
            if 0 <= at - offset <= length - samples:
                found[at] = data[:, at - offset : at - offset + samples]
    return found


def _merged(spans: Iterable[Span]) -> tuple[Span, ...]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return tuple(merged)
