"""A recording made into a session, whole or not at all."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from nocistation.engine.evoked.cache import store_averages
from nocistation.engine.store.writer import Writer, draft, versions
from nocistation.importers.channels import Conversion, doubts_about_unit
from nocistation.importers.chunks import Chunker
from nocistation.importers.default_recipe import starting_recipe, trials_with_signal
from nocistation.importers.options import Request
from nocistation.importers.recording import Recording, Timeline
from nocistation.importers.subject_info import Origin
from nocistation.importers.trial_table.row import Details, entries
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header, now_iso
from nocistation.model.log import Ended, Entry, Notice, Opened, OtherMarker, Record
from nocistation.model.progress import Progress, part
from nocistation.model.reasons.importing import TimeNotice
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.signal import Montage
from nocistation.model.text import printable


@dataclass(frozen=True)
class Planned:
    """A session yet to be written, and the name that it takes in a folder."""

    name: str
    write: Callable[[Path, Progress], None]


def header_for(origin: Origin, operator: str, recipe: Recipe, source: str, now: str) -> Header:
    return Header(
        origin.person(),
        operator,
        recipe,
        simulated=bool(origin.simulated),
        source=printable(source),
        species=origin.species,
        number=origin.number,
        started_at=origin.started_at or now,
    )


def write_log(
    writer: Writer, operator: str, timed: Iterable[tuple[float, Entry]], end_s: float, now: str
) -> None:
    """Each entry with its time in seconds, between the log's first and last."""
    whole = [(0, Opened(versions())), *sorted(timed, key=lambda pair: pair[0])]
    writer.append(Record(entry, operator, now, at_s) for at_s, entry in whole)
    writer.append([Record(Ended("imported"), operator, now, end_s)])


def write_recording(
    path: Path,
    out: Path,
    source: Recording,
    stored: Conversion,
    timeline: Timeline,
    request: Request,
    progress: Progress,
) -> None:
    """`timeline` is sorted out, and `source.origin` is all that is known."""
    montage = Montage(stored.channels, timeline.rate_hz)
    recipe = starting_recipe(montage, timeline, request.options)
    _check_epoch(montage, timeline, recipe, request.options)
    chunker = Chunker(montage, timeline)
    now = now_iso()
    with draft(out, header_for(source.origin, request.operator, recipe, path.name, now)) as writer:
        writer.set_montage(montage)
        doubts = _write_signal(
            writer, path, source, stored, chunker, timeline, part(progress, 0, 0.75)
        )
        notices = [(0, notice) for notice in (*timeline.notices, *stored.notices, *doubts)]
        end_s = chunker.placed(timeline.samples) / timeline.rate_hz
        write_log(writer, request.operator, [*notices, *_sequencer(timeline, chunker)], end_s, now)
        store_averages(writer, part(progress, 0.75, 1))
    progress(1)


def _check_epoch(
    montage: Montage, timeline: Timeline, recipe: Recipe, options: RecipeOptions
) -> None:
    if (
        options.epoch
        and timeline.placed
        and not trials_with_signal(montage, timeline, recipe.epoch_ms)
    ):
        first, last = starting_recipe(montage, timeline, RecipeOptions()).epoch_ms
        raise NocistationError(
            f"epoch: {recipe.epoch_ms[0]:g} to {recipe.epoch_ms[1]:g} ms runs past the signal of "
            f"every trial; {first:g} to {last:g} ms fits this recording"
        )


def _write_signal(
    writer: Writer,
    path: Path,
    source: Recording,
    stored: Conversion,
    chunker: Chunker,
    timeline: Timeline,
    progress: Progress,
) -> list[Notice]:
    """Returns any doubts about a unit that was assumed."""
    scales = np.array(stored.scales)[:, np.newaxis]
    doubts = None
    for block in source.blocks():
        with np.errstate(over="ignore", invalid="ignore"):  # too large to store: a gap
            values = (block * scales).astype(np.float32)
        first = chunker.samples_read
        for start, stop in timeline.skips:
            values[:, max(start - first, 0) : max(stop - first, 0)] = np.nan
        if doubts is None:
            doubts = doubts_about_unit(path, values[stored.assumed])
        writer.append(chunks=chunker.chunks(values))
        progress(min(chunker.samples_read / timeline.samples, 1))
    if chunker.samples_read != timeline.samples:
        raise NocistationError(f"{path} changed while it was read; import it once it is finished")
    if not chunker.samples_kept:
        dead = list(compress((channel.name for channel in stored.channels), chunker.never_valid))
        raise NocistationError(
            f"{path} has no moment at which every channel holds a number"
            + (f"; remove the channels that hold none: {', '.join(dead[:10])}" if dead else "")
        )
    return doubts or []


def _sequencer(timeline: Timeline, chunker: Chunker) -> Iterator[tuple[float, Entry]]:
    """The gaps and the trials, each with its time in seconds."""
    if gaps := chunker.gaps():
        lost_s = sum(gap.to_s - gap.from_s for gap in gaps)
        yield 0, Notice.of(TimeNotice.GAPS(count=len(gaps), seconds=float(lost_s)), warning=True)
    yield from ((gap.from_s, gap) for gap in gaps)
    if timeline.epoch is None and (joins := list(timeline.cuts.values()).count(0)):
        yield 0, Notice.of(TimeNotice.CUTS(count=joins))
    time_s = 0.0
    for trial, marker in enumerate(timeline.markers, 1):
        inside = 0 <= marker.sample < timeline.samples
        time_s = chunker.placed(marker.sample) / timeline.rate_hz if inside else time_s
        told = marker.details or Details()
        for entry in entries(trial, marker.name, told, time_s if inside else None):
            yield time_s, entry
    for marker in timeline.others:
        time_s = chunker.placed(marker.sample) / timeline.rate_hz
        yield time_s, OtherMarker(marker.name, time_s)
