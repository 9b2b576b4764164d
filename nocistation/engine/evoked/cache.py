"""Each condition's average by the session's own recipe. A stored one is read without NumPy."""

from typing import TYPE_CHECKING

from nocistation.engine.store.reader import Reader
from nocistation.model.progress import Progress, unwatched
from nocistation.model.results import Average, by_condition

if TYPE_CHECKING:
    from nocistation.engine.store.writer import Writer


def all_averages(reader: Reader, progress: Progress = unwatched) -> dict[str, Average]:
    """Every condition by the session's recipe, taking a stored result where one is current."""
    if reader.montage is None:
        return {}
    groups = by_condition(reader.trials())
    stored = {name: reader.stored_average(name) for name in groups}
    if missing := [name for name, result in stored.items() if result is None]:
        from nocistation.engine.evoked.running_average import RunningAverage, cutter_for

        cutter, segments = cutter_for(reader, reader.header.recipe), reader.segments()
        growing = reader.status() in ("running", "paused")
        for done, name in enumerate(missing):
            progress(done / len(missing))
            stored[name] = RunningAverage(name, cutter).update(
                reader, groups[name], segments, growing
            )
    return {name: result for name, result in stored.items() if result is not None}


def store_averages(writer: "Writer", progress: Progress = unwatched) -> None:
    """Keep each condition's result, with its recipe, in a session that has ended."""
    for result in all_averages(Reader(writer.path, writer.connection), progress).values():
        writer.add_result(result)
