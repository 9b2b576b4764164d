"""Deciding in review. Each decision, and each undoing, is a new row; the signal never changes."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from nocistation.engine.evoked.cache import store_averages
from nocistation.engine.preprocessing.epoching import EpochCutter
from nocistation.engine.store.locks import claim, file_identity, is_claimed
from nocistation.engine.store.reader import Reader, read
from nocistation.engine.store.writer import Writer, copy, open_closed
from nocistation.model.decisions import ChannelMarked, PeakMarked, SegmentMarked, TrialKept, Undone
from nocistation.model.errors import NocistationError, pick
from nocistation.model.header import checked_name, now_iso
from nocistation.model.log import Entry, Record, Rejection
from nocistation.model.progress import Progress, unwatched
from nocistation.model.review_state import Choice, Decisions, decided
from nocistation.model.signal import Montage

_PATIENCE_S = 30


def is_writable(path: Path) -> bool:
    """A commit needs a journal beside the file."""
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


def decide(
    path: Path, entry: Choice, who: str, progress: Progress = unwatched, *, store: bool = True
) -> Decisions:
    """Log it, and store fresh averages. Many quick decisions may leave that to one `refresh`."""
    with _reviewing(path) as (reader, writer):
        entry, before = _checked(reader, entry), reader.decisions
        after = decided(before.first_recipe, (*before.history, entry), True, before.arms)
        if reader.montage is not None:
            EpochCutter(after.recipe, reader.montage, after)
        _append(reader, writer, [entry], who)
        if store:
            _store(writer, progress)
    return after


def undo(path: Path, who: str, progress: Progress = unwatched, *, store: bool = True) -> Choice:
    """Withdraw the latest decision that still stands, and give it back."""
    with _reviewing(path) as (reader, writer):
        if not (history := reader.decisions.history):
            raise NocistationError("there is no review decision to undo")
        *earlier, last = history
        entries: list[Entry] = [Undone(str(last))]
        if isinstance(last, Rejection):
            past = [*reader.rejections_while_running(), *earlier]
            own = [e for e in past if isinstance(e, Rejection) and e.trial == last.trial]
            entries.append(own[-1] if own else Rejection(last.trial, False))
        _append(reader, writer, entries, who)
        if store:
            _store(writer, progress)
    return last


def append_when_closed(path: Path, entry: Entry, who: str) -> None:
    """For what is no review decision, and so cannot be undone."""
    with _reviewing(path) as (reader, writer):
        _append(reader, writer, [entry], who)
        _store(writer, unwatched)


def refresh(path: Path, progress: Progress = unwatched) -> None:
    """Store the averages that decisions have made stale, so that `summary` is quick again."""
    with _reviewing(path) as (_, writer):
        _store(writer, progress)


def working_copy(path: Path, to: Path) -> Path:
    """A copy of a finished session that its owner can write to. Nothing is overwritten."""
    with read(path) as reader:
        _refuse_unfinished(reader)
    copy(path, to)
    return to


@contextmanager
def _reviewing(path: Path) -> Iterator[tuple[Reader, Writer]]:
    with read(path) as reader:
        _refuse_unfinished(reader)
    if not is_writable(path):
        raise NocistationError(f"{path} is read-only; make a copy to work on, and review that")
    with _turn(path), closing(open_closed(path)) as writer:
        yield Reader(path, writer.connection), writer


def _refuse_unfinished(reader: Reader) -> None:
    status = reader.status()
    if status in ("running", "paused"):
        raise NocistationError(f"{reader.path} is {status}; review decisions wait until it ends")
    if status == "interrupted":
        raise NocistationError(
            f"{reader.path} was interrupted; before review decisions, finish it with nocistation "
            "attach, or close it with nocistation stop --end"
        )


def _turn(path: Path) -> socket.socket:
    """One writer at a time, or results from before a decision could be stored as if after it.

    The claim is not the rig's own, which would make the session look live.
    """
    identity, deadline = file_identity(path), time.monotonic() + _PATIENCE_S
    while True:
        if not is_claimed(identity):
            with suppress(NocistationError):
                return claim(f"review of {identity}", str(path))
        if time.monotonic() > deadline:
            raise NocistationError(f"{path} is still closing, or busy in another review; try again")
        time.sleep(0.02)


def _append(reader: Reader, writer: Writer, entries: list[Entry], who: str) -> None:
    who, at, time_s = checked_name("operator", who), now_iso(), reader.last_time_s()
    writer.append([Record(entry, who, at, time_s) for entry in entries])


def _store(writer: Writer, progress: Progress) -> None:
    store_averages(writer, progress)
    writer.drop_superseded_results()


def _checked(reader: Reader, entry: Choice) -> Choice:
    """With its names as the session spells them."""
    if isinstance(entry, Rejection | TrialKept):
        trial = next((t for t in reader.trials() if t.trial == entry.trial), None)
        if trial is None:
            raise NocistationError(f"there is no trial {entry.trial}")
        if isinstance(entry, TrialKept) and trial.rejected is not None:
            raise NocistationError(f"trial {entry.trial} was rejected by hand; restore it first")
        return entry
    if reader.montage is None:
        raise NocistationError(f"{reader.path} holds no EEG, so only its trials can be decided on")
    if isinstance(entry, ChannelMarked):
        return replace(entry, channel=pick(entry.channel, reader.montage.names, "channel"))
    if isinstance(entry, PeakMarked):
        return _checked_peak(reader, reader.montage, entry)
    if isinstance(entry, SegmentMarked):
        rate_hz = reader.montage.rate_hz
        if not any(entry.touches(s.start / rate_hz, s.stop / rate_hz) for s in reader.segments()):
            raise NocistationError(
                f"segment: there is no signal from {entry.from_s:g} to {entry.to_s:g} s"
            )
    return entry


def _checked_peak(reader: Reader, montage: Montage, entry: PeakMarked) -> PeakMarked:
    first, last = reader.decisions.recipe.epoch_ms
    reach = 500 / montage.rate_hz  # an epoch's ends lie at the nearest sample
    if entry.latency_ms is not None and not first - reach <= entry.latency_ms <= last + reach:
        raise NocistationError(
            f"peak {entry.peak}: {entry.latency_ms:g} ms is outside the epoch, "
            f"{first:g} to {last:g} ms"
        )
    voltages = [channel.name for channel in montage.channels if channel.unit == "µV"]
    return replace(entry, channel=entry.channel and pick(entry.channel, voltages, "channel"))
