"""The trials that one recipe keeps, averaged again by another."""

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.session_data import Epochs, SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.recipe import Recipe


def average_again(material: SessionData, kept: Epochs, recipe: Recipe) -> FloatArray:
    """(channels, time). No limit applies, since another filter would meet it in other trials."""
    if recipe == kept.recipe:
        return np.asarray(kept.data.mean(axis=0))
    reader = material.reader
    cutter, segments = material.cutter(recipe.without_rejection()), reader.segments()
    cut = (
        cutter.cut(reader, segments, onset_s, False, trial)
        for trial, onset_s in zip(kept.trials, kept.onsets_s, strict=True)
    )
    waves = [epoch.data for epoch in cut if epoch is not None and epoch.data is not None]
    if not waves:
        raise NocistationError(
            f"no trial of {kept.condition} has unbroken signal from {recipe.epoch_ms[0]:g} to "
            f"{recipe.epoch_ms[1]:g} ms"
        )
    return np.asarray(np.mean(waves, axis=0))
