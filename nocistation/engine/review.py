"""What the review and home screens show, read in one go so that the file is not kept open."""

from dataclasses import dataclass
from pathlib import Path

from nocistation.engine.store.reader import Status, read
from nocistation.engine.summary import Summary, summarise
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.events import Track
from nocistation.model.header import Header
from nocistation.model.results import Trial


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
    return Review(summary, _tracks(summary.trials, records), records)


def listing(path: Path) -> Listing:
    try:
        with read(path) as reader:
            return Listing(path, reader.header, reader.status(), reader.trial_count())
    except NocistationError as error:
        return Listing(path, problem=str(error))


def _tracks(trials: list[Trial], records: list[log.Record]) -> list[Track]:
    """Every run of every threshold step, those that were started again included."""
    by_number = {trial.trial: trial for trial in trials}
    runs: dict[tuple[int, int], list[Trial]] = {}
    results: dict[tuple[int, int], log.Threshold | None] = {}
    run_of: dict[int, int] = {}
    for entry in (record.entry for record in records):
        if isinstance(entry, log.Intent) and entry.step is not None and entry.condition is None:
            run_of[entry.step] = entry.run
            if (trial := by_number.get(entry.trial)) and trial.outcome != "failed":
                runs.setdefault((entry.step, entry.run), []).append(trial)
        elif isinstance(entry, log.StepFinished | log.StepReopened) and entry.step in run_of:
            results[entry.step, run_of[entry.step]] = getattr(entry, "threshold", None)
    return [_track(group, results.get(key)) for key, group in runs.items()]


def _track(trials: list[Trial], threshold: log.Threshold | None) -> Track:
    first = trials[0]
    answers = {"yes": True, "no": False}
    return Track(
        first.step + (f" (run {first.run})" if first.run > 1 else ""),
        first.unit or "",
        tuple(
            (t.intensity or 0, None if t.rejected or t.cut_short else answers.get(t.response or ""))
            for t in trials
        ),
        threshold.value if threshold else None,
        threshold.result if threshold else "unfinished",
    )
