"""Reading a session, whether it is closed, interrupted or still being written."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

from nocistation.engine.store.claims import file_identity, is_claimed
from nocistation.engine.store.opening import damaged, explained, open_for_reading
from nocistation.model.codec import from_json, kind_of
from nocistation.model.decisions import Decision
from nocistation.model.header import Header, Participant
from nocistation.model.log import ENTRY_KINDS, Ended, Record, Rejection, StateChanged, Unblinded
from nocistation.model.recipe import Recipe
from nocistation.model.results import Average, Trial
from nocistation.model.signal import Channel, Montage
from nocistation.model.standing import Decisions, decided, not_undone

if TYPE_CHECKING:
    from numpy.typing import NDArray

T = TypeVar("T")
Status = Literal["running", "paused", "completed", "stopped", "interrupted", "imported"]
ANSWER_COLUMNS = (
    *("trial", "step", "name", "question", "form", "value", "unit", "text", "fibre"),
    *("censored", "level", "source", "who", "time_s"),
)
TRIAL_COLUMNS = [field.name for field in fields(Trial)]
_DECISION_KINDS = ", ".join(f"'{kind_of(cls)}'" for cls in get_args(Decision))


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch of signal: samples `start` up to, and without, `stop`."""

    number: int
    start: int
    stop: int


class Reader:
    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self._connection = connection

    @cached_property
    def header(self) -> Header:
        """With the standing recipe, so that no path can analyse by one that review replaced."""
        return replace(self._first_header, recipe=self.decisions.recipe)

    @cached_property
    def decisions(self) -> Decisions:
        """As of its first look: open the file again after a decision."""
        entries: list[Any] = self.entries(Ended, Rejection, *get_args(Decision))
        ended = any(isinstance(entry, Ended) for entry in entries)
        arms = {code: arm for entry in self.entries(Unblinded) for code, arm in entry.arms.items()}
        return decided(self._first_header.recipe, not_undone(entries), ended, arms)

    @cached_property
    def _first_header(self) -> Header:
        # A field that an older format has no column for takes its default.
        columns = {row[0] for row in self._rows("SELECT name FROM pragma_table_info('session')")}
        names = [field.name for field in fields(Header) if field.name in columns]
        rows = self._rows(f"SELECT age_years, sex, height_cm, {', '.join(names)} FROM session")
        if len(rows) != 1:
            raise damaged(self.path, "its session table does not have one row")
        row = dict(zip(names, rows[0][3:], strict=True))
        row["participant"] = Participant(row["participant"], *rows[0][:3])
        row["recipe"] = self._decode(Recipe, row["recipe"])
        row["simulated"], row["autopilot"] = bool(row["simulated"]), bool(row["autopilot"])
        return Header(**row)

    @cached_property
    def montage(self) -> Montage | None:
        """None for a session without EEG."""
        rows = self._rows(
            "SELECT name, kind, unit, x_mm, y_mm, rate_hz FROM channels ORDER BY position"
        )
        return Montage(tuple(Channel(*row[:-1]) for row in rows), rows[0][-1]) if rows else None

    def check(self) -> None:
        """Raises if the parts that every use needs are damaged. The signal is checked as read."""
        _ = self.header, self.montage

    def check_every_page(self) -> None:
        """Before writing: to add to a damaged file could spoil what might still be saved."""
        if (verdict := self._rows("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise damaged(self.path, verdict.splitlines()[-1])

    def status(self) -> Status:
        live = is_claimed(file_identity(self.path))  # first: a rig logs its end, then lets go
        if ended := self.entries(Ended):
            return ended[-1].status
        if not live:
            return "interrupted"
        states = self.entries(StateChanged)
        return "paused" if states and states[-1].state in ("paused", "faulted") else "running"

    def records(self) -> list[Record]:
        rows = self._rows("SELECT kind, data, who, at, time_s FROM log ORDER BY seq")
        if unknown := {row[0] for row in rows} - ENTRY_KINDS.keys():
            raise damaged(self.path, f"its log holds an entry of the kind '{min(unknown)}'")
        return [Record(self._decode(ENTRY_KINDS[kind], data), *rest) for kind, data, *rest in rows]

    def entries(self, *classes: type[T]) -> list[T]:
        """The log's entries of these kinds, in order."""
        kinds = {kind_of(cls): cls for cls in classes}
        marks = ", ".join("?" * len(kinds))
        rows = self._rows(
            f"SELECT kind, data FROM log WHERE kind IN ({marks}) ORDER BY seq", [*kinds]
        )
        return [self._decode(kinds[kind], data) for kind, data in rows]

    def log_length(self) -> int:
        return int(self._rows("SELECT coalesce(max(seq), 0) FROM log")[0][0])

    def last_time_s(self) -> float:
        return float(self._rows("SELECT coalesce(max(time_s), 0) FROM log")[0][0])

    def rejections_while_running(self) -> list[object]:
        entries: list[object] = self.entries(Rejection, Ended)
        return list(takewhile(lambda entry: not isinstance(entry, Ended), entries))

    def trial_count(self) -> int:
        return int(self._rows("SELECT count(*) FROM log WHERE kind = 'intent'")[0][0])

    def has_outcome(self, trial: int) -> bool:
        return bool(self._rows("SELECT 1 FROM log WHERE trial = ? AND kind = 'outcome'", [trial]))

    def trials(self) -> list[Trial]:
        return [Trial(*row) for row in self._rows(f"SELECT {', '.join(TRIAL_COLUMNS)} FROM trials")]

    def answers(self) -> list[dict[str, Any]]:
        rows = self._rows(f"SELECT {', '.join(ANSWER_COLUMNS)} FROM answers")
        return [dict(zip(ANSWER_COLUMNS, row, strict=True)) for row in rows]

    def stored_average(self, condition: str) -> Average | None:
        """The result that was stored for it, unless a trial or a decision has changed since."""
        rows = self._rows(
            f"""SELECT average FROM results WHERE condition = ?
            AND through_seq >= (SELECT coalesce(max(seq), 0) FROM log
                WHERE trial IS NOT NULL OR kind IN ('unblinded', {_DECISION_KINDS}))
            ORDER BY id DESC LIMIT 1""",
            [condition],
        )
        return self._decode(Average, rows[0][0]) if rows else None

    def segments(self) -> list[Segment]:
        """By hops along the index, so the time does not grow with the length of the signal."""
        rows = self._rows(
            """WITH RECURSIVE numbers(n) AS (
                SELECT min(segment) FROM signal UNION ALL
                SELECT (SELECT min(segment) FROM signal WHERE segment > n)
                FROM numbers WHERE n NOTNULL
            )
            SELECT n, (SELECT min(first_sample) FROM signal WHERE segment = n),
                (SELECT first_sample + samples FROM signal INDEXED BY signal_by_segment
                WHERE segment = n ORDER BY first_sample DESC LIMIT 1)
            FROM numbers WHERE n NOTNULL"""
        )
        return [Segment(*row) for row in rows]

    def last_segment(self) -> Segment | None:
        return next(reversed(self.segments()), None)

    def samples(self, start: int, stop: int) -> "NDArray[Any]":
        """(channels, stop − start), from within one segment, as float32."""
        import numpy as np  # nothing else here needs it, and it would be a third of `summary`

        assert self.montage is not None
        channels = len(self.montage.channels)
        rows = self._rows(
            """SELECT first_sample, samples, data FROM signal WHERE first_sample < ?2 AND
            first_sample >= (SELECT max(first_sample) FROM signal WHERE first_sample <= ?1)
            ORDER BY first_sample""",
            [start, stop],
        )
        if any(len(data) != 4 * channels * samples for _, samples, data in rows):
            raise damaged(self.path, f"a chunk of signal near sample {start} has the wrong size")
        parts = [
            np.frombuffer(data, "<f4").reshape(channels, -1)[
                :, max(start - first, 0) : stop - first
            ]
            for first, _, data in rows
        ]
        if sum(part.shape[1] for part in parts) != stop - start:
            raise damaged(self.path, f"signal is missing between samples {start} and {stop}")
        return np.concatenate(parts, axis=1)

    def _rows(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise explained(self.path, error) from None

    def _decode(self, cls: type[T], text: str) -> T:
        try:
            return from_json(cls, text)
        except ValueError:
            raise damaged(self.path, f"a stored {kind_of(cls)} cannot be read") from None


@contextmanager
def read(path: Path) -> Iterator[Reader]:
    """Keep it short: a rig cannot fold its file into one while a reader has it open."""
    with closing(open_for_reading(path)) as connection:
        reader = Reader(path, connection)
        reader.check()
        yield reader
