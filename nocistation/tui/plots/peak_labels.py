"""Words beside the peaks of a wave, none over another: half a latency would be misread."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from rich.cells import cell_len


@dataclass(frozen=True)
class Pointer:
    """`row` may be a fraction, where it is not known which row that will round to."""

    column: int
    row: float
    mark: str
    words: str
    name: str  # of the peak, for where its words do not fit


def placed(pointers: Sequence[Pointer], first: int, width: int) -> list[tuple[str, bool]]:
    """Each one's text, and whether that ends at its mark rather than begins there.

    Where there is no room, its name stands alone, or else its mark.
    """
    taken = {n: (each.column, each.column + 1) for n, each in enumerate(pointers)}
    labels = {}
    for n, each in sorted(enumerate(pointers), key=lambda pair: pair[1].column):
        near = [
            taken[m] for m, other in enumerate(pointers) if m != n and abs(other.row - each.row) < 1
        ]
        labels[n] = each.mark, False
        for words, before in product((each.words, each.name), (False, True)):
            size = cell_len(words) + 2
            start = each.column + 1 - size if before else each.column
            left, right = start - before, start + size + (not before)
            if first <= start <= width - size and all(right <= a or b <= left for a, b in near):
                taken[n] = left, right
                labels[n] = f"{words} {each.mark}" if before else f"{each.mark} {words}", before
                break
    return [labels[n] for n in range(len(pointers))]


def short_name(name: str, in_doubt: bool) -> str:
    """A peak's name for a crowded chart. One of several words, as 'P3 at Pz', keeps its first."""
    first, *others = name.split(" ")
    return f"{first}?" if in_doubt and not others else first


def channel_label(name: str) -> str:
    """A bare number would be read as a value."""
    return f"channel {name}" if name.isdigit() else name
