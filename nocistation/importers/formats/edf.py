"""EDF and BDF, with their annotations (Kemp & Olivan 2003) and BioSemi's Status channel."""

import re
from bisect import bisect_right
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from nocistation.importers import size_limits
from nocistation.importers.formats import edf_common
from nocistation.importers.formats.edf_common import header_fields, header_text
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.formats.mne_raw import annotated
from nocistation.importers.recording import Hints, Marker, RecordedChannel, Recording
from nocistation.importers.subject_info import says_simulated
from nocistation.importers.trigger_channel import TRIGGER_NAME
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_RECORD_START = re.compile(rb"[+-]\d+\.?\d*(?=\x14\x14)")


@dataclass(frozen=True)
class _Header:
    size_bytes: int
    records: int  # as many as the file holds
    notices: list[Notice]
    discontinuous: bool
    simulated: bool | None
    labels: list[str]
    units: list[str]
    signal_bytes: list[int]  # in each record


def read(path: Path, hints: Hints) -> Recording:
    import mne

    form = path.suffix[1:].upper()
    with parsing(path, form):
        header = _header(path, form)
        signals = [row for row, label in enumerate(header.labels) if label not in _ANNOTATIONS]
        channels = [RecordedChannel(header.labels[row], header.units[row]) for row in signals]
        raw = (mne.io.read_raw_bdf if form == "BDF" else mne.io.read_raw_edf)(
            path,
            stim_channel=[row for row, c in enumerate(channels) if TRIGGER_NAME.fullmatch(c.name)],
            encoding="latin-1",  # never fails; the annotations are read again below
        )
        rate_hz, record = float(raw.info["sfreq"]), int(raw.n_times) // header.records
        lists = _annotation_lists(path, header)
        markers, notices = _markers(path, b"".join(lists), hints.encoding, rate_hz)
        cuts: dict[int, int] = {}
        if header.discontinuous:
            markers, cuts = _without_pauses(path, form, lists, markers, rate_hz, record)
        whole = edf_common.recording(path, form, raw, channels, markers, header.notices + notices)
    return replace(
        whole,
        survey=lambda progress: replace(whole.survey(progress), cuts=cuts),
        origin=replace(whole.origin, simulated=header.simulated),
    )


def _header(path: Path, form: str) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        actual = {b"0": "EDF", b"\xff": "BDF"}.get(fixed[:1])
        if actual is None or len(fixed) < 256:
            raise unreadable(path, form, "it does not start with that format's header")
        if actual != form:
            raise NocistationError(
                f"{path} is {actual}, not {form}; rename it to .{actual.lower()}"
            )
        count = int(header_text(fixed[252:256]))
        table = file.read(256 * max(count, 0))
    labels = [header_text(field) for field in header_fields(table, count, 0, 16)]
    signals = [row for row, label in enumerate(labels) if label not in _ANNOTATIONS]
    size_limits.check_channels(
        path, sum(not TRIGGER_NAME.fullmatch(labels[row]) for row in signals)
    )
    size_bytes = 256 * (count + 1)
    size_limits.check_size(path, size_bytes)
    samples = [int(header_text(field)) for field in header_fields(table, count, 216, 8)]
    promised = int(header_text(fixed[236:244]))
    record_s = float(header_text(fixed[244:252]).replace(",", "."))
    if record_s <= 0 or min(samples) < 1:
        raise unreadable(path, form, "its header gives a record no length")
    signal_bytes = [each * (3 if form == "BDF" else 2) for each in samples]
    fastest = max(samples[row] for row in signals)
    held, left_over = divmod(path.stat().st_size - size_bytes, sum(signal_bytes))
    size_limits.check_length(path, max(promised, held) * fastest, fastest / record_s)
    size_limits.check_promise(path, size_bytes, promised * sum(signal_bytes))
    size_limits.check_length(path, held * fastest, fastest / record_s)
    notices = size_limits.shortfall(
        path, held, promised, "records", left_over > 0 and held != promised
    )
    if held > promised and not notices:
        if promised > 0:
            doubt = FileNotice.LONGER_THAN_HEADER(promised=promised, held=held)
        else:
            doubt = FileNotice.RECORDS_NOT_COUNTED(held=held)
        notices.append(Notice.of(doubt, warning=True))
    units = [header_text(field) for field in header_fields(table, count, 96, 8)]
    paused, simulated = fixed[195:197] == b"+D", says_simulated(fixed[88:168])
    return _Header(size_bytes, held, notices, paused, simulated, labels, units, signal_bytes)


def _annotation_lists(path: Path, header: _Header) -> list[bytes]:
    """Each record's annotations. MNE's own reading drops those that follow a pause."""
    places = [
        (header.size_bytes + sum(header.signal_bytes[:row]), header.signal_bytes[row])
        for row, label in enumerate(header.labels)
        if label in _ANNOTATIONS
    ]
    lists, record_bytes = [], sum(header.signal_bytes)
    with path.open("rb") as file:
        for record in range(header.records if places else 0):
            parts = []
            for offset, size_bytes in places:
                file.seek(offset + record * record_bytes)
                parts.append(file.read(size_bytes).rstrip(b"\0") + b"\0")
            lists.append(b"".join(parts))
    return lists


def _markers(
    path: Path, lists: bytes, encoding: str | None, rate_hz: float
) -> tuple[list[Marker], list[Notice]]:
    import mne

    notices = []
    try:
        text = lists.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise NocistationError(
                f"--encoding: the markers of {path} are not {encoding}"
            ) from None
        text = lists.decode("cp1252", "backslashreplace")
        notices.append(Notice.of(FileNotice.MARKERS_READ_AS_CP1252(), warning=True))
    with TemporaryDirectory() as folder:
        alone = Path(folder, "annotations.edf")
        alone.write_bytes(text.encode())
        return annotated(mne.read_annotations(alone), rate_hz), notices


def _without_pauses(
    path: Path, form: str, lists: list[bytes], markers: list[Marker], rate_hz: float, record: int
) -> tuple[list[Marker], dict[int, int]]:
    """EDF+D times its markers by the clock, and stores only the records between its pauses."""
    found = [_RECORD_START.match(each) for each in lists]
    starts_s = [float(start[0]) for start in found if start]
    if not lists or len(starts_s) != len(lists):
        raise unreadable(path, form, "it has pauses, and a record does not say when it starts")
    cuts, starts = {}, [0]
    for number, start_s in enumerate(starts_s[1:], 1):
        pause = round((start_s - starts_s[0]) * rate_hz) - starts[-1] - record
        if pause < -1:
            raise unreadable(
                path, form, f"record {number + 1} starts before the one before it ends"
            )
        if pause > 1:  # a single sample is the rounding of the record's time
            cuts[number * record] = pause
        starts.append(starts[-1] + record + cuts.get(number * record, 0))
    placed = []
    for marker in markers:
        number = bisect_right(starts, marker.sample) - 1
        into = marker.sample - starts[number]
        placed.append(replace(marker, sample=number * record + into if 0 <= into < record else -1))
    return placed, cuts
