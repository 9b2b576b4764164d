"""How far two sizes differ, in per cent: between repeats, days or sides (Arendt-Nielsen 1990)."""

import math


def change_percent(first: float, later: float) -> float:
    """Signed, and of the first: for a repeat or a later day. NaN unless the first is positive."""
    return 100 * (later - first) / first if first > 0 else math.nan


def difference_percent(one: float, other: float) -> float:
    """Unsigned, and of their mean: for two of which neither comes first."""
    return 200 * abs(one - other) / (one + other) if min(one, other) > 0 else math.nan
