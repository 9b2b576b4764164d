"""Everything on its way into the session file, and what waits while the file cannot be written."""

from collections.abc import Callable, Sequence

from nocistation.devices.clock import Clock
from nocistation.engine.store.writer import Chunk, StoreError, Writer
from nocistation.model.header import now_iso
from nocistation.model.log import Entry, Notice, Record
from nocistation.model.reasons import Reason
from nocistation.model.safety_log import RigEdited

RIG = "rig"
BACKLOG_BYTES = 512_000_000


class BufferedWriter:
    """Writes entries and signal to the file, and keeps what it cannot write yet.

    Attributes:
        listeners: Each is called with each entry once, in the order in which the file holds them.
        warnings: The sentences of the session's warnings, each once.
        failure: Why the last write failed, or None if it succeeded.
    """

    def __init__(self, writer: Writer, clock: Clock, apply: Callable[[Record], None]) -> None:
        self._writer = writer
        self._clock = clock
        self.listeners = [apply]
        self.warnings: list[str] = []
        self._records: list[Record] = []
        self._chunks: list[Chunk] = []
        self._chunk_bytes = 0
        self.failure: str | None = None

    @property
    def written(self) -> int:
        """Rows, since the file was opened."""
        return self._writer.connection.total_changes

    def replay(self, past: Sequence[Record]) -> None:
        """Apply the entries that the file already holds."""
        for record in past:
            self._apply(record)

    def warn(self, reason: Reason) -> None:
        """Log a warning, unless the session has it already."""
        if str(reason) not in self.warnings:
            self.report(Notice.of(reason, warning=True))

    def commit(self, entry: Entry, who: str = RIG) -> None:
        """For what has yet to happen: unless it is on the disk, it raises and never happened."""
        record = self._stamped(entry, who)
        self._write_records([record])
        self._apply(record)

    def report(self, entry: Entry, who: str = RIG) -> None:
        """For what has happened already: it takes effect, and waits for the disk if it must."""
        record = self._stamped(entry, who)
        self._records.append(record)
        self._apply(record)
        if self.failure is None:
            self.flush()

    def add_signal(self, chunk: Chunk) -> bool:
        """False if it is lost, because the file cannot be written and the backlog is full."""
        if self._chunk_bytes > BACKLOG_BYTES:
            return False
        self._chunks.append(chunk)
        self._chunk_bytes += chunk.data.nbytes
        if self.failure is None:
            self.flush()
        return True

    def flush(self) -> bool:
        """The log goes first, alone: it may fit where the signal does not."""
        try:
            if self._records:
                self._write_records([])
            if self._chunks:
                self._writer.append(chunks=self._chunks)
                self._chunks, self._chunk_bytes = [], 0
        except StoreError as error:
            self.failure = str(error)
            return False
        self.failure = None
        return True

    def _apply(self, record: Record) -> None:
        for listener in self.listeners:
            listener(record)
        warning = _warning_in(record.entry)
        if warning is not None and warning not in self.warnings:
            self.warnings.append(warning)

    def _write_records(self, new: list[Record]) -> None:
        try:
            self._writer.append([*self._records, *new])
        except StoreError as error:
            self.failure = str(error)
            raise
        self._records = []

    def _stamped(self, entry: Entry, who: str) -> Record:
        return Record(entry, who, now_iso(), self._clock.now())


def _warning_in(entry: Entry) -> str | None:
    if isinstance(entry, Notice) and entry.warning:
        return entry.sentence
    # An edit that was not taken up shows as a safeguard instead, until the file is put right.
    if isinstance(entry, RigEdited) and entry.devices != "not taken up":
        return str(entry)
    return None
