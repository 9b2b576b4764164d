"""BrainVision Core Data Format 1.0, a block at a time. It holds the stored samples bit for bit.

pybv needs the whole signal in memory, and allows only numbers as the names of stimuli.
"""

from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

from nocistation.exporters.annotations import COMMENT, marks
from nocistation.exporters.data import ExportData
from nocistation.exporters.signal import Signal
from nocistation.model.progress import Progress
from nocistation.model.text import printable

_TYPES = {"trial": "Stimulus", "gap": "Bad Interval", "bad": "Bad Interval", "comment": "Comment"}


def write(path: Path, contents: ExportData, signal: Signal, progress: Progress) -> list[str]:
    """`path` is the header's; the other two files lie beside it."""
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    with data.open("wb") as file:
        for start, stop in signal.spans(progress):
            file.write(signal.between(start, stop).T.astype("<f4").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        *_settings(contents, signal),
    ]
    listed = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        "",
        "[Marker Infos]",
        *(f"Mk{n}={entry}" for n, entry in enumerate(_markers(contents, signal), 1)),
    ]
    for target, lines in ((path, header), (markers, listed)):
        target.write_text("\n".join(lines) + "\n", "utf-8")
    return []


def _field(text: str) -> str:
    return printable(text).replace(",", r"\1")


def _settings(contents: ExportData, signal: Signal) -> Iterator[str]:
    channels = signal.montage.channels
    yield from ("DataFormat=BINARY", "DataOrientation=MULTIPLEXED")
    yield f"NumberOfChannels={len(channels)}"
    yield f"SamplingInterval={1e6 / signal.montage.rate_hz!r}".removesuffix(".0")
    yield from ("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]")
    for number, channel in enumerate(channels, 1):
        yield f"Ch{number}={_field(channel.name)},,1,{_field(channel.unit)}"
    yield from ("", "[Comment]", f"Exported by Nocistation: {printable(contents.title)}")
    yield f"Participant: {contents.participant.code}"
    if contents.bad_channels:
        yield f"Marked bad: {printable(', '.join(contents.bad_channels))}"


def _markers(contents: ExportData, signal: Signal) -> Iterator[str]:
    began = contents.first_sample_at
    yield "New Segment,,1,1,0" + (f",{began.astimezone(UTC):%Y%m%d%H%M%S%f}" if began else "")
    for mark in marks(contents, signal):
        if mark.kind == "cut":
            yield f"New Segment,,{mark.sample + 1},1,0"
        else:
            name = mark.name.removeprefix(COMMENT if mark.kind == "comment" else "Stimulus/")
            yield f"{_TYPES[mark.kind]},{_field(name)},{mark.sample + 1},{max(mark.length, 1)},0"
