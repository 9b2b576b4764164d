"""BrainVision: a text header, a marker file and the signal; continuous or segmented."""

import re
from configparser import ConfigParser, SectionProxy
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from nocistation.engine.importing import limits
from nocistation.engine.importing.companions import companion, renamed
from nocistation.engine.importing.markers import cut_timeline
from nocistation.engine.importing.mne_raw import RawSignal, annotated
from nocistation.engine.importing.parsing import parsing, unreadable
from nocistation.engine.importing.recording import (
    Hints,
    Marker,
    RecordedChannel,
    Recording,
    Timeline,
)
from nocistation.model.errors import NocistationError

FORM = "BrainVision"
SIGNAL_SUFFIXES = (".eeg", ".dat", ".seg", ".avg")

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_NEEDED = ("Common Infos", "Binary Infos", "ASCII Infos", "Channel Infos")
_FIRST_LINE = "Brain Vision Data Exchange Header File Version 1.0\n"


def read(path: Path, hints: Hints) -> Recording:
    import mne

    with parsing(path, FORM), TemporaryDirectory() as folder:
        header = _header(path, hints.encoding)
        common = header["Common Infos"]
        count, interval_us = int(common["NumberOfChannels"]), float(common["SamplingInterval"])
        limits.check_channels(path, count)
        rate_hz = 1e6 / interval_us if interval_us else 0
        limits.check_rate(path, rate_hz)
        data = companion(path, "signal file", SIGNAL_SUFFIXES, common["DataFile"])
        notices = renamed(common["DataFile"], data)
        _check_signal(path, header, data, rate_hz)
        markers: list[Marker] = []
        if named := common.get("MarkerFile"):
            found = companion(path, "marker file", (".vmrk",), named)
            notices += renamed(named, found)
            markers = _markers(found, hints.encoding, rate_hz, Path(folder))
        channels = [_channel(header["Channel Infos"][f"Ch{row + 1}"]) for row in range(count)]
        raw = mne.io.read_raw_brainvision(
            _plain_header(header, count, Path(folder)),
            overrides={"data_fname": data.absolute(), "marker_fname": False},
        )
        samples = int(raw.n_times)
        limits.check_length(path, samples, rate_hz)
        if samples < (promised := int(common.get("DataPoints") or 0)):
            raise unreadable(data, FORM, f"it holds {samples} of its header's {promised} samples")
        timeline = _timeline(path, common, Timeline(rate_hz, samples, markers))
    timeline = replace(timeline, notices=[*notices, *timeline.notices])
    signal = RawSignal(data, FORM, raw)
    return Recording(channels, lambda _: timeline, lambda: signal.blocks(range(count)))


def _text(path: Path, kind: str, encoding: str | None) -> str:
    """Recorder writes UTF-8 or "ANSI", the Windows code page, and does not always say which."""
    content = path.read_bytes()
    if not re.match(rb"\W*Brain ?Vision[^\n]*" + kind.encode(), content, re.I):
        raise unreadable(path, FORM, f"its first line does not announce a {kind} file")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise NocistationError(f"--encoding: {path} is not {encoding} text") from None
        text = content.decode("cp1252", "backslashreplace")
    return re.sub(r"\r\n?", "\n", text)


def _header(path: Path, encoding: str | None) -> ConfigParser:
    settings = _text(path, "header", encoding).partition("\n")[2].partition("[Comment]")[0]
    for section in _NEEDED:
        settings = re.sub(rf"(?im)^\[{section}\]", f"[{section}]", settings)
    header = ConfigParser(interpolation=None, strict=False, allow_no_value=True, delimiters="=")
    header.read_string(settings)
    return header


def _channel(entry: str) -> RecordedChannel:
    name, _, _, unit, *_ = [*entry.split(","), "", "", ""]
    # The format's default is µV. "Â" is what is left of a µ that was encoded twice.
    return RecordedChannel(name.replace(r"\1", ","), unit.strip().removeprefix("Â") or "µV")


def _plain_header(header: ConfigParser, count: int, folder: Path) -> Path:
    """For MNE, which refuses `.VHDR` and repeated names, and scales only the units it knows."""
    plain = ConfigParser(interpolation=None, allow_no_value=True)
    plain.read_dict({name: header[name] for name in _NEEDED[:-1] if name in header})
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


def _check_signal(path: Path, header: ConfigParser, data: Path, rate_hz: float) -> None:
    """MNE takes the length from the file's size, which shuffles a vectorised file cut short."""
    common = header["Common Infos"]
    _require(path, common, "DataType", "TIMEDOMAIN")
    if promised := int(common.get("DataPoints") or 0):
        limits.check_length(path, promised, rate_hz)
    if common["DataFormat"] != "BINARY":
        return
    binary = header["Binary Infos"]
    _require(path, binary, "BinaryFormat", *_SAMPLE_BYTES)
    _require(path, binary, "UseBigEndianOrder", "NO")
    frame_bytes = _SAMPLE_BYTES[binary["BinaryFormat"]] * int(common["NumberOfChannels"])
    limits.check_size(data, promised * frame_bytes)
    held, left_over = divmod(data.stat().st_size, frame_bytes)
    if left_over:
        raise unreadable(data, FORM, f"it ends in the middle of sample {held + 1}")
    limits.check_length(data, held, rate_hz)
    if promised and held != promised and common["DataOrientation"] == "VECTORIZED":
        raise unreadable(data, FORM, f"it holds {held} samples and its header says {promised}")


def _require(path: Path, section: SectionProxy, name: str, *allowed: str) -> None:
    if (value := section.get(name, allowed[0])).upper() not in allowed:
        raise NocistationError(f"{path}: {name} is {value!r}; allowed: {', '.join(allowed)}")


def _markers(path: Path, encoding: str | None, rate_hz: float, folder: Path) -> list[Marker]:
    import mne

    with parsing(path, FORM):
        plain = folder / "plain.vmrk"
        text = re.sub("Codepage=.*", "Codepage=UTF-8", _text(path, "marker", encoding))
        plain.write_text(text, encoding="utf-8")
        return annotated(mne.read_annotations(plain, sfreq=rate_hz), rate_hz)


def _timeline(path: Path, common: SectionProxy, whole: Timeline) -> Timeline:
    """An export is cut data if its segments are equally long and agree on where time 0 is."""
    length = int(common.get("SegmentDataPoints") or 0)
    if not length or whole.samples % length:
        return whole
    zeros = {
        marker.sample % length for marker in whole.markers if marker.name.startswith("Time 0/")
    }
    if len(zeros) != 1:
        return replace(whole, cuts=dict.fromkeys(range(length, whole.samples, length), 0))
    epochs = whole.samples // length
    return cut_timeline(path, whole.rate_hz, epochs, length, -zeros.pop(), whole.markers)
