"""Which response a condition's trials are searched for, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

from nocistation.engine.arrays import FloatArray
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.verdict.steady_state import FEWEST_CYCLES, FreeRunning, Locked
from nocistation.engine.verdict.transient import Transient
from nocistation.model.reasons import Reason
from nocistation.model.reasons.advice import Obstacle
from nocistation.model.recipe import Span, overlap
from nocistation.model.results import Trial

_SHORTEST_TRAIN_S = 1  # a shorter one is felt, and answered, as one stimulus
_SETTLING_MS = 500  # the response to a train's start is no steady state
_SHORTEST_SPAN_MS = 500
_FLAT_UV = 0.5


@dataclass(frozen=True)
class Search:
    """`obstacle`: why there can be no verdict. `flat`: why it cannot be 'absent'."""

    sought: Transient | Locked | FreeRunning | None
    size_uv: float
    rate_hz: float | None = None
    obstacle: Reason | None = None
    flat: bool = False


def search(
    cutter: EpochCutter,
    condition: str,
    trials: Sequence[Trial],
    kept: FloatArray,
    pair: tuple[slice, slice] | None,
) -> Search:
    """`kept` is (`trials`, time). `pair`: the windows of the expected trough and crest."""
    recipe, rule = cutter.recipe, cutter.recipe.verdict
    flat = bool((kept.std(axis=1) < _FLAT_UV).mean() > 0.25)
    trains = {t.rate_hz if (t.length_s or 0) >= _SHORTEST_TRAIN_S else None for t in trials}
    stated = rule.rate_of(condition)
    if stated is None and len(trains) > 1:
        return Search(None, rule.steady_size_uv, obstacle=Obstacle.MIXED_RATES())
    rate_hz = stated or next(iter(trains))
    if rate_hz is None:
        window = cutter.window(recipe.window_ms)
        if window.stop - window.start < 3:
            return Search(None, rule.size_uv, obstacle=Obstacle.SHORT_WINDOW())
        peaks = tuple(
            (sign, slice(part.start - window.start, part.stop - window.start))
            for sign, part in zip((-1, 1), pair or (), strict=False)
        )
        return Search(Transient(kept[:, window], peaks), rule.size_uv, flat=flat)
    span = _steady_span(cutter, [t.length_s for t in trials if t.rate_hz and t.length_s], rate_hz)
    low, high = recipe.band_hz
    if span is None or rate_hz >= 0.45 * cutter.montage.rate_hz:
        obstacle = Obstacle.SHORT_TRAIN if span is None else Obstacle.SLOW_SAMPLING
        return Search(None, rule.steady_size_uv, rate_hz, obstacle(rate_hz=rate_hz))
    if rate_hz < low or 0 < high < rate_hz:
        return Search(None, rule.steady_size_uv, rate_hz, Obstacle.FILTERED_OUT(rate_hz=rate_hz))
    locked = trains == {rate_hz} if rule.phase_locked is None else rule.phase_locked
    kind = Locked if locked else FreeRunning
    sought = kind(kept[:, cutter.window(span)], rate_hz / cutter.montage.rate_hz)
    return Search(sought, rule.steady_size_uv, rate_hz, flat=flat)


def _steady_span(cutter: EpochCutter, lengths_s: list[float], rate_hz: float) -> Span | None:
    """The settled part of the train: in the window if that holds enough of it, else the epoch."""
    recipe = cutter.recipe
    train = (_SETTLING_MS, min(lengths_s) * 1000 if lengths_s else recipe.epoch_ms[1])
    enough_ms = max(_SHORTEST_SPAN_MS, FEWEST_CYCLES * 1000 / rate_hz)
    spans = (overlap(train, within) for within in (recipe.window_ms, recipe.epoch_ms))
    return next((span for span in spans if span and span[1] - span[0] >= enough_ms - 5), None)
