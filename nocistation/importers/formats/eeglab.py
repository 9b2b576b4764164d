"""EEGLAB datasets, continuous or epoched.

Read from the struct itself: MNE's reader of epochs merges an epoch's events into one name, and
loads all the signal at once.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from nocistation.importers import size_limits
from nocistation.importers.formats import matlab
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.formats.sidecar_files import companion, renamed
from nocistation.importers.markers import code_name, cut_timeline, is_cut, is_one_epoch
from nocistation.importers.recording import (
    Block,
    Hints,
    Marker,
    RecordedChannel,
    Recording,
    Timeline,
    block_spans,
)
from nocistation.model.log import Notice
from nocistation.model.signal import ChannelKind

FORM = "EEGLAB"

_NOT_EEG = ("ecg", "ekg", "emg", "misc", "aux", "stim", "trig", "resp", "gsr", "temp", "bio")


def read(path: Path, hints: Hints) -> Recording:
    with parsing(path, FORM):
        content = matlab.variables(path, FORM)
        dataset = content.get("EEG", content)
        count, length, epochs = (int(dataset[name]) for name in ("nbchan", "pnts", "trials"))
        rate_hz, samples = float(dataset["srate"]), length * epochs
        size_limits.check_channels(path, count)
        size_limits.check_length(path, samples, rate_hz)
        channels = _channels(path, dataset.get("chanlocs", []), count)
        data, notices = dataset["data"], list[Notice]()
        if isinstance(data, str):
            file = companion(path, "signal file", (".fdt",), data)
            notices += renamed(path, data, file)
            length, epochs, lacking = _held(path, file, count, length, epochs)
            notices, samples = notices + lacking, length * epochs
            blocks: Callable[[], Iterator[Block]] = partial(_blocks, file, count, samples)
        else:
            blocks = _own_signal(path, data, (count, length, epochs))
        markers = _markers(dataset.get("event", []))
        first = round(float(dataset.get("xmin", 0)) * rate_hz)
        if int(dataset["trials"]) > 1 or is_one_epoch(first, length, rate_hz):
            timeline = cut_timeline(path, rate_hz, epochs, length, first, markers)
        else:
            timeline = Timeline(rate_hz, samples, markers)
    timeline = replace(timeline, notices=[*notices, *timeline.notices])
    return Recording(channels, lambda _: timeline, blocks)


def _held(
    path: Path, file: Path, count: int, length: int, epochs: int
) -> tuple[int, int, list[Notice]]:
    """The length and the number of the whole epochs that a signal file holds."""
    size_limits.check_promise(file, 0, 4 * count * length * epochs)
    if file.suffix.casefold() != ".fdt" or file.stat().st_size > 4 * count * length * epochs:
        raise unreadable(file, FORM, f"it is not the .fdt file that {path.name} describes")
    held = file.stat().st_size // (4 * count)
    if epochs == 1:
        return held, 1, size_limits.shortfall(file, held, length, "samples")
    size_limits.check_size(file, 4 * count * length)
    return length, held // length, size_limits.shortfall(file, held // length, epochs, "epochs")


def _own_signal(
    path: Path, data: Any, shape: tuple[int, int, int]
) -> Callable[[], Iterator[Block]]:
    """`data` is (channels, time, epochs)."""
    count, samples = shape[0], shape[1] * shape[2]
    if np.shape(np.squeeze(data)) != tuple(size for size in shape if size != 1):
        raise unreadable(path, FORM, "its data do not have the size that it states")
    signal = np.reshape(data, (count, samples), order="F")
    return lambda: (signal[:, start:stop] for start, stop in block_spans(samples, count))


def _blocks(path: Path, count: int, samples: int) -> Iterator[Block]:
    for start, stop in block_spans(samples, count):
        with parsing(path, FORM):
            values = np.fromfile(path, "<f4", (stop - start) * count, offset=4 * start * count)
            block = values.reshape(stop - start, count).T
        yield block


def _channels(path: Path, locations: Any, count: int) -> list[RecordedChannel]:
    names = matlab.field(locations, "labels") or [None] * count
    if len(names) != count:
        raise unreadable(path, FORM, f"it names {len(names)} channels and holds {count}")
    return [
        RecordedChannel("" if name is None else code_name(name), kind=_kind(str(kind).casefold()))
        for name, kind in zip_longest(names, matlab.field(locations, "type"))
    ]


def _kind(stated: str) -> ChannelKind | None:
    return "eog" if "eog" in stated else "other" if stated.strip() in _NOT_EEG else None


def _markers(events: Any) -> list[Marker]:
    """Latencies count from 1, and a boundary lies half-way between two samples."""
    markers = []
    for code, latency in zip_longest(matlab.field(events, "type"), matlab.field(events, "latency")):
        name = "boundary" if code == -99 else "" if code is None else code_name(code)
        if latency is None or not math.isfinite(latency):
            markers.append(Marker(-1, name))
        else:
            markers.append(Marker((math.ceil if is_cut(name) else round)(latency - 1), name))
    return markers
