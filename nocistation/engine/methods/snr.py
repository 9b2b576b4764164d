"""The signal-to-noise ratio of single trials, by channel."""

from dataclasses import asdict, dataclass

from pydantic import Field

from nocistation.engine.algorithms import snr
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.evoked import (
    Conditions,
    mean_and_sd,
    usable,
    weakest_first,
    with_background,
)
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.findings import Axis, Cell, Curve, Curves, Findings, Listing, Mark
from nocistation.model.progress import Progress
from nocistation.model.recipe import Span, show_span
from nocistation.model.toml_schema import Name, Table

TITLE = "Signal-to-noise ratio of single trials"
GENERAL = True
_FEW_CHANNELS = 4
_LEAST = 4


class Options(Table):
    conditions: Conditions = ()
    channels: tuple[Name, ...] = Field((), description="all if four or fewer, else the recipe's")


@dataclass(frozen=True)
class _Ratios:
    trials: int
    variance_ratio: float
    variance_ratio_sd: float
    pooled_variance_ratio: float
    bershad_rockmore: float
    bershad_rockmore_sd: float
    independent_samples: float


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    recipe, before = with_background(material)
    channels = material.channels(options.channels)
    if not options.channels and not 0 < len(channels) <= _FEW_CHANNELS:
        channels = [recipe.channel]
    own = recipe.channel if recipe.channel in channels else channels[0]
    cautions: list[str] = []
    found, controls, each = {}, {}, []
    names = weakest_first(material, options.conditions)
    for epochs in usable(material, names, _LEAST, cautions, progress, recipe):
        name = epochs.condition
        found[name] = {channel: _ratios(epochs, channel, before) for channel in channels}
        ratios = snr.variance_ratios(*_sweeps(epochs, own, before))
        each.append(Curve(name, range(1, len(epochs) + 1), ratios, "points"))
        if len(control := material.control(name, recipe, len(epochs))) >= _LEAST:
            controls[name] = _ratios(control, own, before)
    shown = [(n, c, r) for n, by_channel in found.items() for c, r in by_channel.items()]
    if any(not r.independent_samples >= snr.FEWEST_INDEPENDENT for *_, r in shown):
        cautions.append(
            f"Bershad–Rockmore needs {snr.FEWEST_INDEPENDENT} independent samples in the window; "
            "where it is blank, lengthen the window or filter out the slowest waves"
        )
    columns = ("Condition", "Channel", "Trials", "Variance ratio", "SD", "Pooled", "B–R", "SD")
    tables = [Listing("", columns, [_row(*entry) for entry in shown])]
    if controls:
        rows = [_row(name, own, ratios) for name, ratios in controls.items()]
        tables.append(Listing("The same without a stimulus", columns, rows))
    curves = [
        Curve(c, range(len(found)), [r[c].pooled_variance_ratio for r in found.values()], "both")
        for c in channels
    ]
    level = [Mark("equal", y=1)]
    axes = Axis("Kept trial"), Axis("Variance ratio", log=True)
    figures = [Curves(f"Each trial at {own}", each, *axes, level)]
    if len(shown) > 1:
        axes = Axis("Condition", labels=tuple(found)), Axis("Variance ratio")
        figures.append(Curves("Pooled, by channel", curves, *axes, level))
    kept = ("variance_ratio", "pooled_variance_ratio", "bershad_rockmore")
    return Findings(
        values={n: {"channels": found[n], "control": controls.get(n)} for n in found},
        measures={n: {key: asdict(found[n][own])[key] for key in kept} for n in found},
        facts={
            "Variance ratio": f"{show_span(recipe.window_ms)} over {show_span(before)}; "
            "noise gives above 1, about 1 when pooled",
            "B–R": "Bershad–Rockmore, from r between successive trials; noise gives 0",
        },
        tables=tables,
        cautions=cautions,
        figures=figures,
        recipe=recipe,
    )


def _sweeps(epochs: Epochs, channel: str, before: Span) -> tuple[FloatArray, FloatArray]:
    traces = epochs.at(channel)
    return traces[:, epochs.window(epochs.recipe.window_ms)], traces[:, epochs.window(before)]


def _ratios(epochs: Epochs, channel: str, before: Span) -> _Ratios:
    response, background = _sweeps(epochs, channel, before)
    samples = snr.independent_samples(background)
    return _Ratios(
        len(epochs),
        *mean_and_sd(snr.variance_ratios(response, background)),
        snr.pooled_variance_ratio(response, background),
        *mean_and_sd(snr.bershad_rockmore(response, samples)),
        samples,
    )


def _row(name: str, channel: str, ratios: _Ratios) -> list[Cell]:
    return [name, channel, *list(asdict(ratios).values())[:-1]]
