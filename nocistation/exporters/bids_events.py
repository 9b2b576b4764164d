"""A session's `events.tsv`: a row for each trial, and one for all else that has a time."""

from collections.abc import Iterator

from nocistation.exporters import annotations
from nocistation.exporters.csv_writer import tsv_cell
from nocistation.exporters.data import ExportData
from nocistation.exporters.tables import Column, Row, Table, trials_table

_OTHERS = {
    annotations.GAP: "Nothing was recorded here; the file holds zeros.",
    annotations.CUT: "The signal is not continuous across this point: do not filter across it.",
    annotations.BAD_CUT: "The signal is not continuous across this point: no epoch should span it.",
    annotations.BAD_SEGMENT: "Marked bad in review.",
    annotations.COMMENT: (
        "No trial: a rest, treatment, tag, marked stretch or another system's marker."
    ),
}


def events(contents: ExportData) -> Table:
    """A trial that was not given, or not timed, comes last and has no onset."""
    trials, signal = trials_table(contents), contents.signal
    rows = []
    for trial, row in zip(contents.trials, trials.rows, strict=True):
        timing: Row = {"onset": annotations.given_at_s(trial), "duration": contents.length_s(trial)}
        if signal and timing["onset"] is not None:
            sample = signal.sample(timing["onset"])
            timing |= {"onset": sample / signal.montage.rate_hz, "sample": sample}
        reaction_s = None if trial.rt_ms is None else round(trial.rt_ms / 1000, 9)
        rows.append(row | timing | {"trial_type": trial.condition, "response_time": reaction_s})
    others = list(_others(contents))
    levels = {tsv_cell(t.condition): "A condition." for t in contents.trials if t.condition}
    for row in others:
        meaning = next(text for name, text in _OTHERS.items() if row["trial_type"].startswith(name))
        levels[tsv_cell(row["trial_type"])] = meaning
    zero = "the first sample" if signal else "the start of the session"
    columns: dict[str, Column] = {
        "onset": {"Description": f"From {zero}; none if it was not given.", "Units": "s"},
        "duration": {
            "Description": "None where a response or a stop could end it early.",
            "Units": "s",
        },
        "trial_type": {"Description": "The condition. A row with no `trial` is no trial."}
        | ({"Levels": levels} if levels else {}),
        **({"sample": {"Description": "The onset's sample, from 0."}} if signal else {}),
        "response_time": {"Description": "From the onset to the first press.", "Units": "s"},
    }
    in_order = sorted(rows + others, key=lambda row: (row["onset"] is None, row["onset"] or 0))
    return Table(columns | trials.columns, in_order)


def _others(contents: ExportData) -> Iterator[Row]:
    if (signal := contents.signal) is None:
        for from_s, to_s, name in map(annotations.described, contents.happenings):
            yield {
                "onset": from_s,
                "duration": to_s - from_s,
                "trial_type": annotations.COMMENT + name,
            }
        return
    rate_hz = signal.montage.rate_hz
    for mark in annotations.as_annotations(list(annotations.surroundings(contents, signal))):
        yield {
            "onset": mark.sample / rate_hz,
            "duration": mark.length / rate_hz,
            "trial_type": mark.name,
            "sample": mark.sample,
        }
