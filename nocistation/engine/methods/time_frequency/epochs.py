"""The epochs and the plane that a session can give a time–frequency analysis."""

from dataclasses import dataclass, replace

import numpy as np

from nocistation.engine.algorithms.morse import Morse, Plane, plane_for
from nocistation.engine.arrays import FloatArray
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.reasons.rejections import show_losses
from nocistation.model.recipe import Recipe, RecipeOptions, Span, overlap, show_span

EPOCH_MS = (-3000, 3000)
BASELINE_MS = (-1000, -500)
_MOST_CONTROLS = 120
_CONTROL_VALUES = 2**25  # of all channels together


@dataclass(frozen=True, eq=False)
class WaveletEpochs:
    """Each group, and the stimulus-free `controls`, is (trials, time) on one channel."""

    recipe: Recipe
    plane: Plane
    baseline_ms: Span
    groups: dict[str, FloatArray]
    controls: FloatArray
    cautions: list[str]


def wavelet_epochs(
    material: SessionData,
    names: list[str],
    epoch_ms: Span | None,
    baseline_ms: Span | None,
    window_ms: Span,
    band_hz: Span,
    morse: Morse,
    most_controls: int = _MOST_CONTROLS,
) -> WaveletEpochs:
    """Fabrizi's epoch and baseline unless given; the session's own if the signal is cut shorter."""
    onsets = [t.onset_s for t in material.trials if t.condition in names and t.onset_s is not None]
    spans, cautions = material.spans(), []
    # What was changed for this run alone, as on the command line, counts as given.
    now, standing = material.recipe, material.reader.decisions.recipe
    if now.epoch_ms != standing.epoch_ms:
        epoch_ms = now.epoch_ms
    if now.baseline_ms != overlap(standing.baseline_ms, now.epoch_ms):
        baseline_ms = now.baseline_ms
    filter_hz = (min(band_hz[0], 1), 0) if now.band_hz == standing.band_hz else now.band_hz
    if epoch_ms is None:
        fits = any(start + 3 <= at < end - 3 for at in onsets for start, end in spans)
        epoch_ms = EPOCH_MS if fits else material.recipe.epoch_ms
    if baseline_ms is None:
        baseline_ms = BASELINE_MS if epoch_ms[0] <= BASELINE_MS[0] else material.recipe.baseline_ms
    if baseline_ms is None:
        raise NocistationError("there is no baseline before the stimulus to scale the energy by")
    recipe = material.changed(RecipeOptions(band=filter_hz, epoch=epoch_ms))
    recipe, groups, plane = replace(recipe, baseline_ms=None), {}, None
    for name in names:
        epochs = material.epochs(name, recipe)
        plane = plane or plane_for(epochs.times_ms, band_hz, baseline_ms, window_ms, morse)
        if len(epochs):
            groups[name] = epochs.at().copy()
        elif not groups and name == names[-1]:
            epochs.require(1)
        if epochs.rejected:
            lost = show_losses(epochs.rejected)
            cautions.append(f"{name}: {len(epochs)} kept in this epoch and band; left out: {lost}")
    assert plane is not None
    affordable = _CONTROL_VALUES // (len(material.montage.channels) * plane.samples)
    controls = material.control(names[0], recipe, min(most_controls, max(affordable, 40))).at()
    controls = controls[np.ptp(controls, axis=1) > 1e-6]
    cautions += _limits(plane, band_hz, epoch_ms, baseline_ms)
    every = np.unique([t.onset_s for t in material.trials if t.onset_s is not None])
    gaps = np.concatenate(
        [np.diff(every[(start <= every) & (every < end)]) for start, end in spans]
    )
    if close := int(np.sum(gaps < np.ptp(plane.times_ms) / 1000)):
        cautions.append(
            f"{close} of {len(every)} stimuli follow another so soon that a baseline or a window "
            "holds the other's response"
        )
    return WaveletEpochs(recipe, plane, baseline_ms, groups, controls, cautions)


def _limits(plane: Plane, band_hz: Span, epoch_ms: Span, baseline_ms: Span) -> list[str]:
    found = []
    if band_hz[1] > plane.morse.highest_hz(plane.rate_hz):
        found.append(f"a recording at {plane.rate_hz:g} Hz ends the plane at {plane.hz[-1]:.3g} Hz")
    if plane.hz[0] > band_hz[0] * 1.001:
        found.append(
            f"the epoch, {show_span(epoch_ms)}, is too short for wavelets "
            f"below {plane.hz[0]:.3g} Hz"
        )
    leaking = plane.hz[1.5 * plane.morse.spread_ms(plane.hz) > -np.mean(baseline_ms)]
    if len(leaking):
        found.append(
            f"up to {leaking[-1]:.3g} Hz the response spreads into the baseline, which ends at "
            f"{baseline_ms[1]:g} ms; a rise will look smaller there"
        )
    return found
