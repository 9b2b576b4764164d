"""The sessions of one recording: the whole of it, or one from each of its epochs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from nocistation.importers import electrodes, size_limits
from nocistation.importers.channels import Conversion, conversion
from nocistation.importers.default_recipe import check_options
from nocistation.importers.formats import bids, own_exports
from nocistation.importers.formats.registry import open_recording
from nocistation.importers.markers import sorted_out, within_signal
from nocistation.importers.options import Request, refuse_options
from nocistation.importers.recording import Block, Recording, Timeline
from nocistation.importers.subject_info import Origin
from nocistation.importers.trial_table import match_markers, participants
from nocistation.importers.write_session import Planned, write_recording
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.progress import Progress, part, unwatched
from nocistation.model.reasons.importing import MarkerNotice


@dataclass(frozen=True)
class _Surveyed:
    source: Recording
    stored: Conversion
    timeline: Timeline
    table: match_markers.Listed | None


def write_whole(path: Path, request: Request, out: Path, progress: Progress) -> None:
    found = _surveyed(path, request, part(progress, 0, 0.2))
    rest = part(progress, 0.2, 1)
    write_recording(path, out, found.source, found.stored, found.timeline, request, rest)


def plan_each_epoch(path: Path, request: Request) -> list[Planned]:
    """For a file whose epochs are different people's averages. They must be written in order."""
    given = request.origin
    why = "each epoch is another participant, and --trials can give a row for each"
    refuse_options(
        why,
        age=given.age_years,
        sex=given.sex,
        height=given.height_cm,
        number=given.number is not None,
    )
    found = _surveyed(path, request, unwatched)
    whole, table = found.timeline, found.table
    if whole.epoch is None:
        raise NocistationError(f"--each-epoch: {path} is continuous, and not cut into epochs")
    length = whole.epoch[1] - whole.epoch[0] + 1
    count = whole.samples // length
    if table and [marker.sample // length for marker in whole.markers] != list(range(count)):
        raise NocistationError("--trials with --each-epoch needs one marker in each epoch")
    pieces = _pieces(found.source.blocks(), length)
    shared = replace(found.source.origin, age_years=None, sex=None, height_cm=None)
    planned = []
    for index in range(count):
        code = f"{given.participant or 'P'}{index + 1:0{max(len(str(count)), 2)}}"
        origin = Origin(code)
        notices = [Notice.of(MarkerNotice.ONE_EPOCH(number=index + 1, count=count))]
        if table:
            row = table.rows[index]
            stated, doubts = table.trials.origin([row])
            origin = replace(stated, participant=table.trials.label(row, "participant") or code)
            notices += doubts
        start = index * length
        timeline = replace(
            whole,
            samples=length,
            markers=[
                replace(marker, sample=marker.sample - start)
                for marker in whole.markers
                if start <= marker.sample < start + length
            ],
            cuts={},
            skips=(),
            others=(),
            notices=[*whole.notices, *notices],
        )
        source = replace(
            found.source, blocks=partial(_epoch, pieces, index), origin=origin.over(shared)
        )
        write = partial(_write_epoch, path, source, found.stored, timeline, request)
        planned.append(Planned(f"{origin.person().code}_{path.stem}", write))
    return planned


def _surveyed(path: Path, request: Request, progress: Progress) -> _Surveyed:
    hints = request.hints
    if not (request.trials or request.markers or request.each_epoch):
        request = replace(request, trials=own_exports.table_beside(path))
    source = open_recording(
        path, hints, also_tables=bool(request.trials or request.positions) or bids.is_named(path)
    )
    if bids.is_named(path):
        source = bids.described(path, source, request)
    elif not request.trials:
        why = "it describes a table of trials, which --trials gives"
        refuse_options(why, column=request.columns, intensity_unit=request.intensity_unit)
    stored = conversion(path, source.channels, hints.unit)
    if positions := request.positions or (bids.is_named(path) and bids.positions(path)):
        stored = electrodes.placed(stored, positions, hints.encoding)
    check_options(stored.channels, request.options)
    own = source.origin.over(Origin(participants.code_from_name(path)))
    code = request.origin.over(own).person().code
    table = match_markers.listed(request.trials, request, code) if request.trials else None
    timeline = source.survey(progress)
    if table:
        timeline = replace(
            timeline, markers=own_exports.by_table(timeline.markers, table.trials.table)
        )
    timeline = sorted_out(path, timeline, request.markers)
    size_limits.check_length(path, timeline.samples + sum(timeline.cuts.values()), timeline.rate_hz)
    if table:
        markers, table = match_markers.joined(timeline.markers, table)
        timeline = replace(timeline, markers=markers, notices=[*timeline.notices, *table.notices])
        own = source.origin.over(table.origin).over(own)
    source = replace(source, origin=request.origin.over(own))
    return _Surveyed(source, stored, within_signal(timeline), table)


def _write_epoch(
    path: Path,
    source: Recording,
    stored: Conversion,
    timeline: Timeline,
    request: Request,
    out: Path,
    progress: Progress,
) -> None:
    write_recording(path, out, source, stored, timeline, request, progress)


def _pieces(blocks: Iterator[Block], length: int) -> Iterator[tuple[int, Block, bool]]:
    """The blocks, parted between epochs: each with its epoch, and whether it ends that epoch."""
    done = 0
    for block in blocks:
        while block.shape[1]:
            index, into = divmod(done, length)
            piece, block = block[:, : length - into], block[:, length - into :]
            done += piece.shape[1]
            yield index, piece, done % length == 0


def _epoch(pieces: Iterator[tuple[int, Block, bool]], wanted: int) -> Iterator[Block]:
    for index, piece, last in pieces:
        if index == wanted:
            yield piece
            if last:
                return
