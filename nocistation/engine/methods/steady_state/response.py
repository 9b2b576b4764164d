"""One condition's response to its trains: the spectral line, its control, and the mean cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nocistation.engine.algorithms import steady_state as steady
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.reaverage import average_again
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe, Span

_HALF_BAND_HZ = 1
_SLACK = 0.001  # of a period, for rounding


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Of the average of some epochs, as (channels, bins); and each channel's line."""

    trials: int
    power: FloatArray
    line: steady.Line
    single_trial_ratio: FloatArray
    p: FloatArray

    def stands_out(self, row: int) -> bool:
        """Above its neighbours, as a transient response need not be, and not shown unlocked."""
        return bool(self.line.excess[row] > 0 and not self.p[row] > 0.05)


@dataclass(frozen=True, eq=False)
class Response:
    """`cycle` is (channels, time): one period from a pulse, in a narrow band about the rate."""

    train_hz: float
    step_hz: float
    during: Spectrum
    control: Spectrum | None
    cycle: FloatArray
    recipe: Recipe


def response(material: SessionData, name: str, train_hz: float, window_ms: Span) -> Response:
    rate_hz, (start, end) = material.montage.rate_hz, window_ms
    cycles, samples = steady.whole_cycles((end - start) / 1000, train_hz, rate_hz)
    if cycles < steady.FEWEST_CYCLES:
        raise NocistationError(
            f"window: {end - start:g} ms holds fewer than {steady.FEWEST_CYCLES} cycles of "
            f"{train_hz:g} Hz"
        )
    if train_hz + _HALF_BAND_HZ >= 0.45 * rate_hz:
        raise NocistationError(f"{train_hz:g} Hz is too fast for a recording at {rate_hz:g} Hz")
    first = material.montage.sample(start)
    during = material.epochs(name, _recipe(material, first, samples)).require(1)
    quiet = _with_quiet_before(material, during.onsets_s, samples / rate_hz, end / 1000)
    control = material.epochs_at(quiet, _recipe(material, -samples, samples))
    return Response(
        train_hz,
        rate_hz / samples,
        _spectrum(during, cycles),
        # The average of far fewer epochs is so much noisier that it controls nothing.
        _spectrum(control, cycles) if 2 * len(control) >= len(during) else None,
        _cycle(material, during, train_hz, window_ms),
        during.recipe,
    )


def _recipe(material: SessionData, first: int, samples: int) -> Recipe:
    step_ms = 1000 / material.montage.rate_hz
    span = first * step_ms, (first + samples - 1) * step_ms
    return replace(material.recipe, epoch_ms=span, window_ms=span, baseline_ms=None)


def _spectrum(epochs: Epochs, at: int) -> Spectrum:
    power = steady.power_spectrum(epochs.data.mean(axis=0))
    single = sum(steady.power_spectrum(trial, hann=True) for trial in epochs.data) / len(epochs)
    ratio = steady.line_at(np.asarray(single), at, steady.TAPERED_NEIGHBOURS).ratio
    return Spectrum(
        len(epochs), power, steady.line_at(power, at), ratio, steady.locking_p(epochs.data, at)
    )


def _with_quiet_before(
    material: SessionData, onsets_s: Sequence[float], length_s: float, train_s: float
) -> list[float]:
    """A train of unknown length is taken to last to the end of the window."""
    trains = [
        (trial.onset_s, trial.onset_s + (trial.length_s or train_s))
        for trial in material.trials
        if trial.onset_s is not None
    ]
    return [
        onset
        for onset in onsets_s
        if not any(start < onset and end > onset - length_s for start, end in trains)
    ]


def _cycle(material: SessionData, during: Epochs, train_hz: float, window_ms: Span) -> FloatArray:
    """Over every pulse of a train whose length is known, and else over those in the window."""
    lengths = [trial.length_s for trial in during.trials if trial.length_s and trial.rate_hz]
    start, end = (time / 1000 * train_hz for time in window_ms)
    if lengths:
        pulses = range(math.ceil(min(lengths) * train_hz - _SLACK))
    else:
        pulses = range(math.ceil(start - _SLACK), math.floor(end + _SLACK))
    samples = steady.pulse_samples(pulses, train_hz, material.montage.rate_hz)
    first, last = int(samples.min()), int(samples.max())
    band = max(train_hz - _HALF_BAND_HZ, train_hz / 2), train_hz + _HALF_BAND_HZ
    # The FIR filters' slopes are wider than this band, and would take away much of the response.
    narrow = replace(_recipe(material, first, last + 1 - first), band_hz=band, filter="butterworth")
    average = average_again(material, during, narrow)
    return np.asarray(average[:, samples - first].mean(axis=1))
