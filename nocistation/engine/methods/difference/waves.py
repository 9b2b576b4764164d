"""From options to difference waves: which there are, and each under each filter."""

from collections import Counter
from dataclasses import replace

from nocistation.engine.methods._common.reaverage import average_again
from nocistation.engine.methods.difference.options import Options, Wave
from nocistation.engine.methods.difference.peaks import Difference
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError
from nocistation.model.progress import Progress
from nocistation.model.recipe import Span


def bands(material: SessionData, options: Options) -> list[Span]:
    low, high = material.recipe.band_hz
    asked = [(lower or low, upper or high) for lower, upper in options.filters]
    return list(dict.fromkeys(asked)) or [(low, high)]


def differences(
    material: SessionData, options: Options, progress: Progress
) -> tuple[list[dict[Span, Difference]], list[str]]:
    """With a caution for each wave that cannot be made. Every filter sees the same trials."""
    waves, filters = _wanted(material, options), bands(material, options)
    recipes = [replace(material.recipe, band_hz=band) for band in filters]
    written = list(dict.fromkeys(name for wave in waves for name in (wave.first, wave.minus)))
    averages, problems = {}, {}
    for done, name in enumerate(written):
        progress(done / len(written))
        try:
            kept = material.epochs(name).require(1)
        except NocistationError as error:
            problems[name] = str(error)
            continue
        axis = replace(kept, data=kept.data[:0].copy())
        for recipe in recipes:
            averages[name, recipe.band_hz] = average_again(material, kept, recipe), len(kept), axis
    made, cautions = [], []
    for wave in waves:
        if problem := problems.get(wave.first) or problems.get(wave.minus):
            cautions.append(f"{wave.label} cannot be made: {problem}")
            continue
        if material.condition(wave.first) == material.condition(wave.minus):
            raise NocistationError(f"{wave.label}: a condition minus itself is nothing")
        versions = {}
        for band in filters:
            (first, n, axis), (minus, m, _) = averages[wave.first, band], averages[wave.minus, band]
            versions[band] = Difference(wave, first - minus, axis, (n, m))
        made.append(versions)
    if not made:
        raise NocistationError(cautions[0])
    return made, [f"{caution}." for caution in cautions]


def _wanted(material: SessionData, options: Options) -> tuple[Wave, ...]:
    named = [material.condition(name) for name in (options.first, options.minus) if name]
    if options.waves and not named:
        return options.waves
    if len(named) < 2:
        counts = Counter(trial.condition for trial in material.trials if trial.condition)
        if len(counts) != 2:
            raise NocistationError(
                "a difference needs two conditions, `first` and `minus`; "
                f"this session has {', '.join(counts) or 'none'}"
            )
        others = [name for name, _ in counts.most_common()[::-1] if name not in named]
        named = named + others if options.first else others + named
    return (Wave.model_construct(first=named[0], minus=named[1]),)
