"""Letswave 6: a header (.lw6) and its data (.mat), as (epoch, channel, index, z, y, time)."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from nocistation.importers import size_limits
from nocistation.importers.formats import matlab
from nocistation.importers.formats.errors import parsing, unreadable
from nocistation.importers.formats.sidecar_files import companion
from nocistation.importers.markers import code_name, cut_timeline, is_one_epoch
from nocistation.importers.recording import (
    Block,
    Hints,
    Marker,
    RecordedChannel,
    Recording,
    Timeline,
    block_spans,
)
from nocistation.model.errors import NocistationError

FORM = "Letswave"

# The file is compressed along time, across all epochs, so each batch of them unpacks all of it.
_BATCH_VALUES = 1 << 25


def read(path: Path, hints: Hints) -> Recording:
    with parsing(path, FORM):
        header = matlab.variables(path, FORM)["header"]
        epochs, count, *inner, length = (int(size) for size in header["datasize"])
        if header.get("filetype", "time_amplitude") != "time_amplitude" or inner != [1, 1, 1]:
            raise NocistationError(
                f"{path} holds {header.get('filetype')!r} data with index, z and y sizes {inner}; "
                "allowed: waveforms ('time_amplitude') with one of each"
            )
        step_s, start_s = float(header["xstep"]), float(header["xstart"])
        rate_hz = float(f"{1 / step_s:.7g}") if step_s else 0  # the step may be single precision
        size_limits.check_channels(path, count)
        size_limits.check_length(path, epochs * length, rate_hz)
        names = matlab.field(header["chanlocs"], "labels")
        if len(names) != count:
            raise unreadable(path, FORM, f"it names {len(names)} channels and holds {count}")
        blocks = _signal(companion(path, "signal file", (".mat",)), (epochs, count, length))
        markers = _markers(header.get("events", []), start_s, rate_hz, length)
        first = round(start_s * rate_hz)
        if epochs > 1 or is_one_epoch(first, length, rate_hz):
            timeline = cut_timeline(path, rate_hz, epochs, length, first, markers)
        else:
            timeline = Timeline(rate_hz, length, markers)
    return Recording(
        [RecordedChannel("" if name is None else code_name(name)) for name in names],
        lambda _: timeline,
        blocks,
    )


def _markers(events: Any, start_s: float, rate_hz: float, length: int) -> list[Marker]:
    markers = []
    fields = (matlab.field(events, name) for name in ("code", "latency", "epoch"))
    for code, latency_s, epoch in zip(*fields, strict=True):
        into = -1 if latency_s is None else round((latency_s - start_s) * rate_hz)
        sample = (int(epoch or 1) - 1) * length + into if 0 <= into < length else -1
        markers.append(Marker(sample, "" if code is None else code_name(code)))
    return markers


def _signal(path: Path, shape: tuple[int, int, int]) -> Callable[[], Iterator[Block]]:
    """MATLAB 7.3 files are HDF5, and can be read in parts. Older ones are read whole."""
    import h5py  # type: ignore[import-untyped, unused-ignore]

    with parsing(path, FORM):
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                _check_shape(path, file["data"].shape[::-1], shape)  # HDF5 has the axes reversed
            return lambda: _hdf5_blocks(path, *shape)
        whole = np.asarray(matlab.variables(path, FORM)["data"])
    _check_shape(path, whole.shape, shape)
    _, count, length = shape
    spans = list(block_spans(length, count))
    return lambda: (epoch[:, start:stop] for epoch in whole.reshape(shape) for start, stop in spans)


def _hdf5_blocks(path: Path, epochs: int, count: int, length: int) -> Iterator[Block]:
    import h5py

    batch = _BATCH_VALUES // (count * length)
    spans = [(0, length)] if batch and epochs > 1 else list(block_spans(length, count))
    for first in range(0, epochs, batch or 1):
        for start, stop in spans:
            with parsing(path, FORM), h5py.File(path) as file:
                part = file["data"][start:stop, ..., first : first + (batch or 1)]
            yield from part.reshape(stop - start, count, -1).T


def _check_shape(path: Path, held: tuple[int, ...], promised: tuple[int, int, int]) -> None:
    if [size for size in held if size != 1] != [size for size in promised if size != 1]:
        cause = f"its data have the size {held}, and its header's epochs, channels and samples are"
        raise unreadable(path, FORM, f"{cause} {promised}")
