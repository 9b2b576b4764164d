"""Markers from a trigger channel."""

import re

import numpy as np

from nocistation.importers.recording import Block, Marker
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import MarkerNotice
from nocistation.model.text import printable

TRIGGER_NAME = re.compile(r"status|(dig )?d?trig(ger)?s?|sti ?\d+", re.I)

_TRIGGER_LINES = 0xFFFF  # BioSemi keeps the amplifier's own state in the bits above these


class TriggerChannel:
    """A step upwards is a marker, as in `mne.find_events`. Feed it every block in order."""

    def __init__(self, name: str, masked: bool = False) -> None:
        self._masked = masked or name.casefold() == "status"
        self.name = name
        self.markers: list[Marker] = []
        self._samples = 0
        self._last: int | None = None
        self._lowest = np.iinfo(np.int64).max
        self._levels_not_stepped_up_to: list[int] = []

    def feed(self, values: Block) -> None:
        codes = np.rint(np.nan_to_num(values, posinf=0, neginf=0).clip(-(2**53), 2**53)).astype(int)
        # A negative code is a 16-bit one that was read with a sign.
        codes[(codes < 0) | self._masked] &= _TRIGGER_LINES
        steps = np.diff(codes, prepend=codes[0] if self._last is None else self._last)
        self.markers += [
            Marker(self._samples + int(at), str(codes[at])) for at in np.flatnonzero(steps > 0)
        ]
        passed_over = steps < 0
        passed_over[0] |= self._last is None
        self._levels_not_stepped_up_to += codes[passed_over & (codes != 0)].tolist()
        self._lowest = min(self._lowest, int(codes.min()))
        self._last = int(codes[-1])
        self._samples += len(codes)

    def notices(self) -> list[Notice]:
        name = printable(self.name)
        notices = [Notice.of(MarkerNotice.FROM_TRIGGERS(channel=name, count=len(self.markers)))]
        if doubtful := sum(level != self._lowest for level in self._levels_not_stepped_up_to):
            doubt = MarkerNotice.DOUBTFUL_TRIGGERS(channel=name, count=int(doubtful))
            notices.append(Notice.of(doubt, warning=True))
        return notices
