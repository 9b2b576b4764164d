"""What the review and home screens show, read in one go so that the file is not kept open."""

from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.store.reader import Status, read
from nocistation.engine.summary import Summary, summarise
from nocistation.engine.tracks import searches
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.events import Track
from nocistation.model.header import Header


@dataclass(frozen=True)
class Review:
    summary: Summary
    tracks: list[Track]
    records: list[log.Record]


@dataclass(frozen=True)
class Listing:
    """A file that cannot be read is listed too, with its `problem`."""

    path: Path
    header: Header | None = None
    status: Status | None = None
    trials: int = 0
    problem: str = ""


def review(path: Path) -> Review:
    with read(path) as reader:
        summary, records = summarise(reader), reader.records()
    return Review(summary, searches(summary.trials, records), records)


def listing(path: Path) -> Listing:
    try:
        with read(path) as reader:
            return Listing(path, reader.header, reader.status(), reader.trial_count())
    except NocistationError as error:
        return Listing(path, problem=str(error))
