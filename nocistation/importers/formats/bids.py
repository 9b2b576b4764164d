"""BIDS: a dataset's recordings, and what the files beside and above each one say of it."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from nocistation.importers.markers import is_cut, is_skip
from nocistation.importers.options import Request
from nocistation.importers.recording import Marker, RecordedChannel, Recording, Timeline
from nocistation.importers.subject_info import Origin, says_simulated
from nocistation.importers.trial_table import columns, participants
from nocistation.importers.trial_table.reader import TrialTable
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import ChannelNotice, MarkerNotice
from nocistation.model.signal import ChannelKind
from nocistation.model.text import printable
from nocistation.model.toml_schema import read_document
from nocistation.tables import Table, open_table

_NAME = re.compile(r"(sub-([^_]+)(?:_[a-z]+-[^_]+)*)_(i?eeg|beh|events)", re.I)
_SIGNALS = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_KINDS: dict[str, ChannelKind] = {
    **dict.fromkeys(("EEG", "ECOG", "SEEG", "DBS"), "eeg"),
    **dict.fromkeys(("EOG", "HEOG", "VEOG"), "eog"),
}
_OF_AN_EVENT = [role for role in columns.HEADINGS if role not in ("participant", "visit", "marker")]
_FROM_BREGMA = "x is to the right of bregma, and y in front of it"
_OF_A_PERSON = ("age", "sex", "height", "species", "date", "simulated")
_OWN_COLUMNS = ("onset", "duration", "sample", "value")


def is_named(path: Path) -> bool:
    return _NAME.fullmatch(path.stem) is not None


def stem(path: Path) -> str:
    return path.stem.rpartition("_")[0]


def code(path: Path) -> str:
    return printable(_entities(path)["sub"])


def members(folder: Path) -> list[Path]:
    """The recordings, and the tables of sessions without EEG, of a dataset or a folder in one."""
    places = ("", "*/", "ses-*/*/", "sub-*/*/", "sub-*/ses-*/*/")
    files = sorted({file for place in places for file in folder.glob(f"{place}sub-*")})
    files = [file for file in files if is_named(file)]
    behaviour = [file for file in files if (file.parent.name, file.suffix) == ("beh", ".tsv")]
    tables = {stem(file): file for file in reversed(behaviour) if _has_answers(file)}
    return sorted([*(f for f in files if f.suffix.casefold() in _SIGNALS), *tables.values()])


def origin(path: Path, encoding: str | None) -> tuple[Origin, list[Notice]]:
    sidecar = _json(path, path.stem.rpartition("_")[2])
    found, notices = (
        Origin(simulated=says_simulated(sidecar.get("TaskDescription"))),
        list[Notice](),
    )
    subject, session = (_entities(path).get(entity) for entity in ("sub", "ses"))
    for ending, heading, wanted in (
        ("scans.tsv", "filename", path.name),
        ("sessions.tsv", "session_id", f"ses-{session}"),
        ("participants.tsv", "participant_id", f"sub-{subject}"),
    ):
        for file in (file for folder in _folders(path) for file in folder.glob(f"*{ending}")):
            stated, doubts = _row_of(file, heading, wanted, encoding)
            found, notices = found.over(stated), notices + doubts
    return found.over(Origin(code(path))), notices


def described(path: Path, recording: Recording, request: Request) -> Recording:
    """With the channels' types, the participant, and the events in place of the file's markers."""
    encoding = request.hints.encoding
    channels, notices = _channels(path, list(recording.channels), encoding)
    known, doubts = origin(path, encoding)
    notices += doubts
    events = _events(path, request)
    if events is not None:
        known = known.over(events.origin(events.rows())[0])

    def with_events(timeline: Timeline) -> Timeline:
        timeline = replace(timeline, notices=[*timeline.notices, *notices])
        if events is None or timeline.epoch is not None:
            return replace(
                timeline, notices=[*timeline.notices, Notice.of(MarkerNotice.OWN_MARKERS())]
            )
        markers = [*(m for m in timeline.markers if is_cut(m.name) or is_skip(m.name))]
        markers += _markers(events, timeline.rate_hz)
        account = columns.account(events.table, events.places, _OWN_COLUMNS)
        return replace(timeline, markers=markers, notices=[*timeline.notices, *account])

    return replace(
        recording,
        channels=channels,
        survey=lambda progress: with_events(recording.survey(progress)),
        origin=known.over(recording.origin),
    )


def with_sidecar(path: Path, trials: TrialTable) -> TrialTable:
    """With its onsets, and the units that its sidecar states."""
    sidecar = _json(path, trials.table.path.stem.rpartition("_")[2])
    units = {
        role: about["Units"]
        for role, column in trials.places.items()
        if isinstance(about := sidecar.get(trials.table.columns[column]), dict)
        and isinstance(about.get("Units"), str)
    }
    places = dict(trials.places)
    if "onset" in trials.table.columns:
        places["onset_s"] = trials.table.columns.index("onset")
    return TrialTable(trials.table, places, units | dict(trials.units))


def positions(path: Path) -> Path | None:
    """The table of electrodes, if they are measured from bregma. Those on a scalp go by name."""
    for file in sorted(path.parent.glob("*_coordsystem.json")):
        system = _read_json(file)
        table = file.with_name(f"{stem(file)}_electrodes.tsv")
        about = str(system.get("EEGCoordinateSystemDescription"))
        if _FROM_BREGMA in about and system.get("EEGCoordinateUnits") == "mm" and table.is_file():
            return table
    return None


def _has_answers(file: Path) -> bool:
    """A file that cannot be read counts, so that its import says why."""
    try:
        table = open_table(file, re.compile(".+"), "header")
    except NocistationError:
        return True
    return bool(table.find(columns.ANSWER_HEADINGS))


def _events(path: Path, request: Request) -> TrialTable | None:
    file = next(_sidecars(path, "events.tsv"), None)
    if file is None:
        return None
    table = open_table(file, re.compile("onset"), "column named onset", request.hints.encoding)
    named = {} if request.trials else dict(request.columns)
    if "trial_type" in table.columns and "condition" not in table.columns:
        named.setdefault("condition", "trial_type")
    places = columns.assigned(table, named, _OF_AN_EVENT)
    trials = with_sidecar(path, TrialTable(table, places, request.units))
    return trials if trials.details(trials.rows()) else None


def _markers(events: TrialTable, rate_hz: float) -> Iterator[Marker]:
    """Onsets count from the file's first sample. `sample` may count from 0 or from 1."""
    table, rows = events.table, events.rows()
    onset = table.column("onset")
    duration, value, kind = map(table.optional, ("duration", "value", "trial_type"))
    for row, told in zip(rows, events.details(rows), strict=True):
        name = told.condition or table.text(row, kind) or table.text(row, value)
        name = name or told.step or "event"
        onset_s = table.number(row, onset)
        sample = -1 if math.isnan(onset_s) else round(min(max(onset_s, -1), 1e9) * rate_hz)
        length_s = table.number(row, duration) if is_skip(name) else 0
        length = round(min(length_s, 1e9) * rate_hz) if length_s > 0 else 0
        if events.is_trial(row):
            yield Marker(sample, name, told, length)
        else:
            yield Marker(sample, name.removeprefix("Comment/"), length=length, aside=True)


def _channels(
    path: Path, recorded: list[RecordedChannel], encoding: str | None
) -> tuple[list[RecordedChannel], list[Notice]]:
    file = next(_sidecars(path, "channels.tsv"), None)
    if file is None:
        return recorded, []
    table = open_table(file, re.compile("name"), "column named name", encoding)
    name, kind, status = table.column("name"), table.optional("type"), table.optional("status")
    rows = {row.cells[name].casefold(): row for row in table.rows()}
    channels, bad, unlisted = [], [], []
    for channel in recorded:
        if (row := rows.get(channel.name.strip().casefold())) is None:
            unlisted.append(channel.name)
        elif (table.text(row, status) or "").casefold() == "bad":
            bad.append(channel.name)
            channel = replace(channel, kind="other")
        elif stated := table.text(row, kind):
            channel = replace(channel, kind=_KINDS.get(stated.upper(), "other"))
        channels.append(channel)
    doubts = []
    if bad:
        doubts.append(ChannelNotice.MARKED_BAD(channels=tuple(map(printable, bad))))
    if unlisted:
        first = tuple(map(printable, unlisted[:8]))
        doubts.append(
            ChannelNotice.UNLISTED(file=printable(file.name), count=len(unlisted), channels=first)
        )
    return channels, [Notice.of(doubt, warning=True) for doubt in doubts]


def _row_of(
    file: Path, heading: str, wanted: str, encoding: str | None
) -> tuple[Origin, list[Notice]]:
    needs = re.compile(heading.replace("_", ""))
    table: Table = open_table(file, needs, f"column named {heading}", encoding)
    column = table.column(heading)
    rows = {row.cells[column].rpartition("/")[2]: row for row in table.rows()}
    name = participants.matching(wanted, rows)
    places = columns.assigned(table, {}, _OF_A_PERSON)
    if name is None:
        return Origin(), []
    found, doubts = TrialTable(table, places, {}).origin([rows[name]])
    if {"code", "simulated"} <= set(table.columns):  # an export keeps the code as it was typed
        found = replace(found, participant=table.text(rows[name], table.columns.index("code")))
    return found, doubts


def _entities(path: Path) -> dict[str, str]:
    parts = (part.partition("-") for part in path.name.split("_")[:-1])
    return {entity.casefold(): label for entity, _, label in parts}


def _folders(path: Path) -> list[Path]:
    """From the file's own up to the dataset's. Links are not followed: git-annex makes them."""
    above = list(path.absolute().parents)[:4]
    for depth, folder in enumerate(above[:-1]):
        if folder.name.casefold() == f"sub-{_entities(path)['sub']}".casefold():
            return above[: depth + 2]
    return above[:1]


def _sidecars(path: Path, ending: str) -> Iterator[Path]:
    """The nearest first. One applies if the recording has every entity in its name."""
    own = _entities(path).items()
    for folder in _folders(path):
        files = [*folder.glob(f"*_{ending}"), *folder.glob(ending)]
        applying = [file for file in files if _entities(file).items() <= own]
        yield from sorted(applying, key=lambda file: -len(_entities(file)))


def _json(path: Path, suffix: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in _sidecars(path, f"{suffix}.json"):
        merged = _read_json(file) | merged
    return merged


def _read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(read_document(file).text))
    except (ValueError, TypeError, RecursionError) as error:
        raise NocistationError(f"{file} is not a JSON object: {error}") from None
