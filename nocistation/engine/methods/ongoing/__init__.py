"""Shaw 1999's measures of ongoing EEG, as recorded and free of the reference."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from nocistation.engine.algorithms.ongoing import BANDS_HZ, OngoingSums
from nocistation.engine.methods._common.maps import Positions, layout_cautions, placed
from nocistation.engine.methods.ongoing.output import Measured, maps_of
from nocistation.engine.methods.ongoing.segments import BETWEEN, State, pieces, states
from nocistation.engine.session_data import SessionData
from nocistation.model.errors import NocistationError, PlacedError, pick
from nocistation.model.findings import Findings, Map
from nocistation.model.progress import Progress, one_of
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.toml_schema import Band, Cutoffs, Name, Seconds, Table, in_order, in_unit

TITLE = "Ongoing EEG"
REFERENCE_FREE = ("wilson", "local", "weighted")

_Moment = Annotated[float, in_unit("s", signed=True)]


class Options(Table):
    segments: tuple[Name, ...] = Field(
        (), description="marked segments and rests; all, unless named"
    )
    spans: tuple[Annotated[tuple[_Moment, _Moment], AfterValidator(in_order)], ...] = Field(
        (), description="from and to, after the first sample"
    )
    piece: Annotated[Seconds, Field(le=20, description="the length of each spectrum's signal")] = 1
    filter: Cutoffs | None = Field(None, description="0.3 to 70 Hz unless given; 0 Hz is open")
    references: tuple[Name, ...] = Field((), description="the recipe's, recorded, and Shaw's three")
    partner: Name | None = Field(None, description="for coherence; else the mean of all others")
    bands: dict[Name, Band] = Field(BANDS_HZ, description="delta to gamma, and spindle")
    maps: tuple[Name, ...] | None = Field(
        None, description="variance and correlation, or others: kurtosis, theta power…"
    )
    positions: Positions = {}  # noqa: RUF012 (pydantic copies it)


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    bad = set(material.reader.decisions.bad_channels)
    own = material.channel()
    if own in bad:
        raise NocistationError(f"channel: {own} is marked bad; name another")
    good = {own, *material.channels()} - bad
    names = [name for name in material.montage.names if name in good]
    others = [name for name in names if name != own]
    partner = options.partner and pick(options.partner, others, "partner channel")
    recipes, cautions = _recipes(material, options)
    chosen = states(material, options.segments, options.spans)
    found: list[Measured] = []
    for done, state in enumerate(chosen):
        advance = one_of(progress, done, len(chosen))
        measured, lost = _measure(material, state, recipes, names, partner, options, advance)
        found += [measured] if measured else []
        cautions += lost
    if not found:
        raise NocistationError("\n".join(["there is no ongoing EEG to measure:", *cautions]))
    if not options.segments and chosen[0].label == BETWEEN:
        cautions.append(
            "Nothing is marked and there is no rest, so this is all EEG between stimuli."
        )
    if missing := [band for band in options.bands if band not in found[0].bands]:
        cautions.append(f"Beyond this filter, rate or length of piece: {', '.join(missing)}.")
    maps, doubts = _maps(material, found, options)
    return Findings(
        values={
            "channel": own,
            "channels": names,
            "bands_hz": found[0].bands,
            "segments": {each.label: each.values() for each in found},
        },
        measures={each.label: each.measures() for each in found},
        facts={each.label: each.extent() for each in found},
        tables=[table for each in found for table in each.tables()],
        cautions=cautions + doubts,
        figures=[*(figure for each in found for figure in each.figures()), *maps],
        recipe=_as_applied(recipes[0], options),
    )


def _as_applied(recipe: Recipe, options: Options) -> Recipe:
    """A piece is no trial: of the rules, only the EEG's swing holds for it."""
    piece = (0, 1000 * options.piece)
    plain = replace(recipe.without_rejection(), epoch_ms=piece, window_ms=piece, baseline_ms=None)
    return replace(plain, reject_uv=recipe.reject_uv, reject_eog_uv=0, most_trials=())


def _recipes(material: SessionData, options: Options) -> tuple[list[Recipe], list[str]]:
    """One a reference. Unless it was asked for, one that the montage cannot give is dropped."""
    band = options.filter or (0.3, 70 if material.montage.rate_hz * 0.49 > 70 else 0)
    if material.recipe.band_hz != material.reader.decisions.recipe.band_hz:  # for this run alone
        band = material.recipe.band_hz
    base = material.changed(RecipeOptions(band=band))
    material.cutter(base)
    wanted = options.references or dict.fromkeys((base.reference, "recorded", *REFERENCE_FREE))
    recipes: dict[str, Recipe] = {}
    cautions = []
    for name in wanted:
        recipe = replace(base, reference=name)
        try:
            material.cutter(recipe)
        except NocistationError as error:
            if options.references:
                raise
            why = error.detail if isinstance(error, PlacedError) else error
            cautions.append(f"No {name} reference: {why}.")
        else:
            recipes.setdefault(name.casefold(), recipe)
    return list(recipes.values()), cautions


def _measure(
    material: SessionData,
    state: State,
    recipes: list[Recipe],
    names: list[str],
    partner: str | None,
    options: Options,
    progress: Progress,
) -> tuple[Measured | None, list[str]]:
    rate, (low, high) = material.montage.rate_hz, recipes[0].band_hz
    samples, rows = round(options.piece * rate), [material.montage.names.index(n) for n in names]
    own = names.index(material.channel())
    bands = {
        name: band
        for name, band in options.bands.items()
        if band[0] >= low
        and band[1] <= (high or rate / 2)
        and (band[1] - band[0]) * options.piece >= 1
    }
    highest = high or max([70, *(band[1] for band in bands.values())])
    sums = [OngoingSums(len(rows), samples, rate, highest) for _ in recipes]
    limit = 0 if state.by_hand else material.recipe.reject_uv
    kept, rejected, example = 0, 0, None
    for piece in pieces(material, state, recipes, samples):
        progress(min((kept + rejected) * options.piece / state.seconds, 1))
        if limit and np.ptp(piece[0][rows], axis=1).max() > limit:
            rejected += 1
            continue
        kept, example = kept + 1, piece[0][rows[own]].copy() if example is None else example
        for each, data in zip(sums, piece, strict=True):
            each.add(data[rows])
    whole = sum((round(end * rate) - round(start * rate)) // samples for start, end in state.spans)
    causes = {
        f"swing more than {limit:g} µV": rejected,
        "fall on a gap, a bad segment or invalid samples": whole - kept - rejected,
    }
    lost = [f"{state.label}: {n} of {whole} pieces {why}." for why, n in causes.items() if n > 0]
    if example is None:
        return None, lost or [f"'{state.label}' holds no whole piece of {options.piece:g} s."]
    results = {recipe.reference: each.result() for recipe, each in zip(recipes, sums, strict=True)}
    other = names.index(partner) if partner else None
    return Measured(state.label, results, names, own, other, bands, example, rate), lost


def _maps(
    material: SessionData, found: list[Measured], options: Options
) -> tuple[list[Map], list[str]]:
    """Maps that were not asked for are dropped if the channels have no places."""
    known = list(found[0].by_channel())
    asked = ("variance", "correlation") if options.maps is None else options.maps
    wanted = [pick(name, known, "measure to map") for name in asked]
    if not wanted:
        return [], []
    try:
        places = placed(material, positions=options.positions)
        return [m for name in wanted for m in maps_of(found, name, places)], layout_cautions(places)
    except NocistationError as error:
        if options.maps or options.positions:
            raise
        return [], [f"No maps: {error}."]
