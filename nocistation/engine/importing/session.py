"""A recording made into a session, whole or not at all."""

from collections.abc import Iterator
from itertools import compress
from pathlib import Path

import numpy as np

from nocistation.engine.averaging import store_averages
from nocistation.engine.importing import limits
from nocistation.engine.importing.channels import Conversion, conversion, doubts_about_unit
from nocistation.engine.importing.chunks import Chunker
from nocistation.engine.importing.formats import header_file, open_recording
from nocistation.engine.importing.markers import sorted_out
from nocistation.engine.importing.recipe import check_options, starting_recipe, trials_with_signal
from nocistation.engine.importing.recording import Hints, Recording, Timeline
from nocistation.engine.store.new_file import refuse_existing
from nocistation.engine.store.writer import Writer, draft, versions
from nocistation.model.errors import NocistationError
from nocistation.model.header import LONGEST_NAME, Header, Participant, checked_name
from nocistation.model.log import Ended, Entry, Intent, Notice, Onset, Opened, Outcome, Record
from nocistation.model.progress import Progress, unwatched
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.signal import Montage
from nocistation.model.text import counted, printable


def import_recording(
    recording: Path,
    out: Path,
    *,
    participant: str | None = None,
    operator: str,
    options: RecipeOptions = RecipeOptions(),  # noqa: B008 (frozen)
    rate_hz: float | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    progress: Progress = unwatched,
) -> None:
    """Each kind of marker becomes a condition. The participant's code defaults to the file's name.

    `rate_hz`, `unit` and `encoding` are for files that do not state them. What was assumed is in
    the session's log, as `Notice` entries.
    """
    path = header_file(recording)
    refuse_existing(out)
    default_code = printable(path.stem).strip()[:LONGEST_NAME] or "unknown"
    person = Participant(default_code if participant is None else participant)
    operator = checked_name("operator", operator)
    source = open_recording(path, Hints(rate_hz, unit, encoding))
    stored = conversion(path, source.channels, unit)
    check_options(stored.channels, options)
    timeline = sorted_out(path, source.survey(_part(progress, 0, 0.2)))
    limits.check_length(path, timeline.samples + sum(timeline.cuts.values()), timeline.rate_hz)
    montage = Montage(stored.channels, timeline.rate_hz)
    recipe = starting_recipe(montage, timeline, options)
    _check_epoch(montage, timeline, recipe, options)
    header = Header(person, operator, recipe, source=printable(path.name))
    chunker = Chunker(montage, timeline)
    with draft(out, header) as writer:
        writer.set_montage(montage)
        doubts = _write_signal(
            writer, path, source, stored, chunker, timeline, _part(progress, 0.2, 0.8)
        )
        timed: list[tuple[float, Entry]] = [(0, Opened(versions()))]
        timed += [(0, notice) for notice in (*timeline.notices, *stored.notices, *doubts)]
        timed += _course(timeline, chunker)
        timed.append((chunker.placed(timeline.samples) / timeline.rate_hz, Ended("imported")))
        timed.sort(key=lambda pair: pair[0])
        writer.append(Record(entry, operator, header.started_at, at_s) for at_s, entry in timed)
        store_averages(writer, _part(progress, 0.8, 1))
    progress(1)


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda fraction: progress(start + fraction * (end - start))


def _check_epoch(
    montage: Montage, timeline: Timeline, recipe: Recipe, options: RecipeOptions
) -> None:
    if (
        options.epoch
        and timeline.markers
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


def _course(timeline: Timeline, chunker: Chunker) -> Iterator[tuple[float, Entry]]:
    """The gaps and the trials, each with its time in seconds."""
    if gaps := chunker.gaps():
        lost_s = sum(gap.to_s - gap.from_s for gap in gaps)
        text = (
            f"the signal has {counted(len(gaps), 'gap')}, {lost_s:.4g} s in all; no epoch spans one"
        )
        yield 0, Notice(text, warning=True)
    yield from ((gap.from_s, gap) for gap in gaps)
    if timeline.epoch is None and (joins := list(timeline.cuts.values()).count(0)):
        yield 0, Notice(f"the signal has {counted(joins, 'cut')}; no epoch or filter spans one")
    for trial, marker in enumerate(timeline.markers, 1):
        onset_s = chunker.placed(marker.sample) / timeline.rate_hz
        yield onset_s, Intent(trial, "import", condition=marker.name)
        yield onset_s, Outcome(trial, "delivered")
        yield onset_s, Onset(trial, onset_s, "marker")
