"""An amplifier whose own program sends its EEG over Lab Streaming Layer."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from nocistation.devices.channel_keys import ChannelChoice, kind_by_name, row_of
from nocistation.devices.interfaces import DeviceError, Marker, Reading
from nocistation.devices.lsl.codec import TriggerLevels, parse_description
from nocistation.devices.lsl.emulator import EegEmulator
from nocistation.devices.lsl.library import Stream, is_signal, listed, load
from nocistation.devices.lsl.marker_stream import MarkerStream
from nocistation.devices.lsl.timeline import LONGEST_JUMP_S, Stretch, Timeline
from nocistation.devices.room import Room
from nocistation.model.lsl_stream_info import LineReports, StreamChannel
from nocistation.model.quantities import microvolts_in
from nocistation.model.signal import Channel, ChannelKind, Montage
from nocistation.model.toml_schema import Name, in_unit

OPEN_WITHIN_S = 1.9
BUFFER_S = 30

_PULL_SAMPLES = 1024


class LslDriver(ChannelChoice):
    stream: Stream
    markers: Stream | None = None
    marker_shift: Annotated[float, in_unit("s", signed=True), Field(ge=-1, le=1)] = 0
    trigger_channel: Name | None = None
    trigger_mask: Annotated[int, Field(strict=True, ge=1, le=0xFFFF_FFFF)] = 0xFFFF
    unit: Literal["V", "mV", "µV", "μV", "uV", "nV"] | None = None
    labels: tuple[Name, ...] = ()

    def addresses(self) -> tuple[str, ...]:
        return (f"the LSL stream with {self.stream}",)

    def build(self, room: Room) -> "LslAmplifier":
        return LslAmplifier(self)

    @contextmanager
    def emulated(self, room: Room) -> Iterator[tuple[Self, EegEmulator]]:
        # The emulator drives no `lines`, so a marker stream stands in for them.
        marked = self.markers is not None or bool(self.lines and not self.trigger_channel)
        with EegEmulator(self, room, marked) as emulator:
            pointed = {
                "stream": Stream(name=emulator.name),
                "markers": Stream(name=emulator.markers_name) if marked else None,
                "labels": (),
            }
            yield self.model_copy(update=pointed), emulator

    def stored(self, sent: StreamChannel, kind: ChannelKind | None) -> tuple[Channel, float]:
        """The channel as it is recorded, and what its values are multiplied by."""
        kind = kind or sent.kind or kind_by_name(sent.label)
        own, stated = sent.microvolts, microvolts_in(self.unit or "")
        is_line = any(line.channel.casefold() == sent.label.casefold() for line in self.lines)
        if kind == "other" and not is_line:
            if own is None:
                unit = sent.unit if sent.unit not in ("", "0") else "a.u."
                return Channel(sent.label, kind, unit), 1
        elif sent.count_uv is not None:
            if stated and (stated != 1 or self.gain != 1):
                raise DeviceError(
                    f"the EEG stream sends {sent.label} as counts of {sent.count_uv:g} µV, and "
                    "that factor is applied. Remove unit from the rig file. Remove gain too, "
                    "unless it is that of an analogue amplifier"
                )
        elif own and stated and own != stated:
            raise DeviceError(
                f"the EEG stream gives the unit of {sent.label} as '{sent.unit}', and the rig file "
                f"as {self.unit}. Correct the one that is wrong, or leave unit out"
            )
        if (scale := own or stated) is None:
            raise DeviceError(
                f"the EEG stream gives no unit of voltage for {sent.label}. State it in the rig "
                'file, such as unit = "µV"' + ("" if is_line else ", or list it under other")
            )
        return Channel(sent.label, kind), scale


class LslAmplifier:
    def __init__(self, settings: LslDriver) -> None:
        self._settings = settings
        self._lsl = load()
        self._inlet: Any = None
        self._markers: MarkerStream | None = None
        self._problem = "the EEG stream is not connected"
        self._timing: dict[str, float] = {}

    def open(self) -> Montage:
        self.close()
        try:
            with self._in_use():
                montage = self._connect(time.monotonic() + OPEN_WITHIN_S)
        except DeviceError:
            self.close()
            raise
        self._problem = ""
        return montage

    def read(self) -> list[Reading]:
        """What came before a failure is handed over first. The failure lasts until `open`."""
        readings: list[Reading] = []
        if not self._problem:
            try:
                with self._in_use():
                    for reading in self._arrivals():
                        readings.append(reading)
            except DeviceError as error:
                self._problem = str(error)
        if self._problem and not readings:
            raise DeviceError(self._problem)
        return readings

    def impedances_kohm(self) -> Mapping[str, float]:
        return {}

    def timing(self) -> Mapping[str, float]:
        return dict(self._timing)

    def close(self) -> None:
        markers, self._markers, self._inlet = self._markers, None, None
        self._problem = "the EEG stream is not connected"
        if markers is not None:
            markers.close()

    def _connect(self, deadline_s: float) -> Montage:
        def left_s() -> float:
            return max(deadline_s - time.monotonic(), 0)

        wanted, resolver = self._settings.stream, self._lsl.ContinuousResolver()
        if self._settings.markers is not None:
            self._markers = MarkerStream(
                self._settings.markers,
                is_eeg=lambda info: wanted.matches(info) and is_signal(info),
                mask=self._settings.trigger_mask,
            )
        while (info := wanted.only_one([*filter(is_signal, resolver.results())])) is None:
            if not left_s():
                raise DeviceError(
                    f"no LSL stream of samples has {wanted}. Start the amplifier's LSL program, "
                    f"and check the firewall. Streams found: {listed(resolver.results())}"
                )
            time.sleep(0.01)
        # liblsl would otherwise join a restarted sender silently, whose clock may be another.
        self._inlet = self._lsl.StreamInlet(info, max_buflen=BUFFER_S, recover=False)
        description = parse_description(self._inlet.info(left_s()).as_xml())
        montage = Montage(self._choose(description.channels), info.nominal_srate())
        self._delay_s = description.delay_s
        offset_s = self._inlet.time_correction(left_s())
        self._timing = {"clock_offset_s": offset_s, "stream_delay_s": self._delay_s}
        # That took over half a second, in which any second stream has answered too.
        wanted.only_one([*filter(is_signal, resolver.results())])
        if self._markers is not None:
            self._markers.check()
        self._inlet.open_stream(left_s())
        self._timeline = Timeline(montage.rate_hz)
        self._levels = TriggerLevels(self._settings.trigger_mask)
        self._lines = LineReports(self._settings.trigger_mask)
        self._reports_lines, self._rate_hz = description.reports_lines, montage.rate_hz
        self._early: list[tuple[float, str]] = []
        return montage

    def _choose(self, sent: tuple[StreamChannel, ...]) -> tuple[Channel, ...]:
        settings = self._settings
        if labels := settings.labels:
            if len(labels) != len(sent):
                raise DeviceError(
                    f"the EEG stream has {len(sent)} channels, and the rig file's labels name "
                    f"{len(labels)}. Give one label for each, in the stream's order"
                )
            sent = tuple(replace(c, label=label) for c, label in zip(sent, labels, strict=True))
        names, trigger = [channel.label for channel in sent], settings.trigger_channel
        self._trigger_row = None if trigger is None else row_of(trigger, names)
        kinds = settings.choose(names)
        self._rows = [row for row in kinds if row != self._trigger_row]
        stored = [settings.stored(sent[row], kinds[row]) for row in self._rows]
        if all(channel.unit != "µV" for channel, _ in stored):
            raise DeviceError("none of the channels chosen from the EEG stream is a voltage")
        self._scales = np.array([[scale] for _, scale in stored])
        return tuple(channel for channel, _ in stored)

    def _arrivals(self) -> Iterator[Reading]:
        self._timing["clock_offset_s"] = offset_s = self._inlet.time_correction(0)
        if self._markers is not None:
            self._markers.check()
            shift_s = self._settings.marker_shift + self._delay_s - offset_s
            self._early += [(time_s + shift_s, label) for time_s, label in self._markers.take()]
            if (marker_offset_s := self._markers.offset_s) is not None:
                self._timing["marker_clock_offset_s"] = marker_offset_s
        chunks = [self._inlet.pull_chunk(0, _PULL_SAMPLES, as_numpy=True)]
        while len(chunks[-1][1]) == _PULL_SAMPLES and len(chunks) < 64:
            chunks.append(self._inlet.pull_chunk(0, _PULL_SAMPLES, as_numpy=True))
        values, stamps_s = map(np.concatenate, zip(*chunks, strict=True))
        if not len(stamps_s):
            return
        for time_s, _ in self._early:
            if not stamps_s[0] - LONGEST_JUMP_S < time_s < stamps_s[-1] + LONGEST_JUMP_S:
                raise DeviceError(
                    f"a marker is stamped {time_s - stamps_s[-1]:+.0f} s from the EEG. Both "
                    "senders must stamp with LSL's own clock, and not with the time of day"
                )
        yield from map(self._reading, self._timeline.add(values, stamps_s))
        if (rate_hz := self._timeline.rate_hz) is not None:
            self._timing |= {"measured_rate_hz": rate_hz, "jitter_s": self._timeline.jitter_s}

    def _reading(self, stretch: Stretch) -> Reading:
        stop = stretch.first + len(stretch.values)
        placed = [(self._timeline.sample_at(early[0]), early) for early in self._early]
        self._early = [early for sample, early in placed if sample >= stop]
        markers = [Marker(sample, label) for sample, (_, label) in placed if 0 <= sample < stop]
        with np.errstate(over="ignore", invalid="ignore"):
            markers += self._markers_on_the_trigger_channel(stretch)
            data = (stretch.values.T[self._rows] * self._scales).astype(np.float32)
        return Reading(data, tuple(sorted(markers, key=lambda m: m.sample)), stretch.lost)

    def _markers_on_the_trigger_channel(self, stretch: Stretch) -> list[Marker]:
        if self._trigger_row is None:
            return []
        values = stretch.values[:, self._trigger_row]
        if self._reports_lines:
            found = self._lines.in_channel(values, stretch.first, self._rate_hz)
            return [Marker(sample, label) for sample, label in found]
        return [Marker(stretch.first + at, label) for at, label in self._levels.changes(values)]

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:  # every error of pylsl's is one
            raise DeviceError(
                f"the LSL stream with {self._settings.stream} does not answer "
                f"({str(error).rstrip('.')}). Check the program that sends it, and the firewall"
            ) from None
