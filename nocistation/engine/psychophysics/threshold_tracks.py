"""A stored session's threshold searches, level by level."""

from dataclasses import replace

from nocistation.model import log
from nocistation.model.events import Track
from nocistation.model.results import Trial


def searches(trials: list[Trial], records: list[log.Record]) -> list[Track]:
    """Every run of every threshold step, those that were started again included.

    Interleaved staircases that find thresholds of their own are one track each.
    """
    answers = (record.entry for record in records if isinstance(record.entry, log.Answer))
    ramped = {answer.trial: answer.level for answer in answers if answer.level is not None}
    by_number = {t.trial: replace(t, intensity=ramped.get(t.trial, t.intensity)) for t in trials}
    runs: dict[tuple[int, int], list[Trial]] = {}
    results: dict[tuple[int, int], tuple[log.Threshold, ...]] = {}
    run_of: dict[int, int] = {}
    for entry in (record.entry for record in records):
        if isinstance(entry, log.Intent) and entry.step is not None and entry.searching:
            run_of[entry.step] = entry.run
            trial = by_number.get(entry.trial)
            if trial and trial.outcome != "failed" and trial.role != "catch":
                runs.setdefault((entry.step, entry.run), []).append(trial)
        elif isinstance(entry, log.StepFinished | log.StepReopened) and entry.step in run_of:
            results[entry.step, run_of[entry.step]] = getattr(entry, "thresholds", ())
    tracks = []
    for key, group in runs.items():
        found = results.get(key, ())
        own = {t.name: [x for x in group if f"{x.site} {x.stimulus}" == t.name] for t in found[1:]}
        rest = [trial for trial in group if not any(trial in some for some in own.values())]
        tracks.append(_track(group[0].step, rest, next(iter(found), None)))
        tracks += [_track(t.name, own[t.name], t) for t in found[1:] if own[t.name]]
    return tracks


def _track(label: str, trials: list[Trial], threshold: log.Threshold | None) -> Track:
    first = trials[0]
    answers = {"yes": True, "no": False}
    return Track(
        label + (f" (run {first.run})" if first.run > 1 else ""),
        first.unit or "",
        tuple(
            (t.intensity or 0, None if t.rejected or t.cut_short else answers.get(t.response or ""))
            for t in trials
        ),
        threshold.value if threshold else None,
        threshold.result if threshold else "unfinished",
    )
