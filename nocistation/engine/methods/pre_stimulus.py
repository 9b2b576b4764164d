"""Whether the power of the EEG before a stimulus foretells the power of the response."""

import math
from dataclasses import replace

from pydantic import Field

from nocistation.engine.algorithms.band_power import fft_spectrum, power_in
from nocistation.engine.algorithms.permutation import FEWEST_PAIRS, Association, association
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.evoked import (
    Conditions,
    gauge_of,
    usable,
    weakest_first,
    with_background,
)
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.engine.stats.result import holm
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.recipe import Span, show_span
from nocistation.model.toml_schema import Band, Table

TITLE = "Power before the stimulus against power of the response"


class Options(Table):
    conditions: Conditions = ()
    before: Band = Field((0.5, 12), description="the band before the stimulus")
    after: Band = Field((0.5, 7.5), description="the band of the response")


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    limit = material.montage.rate_hz / 2
    for key, (low, high) in (("before", options.before), ("after", options.after)):
        if not low < high <= limit:
            raise NocistationError(f"{key}: {low:g} to {high:g} Hz is no band below {limit:g} Hz")
    recipe, before = with_background(material)
    cautions = [
        "background EEG waxes and wanes, so the two powers go together with no stimulus at all: "
        "read r against the r without one. Only the size is tested"
    ]
    powers, fits, sizes, controls = {}, {}, {}, dict[str, Association]()
    names = weakest_first(material, options.conditions)
    for epochs in usable(material, names, FEWEST_PAIRS, cautions, progress, recipe):
        name = epochs.condition
        powers[name] = _powers(epochs, before, options)
        fits[name] = _untested(*powers[name])
        control = material.control(name, recipe, len(epochs))
        controls[name] = _untested(*_powers(control, before, options))
        each = gauge_of(epochs).of_each(epochs.at(), epochs.montage.rate_hz)
        sizes[name] = association(powers[name][0], each)
    adjusted = dict(zip(sizes, holm([fit.p for fit in sizes.values()]), strict=True))
    rows = [
        (n, f.trials, f.r, f.slope, controls[n].r, sizes[n].r, sizes[n].p, adjusted[n])
        for n, f in fits.items()
    ]
    columns = ("Condition", "Trials", "r", "Slope", "r, no stimulus", "r of size", "p", "p, Holm")
    curves = [Curve(name, *pair, "points") for name, pair in powers.items()]
    axes = Axis("Before", "µV²", log=True), Axis("Response", "µV²", log=True)
    return Findings(
        values={
            name: {"before_uv2": powers[name][0], "response_uv2": powers[name][1], "fit": fit}
            | {"control": controls[name], "size_fit": sizes[name], "p_holm": adjusted[name]}
            for name, fit in fits.items()
        },
        measures={name: {"r": fit.r, "size_r": sizes[name].r} for name, fit in fits.items()},
        facts={
            label: f"{recipe.channel}, {show_span(span)}, {band[0]:g}–{band[1]:g} Hz"
            for label, span, band in (
                ("Before", before, options.before),
                ("Response", recipe.window_ms, options.after),
            )
        },
        tables=[Listing("", columns, rows)],
        cautions=cautions,
        figures=[Curves("Each trial", curves, *axes)],
        recipe=recipe,
    )


def _untested(before: FloatArray, response: FloatArray) -> Association:
    """The paper's regression. Its null, that the two are unrelated, is false of plain EEG."""
    return replace(association(before, response, ranked=False), p=math.nan)


def _powers(epochs: Epochs, before: Span, options: Options) -> tuple[FloatArray, FloatArray]:
    def power(span: Span, band: Span) -> FloatArray:
        waves = epochs.at()[:, epochs.window(span)]
        return power_in(*fft_spectrum(waves, epochs.montage.rate_hz), band)

    return power(before, options.before), power(epochs.recipe.window_ms, options.after)
