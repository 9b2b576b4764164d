"""The size of the response from block to block: habituation, repeats, or a drug wearing off."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from nocistation.engine.algorithms.percent_change import change_percent
from nocistation.engine.algorithms.permutation import Association, association
from nocistation.engine.arrays import FloatArray
from nocistation.engine.methods._common.evoked import (
    Conditions,
    Gauge,
    by_rule,
    gauge_of,
    mean_and_sd,
    numbers,
    size_axis,
    usable,
)
from nocistation.engine.session_data import SessionData
from nocistation.engine.stats.result import holm
from nocistation.model.findings import Axis, Curve, Curves, Findings, Listing
from nocistation.model.progress import Progress
from nocistation.model.results import Trial
from nocistation.model.toml_schema import Count, Flag, Seconds, Table

TITLE = "Time course over blocks"
GENERAL = True
_PARTS = 3
_COLUMNS = (
    "Block",
    "Minute",
    "Trials",
    "Size, µV",
    "Error",
    "% from first",
    "From previous",
    "Rating",
)


class Options(Table):
    conditions: Conditions = ()
    trials: Count | None = Field(None, description="so many to a part, in place of the blocks")
    pause: Seconds = Field(180, description="without a stimulus, which starts a new block")
    across: Flag = Field(False, description="the conditions are the blocks of one course")


@dataclass(frozen=True, eq=False)
class _Course:
    gauge: Gauge
    trials: Sequence[Trial]
    traces: FloatArray


@dataclass(frozen=True)
class _Block:
    name: str
    minute: float
    trials: int
    size_uv: float
    error_uv: float | None
    from_first_percent: float
    from_previous_percent: float
    rating: float


def run(material: SessionData, options: Options, progress: Progress) -> Findings:
    names, least = material.chosen(options.conditions), 1 if options.across else 2
    cautions: list[str] = []
    courses = {}
    for epochs in usable(material, names, least, cautions, progress):
        gauge = gauge_of(by_rule(epochs, cautions) if options.across else epochs)
        courses[epochs.condition] = _Course(gauge, epochs.trials, epochs.at().copy())
    if options.across:
        courses = {"all": _joined(list(courses.values()))}
    block_of = _block_numbers(material.trials, options.pause)
    blocks = {n: _blocks(c, _parts(c.trials, block_of, options)) for n, c in courses.items()}
    trends = {name: _trend(course, material.montage.rate_hz) for name, course in courses.items()}
    adjusted = dict(zip(trends, holm([trend.p for trend in trends.values()]), strict=True))
    along, clock = (
        {n: [b.minute for b in parts] for n, parts in blocks.items()},
        Axis("Time", "min"),
    )
    if material.came_in_epochs:
        cautions.append("the recording came cut into epochs: their order is known, but no times")
        trends = {name: replace(trend, slope=np.nan) for name, trend in trends.items()}
        blocks = {n: [replace(b, minute=np.nan) for b in parts] for n, parts in blocks.items()}
        along = {n: [*range(1, len(parts) + 1)] for n, parts in blocks.items()}
        clock = Axis("Block")
    tables = [
        Listing(
            f"{name}: {courses[name].gauge.name}", _COLUMNS, [astuple(block) for block in parts]
        )
        for name, parts in blocks.items()
    ]
    rows = [(name, t.trials, t.r, t.slope, t.p, adjusted[name]) for name, t in trends.items()]
    columns = ("Condition", "Trials", "Spearman r", "µV a minute", "p", "p, Holm")
    tables.append(Listing("Single trials against time", columns, rows))
    cautions += [
        f"the blocks of {name} differ in length, and noise makes a short one's peaks look larger"
        for name, parts in blocks.items()
        if max(b.trials for b in parts) > 1.5 * min(b.trials for b in parts)
    ]
    cautions += [
        f"the intensity changed over the blocks of {name}"
        for name, course in courses.items()
        if association(_minutes(course.trials), numbers(t.intensity for t in course.trials)).p
        < 0.05
    ]
    curves = [
        Curve(name, along[name], [b.size_uv for b in parts], "both")
        for name, parts in blocks.items()
    ]
    return Findings(
        values={
            n: {"blocks": blocks[n], "trend": trends[n], "p_holm": adjusted[n]} for n in blocks
        },
        measures={
            name: {
                "last_from_first_percent": parts[-1].from_first_percent,
                "slope_uv_per_min": trends[name].slope,
            }
            for name, parts in blocks.items()
        },
        tables=tables,
        cautions=cautions,
        figures=[Curves("Size by block", curves, clock, size_axis(curves))],
    )


def _joined(courses: list[_Course]) -> _Course:
    trials = [trial for course in courses for trial in course.trials]
    order = np.argsort([trial.trial for trial in trials])
    traces = np.vstack([course.traces for course in courses])
    return _Course(courses[0].gauge, [trials[n] for n in order], traces[order])


def _block_numbers(trials: Sequence[Trial], pause_s: float) -> dict[int, int]:
    """By trial. A block ends with its step, its run, or a pause."""
    given = [trial for trial in trials if trial.onset_s is not None]
    starts = [
        (a.step, a.run) != (b.step, b.run) or (b.onset_s or 0) - (a.onset_s or 0) > pause_s
        for a, b in pairwise(given)
    ]
    return dict(zip((t.trial for t in given), np.cumsum([0, *starts]).tolist(), strict=False))


def _parts(
    trials: Sequence[Trial], block_of: dict[int, int], options: Options
) -> dict[str, NDArray[np.intp]]:
    """Each part's rows, by its name. A lone block is cut in three."""
    rows = np.arange(len(trials))
    if options.trials:
        groups = np.split(rows, range(options.trials, len(rows), options.trials))
    else:
        keys = [str(t.condition if options.across else block_of[t.trial]) for t in trials]
        found = {key: rows[np.array(keys) == key] for key in keys}
        if len(found) > 1:
            return found if options.across else {str(n): g for n, g in enumerate(found.values(), 1)}
        groups = np.array_split(rows, min(_PARTS, len(rows)))
    return {f"{group[0] + 1}–{group[-1] + 1}": group for group in groups}


def _blocks(course: _Course, parts: dict[str, NDArray[np.intp]]) -> list[_Block]:
    sizes = [course.gauge.of_average(course.traces[rows]) for rows in parts.values()]
    minutes, ratings = _minutes(course.trials), numbers(t.rating for t in course.trials)
    return [
        _Block(
            name,
            float(minutes[rows].mean()),
            len(rows),
            sizes[n],
            course.gauge.error(course.traces[rows]),
            change_percent(sizes[0], sizes[n]) if n else np.nan,
            change_percent(sizes[n - 1], sizes[n]) if n else np.nan,
            mean_and_sd(ratings[rows])[0],
        )
        for n, (name, rows) in enumerate(parts.items())
    ]


def _trend(course: _Course, rate_hz: float) -> Association:
    return association(_minutes(course.trials), course.gauge.of_each(course.traces, rate_hz))


def _minutes(trials: Sequence[Trial]) -> FloatArray:
    return numbers(trial.onset_s for trial in trials) / 60
