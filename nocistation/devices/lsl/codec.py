"""What a stream's description and values mean. No I/O."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from nocistation.devices.interfaces import DeviceError
from nocistation.devices.marker_labels import marker_label
from nocistation.model.lsl_stream_info import Description, described, sent_markers


def parse_description(xml: str) -> Description:
    try:
        return described(ElementTree.fromstring(xml))
    except (ElementTree.ParseError, ValueError) as error:
        raise DeviceError(f"an LSL stream's description cannot be read ({error})") from None


def marker_labels(sample: Sequence[Any], description: Description) -> list[str]:
    """The labels of the markers in one sample of a marker stream. No spelling of zero is one."""
    labels = map(marker_label, sent_markers(sample, description))
    return [label for label in labels if label and (label != "0" or description.one_hot)]


class TriggerLevels:
    """A marker is a change in which some line goes up. Lines that only fall make none."""

    def __init__(self, mask: int) -> None:
        self._mask = mask
        self._last: int | None = None

    def changes(self, values: NDArray[Any]) -> list[tuple[int, str]]:
        """(place among these values, label). Some senders write −1 between codes."""
        usable = np.isfinite(values) & (values != -1)
        levels = np.where(usable, values, 0).astype(np.float64).clip(-(2**53), 2**53)
        codes = np.rint(levels).astype(np.int64) & self._mask
        before = np.insert(codes[:-1], 0, codes[0] if self._last is None else self._last)
        self._last = int(codes[-1])
        return [(int(at), str(codes[at])) for at in np.flatnonzero(codes & ~before)]
