"""What an LSL stream says of itself, whether it is live or in an XDF file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from nocistation.model.quantities import microvolts_in
from nocistation.model.signal import ChannelKind
from nocistation.model.text import printable

_VOLTAGE_TYPES = ("eeg", "eog", "ecg", "emg", "ecog", "seeg")
_OTHER_TYPES = re.compile(r"e[cm]g|ekg|misc|aux|stim|trig.*|markers?|acc.*|gyro.*|resp.*|gsr|bio")


@dataclass(frozen=True)
class StreamChannel:
    label: str
    type: str = ""
    unit: str = ""

    @property
    def kind(self) -> ChannelKind | None:
        """None where neither its type nor its unit says that it is anything but EEG."""
        if self.type == "eog":
            return "eog"
        foreign = self.unit and self.microvolts is None and self.type != "eeg"
        return "other" if foreign or _OTHER_TYPES.fullmatch(self.type) else None

    @property
    def microvolts(self) -> float | None:
        """In one of its units. MNE-LSL writes a power of ten, of volts if the type is a voltage."""
        if self.type in _VOLTAGE_TYPES and self.unit in ("0", "-3", "-6", "-9"):
            return 10.0 ** (int(self.unit) + 6)
        return microvolts_in(self.unit)


@dataclass(frozen=True)
class Description:
    """`delay_s` is by how much the sender says that its time stamps are late."""

    channels: tuple[StreamChannel, ...]
    one_hot: bool
    delay_s: float


def described(info: ElementTree.Element) -> Description:
    """Channels are numbered, and have no unit, unless all are described. Raises `ValueError`."""
    count = int(info.findtext("channel_count", ""))
    delay_s = float(info.findtext("desc/synchronization/offset_mean") or 0)
    if not math.isfinite(delay_s):
        raise ValueError(f"offset_mean is {delay_s}")
    listed = info.findall("desc/channels/channel")
    if len(listed) != count:
        listed = [ElementTree.Element("channel")] * count
    channels = tuple(
        StreamChannel(
            _text(channel, "label") or f"Ch{number}",
            _text(channel, "type").casefold(),
            _text(channel, "unit"),
        )
        for number, channel in enumerate(listed, 1)
    )
    return Description(channels, _text(info, "type") == "annotations", delay_s)


def sent_markers(sample: Sequence[Any], description: Description) -> list[str]:
    """Text or a code in the first channel; or, from MNE-LSL, a channel for each kind of marker."""
    if isinstance(sample[0], bytes | str):
        text = sample[0].decode(errors="replace") if isinstance(sample[0], bytes) else sample[0]
        return [text] if text.strip() else []
    if description.one_hot:
        return [c.label for c, value in zip(description.channels, sample, strict=True) if value]
    return [f"{sample[0]:.15g}"] if sample[0] and math.isfinite(sample[0]) else []


def _text(element: ElementTree.Element, tag: str) -> str:
    return printable(element.findtext(tag, "").strip())
