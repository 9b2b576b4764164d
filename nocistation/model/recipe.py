"""The recipe: everything that turns a raw signal into an average and its measures."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from nocistation.model.errors import NocistationError
from nocistation.model.verdict import VerdictRule

Span = tuple[float, float]

LONGEST_EPOCH_MS = 60_000
LOWEST_CUTOFF_HZ = 0.01


@dataclass(frozen=True)
class PeakRule:
    """The lowest or highest point in a window, on the recipe's channel unless it names another."""

    name: str
    polarity: Literal["negative", "positive"]
    window_ms: Span
    channel: str | None = None
    reference: str | None = None
    conditions: tuple[str, ...] = ()  # none: every condition


@dataclass(frozen=True)
class MethodCall:
    """An analysis that the protocol asks for. `options` is a JSON object, as the file wrote it."""

    method: str
    options: str = "{}"


VERTEX_PEAKS = (PeakRule("N2", "negative", (150, 350)), PeakRule("P2", "positive", (250, 550)))


@dataclass(frozen=True)
class Recipe:
    """Times are in ms from the onset, ends included. A cut-off or limit of 0 turns it off."""

    band_hz: Span = (0, 0)
    epoch_ms: Span = (-500, 1000)
    baseline_ms: Span | None = (-500, 0)
    reference: str = "recorded"
    reject_uv: float = 0
    channel: str = "Cz"
    window_ms: Span = (150, 550)
    peaks: tuple[PeakRule, ...] = VERTEX_PEAKS
    verdict: VerdictRule = field(default_factory=VerdictRule)
    methods: tuple[MethodCall, ...] = ()

    def __post_init__(self) -> None:
        low, high = self.band_hz
        if not all(f == 0 or LOWEST_CUTOFF_HZ <= f < math.inf for f in self.band_hz):
            raise NocistationError(
                f"band: {low:g} to {high:g} Hz is no band; each cut-off is 0 (open) "
                f"or {LOWEST_CUTOFF_HZ} Hz or more"
            )
        if high and low >= high:
            raise NocistationError(f"band: {low:g} Hz must be below {high:g} Hz")
        if not 0 <= self.reject_uv < math.inf:
            raise NocistationError(f"reject: {self.reject_uv:g} µV must be 0 (off) or more")
        _check_span("epoch", self.epoch_ms, (-LONGEST_EPOCH_MS, LONGEST_EPOCH_MS), "the longest")
        if self.epoch_ms[0] == self.epoch_ms[1]:
            raise NocistationError("epoch: it must end after it starts")
        if self.baseline_ms is not None:
            _check_span("baseline", self.baseline_ms, self.epoch_ms, "the")
        _check_span("window", self.window_ms, self.epoch_ms, "the")

    def __str__(self) -> str:
        low, high = self.band_hz
        if low and high:
            band = f"{low:g}–{high:g} Hz"
        else:
            band = f"above {low:g} Hz" if low else f"below {high:g} Hz" if high else "no filter"
        parts = [
            band,
            f"epoch {_show(self.epoch_ms)}",
            f"baseline {_show(self.baseline_ms)}" if self.baseline_ms else "no baseline",
            f"reference {self.reference}",
            f"reject above {self.reject_uv:g} µV" if self.reject_uv else "no rejection",
        ]
        return " · ".join(parts)


@dataclass(frozen=True)
class RecipeOptions:
    """A user's changes to a recipe. None leaves that part as it is."""

    band: Span | None = None
    epoch: Span | None = None
    baseline: Span | None = None
    reference: str | None = None
    reject: float | None = None
    channel: str | None = None
    window: Span | None = None

    def applied_to(self, recipe: Recipe) -> Recipe:
        """A baseline or window that was not given shrinks to fit the epoch."""
        epoch = _span("epoch", self.epoch) or recipe.epoch_ms
        return replace(
            recipe,
            band_hz=_span("band", self.band) or recipe.band_hz,
            epoch_ms=epoch,
            baseline_ms=_span("baseline", self.baseline) or overlap(recipe.baseline_ms, epoch),
            reference=recipe.reference if self.reference is None else self.reference,
            reject_uv=recipe.reject_uv if self.reject is None else self.reject,
            channel=recipe.channel if self.channel is None else self.channel,
            window_ms=_span("window", self.window) or overlap(recipe.window_ms, epoch) or epoch,
        )


def overlap(span: Span | None, within: Span) -> Span | None:
    """The part of `span` inside `within`, if it has any length."""
    if span is None:
        return None
    start, end = max(span[0], within[0]), min(span[1], within[1])
    return (start, end) if start < end else None


def _span(name: str, given: Span | None) -> Span | None:
    if given is None:
        return None
    try:
        start, end = given
        return float(start), float(end)
    except (TypeError, ValueError):
        raise NocistationError(f"{name}: {given!r} must be two numbers, from and to") from None


def _show(span: Span) -> str:
    return f"{span[0]:g} to {span[1]:g} ms"


def _check_span(name: str, span: Span, within: Span, which: str) -> None:
    if span[0] > span[1]:
        raise NocistationError(f"{name}: {_show(span)} runs backwards; give the earlier time first")
    if not within[0] <= span[0] <= span[1] <= within[1]:
        raise NocistationError(f"{name}: {_show(span)} is outside {which} epoch, {_show(within)}")
