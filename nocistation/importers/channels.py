"""The names, kinds and units of recorded channels, as a session stores them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nocistation.importers.recording import Block, RecordedChannel
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.quantities import microvolts_in
from nocistation.model.reasons.importing import ChannelNotice
from nocistation.model.signal import Channel, ChannelKind
from nocistation.model.text import printable
from nocistation.tables import excerpt, shown

NO_UNIT = "a.u."

# EEG of a few µV varies by less than this when it is written in volts, and never does in µV.
_SPREAD_IN_VOLTS = 0.002
_SPREAD_IN_MILLIVOLTS = 0.1
_EYE = re.compile(r"eog|(?<![a-z])([hv]eo[a-z]?|eye)(?![a-z])")
_OTHER_VOLTAGE = re.compile(r"aux|ecg|ekg|emg|misc|(?<![a-z])(exg ?\d$|erg\d|bip)")
_NO_VOLTAGE = re.compile(
    r"(?<![a-z])(accel[a-z]*|acc[ _]?[xyz]|gyro?(scope)?[xyz]?|temp(erature)?|resp(iration)?|gsr"
    r"|eda|scr|ppg|pleth?|spo2|sao2|pulse|photo[a-z]*|battery|trig(ger)?|status|stim?|marker|event"
    r"|rating|intensity|counter)(?![a-z])"
)


@dataclass(frozen=True)
class Conversion:
    """`scales` turns recorded values into stored ones. `assumed`: rows only taken to be µV."""

    channels: tuple[Channel, ...]
    scales: list[float]
    assumed: list[int]
    notices: list[Notice]


def check_unit(unit: str) -> None:
    if microvolts_in(unit) is None:
        raise NocistationError(f"--unit: {shown(unit)} is no voltage; allowed: V, mV, uV, µV, nV")


def conversion(path: Path, recorded: Sequence[RecordedChannel], unit: str | None) -> Conversion:
    """`unit` is for the channels whose file states none."""
    names = _unique([channel.name for channel in recorded])
    channels, scales, unstated = [], [], []
    for row, (name, channel) in enumerate(zip(names, recorded, strict=True)):
        own = channel.unit or (NO_UNIT if _NO_VOLTAGE.search(name.casefold()) else "")
        if not own:
            unstated.append(row)
        scale = microvolts_in(own or unit or "µV")
        scales.append(scale or 1.0)
        if scale is None:
            channels.append(Channel(name, "other", printable(own)))
        else:
            channels.append(Channel(name, channel.kind or _kind(name)))
    if unit and not unstated:
        raise NocistationError(f"--unit: {path} states its own units; leave the option out")
    if all(channel.unit != "µV" for channel in channels):
        raise NocistationError(f"{path} has no channel in volts, so there is no EEG to import")
    notices = [
        Notice.of(ChannelNotice.RENAMED(number=row + 1, was=excerpt(was.name), name=name))
        for row, (name, was) in enumerate(zip(names, recorded, strict=True))
        if name != was.name
    ]
    if unstated:
        if unit:
            notices.append(Notice.of(ChannelNotice.UNIT_GIVEN(count=len(unstated), unit=unit)))
        else:
            notices.append(Notice.of(ChannelNotice.UNIT_ASSUMED(count=len(unstated))))
    if others := [channel.name for channel in channels if channel.kind == "other"]:
        notices.append(Notice.of(ChannelNotice.NOT_EEG(channels=tuple(others))))
    assumed = [row for row in unstated if channels[row].kind == "eeg"] or unstated
    return Conversion(tuple(channels), scales, [] if unit else assumed, notices)


def doubts_about_unit(path: Path, block: Block) -> list[Notice] | None:
    """For values taken to be µV. None if they are all flat or missing, and so cannot tell."""
    rows = (row[np.isfinite(row)].astype(np.float64) for row in block)
    with np.errstate(over="ignore", invalid="ignore"):
        spreads = [row.std() for row in rows if len(row) and row.min() < row.max()]
    if not spreads:
        return None
    spread = float(np.median(spreads))
    if spread < _SPREAD_IN_VOLTS:
        raise NocistationError(
            f"{path} states no unit, and its values vary by only {spread:.2g}: they look like "
            "volts, not µV. Say which with --unit V, --unit mV or --unit uV"
        )
    if spread < _SPREAD_IN_MILLIVOLTS:
        return [Notice.of(ChannelNotice.MAY_BE_MILLIVOLTS(spread_uv=float(spread)), warning=True)]
    return []


def _kind(name: str) -> ChannelKind:
    name = name.casefold()
    if _EYE.search(name):
        return "eog"
    return "other" if _OTHER_VOLTAGE.search(name) or _NO_VOLTAGE.search(name) else "eeg"


def _unique(recorded: list[str]) -> list[str]:
    wanted = [printable(name.strip()) or f"Ch{row + 1}" for row, name in enumerate(recorded)]
    names: list[str] = []
    for name in wanted:
        unique, copy = name, 1
        while unique in names or (copy > 1 and unique in wanted):
            copy += 1
            unique = f"{name}-{copy}"
        names.append(unique)
    return names
