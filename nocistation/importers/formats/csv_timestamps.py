"""The sampling rate and the pauses of a table's rows, from time stamps that may jitter."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nocistation.importers.spool import Spool
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import TimeNotice

USUAL_RATES_HZ = (
    *(100, 120, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 1000, 1024),
    *(1200, 2000, 2048, 2400, 2500, 3000, 4000, 4096, 4800, 5000, 8000, 8192, 10_000, 16_000),
    *(16_384, 20_000, 25_000, 30_000, 32_000, 40_000, 44_100, 48_000, 50_000),
)
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "µs": 1e-6}

_CLOCKS_AGREE_WITHIN = 0.001
_WINDOW = 1 << 16
_SETTLING_ROWS = 64


@dataclass(frozen=True)
class Pace:
    """In the stamps' own unit. `jumps`: the rows before which the time moved, and by how much."""

    step: float
    uncertainty: float  # of the step, as a fraction
    jumps: dict[int, float]


def pace(stamps: Spool) -> Pace | None:
    """None if time does not advance."""
    steps = np.diff(stamps.between(0, _WINDOW))
    if not (steps > 0).any():
        return None
    usual = steps[np.abs(steps) <= 4 * np.percentile(steps[steps > 0], 99, method="lower")]
    step = float(usual.mean())
    jitter = float(np.percentile(np.abs(usual - step), 99, method="lower"))
    # Only among even stamps does one lost row show. Rounding moves a step by up to half of itself.
    even = jitter <= 0.51 * step
    odd, lasting = (0.52 * step, 0.75 * step) if even else [max(1.5 * step, 4 * jitter)] * 2
    jumps = {}
    for start in range(0, len(stamps), _WINDOW):
        window = np.diff(stamps.between(start, start + _WINDOW + 1))
        for at in np.flatnonzero(np.abs(window - step) > odd).tolist():
            if _shift(stamps, start + at + 1, step) * np.sign(window[at] - step) > lasting:
                jumps[start + at + 1] = float(window[at])
    for row in _carried(jumps, float(np.median(usual))):
        del jumps[row]
    span = stamps.at(len(stamps) - 1) - stamps.at(0) - sum(jumps.values())
    if span <= 0 or len(jumps) >= len(stamps) - 1:
        return None
    step = span / (len(stamps) - 1 - len(jumps))
    return Pace(step, 2 * jitter / span, {row: jump - step for row, jump in jumps.items()})


def _carried(jumps: dict[int, float], step: float) -> list[int]:
    """Where stamps count in whole steps, a clock a little off the rate skips or repeats one.

    It does so at even intervals, which lost rows do not keep.
    """
    if step <= 0 or abs(np.log10(step) - round(np.log10(step))) > 1e-3:
        return []
    rows = [row for row, jump in jumps.items() if abs(jump - step) < 1.5 * step]
    repeats = [row for row in rows if abs(jumps[row]) < step / 2]
    apart = np.diff(rows)
    regular = len(rows) >= 3 and np.median(np.abs(apart / np.median(apart) - 1)) < 0.1
    return rows if regular else repeats


def _shift(stamps: Spool, row: int, step: float) -> float:
    """How far the clock stays moved from `row` on. A stamp that is only late moves nothing."""
    first, end = max(row - _SETTLING_ROWS, 0), min(row + _SETTLING_ROWS, len(stamps))
    offsets = stamps.between(first, end) - step * np.arange(end - first)
    return float(np.median(offsets[row - first :]) - np.median(offsets[: row - first]))


def rate(path: Path, found: Pace, unit: str, given_hz: float | None) -> tuple[float, list[Notice]]:
    """`unit` is empty where the time column does not state one."""
    if given_hz is not None:
        implied = [1 / (found.step * SECONDS_IN[each]) for each in ([unit] if unit else SECONDS_IN)]
        nearest_hz = min(implied, key=lambda rate_hz: abs(np.log(rate_hz / given_hz)))
        counts_rows = not unit and found.step == 1
        if counts_rows or abs(nearest_hz / given_hz - 1) <= 0.01:
            return given_hz, [Notice.of(TimeNotice.RATE_GIVEN(rate_hz=given_hz))]
        doubt = TimeNotice.RATE_GIVEN_DIFFERS(rate_hz=given_hz, implied_hz=float(nearest_hz))
        return given_hz, [Notice.of(doubt, warning=True)]
    notices = []
    if not unit:
        unit = _unit(path, found.step)
        if found.step == 1:
            notices.append(Notice.of(TimeNotice.MAY_COUNT_SAMPLES(unit=unit), warning=True))
        else:
            notices.append(Notice.of(TimeNotice.UNIT_ASSUMED(unit=unit)))
    implied_hz = float(1 / (found.step * SECONDS_IN[unit]))
    usual_hz = min(USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - implied_hz))
    if abs(implied_hz / usual_hz - 1) <= min(max(_CLOCKS_AGREE_WITHIN, found.uncertainty), 0.01):
        rounded = TimeNotice.RATE_ROUNDED(implied_hz=implied_hz, rate_hz=usual_hz)
        return float(usual_hz), [*notices, Notice.of(rounded)]
    unusual = Notice.of(TimeNotice.RATE_UNUSUAL(implied_hz=implied_hz), warning=True)
    return float(f"{implied_hz:.7g}"), [*notices, unusual]


def _unit(path: Path, step: float) -> str:
    """The one that gives a rate of EEG, between 50 Hz and 10 kHz."""
    if step < 0.0199:
        return "s"
    if 0.0999 < step < 19.9:
        return "ms"
    raise NocistationError(
        f"{path}: the time column advances by {step:.6g} a row, and its unit is unclear; name it "
        "in the header, like 'time (s)' or 'time (ms)', or give --rate HZ"
    )


def skipped(counts: Spool) -> dict[int, int]:
    """The rows before which a count of samples leaves some out, and how many. It may wrap."""
    found: dict[int, int] = {}
    for start in range(0, len(counts), _WINDOW):
        steps = np.diff(counts.between(start, start + _WINDOW + 1))
        if len(steps) and not start and np.mean(steps == 1) < 0.9:
            return {}
        lost = (steps >= 2) & np.isfinite(steps)
        found |= {start + int(at) + 1: int(steps[at]) - 1 for at in np.flatnonzero(lost)}
    return found
