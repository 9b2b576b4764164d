"""Sessions exported in one format: which may go together, and what their files are called."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from pathlib import Path

from nocistation.engine.evoked.cache import all_averages
from nocistation.engine.store.atomic_write import refuse_existing
from nocistation.engine.store.locks import claim
from nocistation.engine.store.reader import read
from nocistation.exporters import brainvision, csv_tables, edf
from nocistation.exporters.annotations import given_at_s, marks
from nocistation.exporters.anonymize import anonymized
from nocistation.exporters.atomic_output import staged
from nocistation.exporters.bids_index import Index
from nocistation.exporters.data import ExportData, fingerprint, gather
from nocistation.exporters.salvage import salvage_warnings
from nocistation.exporters.signal import Signal
from nocistation.exporters.tables import Table, trials_table
from nocistation.model.errors import NocistationError, pick
from nocistation.model.header import Header
from nocistation.model.progress import Progress, part, unwatched
from nocistation.model.question import Question
from nocistation.model.text import counted, file_stem, printable

Scales = Callable[[Header], Mapping[str, Question]]

SUFFIXES = {"brainvision": ".vhdr", "edf": ".edf", "fif": ".fif", "csv": ".csv"}
FORMATS = ("bids", *SUFFIXES)


@dataclass(frozen=True)
class Exported:
    files: list[Path]
    notes: list[str]
    sessions: int
    simulated: bool


@dataclass(frozen=True)
class _Source:
    path: Path
    header: Header
    fingerprint: str
    values: int  # samples of all channels, gaps included


@dataclass(frozen=True)
class _Job:
    sources: list[_Source]
    anonymize: bool
    scales: Scales
    progress: Progress
    notes: list[str]

    def each(self) -> Iterator[tuple[_Source, ExportData, Progress]]:
        """One at a time, so that memory does not grow with their number."""
        for done, source in enumerate(self.sources):
            share = part(self.progress, done / len(self.sources), (done + 1) / len(self.sources))
            with read(source.path) as reader:
                contents = gather(reader, self.scales(source.header))
                contents = replace(contents, averages=all_averages(reader, part(share, 0, 0.1)))
                warnings = [*reader.warnings, *salvage_warnings(reader)]
            if contents.status == "interrupted":
                self.notes.append(
                    f"{source.path} was interrupted, and is exported as far as it got"
                )
            self.notes.extend(f"{source.path}: {warning}" for warning in warnings)
            yield source, anonymized(contents) if self.anonymize else contents, part(share, 0.1, 1)

    def names(self) -> dict[Path, str]:
        """A session file's own name usually holds its date."""
        names: dict[Path, str] = {}
        for source in self.sources:
            neutral = f"{source.header.participant.code}_{source.header.protocol or 'imported'}"
            stem = file_stem(neutral if self.anonymize else source.path.stem)
            taken = {name.casefold() for name in names.values()}
            options = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
            names[source.path] = next(name for name in options if name.casefold() not in taken)
        return names

    def size_bytes(self, sample_bytes: int) -> int:
        return sample_bytes * sum(source.values for source in self.sources)


def export(
    sessions: Sequence[Path],
    out: Path,
    form: str,
    *,
    anonymize: bool = False,
    mix_simulated: bool = False,
    scales: Scales = lambda _: {},
    progress: Progress = unwatched,
) -> Exported:
    """All of them or none. `out` is a folder, or with the format's suffix a file."""
    form, notes = pick(form, FORMATS, "format"), list[str]()
    job = _Job(_sources(sessions, notes), anonymize, scales, progress, notes)
    if not mix_simulated:
        _refuse_a_mixture(job.sources)
    suffix = out.suffix.casefold()
    if suffix in SUFFIXES.values() and suffix != SUFFIXES.get(form) and not out.is_dir():
        wanted = "" if form == "bids" else f"a {SUFFIXES[form]} file or "
        raise NocistationError(f"{out}: the format {form} needs {wanted}a folder")
    is_file = suffix == SUFFIXES.get(form) and not out.is_dir()
    if form == "bids":
        files = _dataset(job, out, mix_simulated)
    elif form == "csv":
        files = _tables(job, out, is_file)
    else:
        files = _recordings(job, out, is_file, form)
    progress(1)
    return Exported(files, notes, len(job.sources), any(s.header.simulated for s in job.sources))


def _sources(sessions: Sequence[Path], notes: list[str]) -> list[_Source]:
    """In the order in which they were recorded."""
    found: dict[str, _Source] = {}
    for path in sessions:
        with read(path) as reader:
            if (status := reader.status()) in ("running", "paused"):
                raise NocistationError(
                    f"{path} is {status}; export it once it has ended, or export a backup of it"
                )
            segments, montage = reader.segments(), reader.montage
            length = segments[-1].stop - segments[0].start if segments else 0
            values = length * len(montage.channels) if montage else 0
            source = _Source(path, reader.header, fingerprint(reader), values)
        first = found.setdefault(source.fingerprint, source)
        if not first.path.samefile(path):
            raise NocistationError(f"{first.path} and {path} are copies of one session; give one")
        if first is not source:
            notes.append(f"{path} was named twice, and is exported once")
    if not found:
        raise NocistationError("give at least one session to export")
    return sorted(found.values(), key=lambda s: datetime.fromisoformat(s.header.started_at))


def _refuse_a_mixture(sources: list[_Source]) -> None:
    kinds = {source.header.simulated: source.path for source in sources}
    if len(kinds) > 1:
        raise NocistationError(
            f"{kinds[True]} is SIMULATED and {kinds[False]} is not; export them apart, or give "
            "--mix-simulated"
        )


def _tables(job: _Job, out: Path, is_file: bool) -> list[Path]:
    pooled: dict[str, Table] = {}
    names = job.names()
    with staged(out.parent if is_file else out) as stage:
        for source, contents, _ in job.each():
            csv_tables.add(pooled, names[source.path], contents)
        if is_file:
            csv_tables.save(stage.folder / out.name, pooled["trials"])
        else:
            for kind, table in pooled.items():
                csv_tables.save(stage.folder / f"{kind}.csv", table)
    return stage.published


def _recordings(job: _Job, out: Path, is_file: bool, form: str) -> list[Path]:
    if is_file and len(job.sources) > 1:
        raise NocistationError(
            f"{out} can hold one session, and {len(job.sources)} were given; give a folder"
        )
    if is_file and (out.suffix != SUFFIXES[form] or printable(out.name) != out.name):
        raise NocistationError(f"{out}: give a name in plain text that ends in {SUFFIXES[form]}")
    if without := [source.path for source in job.sources if not source.values]:
        raise NocistationError(f"{without[0]} holds no EEG; export it as csv or bids")
    folder, ending = out.parent if is_file else out, "_raw" * (form == "fif") + SUFFIXES[form]
    names = {path: out.name if is_file else name + ending for path, name in job.names().items()}
    for name in names.values():
        refuse_existing(folder / name)
    write = {"brainvision": brainvision.write, "edf": edf.write}.get(form, _write_fif)
    with staged(folder, job.size_bytes(2 if form == "edf" else 4)) as stage:
        for source, contents, progress in job.each():
            path, signal = stage.folder / names[source.path], contents.signal
            assert signal is not None
            notes = [*write(path, contents, signal, progress), *_beside(path, contents, signal)]
            job.notes.extend(f"{path.name}: {note}" for note in notes)
    return stage.published


def _write_fif(path: Path, contents: ExportData, signal: Signal, progress: Progress) -> list[str]:
    from nocistation.exporters.mne_objects import write_fif

    return write_fif(path, contents, signal, progress)


def _beside(recording: Path, contents: ExportData, signal: Signal) -> list[str]:
    """Writes the trial table, a row for each trial's marker, and tells of trials that have none."""
    table = trials_table(contents)
    by_number = {row["trial"]: row for row in table.rows}
    rows = [
        {"sample": mark.sample, "participant": contents.participant.code}
        | by_number[mark.trial.trial]
        for mark in marks(contents, signal)
        if mark.trial
    ]
    path = recording.with_name(f"{recording.stem}_trials.csv")
    csv_tables.save(path, Table(table.columns | {"sample": {}, "participant": {}}, rows))
    failed = sum(given_at_s(trial) is None for trial in contents.trials)
    causes = {
        "not given or not timed": failed,
        "outside the signal": len(by_number) - len(rows) - failed,
    }
    return [f"no marker for {counted(n, 'trial')} {cause}" for cause, n in causes.items() if n]


def _dataset(job: _Job, root: Path, mix_simulated: bool) -> list[Path]:
    from nocistation.exporters import bids

    with ExitStack() as stack:
        try:
            stack.enter_context(claim(f"export to {root.resolve()}", str(root)))
        except NocistationError:
            raise NocistationError(f"another export is writing to {root}; wait for it") from None
        index = Index(root)
        _leave_out_what_it_holds(job, index)
        simulated = {source.header.simulated for source in job.sources}
        if len(simulated | index.simulated()) > 1 and not mix_simulated:
            raise NocistationError(
                f"{root} would hold both SIMULATED and real sessions; export to another folder, "
                "or give --mix-simulated"
            )
        stage = stack.enter_context(staged(root, job.size_bytes(4)))
        for source, contents, progress in job.each():
            place = index.add(contents, source.fingerprint)
            bids.write_session(stage.folder, place, contents, progress)
            job.notes.append(f"{source.path} is sub-{place.subject}/ses-{place.session}")
        if index.is_new:
            protocols = sorted({s.header.protocol for s in job.sources if s.header.protocol})
            bids.describe_dataset(stage.folder, protocols, simulated)
        index.save(stage)
        job.notes.extend(dict.fromkeys(index.doubts))
    return stage.published


def _leave_out_what_it_holds(job: _Job, index: Index) -> None:
    held = index.fingerprints()
    for source in list(job.sources):
        if place := held.get(source.fingerprint):
            job.sources.remove(source)
            job.notes.append(f"{source.path} is in {index.root} already, as {place}")
    if not job.sources:
        raise NocistationError("\n".join([*job.notes, "Nothing is overwritten, or added twice"]))
