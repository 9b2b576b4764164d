"""What each step of the recipe did to the trials and to their average."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.evoked.peaks import residual_noise
from nocistation.engine.methods._common.evoked import Conditions
from nocistation.engine.preprocessing import artefacts
from nocistation.engine.preprocessing.ocular_correction import Correction
from nocistation.engine.session_data import SessionData
from nocistation.model.findings import ONSET, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.reasons.rejections import cause_counts
from nocistation.model.recipe import Recipe
from nocistation.model.toml_schema import Table

TITLE = "Cleaning"
_PERCENTILES = {"median": 50, "90 %": 90, "largest": 100}


class Options(Table):
    conditions: Conditions = ()


@dataclass(frozen=True)
class Step:
    """On the recipe's channel and in its window. `noise_uv` is the RMS of the standard error."""

    step: str
    kept: int
    noise_uv: float | None
    range_uv: float | None


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    names, recipes = material.chosen(options.conditions), dict(_recipes(material.recipe))
    cutter = material.cutter()
    steps: dict[str, list[Step]] = {name: [] for name in names}
    rejected, figures = {}, []
    for done, name in enumerate(names):
        means = []
        for index, (step, recipe) in enumerate(recipes.items()):
            progress((done + index / len(recipes)) / (len(names) + 1))
            epochs = material.epochs(name, recipe)
            steps[name].append(_step(step, epochs.at()[:, epochs.window(recipe.window_ms)]))
            means.append(epochs.at().mean(axis=0) if len(epochs) else None)
        rejected[name] = epochs.rejected
        before_and_after = [
            Curve(label, epochs.times_ms, mean, "faint" if label == "before" else "line")
            for label, mean in (("before", means[0]), ("after", means[-1]))
            if mean is not None
        ]
        if before_and_after:
            figures.append(
                Curves(f"{name} · {cutter.recipe.channel}", before_and_after, marks=[ONSET])
            )
    lost = {name: cause_counts(reasons) for name, reasons in rejected.items()}
    eyes = cutter.eye_correction(material.reader)
    weights = _eye_weights(eyes, material)
    scores = _scores(material, names, cutter.bad_rows)
    decisions = cutter.decisions
    bad_segments = [segment for segment in decisions.segments if segment.use == "bad"]
    facts = {
        "Eyes": str(eyes.note or ""),
        "Bad channels": ", ".join(decisions.bad_channels),
        "Bad segments": "; ".join(map(str, bad_segments)),
        "Kept by hand": ", ".join(map(str, sorted(decisions.kept))),
    }
    tables = [
        Listing(
            "After each step",
            ["Condition", "Step", "Kept", "Noise, µV", "Range, µV"],
            [(name, *astuple(step)) for name in names for step in steps[name]],
        ),
        Listing(
            "Trials left out",
            ["Condition", "Cause", "Trials"],
            [(name, cause, count) for name in names for cause, count in lost[name].items()],
        ),
        Listing(
            "Regression factors" if cutter.recipe.eyes == "regression" else "Blink patterns",
            ["Channel", *eyes.sources],
            [(channel, *by_source.values()) for channel, by_source in weights.items()],
        ),
        Listing(
            "Scores of all trials, to choose limits by",
            ["Rule", *_PERCENTILES],
            [(rule, *spread.values()) for rule, spread in scores.items()],
        ),
    ]
    return Findings(
        values={
            "conditions": {
                name: {"steps": steps[name], "lost": lost[name], "rejected": rejected[name]}
                for name in names
            },
            "eyes": {"note": str(eyes.note or ""), "sources": eyes.sources, "weights": weights},
            "scores": scores,
            "bad_channels": decisions.bad_channels,
            "bad_segments": bad_segments,
        },
        measures={
            name: {"kept": own[-1].kept, "lost": len(rejected[name]), "noise_uv": own[-1].noise_uv}
            for name, own in steps.items()
        },
        facts={name: fact for name, fact in facts.items() if fact},
        tables=[table for table in tables if table.rows],
        cautions=[
            f"{name} lost more than half of its trials to the rules; the rest may not be typical"
            for name, own in steps.items()
            if "rejection" in recipes
            and 2 * own[list(recipes).index("rejection")].kept < own[0].kept
        ],
        figures=figures,
    )


def _recipes(whole: Recipe) -> Iterator[tuple[str, Recipe]]:
    """From none of its steps to all. What the operator left out stays out throughout."""
    rejected = replace(whole, most_trials=())
    referenced = rejected.without_rejection()
    corrected = replace(referenced, reference="recorded")
    filtered = replace(corrected, eyes="none")
    previous = None
    for step, recipe in (
        ("as recorded", replace(filtered, band_hz=(0, 0))),
        ("filter", filtered),
        ("eye correction", corrected),
        ("reference", referenced),
        ("rejection", rejected),
        ("first trials", whole),
    ):
        if recipe != previous:
            yield step, recipe
        previous = recipe


def _step(name: str, trials: FloatArray) -> Step:
    count = len(trials)
    noise = residual_noise(trials) if count > 1 else None
    return Step(name, count, noise, float(np.ptp(trials.mean(axis=0))) if count else None)


def _eye_weights(eyes: Correction, material: SessionData) -> dict[str, dict[str, float]]:
    """A component has no scale of its own, so its pattern is given with the largest weight as 1."""
    if (mixing := eyes.mixing) is None:
        return {}
    if material.recipe.eyes == "ica":
        mixing = mixing / np.take_along_axis(mixing, np.abs(mixing).argmax(axis=0)[None], axis=0)
    return {
        name: dict(zip(eyes.sources, row.tolist(), strict=True))
        for name, row in zip(material.montage.names, mixing, strict=True)
        if row.any()
    }


def _scores(material: SessionData, names: list[str], bad: list[int]) -> dict[str, dict[str, float]]:
    montage, found = material.montage, dict[str, list[float]]()
    eeg, eog = ([row for row in montage.rows(kind) if row not in bad] for kind in ("eeg", "eog"))
    every = replace(material.recipe.without_rejection(), most_trials=())
    length_ms = every.epoch_ms[1] - every.epoch_ms[0]
    for name in names:
        swings = np.ptp(material.epochs(name, every).data, axis=2)
        for key, rows in (("amplitude_uv", eeg), ("eog_uv", eog)):
            found.setdefault(key, []).extend(swings[:, rows].max(axis=1) if rows else [])
        unfiltered = material.epochs(
            name, replace(every, band_hz=(0, 0), reference="recorded")
        ).data[:, eeg]
        for rule in artefacts.RULES if eeg else ():
            if rule.fits(montage.rate_hz, length_ms):
                scores = (np.max(rule.score(epoch, montage.rate_hz)) for epoch in unfiltered)
                found.setdefault(rule.key, []).extend(scores)
    return {
        rule: {label: float(np.percentile(scores, at)) for label, at in _PERCENTILES.items()}
        for rule, scores in found.items()
        if scores
    }
