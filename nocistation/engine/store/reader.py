"""Reading a session, whether it is closed, interrupted or still being written."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from itertools import pairwise, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_args

from nocistation.engine.store import completeness, damage
from nocistation.engine.store.connection import damaged, explained, open_for_reading
from nocistation.engine.store.locks import file_identity, is_claimed
from nocistation.engine.store.samples import stored_samples
from nocistation.model import format_1_sentences
from nocistation.model.decisions import Decision
from nocistation.model.header import Header, Participant
from nocistation.model.log import ENTRY_KINDS, Ended, Record, Rejection, StateChanged, Unblinded
from nocistation.model.reasons import Reason
from nocistation.model.reasons.doubts import FileDoubt
from nocistation.model.recipe import Recipe
from nocistation.model.results import Average, Trial
from nocistation.model.review_state import Decisions, decided, not_undone
from nocistation.model.serialization import from_json, kind_of
from nocistation.model.signal import Channel, Montage
from nocistation.model.text import printable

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
    """Reads a session, and raises rather than return anything that fails its checksum.

    The whole log is checked at the first read, and after that each new row. A chunk of signal or a
    stored result is checked when it is read. `warnings` holds doubts about the file itself.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.warnings: list[Reason] = []
        self._connection = connection
        self._chain = damage.ChainCheck(connection)
        self._chain_damage: damage.Damage | None = None

    @cached_property
    def has_checksums(self) -> bool:
        return bool(self._unchecked_rows("PRAGMA user_version")[0][0] != 1)

    @cached_property
    def incomplete(self) -> completeness.Incomplete | None:
        """Why the file may lack the end of its session, if it may."""
        with self._explaining_errors():
            return completeness.why_incomplete(self.path, self._connection)

    @cached_property
    def header(self) -> Header:
        """With the standing recipe, so that no path can analyse by one that review replaced."""
        return replace(self.stored_header, recipe=self.decisions.recipe)

    @cached_property
    def decisions(self) -> Decisions:
        """As of its first look: open the file again after a decision."""
        entries: list[Any] = self.entries(Ended, Rejection, *get_args(Decision))
        ended = any(isinstance(entry, Ended) for entry in entries)
        arms = {code: arm for entry in self.entries(Unblinded) for code, arm in entry.arms.items()}
        return decided(self.stored_header.recipe, not_undone(entries), ended, arms)

    @cached_property
    def stored_header(self) -> Header:
        """As the session began, with its first recipe."""
        # A field that an older format has no column for takes its default.
        columns = {row[0] for row in self._rows("SELECT name FROM pragma_table_info('session')")}
        names = [field.name for field in fields(Header) if field.name in columns]
        if missing := {"participant", "operator", "recipe", "simulated", "autopilot"} - columns:
            raise damaged(self.path, f"its session table has no column {min(missing)}")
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
        """Raise if the parts that every use needs are damaged, and warn of an incomplete file."""
        with self._one_moment():
            if self.incomplete:  # first, since a lost WAL can look like damage too
                self._warn(completeness.described(self.incomplete))
            self._refuse(damage.truncation(self.path, self._connection))
            self._check_chain()
            if self.has_checksums:
                self._refuse(damage.schema_damage(self._connection))
            self._refuse(damage.structure_damage(self._connection, "log"))  # with its indexes
        _ = self.header, self.montage

    def check_readable(self) -> None:
        """Raise unless the header, the views and the signal's index can all be read."""
        _ = self.header, self.trials(), self.answers(), self.segments()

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
        with self._one_moment():
            return self._stored_average(condition)

    def _stored_average(self, condition: str) -> Average | None:
        keys = self._rows(
            f"""SELECT id FROM results WHERE condition = ?
            AND through_seq >= (SELECT coalesce(max(seq), 0) FROM log
                WHERE trial IS NOT NULL OR kind IN ('unblinded', {_DECISION_KINDS}))
            ORDER BY id DESC LIMIT 1""",
            [condition],
        )
        if not keys:
            return None
        key = keys[0][0]
        row = damage.readable_row(self._connection, "results", key)
        if row is None or (
            self.has_checksums and damage.crc_damage(self._connection, "results", key, row)
        ):
            self._warn(FileDoubt.AVERAGE_DAMAGED(condition=condition))
            return None
        with suppress(ValueError):
            return from_json(Average, str(row["average"]))
        # A file that was migrated from format 1 keeps its rows, so its format number cannot tell.
        with suppress(ValueError):
            return format_1_sentences.average(str(row["average"]))
        raise damaged(self.path, "a stored average cannot be read")

    def segments(self) -> list[Segment]:
        """The unbroken stretches of signal, in order."""
        with self._one_moment():
            segments = self._indexed_segments()
            if self.has_checksums:
                self._check_segments(segments)
        return segments

    def _check_segments(self, segments: list[Segment]) -> None:
        """Their lengths add up to what was written, unless chunks are lost or the index is bad."""
        are_numbers = all(isinstance(n, int) for s in segments for n in (s.start, s.stop))
        samples = sum(s.stop - s.start for s in segments) if are_numbers else -1
        in_order = are_numbers and all(a.stop <= b.start for a, b in pairwise(segments))
        if in_order and samples == damage.total(self._connection, "samples"):
            return
        channels = len(self.montage.channels) if self.montage else 0
        self._refuse(damage.signal_damage(self._connection, channels=channels, has_checksums=True))
        raise damaged(self.path, "the index of its signal is wrong")

    def _indexed_segments(self) -> list[Segment]:
        """By hops along the index, so the time does not grow with the length of the signal."""
        rows = self._unchecked_rows(
            """WITH RECURSIVE numbers(n) AS (
                SELECT min(segment) FROM signal UNION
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
        assert self.montage is not None
        channels = len(self.montage.channels)
        with self._one_moment():
            return stored_samples(self.path, self._connection, start, stop, channels=channels)

    def _rows(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        self._check_chain()
        return self._unchecked_rows(query, values)

    def _unchecked_rows(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        with self._explaining_errors():
            return self._connection.execute(query, values).fetchall()

    def _check_chain(self) -> None:
        if self.has_checksums and not self._chain_damage and not self._chain.is_up_to_date():
            with self._one_moment():
                self._chain_damage = next(self._chain.new_damage(), None)
        if self._chain_damage:
            raise damaged(self.path, self._chain_damage.text)

    def _refuse(self, found: Iterator[damage.Damage]) -> None:
        if first := next(found, None):
            raise damaged(self.path, first.text)

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise explained(self.path, error) from None

    @contextmanager
    def _one_moment(self) -> Iterator[None]:
        with self._explaining_errors(), damage.snapshot(self._connection):
            yield

    def _warn(self, doubt: Reason) -> None:
        if doubt not in self.warnings:
            self.warnings.append(doubt)
            _log_once(printable(f"Warning: {self.path}: {doubt}"))

    def _decode(self, cls: type[T], text: str) -> T:
        try:
            return from_json(cls, text)
        except ValueError:
            raise damaged(self.path, f"a stored {kind_of(cls)} cannot be read") from None


class UncheckedReader(Reader):
    """Reads without checking the log's chain: for erasing and salvaging, never for a result."""

    def _check_chain(self) -> None:
        pass


@cache
def _log_once(text: str) -> None:
    """Python prints it on stderr, unless the program has set up logging in its own way."""
    import logging  # rarely needed, and every command would pay for it

    logging.getLogger("nocistation").warning(text)


@contextmanager
def read(path: Path) -> Iterator[Reader]:
    """Keep it short: a rig cannot fold its file into one while a reader has it open."""
    with closing(open_for_reading(path)) as connection:
        reader = Reader(path, connection)
        reader.check()
        yield reader
