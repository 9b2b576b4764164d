"""The response at the rate of a train, as in Mouraux et al. 2011: power, latency, map, dipole."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from nocistation.engine.methods.steady_state.figures import curves, sources
from nocistation.engine.methods.steady_state.response import Response, Spectrum, response
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.toml_schema import Flag, Hertz, Name, Table, Times

TITLE = "Steady-state response"

_COLUMNS = {
    "rate_hz": "Hz",
    "trials": "Trains",
    "power_uv2": "Power, µV²",
    "control_power_uv2": "Control",
    "p": "p",
    "single_trial_ratio": "Ratio",
    "latency_ms": "Latency, ms",
}
_MEASURES = ("power_uv2", "control_power_uv2", "single_trial_ratio", "latency_ms", "trough_uv")


class Options(Table):
    conditions: tuple[Name, ...] = Field((), description="all that have a rate, unless named")
    channel: Name | None = Field(None, description="the recipe's, unless named")
    rate: Hertz | None = Field(None, description="the trains' own, unless given")
    rates: dict[Name, Hertz] = Field({}, description="by condition")
    window: Times | None = Field(None, description="the recipe's if 1 s or more, else 0–2 s")
    without: tuple[Name, ...] = Field((), description="channels to leave out of maps")
    dipole: Flag = Field(False, description="fit one to the map of each negative peak")


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    channel = material.channel(options.channel)
    start, end = material.recipe.window_ms
    window = options.window or ((start, end) if end - start >= 1000 else (0, 2000))
    rates, cautions = _rates(material, options, window[1] / 1000)
    responses: dict[str, Response] = {}
    for done, (name, rate) in enumerate(rates.items()):
        progress(done / (len(rates) + 1))
        try:
            responses[name] = response(material, name, rate, window)
        except NocistationError as error:
            if done == len(rates) - 1 and not responses:
                raise
            cautions.append(f"{name} is left out: {error}.")
    row = material.montage.names.index(channel)
    values = {name: _values(material, found, row) for name, found in responses.items()}
    cautions += _cautions(material, responses, row)
    maps = sources(material, responses, row, options.without, options.dipole)
    rows = [(name, *(found[key] for key in _COLUMNS)) for name, found in values.items()]
    steps = sorted({f"{found.step_hz:.3g} Hz" for found in responses.values()})
    return Findings(
        values={name: values[name] | maps.values.get(name, {}) for name in values},
        measures={
            name: {key: found[key] for key in _MEASURES} | dict(maps.measures.get(name, {}))
            for name, found in values.items()
        },
        facts={
            "Channel": channel,
            "Resolution": ", ".join(steps),
            "Power": "of the average, less the mean of the two bins to each side",
            "p": "of the circular T² test for a phase that is locked to the trains",
            "Ratio": "of single trials' mean power to that of bins 2–6 away",
            "Latency": "of the negative peak after a pulse, give or take whole periods",
        },
        tables=[Listing("", ("Condition", *_COLUMNS.values()), rows), *maps.tables],
        cautions=[*cautions, *maps.cautions],
        figures=[*curves(material, responses, row), *maps.figures],
        recipe=next(iter(responses.values())).recipe,
    )


def _rates(
    material: SessionData, options: Options, end_s: float
) -> tuple[dict[str, float], list[str]]:
    given = {material.condition(name): rate for name, rate in options.rates.items()}
    rates, cautions = {}, []
    for name in material.chosen(options.conditions):
        trials = [trial for trial in material.trials if trial.condition == name]
        own = {trial.rate_hz for trial in trials if trial.rate_hz}
        if rate := given.get(name) or options.rate:
            rates[name] = rate
        elif len(own) > 1:
            raise NocistationError(f"{name} has trains of several rates; give one as `rate`")
        elif own:
            rates[name] = own.pop()
        elif options.conditions:
            raise NocistationError(f"{name} has no trains of a known rate; give it as `rate`")
        shortest = min((t.length_s for t in trials if t.length_s and t.rate_hz), default=None)
        if shortest and name in rates and end_s > shortest + 1 / rates[name]:
            cautions.append(f"The window outlasts the {shortest:.3g} s trains of {name}.")
    if not rates:
        raise NocistationError("no condition has trains of a known rate; give one as `rate`")
    return rates, cautions


def _values(material: SessionData, found: Response, row: int) -> dict[str, Any]:
    during, cycle = found.during, found.cycle[row]
    latency = cycle.argmin() * 1000 / material.montage.rate_hz if np.ptp(cycle) else None
    names = material.montage.names
    return {
        "rate_hz": found.train_hz,
        "resolution_hz": found.step_hz,
        **_line(during, row),
        **{f"control_{key}": value for key, value in _line(found.control, row).items()},
        "latency_ms": latency,
        "trough_uv": cycle.min(),
        "channels_power_uv2": dict(zip(names, during.line.excess, strict=True)),
        "spectrum_uv2": during.power[row],
        "cycle_uv": cycle,
    }


def _line(spectrum: Spectrum | None, row: int) -> dict[str, float | None]:
    keys = ("trials", "power_uv2", "noise_uv2", "p", "single_trial_ratio")
    if spectrum is None:
        return dict.fromkeys(keys) | {"trials": 0}
    line = spectrum.line
    parts = (line.excess, line.noise, spectrum.p, spectrum.single_trial_ratio)
    return dict(zip(keys, (spectrum.trials, *(float(p[row]) for p in parts)), strict=True))


def _cautions(material: SessionData, responses: Mapping[str, Response], row: int) -> list[str]:
    low, high = material.recipe.band_hz
    doubts = {
        "No line stands out, so the latency and maps may be those of noise": [
            name for name, found in responses.items() if not found.during.stands_out(row)
        ],
        "One train cannot be tested, so the latency and maps may be those of noise": [
            name for name, found in responses.items() if found.during.trials == 1
        ],
        "There is no control, for want of clean, stimulus-free EEG before most trains": [
            name for name, found in responses.items() if found.control is None
        ],
        "The recipe's filter takes away part of the power at the rate": [
            name
            for name, found in responses.items()
            if found.train_hz < 2.5 * low or (high and found.train_hz > high / 2.5)
        ],
    }
    return [f"{doubt}: {', '.join(names)}." for doubt, names in doubts.items() if names]
