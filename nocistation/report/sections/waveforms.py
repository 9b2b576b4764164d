"""Each condition's average with its two halves, all on one scale."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nocistation.engine.peak_scoring import derived, of_average
from nocistation.model.findings import ONSET, TIME, VOLTAGE, Curve, Curves, Mark, Numbers
from nocistation.model.results import Average, Peak
from nocistation.report.blocks import Block, Gallery, Words
from nocistation.report.data import ReportData

_CURVES_KEY = (
    "Dark line: the average. Thin lines: its odd and its even trials, which agree where there is a "
    "response."
)
_AXES_KEY = "Negative is up, the stimulus is at 0, and all have one scale."


def stated_peaks(average: Average) -> dict[str, Peak]:
    """A rule always finds a peak. That of an absent response or of a train says nothing."""
    quality = average.quality
    empty = quality.response == "absent" or quality.rate_hz is not None
    return {name: peak for name, peak in average.peaks.items() if peak.marked or not empty}


def is_doubtful(peak: Peak, average: Average) -> bool:
    return not peak.marked and (peak.at_edge or average.quality.response != "present")


def waveforms(averages: Sequence[Average], roomy: bool) -> list[Block]:
    figures = [
        _figure(
            each,
            f"{each.condition}: {each.quality.response}",
            each.channels_uv[each.quality.channel],
            [half for half in (each.odd_uv, each.even_uv) if half],
            (each.quality.channel, None),
        )
        for each in averages
        if each.accepted
    ]
    return _gallery(figures, roomy)


def other_derivations(evidence: ReportData) -> list[Block]:
    """Those on which a peak such as N1 is read."""
    figures = []
    for name, halves in evidence.halves.items():
        average = evidence.averages[name]
        channels = of_average(average).channels_uv
        places = dict.fromkeys((peak.channel, peak.reference) for peak in average.peaks.values())
        for place in places:
            if place != (average.quality.channel, None):
                title = f"{name}: {derivation(*place)}"
                waves = [derived(half, *place) for half in halves]
                figures.append(_figure(average, title, derived(channels, *place), waves, place))
    return _gallery(figures, roomy=True)


def derivation(channel: str, reference: str | None) -> str:
    named = "channel " * channel.isdigit() + channel
    return f"{named} − {reference}" if reference else named


def _figure(
    average: Average,
    title: str,
    wave: Numbers,
    halves: Sequence[Numbers],
    place: tuple[str, str | None],
) -> Curves:
    curves = [Curve("halves", average.times_ms, half, "faint") for half in halves]
    marks = [
        Mark(name + "?" * is_doubtful(peak, average), peak.latency_ms, peak.amplitude_uv)
        for name, peak in stated_peaks(average).items()
        if (peak.channel, peak.reference) == place
    ]
    voltage = replace(VOLTAGE, name=derivation(*place))
    curves.append(Curve("average", average.times_ms, wave))
    return Curves(title, curves, TIME, voltage, [ONSET, *marks])


def _gallery(figures: list[Curves], roomy: bool) -> list[Block]:
    if not figures:
        return []
    values = np.concatenate([np.asarray(curve.y) for each in figures for curve in each.curves])
    low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
    room = 0.14 * (high - low) or 1
    scaled = [replace(f, y=replace(f.y, limits=(low - room, high + room))) for f in figures]
    count = len(figures)
    across = min(count, 2) if count in (1, 2) or (count == 4 and roomy) else 3 + (count % 4 == 0)
    rows = math.ceil(count / across)
    height_mm = (50 if across < 3 else 38) if rows == 1 else 36 if across < 3 else 29
    halved = any(len(each.curves) > 1 for each in figures)
    key = f"{_CURVES_KEY if halved else 'Single trials.'} {_AXES_KEY}"
    return [Gallery(scaled, across, height_mm, legends=False), Words(key, "small")]
