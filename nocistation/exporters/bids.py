"""One session in a BIDS dataset, and the files that a new dataset starts with."""

from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import mne_bids

from nocistation.engine.store.reader import Segment
from nocistation.exporters import brainvision, tables
from nocistation.exporters.bids_events import events
from nocistation.exporters.bids_index import (
    DESCRIPTION,
    Place,
    label,
    load_json,
    load_tsv,
    save_json,
    save_tsv,
)
from nocistation.exporters.csv_writer import tsv_cell
from nocistation.exporters.data import ExportData
from nocistation.exporters.signal import Signal
from nocistation.exporters.tables import Table
from nocistation.model.progress import Progress, unwatched
from nocistation.model.signal import Channel, Montage

_README = """\
Pain measurements, exported from Nocistation. Each session file is one BIDS session.

eeg/  The signal as it was recorded, unfiltered. events.tsv has a row for each trial, with its
      intensity and ratings; events.json describes the scales. A gap holds zeros, and is listed
      there as BAD_ACQ_SKIP. Leave out the trials that have a `left_out` to get the session's own
      averages, by the recipe in eeg.json.
beh/  Thresholds, every answer, and continuous ratings; the trials too, where there is no EEG.

participants.tsv says which participants were simulated.
"""
_SIMULATED = "SIMULATED: {} of these data come from a virtual device or an emulator.\n\n"


def describe_dataset(root: Path, protocols: list[str], simulated: set[bool]) -> None:
    warning = (
        "" if True not in simulated else "PARTLY SIMULATED " if False in simulated else "SIMULATED "
    )
    mne_bids.make_dataset_description(
        path=root,
        name=warning + (", ".join(protocols) or "Imported recordings"),
        generated_by=[
            {"Name": "Nocistation", "Version": version("nocistation")},
            {"Name": "MNE-BIDS", "Version": version("mne-bids")},
        ],
        verbose="error",
    )
    description = load_json(root / DESCRIPTION)
    description.pop("Authors", None)  # its placeholders would pass for names
    save_json(root / DESCRIPTION, description)
    (root / f"{DESCRIPTION}.lock").unlink(missing_ok=True)
    caution = _SIMULATED.format("some" if False in simulated else "all") if warning else ""
    (root / "README").write_text(caution + _README, "utf-8")


def write_session(root: Path, place: Place, contents: ExportData, progress: Progress) -> None:
    task = label(contents.protocol or "", "imported" if contents.protocol is None else "pain")
    where = mne_bids.BIDSPath(place.subject, place.session, task, root=root)
    about = {"TaskName": task, "TaskDescription": contents.title or "Imported from another system"}
    behaviour = where.copy().update(datatype="beh", suffix="beh", extension=".tsv")
    happened = events(contents)
    if contents.signal:
        recording = where.copy().update(datatype="eeg", suffix="eeg", extension=".vhdr")
        _write_recording(recording, contents, contents.signal, about, progress)
        if happened.rows:
            _save(recording.update(suffix="events", extension=".tsv").fpath, happened, {})
    elif any(row["onset"] is not None for row in happened.rows):
        _save(behaviour.copy().update(suffix="events").fpath, happened, about)
    else:  # BIDS keeps the name `events`, and these two columns, for what was timed
        untimed = {n: c for n, c in happened.columns.items() if n not in ("onset", "duration")}
        _save(behaviour.fpath, Table(untimed, happened.rows), about)
    for name, table in (
        ("thresholds", tables.thresholds_table(contents)),
        ("answers", tables.answers_table(contents)),
        ("continuous", tables.continuous_table(contents)),
    ):
        if table.rows:
            _save(behaviour.copy().update(acquisition=name).fpath, table, about)
    if contents.records:
        folder = root / "sourcedata" / f"sub-{place.subject}" / f"ses-{place.session}"
        _save(folder / f"{where.basename}_log.tsv", tables.log_table(contents), about)


def _save(path: Path, table: Table, about: dict[str, str]) -> None:
    save_tsv(path, table)
    save_json(path.with_suffix(".json"), about | table.columns)


def _write_recording(
    where: Any, contents: ExportData, signal: Signal, about: dict[str, str], progress: Progress
) -> None:
    channels = signal.montage.channels
    # channels.tsv must spell a name as the recording does, and hold none that is a formula.
    named = tuple(replace(channel, name=tsv_cell(channel.name)) for channel in channels)
    signal = replace(signal, montage=replace(signal.montage, channels=named))
    _lay_out(where, contents, signal)
    header = where.directory / where.basename
    brainvision.write(header, contents, signal, progress)
    listing = where.copy().update(suffix="channels", extension=".tsv").fpath
    table = load_tsv(listing)
    for row, channel, shown in zip(table.rows, channels, named, strict=True):
        why = contents.bad_channels.get(channel.name)
        row |= {"name": shown.name, "units": channel.unit, "status_description": why}
        row |= {"status": "good" if why is None else "bad"}
        row |= {"low_cutoff": None, "high_cutoff": None}  # the amplifier's own are not known
    save_tsv(listing, table)
    sidecar = header.with_suffix(".json")
    written = load_json(sidecar)
    written.pop("Manufacturer", None)  # MNE-BIDS infers it from the file format
    if contents.species:
        written["EEGPlacementScheme"] = "n/a"
    written |= about | {"RecordingDuration": signal.length / signal.montage.rate_hz}
    if len(signal.segments) > 1:
        written["RecordingType"] = "discontinuous"
    save_json(sidecar, written | {"Nocistation": _review(contents)})
    if any(channel.x_mm is not None for channel in named):
        _write_skull(where, named)


def _lay_out(where: Any, contents: ExportData, signal: Signal) -> None:
    """MNE-BIDS names the files and writes their sidecars. It gets only the first sample: it would
    copy the whole signal, and hold the time of every sample in memory."""
    channels = signal.montage.channels
    plain = tuple(Channel(f"channel {n}", channel.kind) for n, channel in enumerate(channels))
    first = Segment(0, signal.first, signal.first + 1)
    glimpse = Signal(signal.path, Montage(plain, signal.montage.rate_hz), (first,))
    with TemporaryDirectory(dir=where.root) as scratch, mne.use_log_level("error"):
        brainvision.write(Path(scratch, "first.vhdr"), contents, glimpse, unwatched)
        raw = mne.io.read_raw_brainvision(Path(scratch, "first.vhdr")).set_annotations(None)
        kinds = {c.name: "misc" if c.kind == "other" else c.kind for c in plain}
        raw.set_channel_types(kinds, on_unit_change="ignore")
        raw.rename_channels(dict(zip(kinds, signal.montage.names, strict=True)))
        mne_bids.write_raw_bids(raw, where.copy().update(root=Path(scratch)), readme=False)
        session = where.directory.parent
        session.parent.mkdir(exist_ok=True)
        Path(scratch, session.relative_to(where.root)).rename(session)
    for lock in list(session.rglob("*.lock")):
        lock.unlink()


def _review(contents: ExportData) -> dict[str, Any]:
    """Bad channels are in channels.tsv; rejected trials and marked stretches are in events.tsv."""
    return {
        "Simulated": contents.simulated,
        "Recipe": str(contents.recipe),
        "TrialsKeptInReview": sorted(contents.kept),
        "PeaksMarkedInReview": [asdict(mark) for mark in contents.marked_peaks],
    }


def _write_skull(where: Any, channels: tuple[Channel, ...]) -> None:
    """Only stated positions are written: BIDS wants none that are taken from a template."""
    stem = where.directory / f"sub-{where.subject}_ses-{where.session}_space-Other"
    rows = [{"name": c.name, "x": c.x_mm, "y": c.y_mm} for c in channels if c.kind == "eeg"]
    save_tsv(Path(f"{stem}_electrodes.tsv"), Table({c: {} for c in ("name", "x", "y", "z")}, rows))
    system = {
        "EEGCoordinateSystem": "Other",
        "EEGCoordinateUnits": "mm",
        "EEGCoordinateSystemDescription": "On the skull, as the protocol states them: x is to "
        "the right of bregma, and y in front of it.",
    }
    save_json(Path(f"{stem}_coordsystem.json"), system)
