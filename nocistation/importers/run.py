"""Whatever the user brings, made into one session or a folder of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from nocistation.engine.store.atomic_write import refuse_existing
from nocistation.importers import from_recording, from_trial_table
from nocistation.importers.formats import bids, csv_signal
from nocistation.importers.formats.registry import header_file, is_table
from nocistation.importers.options import Request, refuse_options
from nocistation.importers.trial_table import columns, participants
from nocistation.importers.write_session import Planned
from nocistation.model.errors import NocistationError
from nocistation.model.header import check_number, checked_name
from nocistation.model.progress import Progress, one_of, unwatched
from nocistation.model.text import counted, file_stem
from nocistation.tables import open_table

_SESSION_SUFFIXES = (".sqlite", ".sqlite3", ".db")


def import_sessions(
    source: Path,
    out: Path,
    request: Request,
    progress: Progress = unwatched,
    *,
    one: bool | None = None,
) -> list[Path]:
    """`one` says whether `out` is a session or a folder; with None, the source decides.

    What was assumed is in each session's log, as `Notice` entries.
    """
    request.origin.person()
    check_number(request.origin.number)
    if one is None and (out.is_dir() or out.suffix.casefold() in _SESSION_SUFFIXES):
        one = not out.is_dir()
    if one is not False:
        refuse_existing(out)
    with TemporaryDirectory(prefix="nocistation-") as scratch:
        request = replace(
            request,
            operator=checked_name("operator", request.operator),
            hints=replace(request.hints, scratch=Path(scratch)),
            columns=columns.checked(request.columns),
        )
        planned = _plan(source, request)
        if one is False or (one is None and len(planned) > 1):
            return _write_folder(planned, out, progress)
        if len(planned) > 1:
            choice = "" if request.each_epoch else ", or choose one person with --participant"
            raise NocistationError(
                f"{source} makes {len(planned)} sessions; give --out a folder{choice}"
            )
        planned[0].write(out, progress)
    return [out]


def _plan(source: Path, request: Request) -> list[Planned]:
    if source.is_dir():
        return _plan_dataset(source, request)
    path = header_file(source)
    if is_table(path) and not request.trials and _holds_trials(path, request):
        trials = from_trial_table.open_trials(path, request)
        if not bids.is_named(path):
            return from_trial_table.plan(trials, request)
        known = bids.origin(path, request.hints.encoding)[0]
        planned = from_trial_table.plan(bids.with_sidecar(path, trials), request, known)
        return [replace(planned[0], name=bids.stem(path))] if len(planned) == 1 else planned
    if bids.is_named(path) and path.stem.endswith("_events"):
        raise NocistationError(
            f"{path} lists a recording's events, and has no ratings; import the recording beside "
            "it, or its dataset's folder"
        )
    if request.each_epoch:
        return from_recording.plan_each_epoch(path, request)
    name = bids.stem(path) if bids.is_named(path) else path.stem
    return [Planned(name, partial(from_recording.write_whole, path, request))]


def _holds_trials(path: Path, request: Request) -> bool:
    """Whether a row is a trial, and not a sample."""
    if request.columns or request.intensity_unit or path.parent.name == "beh":
        return True
    answers = columns.ANSWER_HEADINGS
    table = open_table(
        path,
        re.compile(f"{answers.pattern}|{csv_signal.MARKER.pattern}"),
        "marker column (named marker, trigger, event or stimulus) as a recording has, and no "
        "rating column as a table of trials has (name it with --column rating=NAME)",
        request.hints.encoding,
    )
    if request.hints.rate_hz is not None or not table.find(answers):
        return False
    return not csv_signal.holds_signal(table)


def _plan_dataset(folder: Path, request: Request) -> list[Planned]:
    files = bids.members(folder)
    if not files:
        raise NocistationError(
            f"{folder} is a folder, and no BIDS dataset with EEG; give a recording's file"
        )
    given, codes = request.origin, list(dict.fromkeys(map(bids.code, files)))
    refuse_options(f"{folder} is a dataset", each_epoch=request.each_epoch)
    if len(codes) > 1 and given.participant:
        code = participants.chosen(given.participant, codes, folder)
        request = replace(request, origin=replace(given, participant=None))
        files = [file for file in files if bids.code(file) == code]
    elif len(codes) > 1:
        why = f"{folder} holds {len(codes)} participants, whom its participants.tsv describes"
        refuse_options(
            why,
            age=given.age_years,
            sex=given.sex,
            height=given.height_cm,
            number=given.number is not None,
        )

    def write(file: Path, out: Path, progress: Progress) -> None:
        planned = _plan(file, request)
        if len(planned) > 1:
            raise NocistationError(f"{file} makes {len(planned)} sessions; import it by itself")
        planned[0].write(out, progress)

    return [Planned(bids.stem(file), partial(write, file)) for file in files]


def _write_folder(planned: Sequence[Planned], folder: Path, progress: Progress) -> list[Path]:
    """One that fails does not stop the rest. None is written if a name is taken."""
    if folder.exists() and not folder.is_dir():
        raise NocistationError(f"{folder} exists, and is never overwritten; choose another name")
    paths = [folder / f"{name}.sqlite" for name in _unique([each.name for each in planned])]
    for path in paths:
        refuse_existing(path)
    failures = []
    for done, (each, path) in enumerate(zip(planned, paths, strict=True)):
        try:
            each.write(path, one_of(progress, done, len(paths)))
        except NocistationError as error:
            failures.append(str(error))
    if len(failures) == len(paths):
        raise NocistationError("\n".join(list(dict.fromkeys(failures))[:10]))
    if failures:
        raise NocistationError(
            f"{counted(len(paths) - len(failures), 'session')} imported into {folder}, and "
            f"{len(failures)} not:\n" + "\n".join(dict.fromkeys(failures))
        )
    return paths


def _unique(names: Sequence[str]) -> list[str]:
    """Different codes can give one file name, and some disks ignore letter case."""
    stems: dict[str, str] = {}
    for name in map(file_stem, names):
        stem, copy = name, 1
        while stem.casefold() in stems:
            copy += 1
            stem = f"{name}-{copy}"
        stems[stem.casefold()] = stem
    return list(stems.values())
