"""Averages and difference waves in one shape, so that their peaks are confirmed in one way."""

from dataclasses import dataclass

import numpy as np

from nocistation.engine.arrays import FloatArray
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import Reader
from nocistation.model.decisions import PeakMarked
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress
from nocistation.model.results import Average

Channels = dict[str, FloatArray]

_AT_EDGE = "on its window's edge"


@dataclass(frozen=True)
class Placed:
    """Where a peak stands. `status` is empty for one that its rule found and nobody doubts."""

    channel: str
    latency_ms: float | None
    reference: str | None = None
    status: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    """`roaming`: a peak's rule may find it on any channel, so a decision must name one."""

    name: str
    times_ms: FloatArray
    channels_uv: Channels
    peaks: dict[str, Placed]
    roaming: bool = False

    def marked(self, peak: str, latency_ms: float, channel: str) -> PeakMarked:
        """The decision that puts a peak here. Where it stands already, that confirms it."""
        was = self.peaks[peak]
        nearest = float(self.times_ms[np.abs(self.times_ms - latency_ms).argmin()])
        moved = was.status == "moved" or (nearest, channel) != (was.latency_ms, was.channel)
        named = channel if self.roaming or moved else None
        return PeakMarked(self.name, peak, nearest, moved, named)


def derived(channels_uv: Channels, channel: str, reference: str | None) -> FloatArray:
    return channels_uv[channel] - (channels_uv[reference] if reference else 0)


def of_average(average: Average) -> Sheet:
    peaks = {
        name: Placed(p.channel, p.latency_ms, p.reference, p.marked or _AT_EDGE * p.at_edge)
        for name, p in average.peaks.items()
    }
    channels = {name: np.array(wave) for name, wave in average.channels_uv.items()}
    return Sheet(average.condition, np.array(average.times_ms), channels, peaks)


def of_findings(findings: Findings) -> list[Sheet]:
    """The waves whose peaks the operator may confirm: those of the `difference` method."""
    if findings.method != "difference" or findings.recipe is None:
        return []
    times_ms, sheets = np.array(findings.values["times_ms"]), []
    for name, wave in findings.values["waves"].items():
        channels = {c: np.array(uv, dtype=np.float64) for c, uv in wave["channels_uv"].items()}
        peaks = {
            score["name"]: Placed(
                score["channel"] or findings.recipe.channel,
                score["latency_ms"],
                status="" if score["status"] == "found" else score["status"],
            )
            for score in (wave["peak"], *wave["other_peaks"])
        }
        sheets.append(Sheet(name, times_ms, channels, peaks, roaming=True))
    return sheets


def replicates(reader: Reader, condition: str, progress: Progress) -> list[Channels]:
    """The averages of the odd and of the even kept trials, on every channel."""
    epochs = SessionData(reader).epochs(condition, progress=progress)
    halves = [epochs.data[first::2].mean(axis=0) for first in (0, 1) if len(epochs) > 1]
    return [dict(zip(epochs.montage.names, half, strict=True)) for half in halves]
