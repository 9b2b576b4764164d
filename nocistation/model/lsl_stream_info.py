"""What an LSL stream says of itself, and which of its values are markers, live or in XDF."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from nocistation.model.quantities import microvolts_in
from nocistation.model.signal import ChannelKind
from nocistation.model.text import printable

NO_CHANGE = -1  # on a trigger channel
SAME_PULSE_S = 0.1  # two reports of one code that are closer than this describe one pulse

_VOLTAGE_TYPES = ("eeg", "eog", "ecg", "emg", "ecog", "seeg")
_BRAIN_TYPES = ("", "eeg", "ecog", "seeg")
_OTHER_TYPES = re.compile(
    r"e[cm]g|ekg|misc|aux|analog|stim|trig.*|markers?|sync.*|acc.*|gyro.*|resp.*|gsr|bio"
)
_ELECTRODE_NAME = re.compile(r"(fp|af|f[ct]?|cp?|tp?|po?|o|i|m|a)(z|\d\d?h?)", re.I)
_RAW_COUNTS = "INT_16"  # the unit of the BrainAmp connector's integer mode
# The stream names of the makers' connectors that report every change of the trigger lines.
_LINE_CONNECTORS = re.compile(r"actiCHamp(Markers)?-|LiveAmpSN-|BrainAmpSeries|eegoSports[ -]")
_MARKER_COUNT = re.compile(r"^\s*mk[0-9]+=")  # put in front by the bridge from RDA to LSL


@dataclass(frozen=True)
class StreamChannel:
    """One channel, as its stream describes it.

    `count_uv` is the size of one count, if the values are raw counts. `set_apart` says that the
    stream gives other channels the type EEG, and this one another type.
    """

    label: str
    type: str = ""
    unit: str = ""
    count_uv: float | None = None
    set_apart: bool = False

    @property
    def is_counter(self) -> bool:
        """Whether it counts samples, or counts markers as the bridge from RDA does."""
        return self.type == "samplecounter" or self.label == "MkIdx"

    @property
    def kind(self) -> ChannelKind | None:
        """None where neither its type nor its unit says that it is anything but EEG."""
        if self.type == "eog":
            return "eog"
        foreign = self.unit and self.microvolts is None and self.type != "eeg"
        if foreign or self.is_counter or _OTHER_TYPES.fullmatch(self.type):
            return "other"
        if self.type == "exg" or self.set_apart:
            # A spare electrode can be anywhere on the body. Only its name can say where.
            if "eog" in self.label.casefold():
                return "eog"
            return None if _ELECTRODE_NAME.fullmatch(self.label) else "other"
        return None

    @property
    def microvolts(self) -> float | None:
        """In one of its units. MNE-LSL writes a power of ten, of volts if the type is a voltage."""
        if self.count_uv is not None:
            return self.count_uv
        if self.type in _VOLTAGE_TYPES and self.unit in ("0", "-3", "-6", "-9"):
            return 10.0 ** (int(self.unit) + 6)
        return microvolts_in(self.unit)


@dataclass(frozen=True)
class Description:
    """What a stream says of itself.

    `delay_s` is by how much the sender says that its time stamps are late. With `reports_lines`,
    a code is the new state of an amplifier's trigger lines, and need not be a marker.
    """

    channels: tuple[StreamChannel, ...]
    one_hot: bool
    delay_s: float
    reports_lines: bool = False


def described(info: ElementTree.Element) -> Description:
    """Channels are numbered, and have no unit, unless all are described. Raises `ValueError`."""
    count = int(info.findtext("channel_count", ""))
    delay_s = float(info.findtext("desc/synchronization/offset_mean") or 0)
    if not math.isfinite(delay_s):
        raise ValueError(f"offset_mean is {delay_s}")
    listed = info.findall("desc/channels/channel")
    if len(listed) != count:
        listed = [ElementTree.Element("channel")] * count
    channels = [_channel(element, number) for number, element in enumerate(listed, 1)]
    if any(channel.type == "eeg" for channel in channels):
        channels = [replace(c, set_apart=c.type not in _BRAIN_TYPES) for c in channels]
    return Description(
        tuple(channels),
        one_hot=_text(info, "type") == "annotations",
        delay_s=delay_s,
        reports_lines=bool(_LINE_CONNECTORS.match(_text(info, "name"))),
    )


def sent_markers(sample: Sequence[Any], description: Description) -> list[str]:
    """The markers in one sample of a marker stream. Zero is none, as a number or as text.

    A marker is text or a code in the first channel. MNE-LSL has a channel for each kind instead.
    """
    if isinstance(sample[0], bytes | str):
        text = without_count(sent_text(sample))
        return [] if text.strip() in ("", "0") else [text]
    if description.one_hot:
        return [c.label for c, value in zip(description.channels, sample, strict=True) if value]
    return [f"{sample[0]:.15g}"] if sample[0] and math.isfinite(sample[0]) else []


def sent_text(sample: Sequence[Any]) -> str:
    """The first channel of one sample of a marker stream, as text."""
    return sample[0].decode(errors="replace") if isinstance(sample[0], bytes) else str(sample[0])


def without_count(text: str) -> str:
    """Remove a running count from a marker: 'mk3=S  1' becomes 'S  1'."""
    return _MARKER_COUNT.sub("", text)


class LineReports:
    """Finds the markers among a connector's reports of its trigger lines. Feed it all, in order.

    A change is a marker if some line in `mask` rises. So the return to rest is none, even where
    an open input or a held button keeps a line high.
    """

    def __init__(self, mask: int = 0xFFFF_FFFF) -> None:
        self._mask = mask
        self._lines = 0
        self._reported_s = -math.inf

    def in_marker_stream(self, sample: Sequence[Any], time_s: float) -> list[str]:
        """The markers in one sample. Text that is no code is a marker as it stands."""
        text = sent_text(sample)
        if re.fullmatch("[0-9]{1,10}", text):
            return self._report(int(text), time_s)
        return [text] if text.strip() else []

    def in_channel(
        self, values: NDArray[Any], first: int, rate_hz: float
    ) -> Iterator[tuple[int, str]]:
        """(sample, code) of each marker in a part of a trigger channel, from sample `first` on."""
        differs = np.insert(values[1:] != values[:-1], 0, True)
        for at in np.flatnonzero(differs & np.isfinite(values) & (values != NO_CHANGE)):
            sample, lines = first + int(at), round(float(values[at]))
            # A negative code is a 16-bit one that was sent with a sign.
            codes = self._report(lines & 0xFFFF if lines < 0 else lines, sample / rate_hz)
            if sample > 0:  # the first sample only gives the state that the lines were in
                yield from ((sample, code) for code in codes)

    def _report(self, lines: int, time_s: float) -> list[str]:
        # Some connectors lose a return to rest, and one repeats a code while its pulse lasts.
        new_pulse = lines == self._lines and time_s - self._reported_s > SAME_PULSE_S
        risen = lines if new_pulse else lines & ~self._lines
        self._lines, self._reported_s = lines, time_s
        return [str(lines & self._mask)] if risen & self._mask else []


def _channel(element: ElementTree.Element, number: int) -> StreamChannel:
    label, unit = _text(element, "label") or f"Ch{number}", _text(element, "unit")
    count_uv = None
    # The connector states the factor for values in µV too, but has then applied it already.
    if unit == _RAW_COUNTS and (factor := _text(element, "scalingfactor")):
        count_uv = float(factor.replace(",", "."))  # it may be written in the sender's locale
        if not 0 < count_uv < math.inf:
            raise ValueError(f"the scalingfactor of {label} is {factor}")
    return StreamChannel(label, _text(element, "type").casefold(), unit, count_uv)


def _text(element: ElementTree.Element, tag: str) -> str:
    return printable(element.findtext(tag, "").strip())
