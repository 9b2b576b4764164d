"""The trials that one recipe keeps, cut again by another."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from nocistation.engine.analyses.material import Epochs, Material
from nocistation.model.recipe import Recipe


def recut(material: Material, name: str, onsets_s: Iterable[float], recipe: Recipe) -> Epochs:
    """With no limits, since a narrower filter would let other trials through, or overshoot."""
    limits: dict[str, Any] = {
        key: 0
        for key, value in vars(recipe).items()
        if key.startswith("reject") and not isinstance(value, tuple)
    }
    return material.epochs_at(onsets_s, replace(recipe, **limits), name=name).require(1)
