"""A session's line on the home screen."""

from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.store.reader import Status, read
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header


@dataclass(frozen=True)
class Listing:
    """A file that cannot be read is listed too, with its `problem`."""

    path: Path
    header: Header | None = None
    status: Status | None = None
    trials: int = 0
    problem: str = ""


def listing(path: Path) -> Listing:
    try:
        with read(path) as reader:
            return Listing(path, reader.header, reader.status(), reader.trial_count())
    except NocistationError as error:
        return Listing(path, problem=str(error))
