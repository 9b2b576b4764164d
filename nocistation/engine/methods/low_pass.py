"""What each low-pass cut-off costs the size of the average."""

from pydantic import Field

from nocistation.engine.algorithms.low_pass import one_pass, zero_phase
from nocistation.engine.algorithms.percent_change import change_percent
from nocistation.engine.methods._common.evoked import (
    Conditions,
    gauge_of,
    size_axis,
    usable,
    weakest_first,
)
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Cell, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Hertz, Table

TITLE = "Size against low-pass cut-off"
_FILTERS = {"one_pass": one_pass, "zero_phase": zero_phase}
_TITLES = {"one_pass": "one pass", "zero_phase": "forwards and backwards"}


class Options(Table):
    conditions: Conditions = ()
    cutoffs: tuple[Hertz, ...] = Field(
        tuple(range(2, 14)), min_length=1, max_length=50, description="those to try"
    )


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    cutoffs, rate = sorted(set(options.cutoffs)), material.montage.rate_hz
    if not 0.5 <= cutoffs[0] <= cutoffs[-1] < 0.49 * rate:
        raise NocistationError(f"cutoffs: each must lie between 0.5 and {0.49 * rate:g} Hz")
    cautions = []
    if 0 < (own := material.recipe.band_hz[1]) < 2 * cutoffs[-1]:
        cautions.append(f"the recipe already cuts at {own:g} Hz, so the losses are understated")
    whole, sizes, losses = {}, {}, {}
    for epochs in usable(
        material, weakest_first(material, options.conditions), 1, cautions, progress
    ):
        name, gauge, wave = epochs.condition, gauge_of(epochs), epochs.at().mean(axis=0)
        if epochs.moved:
            cautions.append(f"a moved peak of {name} is read at one latency under every cut-off")
        whole[name] = float(gauge.size(wave))
        sizes[name] = {
            kind: [float(gauge.size(apply(wave, cutoff, rate))) for cutoff in cutoffs]
            for kind, apply in _FILTERS.items()
        }
        losses[name] = {
            kind: [-change_percent(whole[name], size) for size in sizes[name][kind]]
            for kind in _FILTERS
        }
    tables, figures = [], []
    for kind, words in _TITLES.items():
        rows: list[list[Cell]] = [
            [f"{cutoff:g} Hz", *(round(losses[name][kind][n], 1) for name in losses)]
            for n, cutoff in enumerate(cutoffs)
        ]
        tables.append(Listing(f"Size lost, %: {words}", ("Cut-off", *losses), rows))
        curves = [Curve(name, cutoffs, sizes[name][kind], "both") for name in sizes]
        figures.append(Curves(f"Size: {words}", curves, Axis("Cut-off", "Hz"), size_axis(curves)))
    return Findings(
        values={
            name: {"cutoffs_hz": cutoffs, "unfiltered_uv": whole[name]}
            | {"size_uv": sizes[name], "loss_percent": losses[name]}
            for name in sizes
        },
        measures={
            name: {
                f"loss_at_{cutoff:g}_hz_percent": loss
                for cutoff, loss in zip(cutoffs, losses[name]["one_pass"], strict=True)
            }
            for name in losses
        },
        facts={
            "One pass": "second-order Butterworth, 3 dB down at the cut-off",
            "Forwards and backwards": "the same twice, as in a recipe: 6 dB down",
        },
        tables=tables,
        cautions=cautions,
        figures=figures,
    )
