"""The recipe: everything that turns a raw signal into an average and its measures."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar, cast, get_args

from nocistation.model.errors import NocistationError, pick
from nocistation.model.verdict import VerdictRule

T = TypeVar("T")
Span = tuple[float, float]
Filter = Literal["butterworth", "fir"]
Eyes = Literal["none", "regression", "ica"]

FILTERS: tuple[str, ...] = get_args(Filter)
EYES: tuple[str, ...] = get_args(Eyes)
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
    cohort: tuple[MethodCall, ...] = ()  # the tests across people
    filter: Filter = "butterworth"  # either halves the amplitude at each cut-off
    eyes: Eyes = "none"
    reject_eog_uv: float | None = None  # none: `reject_uv`, unless the eyes are corrected
    reject_muscle: float = 0  # power at 15–30 Hz over that at 0–2 Hz
    reject_drift_uv: float = 0
    reject_spindles: float = 0  # the share of the power that is at 7–14 Hz
    reject_chewing_uv: float = 0
    reject_tags: tuple[str, ...] = ()
    reject_wrong: bool = True  # a missing or a needless button press
    most_trials: tuple[tuple[str, int], ...] = ()  # by condition: the first so many accepted

    def __post_init__(self) -> None:
        low, high = self.band_hz
        if not all(f == 0 or LOWEST_CUTOFF_HZ <= f < math.inf for f in self.band_hz):
            raise NocistationError(
                f"band: {low:g} to {high:g} Hz is no band; each cut-off is 0 (open) "
                f"or {LOWEST_CUTOFF_HZ} Hz or more"
            )
        if high and low >= high:
            raise NocistationError(f"band: {low:g} Hz must be below {high:g} Hz")
        for name, limit, unit in (("", self.reject_uv, " µV"), *self._limits()):
            if not 0 <= limit < math.inf:
                place = f"reject {name}".strip().lower()
                raise NocistationError(f"{place}: {limit:g}{unit} must be 0 (off) or more")
        if self.reject_spindles >= 1:
            raise NocistationError(
                f"reject spindles: {self.reject_spindles:g} is a share, and must be below 1"
            )
        _check_span("epoch", self.epoch_ms, (-LONGEST_EPOCH_MS, LONGEST_EPOCH_MS), "the longest")
        if self.epoch_ms[0] == self.epoch_ms[1]:
            raise NocistationError("epoch: it must end after it starts")
        if self.baseline_ms is not None:
            _check_span("baseline", self.baseline_ms, self.epoch_ms, "the")
        _check_span("window", self.window_ms, self.epoch_ms, "the")

    @property
    def filter_label(self) -> str:
        """The filter in a few words, such as '1–30 Hz FIR'."""
        low, high = self.band_hz
        if not (low or high):
            return "no filter"
        if low and high:
            band = f"{low:g}–{high:g} Hz"
        else:
            band = f"above {low:g} Hz" if low else f"below {high:g} Hz"
        return f"{band} FIR" if self.filter == "fir" else band

    def __str__(self) -> str:
        rules = [
            *([f"above {self.reject_uv:g} µV"] if self.reject_uv else []),
            *(["not by the EOG"] if self.reject_uv and self.reject_eog_uv == 0 else []),
            *(f"{name} {limit:g}{unit}" for name, limit, unit in self._limits() if limit),
            *([f"tagged {' or '.join(self.reject_tags)}"] if self.reject_tags else []),
        ]
        parts = [
            self.filter_label,
            f"epoch {show_span(self.epoch_ms)}",
            f"baseline {show_span(self.baseline_ms)}" if self.baseline_ms else "no baseline",
            f"reference {self.reference}",
            {"none": "", "regression": "eyes by regression", "ica": "eyes by ICA"}[self.eyes],
            f"reject {', '.join(rules)}" if rules else "no rejection",
            "wrong responses kept" if rules and not self.reject_wrong else "",
            *(f"first {count} of {condition}" for condition, count in self.most_trials),
        ]
        return " · ".join(part for part in parts if part)

    def without_rejection(self) -> "Recipe":
        """Every automatic rule off."""
        return replace(
            self,
            reject_uv=0,
            reject_eog_uv=None,
            reject_muscle=0,
            reject_drift_uv=0,
            reject_spindles=0,
            reject_chewing_uv=0,
            reject_tags=(),
            reject_wrong=False,
        )

    def _limits(self) -> tuple[tuple[str, float, str], ...]:
        return (
            ("EOG", self.reject_eog_uv or 0, " µV"),
            ("muscle", self.reject_muscle, ""),
            ("drift", self.reject_drift_uv, " µV"),
            ("spindles", self.reject_spindles, ""),
            ("chewing", self.reject_chewing_uv, " µV"),
        )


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
    filter: str | None = None
    eyes: str | None = None
    reject_eog: float | None = None
    reject_muscle: float | None = None
    reject_drift: float | None = None
    reject_spindles: float | None = None
    reject_chewing: float | None = None
    reject_tags: str | tuple[str, ...] | None = None  # as text, with commas between
    reject_wrong: bool | None = None
    size: float | None = None
    train_rate: float | None = None

    def applied_to(self, recipe: Recipe) -> Recipe:
        """A baseline or window that was not given shrinks to fit the epoch.

        `reject=0` turns off every rule that is not given beside it.
        """
        if self.reject == 0:
            recipe = recipe.without_rejection()
        tags = _given(self.reject_tags, recipe.reject_tags)
        tags = tuple(tags.split(",")) if isinstance(tags, str) else tags
        epoch = _span("epoch", self.epoch) or recipe.epoch_ms
        return replace(
            recipe,
            band_hz=_span("band", self.band) or recipe.band_hz,
            epoch_ms=epoch,
            baseline_ms=_span("baseline", self.baseline) or _shrunk(recipe.baseline_ms, epoch),
            reference=_given(self.reference, recipe.reference),
            reject_uv=_given(self.reject, recipe.reject_uv),
            channel=_given(self.channel, recipe.channel),
            window_ms=_span("window", self.window) or _shrunk(recipe.window_ms, epoch) or epoch,
            filter=cast(Filter, pick(_given(self.filter, recipe.filter), FILTERS, "filter")),
            eyes=cast(Eyes, pick(_given(self.eyes, recipe.eyes), EYES, "eye correction")),
            reject_eog_uv=_given(self.reject_eog, recipe.reject_eog_uv),
            reject_muscle=_given(self.reject_muscle, recipe.reject_muscle),
            reject_drift_uv=_given(self.reject_drift, recipe.reject_drift_uv),
            reject_spindles=_given(self.reject_spindles, recipe.reject_spindles),
            reject_chewing_uv=_given(self.reject_chewing, recipe.reject_chewing_uv),
            reject_tags=tuple(tag.strip() for tag in tags if tag.strip()),
            reject_wrong=_given(self.reject_wrong, recipe.reject_wrong),
            verdict=recipe.verdict.stating(self.size, self.train_rate),
        )


def size_peaks(rules: Iterable[PeakRule]) -> tuple[PeakRule, PeakRule] | None:
    """The first negative and the first positive peak on the recipe's own channel."""
    own = [rule for rule in rules if rule.channel is None and rule.reference is None]
    trough = next((rule for rule in own if rule.polarity == "negative"), None)
    crest = next((rule for rule in own if rule.polarity == "positive"), None)
    return (trough, crest) if trough and crest else None


def overlap(span: Span | None, within: Span) -> Span | None:
    """The part of `span` inside `within`, if it has any length."""
    if span is None:
        return None
    start, end = max(span[0], within[0]), min(span[1], within[1])
    return (start, end) if start < end else None


def _shrunk(span: Span | None, epoch: Span) -> Span | None:
    """One that fits stays, even if it is a single sample."""
    return span if span and epoch[0] <= span[0] and span[1] <= epoch[1] else overlap(span, epoch)


def _given(option: T | None, standing: T) -> T:
    return standing if option is None else option


def _span(name: str, given: Span | None) -> Span | None:
    if given is None:
        return None
    try:
        start, end = given
        return float(start), float(end)
    except (TypeError, ValueError):
        raise NocistationError(f"{name}: {given!r} must be two numbers, from and to") from None


def show_span(span: Span) -> str:
    return f"{span[0]:g} to {span[1]:g} ms"


def _check_span(name: str, span: Span, within: Span, which: str) -> None:
    given = f"{name}: {show_span(span)}"
    if span[0] > span[1]:
        raise NocistationError(f"{given} runs backwards; give the earlier time first")
    if not within[0] <= span[0] <= span[1] <= within[1]:
        raise NocistationError(f"{given} is outside {which} epoch, {show_span(within)}")
