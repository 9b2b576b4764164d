"""Everything on its way into the session file, and what waits while the file cannot be written."""

from collections.abc import Callable

from nocistation.devices.clock import Clock
from nocistation.engine.store.writer import Chunk, StoreError, Writer
from nocistation.model.header import now_iso
from nocistation.model.log import Entry, Record

RIG = "rig"
BACKLOG_BYTES = 512_000_000


class Logbook:
    """`apply` sees each entry once, in the order in which the file holds them."""

    def __init__(self, writer: Writer, clock: Clock, apply: Callable[[Record], None]) -> None:
        self._writer = writer
        self._clock = clock
        self._apply = apply
        self._records: list[Record] = []
        self._chunks: list[Chunk] = []
        self._chunk_bytes = 0
        self.failure: str | None = None

    @property
    def written(self) -> int:
        """Rows, since the file was opened."""
        return self._writer.connection.total_changes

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

    def _write_records(self, new: list[Record]) -> None:
        try:
            self._writer.append([*self._records, *new])
        except StoreError as error:
            self.failure = str(error)
            raise
        self._records = []

    def _stamped(self, entry: Entry, who: str) -> Record:
        return Record(entry, who, now_iso(), self._clock.now())
