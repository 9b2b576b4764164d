"""Measures of ongoing EEG as values, tables and figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nocistation.engine.algorithms.ongoing import Ongoing, phase_portrait
from nocistation.engine.arrays import FloatArray
from nocistation.engine.electrode_positions import Layout
from nocistation.engine.methods._common.maps import drawn
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Axis, Cell, Curve, Curves, Listing, Map, Mark
from nocistation.model.recipe import Span
from nocistation.model.text import counted

_FREQUENCY = Axis("Frequency", "Hz")
_UNITS = {"mean": "µV", "variance": "µV²"}
_MOMENTS = ("mean", "variance", "skewness", "kurtosis", "complexity", "hjorth")
_SIGNED = ("mean", "skewness", "kurtosis", "correlation")


@dataclass(frozen=True, eq=False)
class Measured:
    """One label's signal by reference; the first is shown in full. `own` and `partner` are rows."""

    label: str
    results: dict[str, Ongoing]
    names: list[str]
    own: int
    partner: int | None
    bands: dict[str, Span]
    example: FloatArray  # the first piece, on the recipe's channel
    rate_hz: float

    @property
    def first(self) -> Ongoing:
        return next(iter(self.results.values()))

    def by_channel(self, result: Ongoing | None = None) -> dict[str, FloatArray]:
        """Everything that can be mapped. Correlation and coherence are with the own channel."""
        found = result or self.first
        coherence = found.coherence[self.own]
        moments = found.mean, found.variance, found.skewness, found.kurtosis
        return {
            **dict(zip(_MOMENTS, (*moments, found.lempel_ziv, found.hjorth), strict=True)),
            "correlation": found.correlation[self.own],
            **{f"{name} power": found.power(band) for name, band in self.bands.items()},
            **{
                f"{name} coherence": coherence[:, found.bins(band)].mean(axis=1)
                for name, band in self.bands.items()
            },
        }

    def values(self) -> dict[str, Any]:
        references = {
            reference: {
                **{_key(name): each for name, each in self.by_channel(result).items()},
                "correlation_sd": result.correlation_sd[self.own],
                "correlation_with_others": self._others(result.correlation[self.own]),
                "correlation_matrix": result.correlation,
                "density_uv2_per_hz": result.density,
                "coherence": result.coherence[self.own],
            }
            for reference, result in self.results.items()
        }
        return {
            "pieces": self.first.pieces,
            "frequencies_hz": self.first.hz,
            "chance_coherence": self.first.chance_coherence(),
            "portrait_delay_ms": phase_portrait(self.example)[2] * 1000 / self.rate_hz,
            "references": references,
        }

    def measures(self) -> dict[str, float]:
        own = {
            _key(name): float(each[self.own])
            for name, each in self.by_channel().items()
            if name in _MOMENTS or name.endswith(" power")
        }
        return own | {
            f"correlation_{reference}": float(self._others(result.correlation[self.own]))
            for reference, result in self.results.items()
        }

    def extent(self) -> str:
        return f"{counted(self.first.pieces, 'piece')} of {len(self.example) / self.rate_hz:g} s"

    def tables(self) -> Iterator[Listing]:
        found, where = self.by_channel(), f"{self.label}, reference {next(iter(self.results))}"
        heads = ("Mean, µV", "Variance, µV²", "Skewness", "Kurtosis", "Lempel–Ziv", "Hjorth")
        yield Listing(where, ("Channel", *heads), self._rows([found[name] for name in _MOMENTS]))
        if self.bands:
            powers = self._rows([found[f"{name} power"] for name in self.bands])
            yield Listing(f"{where}: power, µV²", ("Channel", *self.bands), powers)
        if len(self.names) > 1:
            pairs = [
                (r.correlation[self.own], r.correlation_sd[self.own]) for r in self.results.values()
            ]
            rows = [
                [name, *(_with_sd(mean[row], sd[row]) for mean, sd in pairs)]
                for row, name in enumerate(self.names)
                if row != self.own
            ]
            rows.append(
                ["mean", *(_with_sd(float(self._others(mean)), np.nan) for mean, _ in pairs)]
            )
            title = f"{self.label}: correlation with {self.names[self.own]}, mean ± SD of pieces"
            yield Listing(title, ("Channel", *self.results), rows)

    def figures(self) -> Iterator[Curves]:
        hz, own = self.first.hz[1:], self.names[self.own]
        spectra = [
            Curve(name, hz, 10 * np.log10(np.maximum(result.density[self.own, 1:], 1e-12)))
            for name, result in self.results.items()
        ]
        yield Curves(
            f"{self.label}: spectrum at {own}", spectra, _FREQUENCY, Axis("Power", "dB µV²/Hz")
        )
        if len(self.names) > 1 and self.first.pieces > 1:
            other = "the others" if self.partner is None else self.names[self.partner]
            curves = [
                Curve(name, hz, self._coherence(each)[1:]) for name, each in self.results.items()
            ]
            yield Curves(
                f"{self.label}: coherence of {own} with {other}",
                curves,
                _FREQUENCY,
                Axis("Coherence", limits=(0, 1)),
                [] if self.partner is None else [Mark("chance", y=self.first.chance_coherence())],
            )
        now, later, delay = phase_portrait(self.example)
        yield Curves(
            f"{self.label}: phase portrait of the first piece at {own}",
            [Curve(own, now, later)],
            Axis("Now", "µV"),
            Axis(f"{delay * 1000 / self.rate_hz:.3g} ms later", "µV"),
        )

    def _coherence(self, result: Ongoing) -> FloatArray:
        own = result.coherence[self.own]
        return self._others(own) if self.partner is None else own[self.partner]

    def _others(self, by_channel: FloatArray) -> FloatArray:
        """The mean over the other channels that have a value."""
        others = np.ma.masked_invalid(np.delete(by_channel, self.own, axis=0))
        return np.asarray(np.ma.filled(others.mean(axis=0), np.nan) if len(others) else np.nan)

    def _rows(self, columns: Sequence[FloatArray]) -> list[list[Cell]]:
        return [[name, *(float(c[row]) for c in columns)] for row, name in enumerate(self.names)]


def maps_of(found: Sequence[Measured], measure: str, places: Layout) -> list[Map]:
    """One for each label, on one scale. No spline: it could draw a power below zero."""
    maps = []
    for each in found:
        values = each.by_channel()[measure][[each.names.index(name) for name in places.names]]
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < 3:
            raise NocistationError(f"{each.label} has a {measure} at fewer than 3 electrodes")
        there = replace(places, names=[places.names[i] for i in known], points=places.points[known])
        paired = measure == "correlation" or measure.endswith(" coherence")
        title = f"{each.label}: {measure}" + (f" with {each.names[each.own]}" if paired else "")
        maps.append(drawn(title, there, values[known], _unit(measure), "nearest"))
    every = np.concatenate([np.ravel(each.values) for each in maps])
    low, high = float(np.nanmin(every)), float(np.nanmax(every))
    signed, most = measure in _SIGNED, max(abs(low), abs(high))
    limits = ((-most, most) if signed else (low, high)) if low < high else None
    return [replace(each, diverging=signed, limits=limits) for each in maps]


def _unit(measure: str) -> str:
    return "µV²" if measure.endswith(" power") else _UNITS.get(measure, "")


def _key(measure: str) -> str:
    return measure.replace(" ", "_") + {"µV": "_uv", "µV²": "_uv2", "": ""}[_unit(measure)]


def _with_sd(mean: float, sd: float) -> str | None:
    if np.isnan(mean):
        return None
    return f"{mean:.2f}" + ("" if np.isnan(sd) else f" ± {sd:.2f}")
