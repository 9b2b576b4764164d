"""Remakes the kept session of the newest format: python -m tests.support.remake_format_file

Run it when the format changes, until that format is released. After that the file never changes.
It holds the session of format-1.sqlite, and an example of each entry that has been added since.
"""

import sqlite3
from contextlib import closing
from dataclasses import replace

from nocistation.engine.evoked.cache import store_averages
from nocistation.engine.store.connection import FORMAT_VERSION
from nocistation.engine.store.reader import read
from nocistation.engine.store.writer import Chunk, draft
from nocistation.model import log, safety_log
from nocistation.model.reasons.rig import Pause, RigNotice
from tests.support.bench import FILES

# One example of each kind of entry, and of each field, that format 1 lacks.
NEW_ENTRIES = [
    log.Notice.of(RigNotice.CONNECTED(devices=("a laser", "a button"))),
    log.StateChanged("paused", "stopped by op", Pause.STOP_KEY(who="op")),
    safety_log.StimulusOver(1, 0.5, "response"),
    safety_log.Unwatched(1, "button box", 0.4),
    safety_log.ParticipantScreen(connected=True),
    safety_log.LongBreak(1200),
    safety_log.RigEdited("rig.toml", "[limits]", "not taken up"),
    safety_log.Lifted("objection", "2 J and stronger are withdrawn", "a typing error", trial=1),
]
_CHUNK_SAMPLES = 500


def remake(path):
    with read(FILES / "format-1.sqlite") as old:
        header = replace(old.stored_header, rig_path="/lab/rig.toml", key_check="0123456789abcdef")
        records = old.records()
        end = next(n for n, record in enumerate(records) if isinstance(record.entry, log.Ended))
        records[end:end] = [replace(records[end], entry=entry) for entry in NEW_ENTRIES]
        with draft(path, header) as writer:
            writer.set_montage(old.montage)
            writer.append(records, _chunks(old))
            store_averages(writer)
    with closing(sqlite3.connect(path)) as file:
        file.executescript("PRAGMA page_size = 1024; VACUUM")  # to keep the file small


def _chunks(reader):
    for segment in reader.segments():
        for start in range(segment.start, segment.stop, _CHUNK_SAMPLES):
            stop = min(start + _CHUNK_SAMPLES, segment.stop)
            yield Chunk(start, segment.number, reader.samples(start, stop))


if __name__ == "__main__":
    kept = FILES / f"format-{FORMAT_VERSION}.sqlite"
    kept.unlink(missing_ok=True)
    remake(kept)
    kept.chmod(0o644)
