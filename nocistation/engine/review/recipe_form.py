"""A recipe as settings that are read and typed, each with the values worth stepping through."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.preprocessing.references import SCHEMES
from nocistation.model.errors import NocistationError, pick
from nocistation.model.quantities import parse_number
from nocistation.model.recipe import EYES, FILTERS, Recipe, RecipeOptions, Span
from nocistation.model.review_state import Decisions
from nocistation.model.signal import Montage

_OFF = ("off", "none")


@dataclass(frozen=True)
class Setting:
    """`value` and `offered` are written as `change` reads them."""

    name: str
    unit: str
    value: str
    offered: tuple[str, ...]
    change: Callable[[str], Recipe]
    meaning: str


def settings(recipe: Recipe, montage: Montage) -> list[Setting]:
    low, high = recipe.band_hz
    voltages = tuple(channel.name for channel in montage.channels if channel.unit == "µV")

    def changed(key: str, value: object) -> Recipe:
        return RecipeOptions(**{key: value}).applied_to(recipe)  # type: ignore[arg-type]

    def number(
        name: str,
        unit: str,
        value: float,
        usual: str,
        change: Callable[[float], Recipe],
        why: str,
        *,
        off_comes_first: bool = False,
    ) -> Setting:
        steps = sorted({0, value, *map(float, usual.split())})
        if unit == "Hz":
            steps = [step for step in steps if step < 0.49 * montage.rate_hz]
        if not off_comes_first:  # no upper limit lies beyond the highest
            steps = [*steps[1:], 0]
        shown = tuple(map(_shown, steps))
        return Setting(name, unit, _shown(value), shown, lambda t: change(_number(t, unit)), why)

    def limit(name: str, unit: str, key: str, usual: str, why: str) -> Setting:
        def change(value: float) -> Recipe:
            return replace(recipe, **{key: value})  # type: ignore[arg-type]

        return number(name, unit, getattr(recipe, key), usual, change, why)

    def word(name: str, key: str, offered: tuple[str, ...], why: str) -> Setting:
        return Setting(name, "", getattr(recipe, key), offered, lambda t: changed(key, t), why)

    def times(name: str, key: str, span: Span | None, why: str) -> Setting:
        def change(text: str) -> Recipe:
            if key == "baseline" and text.casefold() in _OFF:
                return replace(recipe, baseline_ms=None)
            return changed(key, _span(text))

        return Setting(name, "ms", "{:g} {:g}".format(*span) if span else "off", (), change, why)

    def eog(text: str) -> Recipe:
        return replace(recipe, reject_eog_uv=None if text == "auto" else _number(text, "µV"))

    def wrong(text: str) -> Recipe:
        return replace(recipe, reject_wrong=pick(text, ("keep", "reject"), "choice") == "reject")

    eog_uv, swings = recipe.reject_eog_uv, "50 75 100 125 150 200 250 500"
    return [
        number(
            "High-pass",
            "Hz",
            low,
            "0.1 0.2 0.3 0.5 1 2 3",
            lambda hz: changed("band", (hz, high)),
            "Takes out drift",
            off_comes_first=True,
        ),
        number(
            "Low-pass",
            "Hz",
            high,
            "4 6 8 10 12 15 20 30 40 70 100",
            lambda hz: changed("band", (low, hz)),
            "Takes out muscle and mains",
        ),
        word("Filter", "filter", FILTERS, "Both are zero-phase"),
        word("Reference", "reference", (*SCHEMES, *voltages), "Or channels, with commas between"),
        word("Eyes", "eyes", EYES, "How blinks are corrected"),
        limit("Reject", "µV", "reject_uv", swings, "Peak to peak, on any good channel"),
        Setting(
            " EOG",
            "µV",
            "auto" if eog_uv is None else _shown(eog_uv),
            ("auto", *swings.split(), "off"),
            eog,
            "auto: as above, unless the eyes are corrected",
        ),
        limit(" muscle", "", "reject_muscle", "0.5 1 2 5", "Power at 15–30 Hz over 0–2 Hz"),
        limit(" drift", "µV", "reject_drift_uv", "25 50 100 200", "Slow change across the epoch"),
        limit(" spindles", "", "reject_spindles", "0.3 0.5 0.7", "Share of the power at 7–14 Hz"),
        limit(" chewing", "µV", "reject_chewing_uv", "10 25 50 100", "Bursts of fast activity"),
        Setting(
            " tags",
            "",
            ",".join(recipe.reject_tags) or "off",
            (),
            lambda text: changed("reject_tags", "" if text.casefold() in _OFF else text),
            "Behaviour, with commas between",
        ),
        Setting(
            " wrong",
            "",
            "reject" if recipe.reject_wrong else "keep",
            ("reject", "keep"),
            wrong,
            "A wrong or missing button response",
        ),
        word("Channel", "channel", voltages, "For peaks and quality"),
        times("Epoch", "epoch", recipe.epoch_ms, "From and to"),
        times("Baseline", "baseline", recipe.baseline_ms, "From and to, or off"),
        times("Window", "window", recipe.window_ms, "Where a response is looked for: from and to"),
    ]


def fitted(recipe: Recipe, montage: Montage, decisions: Decisions) -> Recipe:
    """With its channel as the session spells it. Raises if the recording cannot support it."""
    return replace(recipe, channel=EpochCutter(recipe, montage, decisions).recipe.channel)


def stepped(setting: Setting, by: int, montage: Montage, decisions: Decisions) -> Recipe:
    """The next offered value that the recording can support."""
    offered, refusal = setting.offered[::by], ""
    at = offered.index(setting.value) + 1 if setting.value in offered else 0
    for value in offered[at:]:
        try:
            return fitted(setting.change(value), montage, decisions)
        except NocistationError as error:
            refusal = refusal or str(error)
    raise NocistationError(refusal or "There is no more that way. ENTER takes any value.")


def _shown(value: float) -> str:
    return f"{value:g}" if value else "off"


def _number(text: str, unit: str) -> float:
    if text.casefold() in _OFF:
        return 0
    try:
        return parse_number(re.sub(rf"(?i){unit.replace('µ', '[µμu]')}$", "", text))
    except ValueError as error:
        raise NocistationError(str(error)) from None


def _span(text: str) -> Span:
    parts = [part for part in text.split() if part not in ("to", "ms")]
    if len(parts) != 2:
        raise NocistationError(f"'{text}' should be two times in ms, such as -500 1000")
    return _number(parts[0], "ms"), _number(parts[1], "ms")
