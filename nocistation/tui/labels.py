"""Words beside the peaks of a wave, none over another: half a latency would be misread."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len


@dataclass(frozen=True)
class Pointer:
    """`row` may be a fraction, where it is not known which row that will round to."""

    column: int
    row: float
    mark: str
    words: str


def placed(pointers: Sequence[Pointer], first: int, width: int) -> list[tuple[str, bool]]:
    """Each one's text, and whether that ends at its mark rather than begins there.

    Where there is no room, its first word stands alone, or else its mark.
    """
    taken = {n: (each.column, each.column + 1) for n, each in enumerate(pointers)}
    labels = {}
    for n, each in sorted(enumerate(pointers), key=lambda pair: pair[1].column):
        near = [
            taken[m] for m, other in enumerate(pointers) if m != n and abs(other.row - each.row) < 1
        ]
        labels[n] = each.mark, False
        name = each.words.partition(" ")[0]
        for words, before in ((each.words, False), (each.words, True), (name, False), (name, True)):
            size = cell_len(words) + 2
            start = each.column + 1 - size if before else each.column
            left, right = start - before, start + size + (not before)
            if first <= start <= width - size and all(right <= a or b <= left for a, b in near):
                taken[n] = left, right
                labels[n] = f"{words} {each.mark}" if before else f"{each.mark} {words}", before
                break
    return [labels[n] for n in range(len(pointers))]


def channel_label(name: str) -> str:
    """A bare number would be read as a value."""
    return f"channel {name}" if name.isdigit() else name
