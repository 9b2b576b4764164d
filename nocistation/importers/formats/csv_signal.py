"""CSV and TSV recordings: a row for each sample, with channels, markers and perhaps the time."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nocistation.engine.electrode_positions import scalp_position
from nocistation.importers import size_limits
from nocistation.importers.formats import csv_timestamps
from nocistation.importers.markers import code_name, cut_timeline, is_one_epoch
from nocistation.importers.recording import Hints, Marker, RecordedChannel, Recording, Timeline
from nocistation.importers.spool import Spool
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.progress import Progress, unwatched
from nocistation.model.quantities import microvolts_in
from nocistation.model.reasons.importing import TableNotice, TimeNotice
from nocistation.tables import Row, Table, excerpt, is_missing, key, open_table, shown, with_unit

MARKER = re.compile(
    r"(marker|trigger|trig|event|stimulus|stim|annotation|condition)s?(\d*|id|code|value|type|name)"
    r"|status|sti\d+"
)
_TIME = re.compile(
    r"(lsl|unix)?(?:times?|timestamps?|)(s|secs?|seconds|ms|msec|milliseconds|us|μs)?|t"
)
_COUNTER = re.compile(r"(sample|row|epoch|trial)s?(index|number|no)?|index|")
_SAMPLE_COUNTER = re.compile(r"(sample|row)s?(index|number|no)?|index")
_TIME_UNITS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msec|milliseconds?",
    "µs": r"[uμ]s|microseconds?",
}
_OTHER_UNIT = re.compile(r"°?C|[uµμ]?S|g|N|J|mA|mm|%|bpm|Hz|a\.?u\.?|(deg|°|m)/s\S*")
_UNIT_SUFFIX = re.compile(r"(.+?)[ _/]+([nuµμm]V)", re.I)  # not a bare V: EOG_V is vertical
_NUMBERED_CHANNEL = re.compile(r"(eeg|exg|ch|chan|channel|e)\d+|eeg.*")
_BATCH_CELLS = 100_000
_LOOK_AHEAD_ROWS = 1000


@dataclass(frozen=True)
class _Held:
    """A marker on the rows from `start` up to `stop`."""

    start: int
    stop: int
    name: str


def read(path: Path, hints: Hints) -> Recording:
    table = open_table(
        path, MARKER, "marker column (named marker, trigger, event or stimulus)", hints.encoding
    ).without_unfinished_row()
    marker_columns = table.find(MARKER)
    counters = [column for column in table.find(_COUNTER) if column == 0 or table.columns[column]]
    times = [column for column in table.find(_TIME) if column not in table.find(_COUNTER)]
    if not times and hints.rate_hz is None:
        raise NocistationError(
            f"{path} has no time column (named time or timestamp); add one, or give --rate HZ"
        )
    unused = sorted([*counters, *times[1:]])
    columns = [
        column
        for column in range(len(table.columns))
        if column not in {*marker_columns, *counters, *times}
    ]
    worded = _worded(table, columns)
    columns = [column for column in columns if column not in worded]
    size_limits.check_channels(path, len(columns))
    notices = [*table.notices]
    notices += [
        Notice.of(
            TableNotice.TEXT_COLUMN(number=c + 1, heading=excerpt(table.columns[c])), warning=True
        )
        for c in worded
    ]
    notices += [
        Notice.of(TableNotice.COLUMN_LEFT_OUT(number=c + 1, heading=excerpt(table.columns[c])))
        for c in unused
    ]

    def survey(progress: Progress) -> Timeline:
        time, counter = (next(iter(each), None) for each in (times, table.find(_SAMPLE_COUNTER)))
        found = _survey(table, marker_columns, time, counter, hints, progress)
        return replace(found, notices=[*notices, *found.notices])

    return Recording(
        [_channel(table.columns[column]) for column in columns],
        survey,
        lambda: (table.numbers(rows, columns).T for rows in _batches(table)),
    )


def holds_signal(table: Table) -> bool:
    """For a table with ratings too: whether it has markers, the time, and a channel of EEG."""
    if not (table.find(MARKER) and set(table.find(_TIME)) - set(table.find(_COUNTER))):
        return False
    channels = map(_channel, table.columns)
    return bool(table.find(_NUMBERED_CHANNEL)) or any(
        microvolts_in(channel.unit) or scalp_position(channel.name) for channel in channels
    )


def _worded(table: Table, columns: list[int]) -> list[int]:
    """Those that start with words and no number, as remarks or a participant's code do."""
    rows = list(islice(table.rows(), _LOOK_AHEAD_ROWS))
    worded = []
    for column in columns:
        cells = [row.cells[column] for row in rows if not is_missing(row.cells[column])]
        if cells and all(cell[0].isalpha() and table.parse(cell) is None for cell in cells):
            worded.append(column)
    return worded


def _channel(heading: str) -> RecordedChannel:
    name, unit = with_unit(heading)
    if microvolts_in(unit) or _OTHER_UNIT.fullmatch(unit):
        return RecordedChannel(name, unit)
    found = _UNIT_SUFFIX.fullmatch(heading)
    return RecordedChannel(found[1], found[2]) if found else RecordedChannel(heading)


def _batches(table: Table, progress: Progress = unwatched) -> Iterator[list[Row]]:
    rows = table.rows(progress)
    while batch := list(islice(rows, _BATCH_CELLS // len(table.columns))):
        yield batch


def _survey(
    table: Table,
    columns: list[int],
    time: int | None,
    counter: int | None,
    hints: Hints,
    progress: Progress,
) -> Timeline:
    held: dict[int, list[_Held]] = {column: [] for column in columns}
    samples, dated, times, counts = 0, False, Spool(hints.scratch), Spool(hints.scratch)
    for rows in _batches(table, progress):
        for column in columns:
            _extend(held[column], table, rows, column, samples)
        if time is not None:
            dated = dated if samples else _date_s(rows[0].cells[time]) is not None
            times.append(_stamps(table, rows, time, dated))
        if counter is not None:
            counts.append(np.array([table.parse(row.cells[counter]) for row in rows], float))
        samples += len(rows)
    size_limits.check_length(table.path, min(samples, 2), size_limits.LOWEST_RATE_HZ)
    used = {column: runs for column, runs in held.items() if runs}
    runs = [
        replace(run, name=f"{table.columns[column]}/{run.name}") if len(used) > 1 else run
        for column in used
        for run in used[column]
    ]
    if time is None:
        assert hints.rate_hz is not None
        found = Timeline(hints.rate_hz, samples, [Marker(run.start, run.name) for run in runs])
    else:
        found = _timed(table, times, "s" if dated else _time_unit(table, time), hints.rate_hz, runs)
    if found.epoch is None and (lost := csv_timestamps.skipped(counts)):
        notices = [*found.notices, Notice.of(TimeNotice.ROWS_LOST(count=len(lost)), warning=True)]
        return replace(found, cuts=lost | dict(found.cuts), notices=notices)
    return found


def _extend(runs: list[_Held], table: Table, rows: list[Row], column: int, first: int) -> None:
    names = {cell: _marker_name(table, cell) for cell in {row.cells[column] for row in rows}}
    for sample, row in enumerate(rows, first):
        if name := names[row.cells[column]]:
            if runs and runs[-1].stop == sample and runs[-1].name == name:
                runs[-1] = _Held(runs[-1].start, sample + 1, name)
            else:
                runs.append(_Held(sample, sample + 1, name))


def _marker_name(table: Table, cell: str) -> str:
    """Empty where there is no marker."""
    value = table.parse(cell)
    if value is None:
        return {"false": "", "true": "1"}.get(cell.casefold(), cell)
    return "" if value == 0 or math.isnan(value) else code_name(value)


def _date_s(cell: str) -> float | None:
    if not re.match(r"\d{4}-\d\d-\d\d[T ]\d", cell):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _stamps(table: Table, rows: list[Row], column: int, dated: bool) -> NDArray[np.float64]:
    if dated:
        values = np.array([_date_s(row.cells[column]) for row in rows], np.float64)
    else:
        values = table.numbers(rows, [column])[:, 0]
    if len(wrong := np.flatnonzero(~(np.abs(values) < 1e20))):
        raise table.error(rows[wrong[0]], column, "is no time; every row needs one")
    return values


def _time_unit(table: Table, column: int) -> str:
    name, stated = with_unit(table.columns[column])
    found = _TIME.fullmatch(key(name))
    stated = stated or (found and found[2]) or ""
    for unit, spellings in _TIME_UNITS.items():
        if re.fullmatch(spellings, stated.casefold()):
            return unit
    if stated:
        raise NocistationError(
            f"{table.place(table.header)}: the time is in {shown(stated)}; "
            f"allowed: {', '.join(_TIME_UNITS)}"
        )
    return ""


def _timed(
    table: Table, times: Spool, unit: str, given_hz: float | None, runs: list[_Held]
) -> Timeline:
    samples = len(times)
    markers = [Marker(run.start, run.name) for run in runs]
    pace = csv_timestamps.pace(times)
    if pace is None:
        if given_hz is None:
            raise NocistationError(f"{table.path}: its time does not advance; give --rate HZ")
        return Timeline(
            given_hz, samples, markers, notices=[Notice.of(TimeNotice.STAMPS_IGNORED())]
        )
    rate_hz, notices = csv_timestamps.rate(table.path, pace, unit, given_hz)
    size_limits.check_rate(table.path, rate_hz)
    first, length = round(times.at(0) / pace.step), min(pace.jumps, default=samples)
    starts = range(length, samples, length)
    restarts = list(pace.jumps) == list(starts) and all(
        times.at(row) == times.at(0) for row in starts
    )
    if (
        restarts
        and samples % length == 0
        and (first <= 0 < first + length if starts else is_one_epoch(first, length, rate_hz))
    ):
        markers = [marker for run in runs for marker in _in_epochs(run, length, first)]
        timeline = cut_timeline(table.path, rate_hz, samples // length, length, first, markers)
        return replace(timeline, notices=[*notices, *timeline.notices])
    if backwards := sum(jump < 0 for jump in pace.jumps.values()):
        notices.append(Notice.of(TimeNotice.GOES_BACK(count=backwards), warning=True))
    cuts = {row: max(round(jump / pace.step), 0) for row, jump in pace.jumps.items()}
    return Timeline(rate_hz, samples, markers, cuts, notices=notices)


def _in_epochs(run: _Held, length: int, first: int) -> list[Marker]:
    """A label on all the rows of an epoch belongs to its time 0."""
    zeros = range(run.start + (-first - run.start) % length, run.stop, length)
    return [Marker(sample, run.name) for sample in zeros or [run.start]]
