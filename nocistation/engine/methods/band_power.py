"""The power of the response in widening bands, by FFT and by an autoregressive model."""

from typing import Annotated

import numpy as np
from pydantic import Field

from nocistation.engine.algorithms.band_power import ar_spectrum, fft_spectrum, power_in, resampled
from nocistation.engine.algorithms.percent_change import change_percent
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.evoked import (
    Conditions,
    gauge_of,
    ladders,
    usable,
    weakest_first,
)
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Cell, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.recipe import show_span
from nocistation.model.toml_schema import Hertz, Table

TITLE = "Power of the response by band"
_KINDS = {
    "average_fft": "average, FFT",
    "average_ar": "average, AR",
    "trials_fft": "single trials, FFT",
    "trials_ar": "single trials, AR",
}


class Options(Table):
    conditions: Conditions = ()
    lowest: Hertz = Field(0.5, description="where every band starts")
    highest: tuple[Hertz, ...] = Field((2.5, 5, 7.5, 10), min_length=1, description="band ends")
    order: Annotated[int, Field(strict=True, ge=1, le=100, description="of the model")] = 15
    rate: Hertz = Field(64, ge=8, le=1000, description="resampled to this first")


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    limit = min(options.rate, material.montage.rate_hz) / 2
    if not options.lowest < min(options.highest) <= max(options.highest) < limit:
        raise NocistationError(
            f"highest: each must lie between {options.lowest:g} and {limit:g} Hz"
        )
    bands = {f"{options.lowest:g}–{high:g} Hz": (options.lowest, high) for high in options.highest}
    cautions: list[str] = []
    powers: dict[str, dict[str, dict[str, float]]] = {}
    sizes, curves = {}, dict[str, list[Curve]]({"average_ar": [], "average_fft": []})
    names = weakest_first(material, options.conditions)
    for epochs in usable(material, names, 1, cautions, progress):
        name, spectra = epochs.condition, _spectra(epochs, options)
        sizes[name] = gauge_of(epochs).of_average(epochs.at())
        powers[name] = {
            kind: {label: float(power_in(*spectrum, band)) for label, band in bands.items()}
            for kind, spectrum in spectra.items()
        }
        for kind in curves:
            hz, density = spectra[kind]
            shown = hz <= 1.5 * max(options.highest)
            curves[kind].append(Curve(name, hz[shown], density[shown]))
    rows: list[list[Cell]] = [
        [name, _KINDS[kind], *powers[name][kind].values()] for kind in _KINDS for name in powers
    ]
    tables = [Listing("Power, µV²", ("Condition", "Of", *bands), rows)]
    growth: dict[str, dict[str, float]] = {}
    for ladder in ladders(material, options.conditions):
        if len(measured := [name for name in ladder if name in powers]) < 2:
            continue
        first, *later = measured
        for name in later:
            weak, strong = (powers[each]["average_fft"] for each in (first, name))
            growth[name] = {"size": change_percent(sizes[first], sizes[name])}
            growth[name] |= {band: change_percent(weak[band], strong[band]) for band in bands}
        title = f"Change from {first}, % (average, FFT)"
        rows = [[name, *growth[name].values()] for name in later]
        tables.append(Listing(title, ("Condition", "Amplitude", *bands), rows))
    axes = Axis("Frequency", "Hz"), Axis("Density", "µV²/Hz")
    start, end = material.recipe.window_ms
    return Findings(
        values={
            name: {"power_uv2": powers[name], "size_uv": sizes[name]}
            | {"change_percent": growth.get(name)}
            for name in powers
        },
        measures={
            name: {
                f"{kind}_{band[0]:g}_to_{band[1]:g}_hz_uv2": powers[name][kind][label]
                for kind in _KINDS
                for label, band in bands.items()
            }
            for name in powers
        },
        facts={
            "Response": f"{material.recipe.channel}, {show_span((start, end))}, which resolves "
            f"{1000 / (end - start):.2g} Hz",
            "AR": f"autoregressive model of order {options.order} at {options.rate:g} Hz",
        },
        tables=tables,
        cautions=cautions,
        figures=[Curves(f"Spectrum of the {_KINDS[k]}", c, *axes) for k, c in curves.items()],
    )


def _spectra(epochs: Epochs, options: Options) -> dict[str, tuple[FloatArray, FloatArray]]:
    start, end = epochs.recipe.window_ms
    step = epochs.montage.rate_hz / options.rate
    at = epochs.window((start, end)).start + int(step / 2)
    lead = int(at / step)  # so that the new samples sit evenly in the window
    slow, rate = resampled(
        epochs.at()[:, at - round(lead * step) :], epochs.montage.rate_hz, options.rate
    )
    trials = slow[:, lead : lead + round((end - start) * rate / 1000)]
    if trials.shape[1] < 1.5 * options.order + 1:
        raise NocistationError(
            f"window: {show_span((start, end))} holds {trials.shape[1]} samples at {rate:g} Hz, "
            f"too few for a model of order {options.order}; lengthen it, or set the order or rate"
        )
    waves = np.vstack([trials.mean(axis=0), trials])
    (fft_hz, fft), (ar_hz, ar) = fft_spectrum(waves, rate), ar_spectrum(waves, rate, options.order)
    return {
        "average_fft": (fft_hz, fft[0]),
        "average_ar": (ar_hz, ar[0]),
        "trials_fft": (fft_hz, fft[1:].mean(axis=0)),
        "trials_ar": (ar_hz, ar[1:].mean(axis=0)),
    }
