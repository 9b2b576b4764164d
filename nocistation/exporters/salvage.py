"""Making a new session from the undamaged rows of a damaged one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from nocistation.engine.store import completeness, damage
from nocistation.engine.store.connection import DamagedError, open_even_if_damaged
from nocistation.engine.store.damage import Damage
from nocistation.engine.store.reader import Reader, UncheckedReader
from nocistation.engine.store.verify import Verification, decoded_record, log_rows
from nocistation.engine.store.writer import Chunk, Writer, draft
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.header import now_iso
from nocistation.model.progress import Progress
from nocistation.model.reasons import Reason
from nocistation.model.reasons.doubts import FileDoubt
from nocistation.model.signal import Montage

_WHO = "salvage"
_MOST_NAMED = 10


def salvage(session: Path, found: Verification, out: Path, progress: Progress) -> list[str]:
    """Write a closed session with every row that `found` does not name as damaged.

    A damaged chunk becomes a gap. The session row and the channels are kept as they read, since
    nothing can be used without them. The new log ends with warnings that say what was damaged,
    and those are returned too.
    """
    warnings = list(_warnings(found))
    try:
        with closing(open_even_if_damaged(session)) as connection, damage.snapshot(connection):
            reader = UncheckedReader(session, connection)
            with draft(out, reader.stored_header) as writer:
                entries: list[log.Entry] = []
                if reader.montage is not None:
                    writer.set_montage(reader.montage)
                    entries += _copy_signal(connection, found, reader.montage, writer, progress)
                records = _sound_records(connection, found.damage)
                entries += (log.Notice.of(doubt, warning=True) for doubt in warnings)
                if not any(isinstance(record.entry, log.Ended) for record in records):
                    entries.append(log.Ended("stopped", "salvaged from a damaged file"))
                time_s = max((record.time_s for record in records), default=0)
                added = [log.Record(entry, _WHO, now_iso(), time_s) for entry in entries]
                writer.append([*records, *added])
    except (DamagedError, *damage.READ_ERRORS) as error:
        cause = error.cause if isinstance(error, DamagedError) else error
        raise NocistationError(
            f"{session} is too damaged to salvage ({cause}). Keep its bytes with cp; the .recover "
            "command of sqlite3 may get rows out of it"
        ) from None
    return [str(doubt) for doubt in warnings]


def salvage_warnings(reader: Reader) -> list[Reason]:
    """The warnings that `salvage` left in this session's log, if it made it."""
    entries = (record.entry for record in reader.records() if record.who == _WHO)
    return [entry.cause for entry in entries if isinstance(entry, log.Notice) and entry.cause]


def _sound_records(connection: sqlite3.Connection, found: list[Damage]) -> list[log.Record]:
    damaged = {each.row for each in found if each.table == "log"}
    rows = (row for seq, row in log_rows(connection).items() if row and seq not in damaged)
    return [record for record in map(decoded_record, rows) if record is not None]


def _copy_signal(
    connection: sqlite3.Connection,
    found: Verification,
    montage: Montage,
    writer: Writer,
    progress: Progress,
) -> list[log.Gap]:
    """Copy the sound chunks, and give the gaps that the others leave between them."""
    damaged = {each.row for each in found.damage if each.table == "signal"}
    keys = damage.chunk_keys(connection)
    gaps = []
    segment, old_segment, stop, skipped = -1, None, 0, False
    for done, key in enumerate(keys):
        progress(done / len(keys))
        row: Any = None if key in damaged else damage.readable_row(connection, "signal", key)
        if row is None or key < stop:
            skipped = True
            continue
        if key != stop and (skipped or row["segment"] == old_segment):
            rate_hz = montage.rate_hz
            gaps.append(log.Gap(stop / rate_hz, key / rate_hz, "the file was damaged"))
        if key != stop or row["segment"] != old_segment:
            segment += 1
        data = np.frombuffer(row["data"], "<f4").reshape(len(montage.channels), -1)
        writer.append(chunks=[Chunk(key, segment, data)])
        old_segment, stop, skipped = row["segment"], key + row["samples"], False
    return gaps


def _warnings(found: Verification) -> Iterator[Reason]:
    named = [each.text for each in found.damage[:_MOST_NAMED]]
    if len(found.damage) > _MOST_NAMED:
        named.append(f"and {len(found.damage) - _MOST_NAMED} more")
    yield FileDoubt.SALVAGED(damage=tuple(named))
    tables = {each.table for each in found.damage}
    if tables & {"log", "chain", "totals"}:
        yield FileDoubt.LOG_ROWS_LOST()
    if tables & {"session", "channels"}:
        yield FileDoubt.HEADER_DAMAGED()
    if found.incomplete:
        yield completeness.described(found.incomplete)
    if not found.has_checksums or found.migrated_rows:
        yield FileDoubt.NO_CHECKSUMS()
