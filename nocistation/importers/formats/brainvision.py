"""BrainVision: a text header, a marker file and the signal; continuous or segmented."""

import re
from configparser import ConfigParser, SectionProxy
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from nocistation.importers import size_limits
from nocistation.importers.formats.brainvision_ascii import as_binary
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.formats.mne_raw import RawSignal, annotated
from nocistation.importers.formats.sidecar_files import companion, renamed
from nocistation.importers.markers import cut_timeline
from nocistation.importers.recording import Hints, Marker, RecordedChannel, Recording, Timeline
from nocistation.importers.subject_info import Origin, dated, says_simulated
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import FileNotice
from nocistation.tables import decoded, shown

FORM = "BrainVision"
SIGNAL_SUFFIXES = (".eeg", ".dat", ".seg", ".avg")

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_NEEDED = ("Common Infos", "Binary Infos", "ASCII Infos", "Channel Infos", "Marker Infos")
_KEYWORDS = (
    ("Common Infos", "DataFormat"),
    ("Common Infos", "DataOrientation"),
    ("Binary Infos", "BinaryFormat"),
)
_LARGEST_TEXT_BYTES = 100_000_000
_MARKER = re.compile(  # type, description, position, length, channel, date
    r"Mk\d+\s*=\s*([^,]*?)\s*,([^,]*),\s*(\d+)\s*,\s*(\d*)\s*(?:,[-\d\s]*(?:,(\d{20}))?.*)?", re.I
)
_MARKER_START = "[Common Infos]\nCodepage=UTF-8\n[Marker Infos]\n"
_FIRST_LINE = "Brain Vision Data Exchange Header File Version 1.0\n"


def read(path: Path, hints: Hints) -> Recording:
    import mne

    with parsing(path, FORM), TemporaryDirectory() as folder:
        text, notices = _text(path, "header", hints.encoding)
        settings, _, comment = text.partition("[Comment]")
        header = _header(settings)
        common = header["Common Infos"]
        count, interval_us = int(common["NumberOfChannels"]), float(common["SamplingInterval"])
        size_limits.check_channels(path, count)
        rate_hz = 1e6 / interval_us if interval_us else 0
        size_limits.check_rate(path, rate_hz)
        data = companion(path, "signal file", SIGNAL_SUFFIXES, common["DataFile"])
        notices += renamed(path, common["DataFile"], data)
        _require(path, common, "DataType", "TIMEDOMAIN")
        if promised := int(common.get("DataPoints") or 0):
            size_limits.check_length(path, promised, rate_hz)
        binary = data
        if common["DataFormat"] != "BINARY":
            binary, doubts = as_binary(data, header, count, hints.scratch)
            notices += doubts
        notices += _checked_signal(path, header, data, binary, rate_hz)
        markers, began, doubts = _markers(path, common, hints.encoding, rate_hz, Path(folder))
        channels = [_channel(header["Channel Infos"][f"Ch{row + 1}"]) for row in range(count)]
        raw = mne.io.read_raw_brainvision(
            _plain_header(header, count, Path(folder)),
            overrides={"data_fname": binary.absolute(), "marker_fname": False},
        )
        timeline = _timeline(path, common, Timeline(rate_hz, int(raw.n_times), markers))
    timeline = replace(timeline, notices=[*notices, *doubts, *timeline.notices])
    signal = RawSignal(data, FORM, raw)
    origin = Origin(started_at=dated(began), simulated=says_simulated(comment))
    return Recording(channels, lambda _: timeline, lambda: signal.blocks(range(count)), origin)


def _text(path: Path, kind: str, encoding: str | None) -> tuple[str, list[Notice]]:
    """Recorder writes UTF-8 or "ANSI", the Windows code page, and an editor may have saved it."""
    if path.stat().st_size > _LARGEST_TEXT_BYTES:
        raise unreadable(path, FORM, f"it is too large for a {kind} file")
    text, notices = decoded(path, encoding)
    found = re.match(rf"\W*Brain ?Vision[^\n]*{kind}[^\n]*", text, re.I)
    if not found:
        raise unreadable(path, FORM, f"its first line does not announce a {kind} file")
    text = re.sub(r"(?m)^[ \t\xa0]+|[ \t\xa0]+$", "", text[found.end() :])
    for section in (*_NEEDED, "Comment"):
        text = re.sub(rf"(?im)^\[\s*{section}\s*\]", f"[{section}]", text)
    return text, notices


def _header(settings: str) -> ConfigParser:
    header = ConfigParser(interpolation=None, strict=False, allow_no_value=True, delimiters="=")
    header.read_string(settings)
    for section, name in _KEYWORDS:
        if header.has_option(section, name):
            header[section][name] = header[section][name].upper()
    return header


def _channel(entry: str) -> RecordedChannel:
    name, _, _, unit, *_ = [*entry.split(","), "", "", ""]
    # The format's default is µV. "Â" is what is left of a µ that was encoded twice.
    return RecordedChannel(name.replace(r"\1", ","), unit.strip().removeprefix("Â") or "µV")


def _plain_header(header: ConfigParser, count: int, folder: Path) -> Path:
    """For MNE, which refuses `.VHDR` and repeated names, and scales only the units it knows."""
    plain = ConfigParser(interpolation=None, allow_no_value=True)
    plain.read_dict({name: header[name] for name in _NEEDED[:2]})
    plain.remove_option("Common Infos", "Codepage")
    entries = [header["Channel Infos"][f"Ch{row + 1}"] for row in range(count)]
    resolutions = [[*entry.split(","), "", ""][2].strip() for entry in entries]
    plain["Channel Infos"] = {
        f"Ch{number}": f"{number},,{resolution},V"
        for number, resolution in enumerate(resolutions, 1)
    }
    path = folder / "plain.vhdr"
    with path.open("w", encoding="utf-8") as file:
        file.write(_FIRST_LINE)
        plain.write(file)
    return path


def _checked_signal(
    path: Path, header: ConfigParser, data: Path, binary: Path, rate_hz: float
) -> list[Notice]:
    """MNE takes the length from the file's size, which shuffles a vectorised file cut short."""
    common, layout = header["Common Infos"], header["Binary Infos"]
    _require(path, layout, "BinaryFormat", *_SAMPLE_BYTES)
    _require(path, layout, "UseBigEndianOrder", "NO")
    promised = int(common.get("DataPoints") or 0)
    frame_bytes = _SAMPLE_BYTES[layout["BinaryFormat"]] * int(common["NumberOfChannels"])
    if binary == data:
        size_limits.check_promise(data, 0, promised * frame_bytes)
    held, left_over = divmod(binary.stat().st_size, frame_bytes)
    size_limits.check_length(data, held, rate_hz)
    if common["DataOrientation"] == "VECTORIZED" and (left_over or held != (promised or held)):
        says = f"its header says {promised}" if promised else "part of one more"
        cause = f"it has one channel after another, and holds {held} samples and {says}"
        raise unreadable(data, FORM, cause)
    return size_limits.shortfall(data, held, promised, "samples", left_over > 0)


def _require(path: Path, section: SectionProxy, name: str, *allowed: str) -> None:
    if (value := section.get(name, allowed[0])).upper() not in allowed:
        raise NocistationError(f"{path}: {name} is {value!r}; allowed: {', '.join(allowed)}")


def _markers(
    path: Path, common: SectionProxy, encoding: str | None, rate_hz: float, folder: Path
) -> tuple[list[Marker], datetime | None, list[Notice]]:
    """With the time of the first sample. A crash can leave the file empty, or a line unfinished."""
    import mne

    if not (named := common.get("MarkerFile")):
        return [], None, []
    try:
        found = companion(path, "marker file", (".vmrk",), named)
    except NocistationError as error:
        return [], None, [Notice.of(FileNotice.MARKER_FILE_MISSING(error=str(error)), warning=True)]
    if not found.stat().st_size:
        return [], None, [Notice.of(FileNotice.EMPTY(file=found.name), warning=True)]
    with parsing(found, FORM):
        text, notices = _text(found, "marker", encoding)
        listed = text.partition("[Marker Infos]")[2].partition("\n[")[0].split("\n")
        lines = {n: line for n, line in enumerate(listed) if line and not line.startswith(";")}
        entries = [_MARKER.fullmatch(line) for line in lines.values()]
        if entries and entries[-1] is None:
            entries.pop()
            notices.append(Notice.of(FileNotice.CUT_IN_LAST_MARKER(file=found.name), warning=True))
        if None in entries:
            line = list(lines.values())[entries.index(None)]
            raise NocistationError(f"{found}: {shown(line)} is no marker; mend or remove that line")
        plain = folder / "plain.vmrk"
        kept = [
            f"Mk{n}={entry[1]},{entry[2]},{entry[3]},{entry[4] or 1},0\n"
            for n, entry in enumerate(filter(None, entries), 1)
        ]
        plain.write_text("".join([_MARKER_START, *kept]), encoding="utf-8")
        annotations = mne.read_annotations(plain, sfreq=rate_hz)
    notices += renamed(path, named, found)
    stamp = next((entry[5] for entry in entries if entry and entry[5]), "")
    return annotated(annotations, rate_hz), _moment(stamp), notices


def _moment(stamp: str) -> datetime | None:
    """MNE's reader of marker files misses it. Where it is unknown, writers put zeros."""
    try:
        return datetime.strptime(stamp, "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
    except ValueError:
        return None


def _timeline(path: Path, common: SectionProxy, whole: Timeline) -> Timeline:
    """An export is cut data if its segments are equally long and agree on where time 0 is."""
    length = int(common.get("SegmentDataPoints") or 0)
    if not length:
        return whole
    zeros = {
        marker.sample % length for marker in whole.markers if marker.name.startswith("Time 0/")
    }
    if len(zeros) != 1 or whole.samples % length:
        return replace(whole, cuts=dict.fromkeys(range(length, whole.samples, length), 0))
    epochs = whole.samples // length
    return cut_timeline(path, whole.rate_hz, epochs, length, -zeros.pop(), whole.markers)
