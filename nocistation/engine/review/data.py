"""What the review screens show, read in one go so that the file is not kept open."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from pathlib import Path

from nocistation.engine.evoked.cache import all_averages
from nocistation.engine.psychophysics.threshold_tracks import searches
from nocistation.engine.review.edits import is_writable
from nocistation.engine.store.connection import open_for_reading
from nocistation.engine.store.reader import Reader
from nocistation.engine.summary import Summary, summarise
from nocistation.model import log
from nocistation.model.events import Track
from nocistation.model.progress import Progress, unwatched
from nocistation.model.reasons import Reason
from nocistation.model.recipe import Recipe, Span
from nocistation.model.results import Average
from nocistation.model.review_state import Decisions

_UNFINISHED = {
    "running": "the session is running (F5 reads it again)",
    "paused": "the session is still open (F5 reads it again)",
    "interrupted": "it was interrupted; finish it with attach, or stop --end",
}


@dataclass(frozen=True, eq=False)
class Review:
    """`signal_s` is from the first sample to the last, gaps included."""

    summary: Summary
    tracks: list[Track]
    records: list[log.Record]
    decisions: Decisions
    saved_recipe: Recipe  # the standing one, also while another is on trial
    signal_s: Span | None
    writable: bool

    @property
    def recipe(self) -> Recipe:
        return self.summary.header.recipe

    @property
    def channel(self) -> str:
        """The recipe's, as the recording spells it."""
        names = self.summary.montage.names if self.summary.montage else []
        wanted = self.recipe.channel.casefold()
        return next((name for name in names if name.casefold() == wanted), "".join(names[:1]))

    @cached_property
    def averages(self) -> dict[str, Average]:
        return {name: c.average for name, c in self.summary.conditions.items() if c.average}

    @cached_property
    def left_out(self) -> dict[int, Reason]:
        """Why each trial that its average lacks is not in it."""
        return {n: why for each in self.averages.values() for n, why in each.rejected.items()}

    @property
    def locked(self) -> str:
        """Why nothing can be decided here, if that is so."""
        return _UNFINISHED.get(
            self.summary.status, "" if self.writable else "the file is read-only"
        )

    @property
    def can_be_copied(self) -> bool:
        return self.summary.status not in _UNFINISHED and not self.writable

    @property
    def opens_on_methods(self) -> bool:
        over = self.summary.status not in _UNFINISHED
        return over and bool(self.recipe.methods) and self.signal_s is not None


class _Look(Reader):
    """Reads as if `tried` were the standing recipe."""

    def __init__(self, path: Path, connection: sqlite3.Connection, tried: Recipe | None) -> None:
        super().__init__(path, connection)
        self._tried = tried
        self.averaged: dict[str, Average] = {}

    @cached_property
    def saved(self) -> Decisions:
        return Reader(self.path, self._connection).decisions

    @cached_property
    def decisions(self) -> Decisions:
        return replace(self.saved, recipe=self._tried or self.saved.recipe)

    def stored_average(self, condition: str) -> Average | None:
        stored = super().stored_average(condition) if self._tried is None else None
        return self.averaged.get(condition, stored)


@contextmanager
def looking(path: Path, tried: Recipe | None = None) -> Iterator[_Look]:
    """As `read`, with a recipe on trial in place of the standing one. Nothing is written."""
    with closing(open_for_reading(path)) as connection:
        reader = _Look(path, connection, tried)
        reader.check()
        yield reader


def review(path: Path, tried: Recipe | None = None, progress: Progress = unwatched) -> Review:
    with looking(path, tried) as reader:
        reader.averaged = all_averages(reader, progress)
        summary, records, segments = summarise(reader), reader.records(), reader.segments()
        signal_s = None
        if segments and reader.montage:
            rate_hz = reader.montage.rate_hz
            signal_s = segments[0].start / rate_hz, (segments[-1].stop - 1) / rate_hz
        return Review(
            summary,
            searches(summary.trials, records),
            [record for record in records if _worth_showing(record.entry)],
            reader.decisions,
            reader.saved.recipe,
            signal_s,
            is_writable(path),
        )


def copy_name(path: Path, otherwise: Path) -> Path:
    """One that is free: beside the file, or if that folder cannot be written to, in the other."""
    folder = path.absolute().parent
    folder = folder if os.access(folder, os.W_OK) else otherwise
    names = (f"{path.stem}_review{n if n > 1 else ''}{path.suffix}" for n in count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _worth_showing(entry: log.Entry) -> bool:
    """The trial table has the routine outcomes, onsets and reactions."""
    if isinstance(entry, log.Outcome):
        return bool(entry.detail)
    return not isinstance(entry, log.Onset | log.Reaction)
