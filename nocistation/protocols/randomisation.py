"""Orders: shuffled, with or without repeats, and counterbalanced. Each is the same for its key."""

import random
from collections.abc import Hashable, Sequence

_SWAPS_AN_ITEM = 30
_MOST_SWAPS = 500_000


def kept_apart(classes: Sequence[Hashable], before: Hashable = None, key: str = "") -> list[int]:
    """Indices in some order in which no two of a class touch; None is no class.

    `before` is the class of what precedes them. Raises `ValueError` if there is no such order.
    """
    draw = random.Random(key).random
    left: dict[Hashable, list[int]] = {}
    for index in sorted(range(len(classes)), key=lambda _: draw()):
        left.setdefault(classes[index], []).append(index)
    free, order = left.pop(None, []), []
    for _ in classes:
        others = (name for name, indices in left.items() if indices and name != before)
        before = max(others, key=lambda name: len(left[name]), default=None)
        if before is None and not free:
            raise ValueError("there are too few others to put between them")
        order.append((free if before is None else left[before]).pop())
    return order


def shuffled(classes: Sequence[Hashable], key: str, before: Hashable = None) -> list[int]:
    """A random one of those orders, reached by swaps that keep to the rule."""
    order, draw = kept_apart(classes, before, key), random.Random(f"{key}/swaps").random
    if all(name is None for name in classes):
        return order
    count = len(order)

    def fits(at: int) -> bool:
        name = classes[order[at]]
        left = classes[order[at - 1]] if at else before
        right = classes[order[at + 1]] if at + 1 < count else None
        return name is None or name not in (left, right)

    for _ in range(min(_SWAPS_AN_ITEM * count, _MOST_SWAPS)):
        a, b = int(draw() * count), int(draw() * count)
        order[a], order[b] = order[b], order[a]
        if not (fits(a) and fits(b)):
            order[a], order[b] = order[b], order[a]
    return order


def latin_rows(count: int) -> int:
    """How many participants a balanced Latin square of that size takes."""
    return count * 2 if count % 2 and count > 1 else count


def latin_row(count: int, row: int) -> list[int]:
    """Williams's design: over its rows, each comes as often in each place and after each other."""
    first = [(n + 1) // 2 if n % 2 else -(n // 2) for n in range(count)]
    order = [(index + row) % count for index in first]
    return order[::-1] if row % latin_rows(count) >= count else order
