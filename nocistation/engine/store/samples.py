"""Reading a stretch of signal from its chunks, each checked against its checksum."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nocistation.engine.store.connection import damaged, explained, open_for_reading
from nocistation.engine.store.damage import READ_ERRORS, chunk_damage, snapshot

if TYPE_CHECKING:
    from numpy.typing import NDArray


def stored_samples(
    path: Path, connection: sqlite3.Connection, start: int, stop: int, *, channels: int
) -> "NDArray[Any]":
    """(channels, stop − start), from within one segment, as float32."""
    import numpy as np  # nothing else in the reader needs it, and it would be a third of `summary`

    has_checksums = connection.execute("PRAGMA user_version").fetchone()[0] != 1
    cursor = connection.execute(
        """SELECT * FROM signal WHERE first_sample < ?2 AND
        first_sample >= (SELECT max(first_sample) FROM signal WHERE first_sample <= ?1)
        ORDER BY first_sample""",
        [start, stop],
    )
    names = [column[0] for column in cursor.description]
    parts, reached = [], start
    for values in cursor.fetchall():
        row, first = dict(zip(names, values, strict=True)), values[0]
        if found := chunk_damage(
            connection, first, row, channels=channels, has_checksums=has_checksums
        ):
            raise damaged(path, found.text)
        if max(first, start) != reached:
            break
        chunk = np.frombuffer(row["data"], "<f4").reshape(channels, -1)
        parts.append(chunk[:, reached - first : stop - first])
        reached += parts[-1].shape[1]
    if reached != stop:
        raise damaged(path, f"signal is missing between samples {reached} and {stop}")
    return np.concatenate(parts, axis=1)


@contextmanager
def sample_reader(path: Path, *, channels: int) -> Iterator[Callable[[int, int], "NDArray[Any]"]]:
    """Open a file for its signal alone, without the time that checking its log takes."""
    try:
        with closing(open_for_reading(path)) as connection, snapshot(connection):
            yield partial(stored_samples, path, connection, channels=channels)
    except READ_ERRORS as error:
        raise explained(path, error) from None
