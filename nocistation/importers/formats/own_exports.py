"""What Nocistation's own BrainVision, EDF and FIF exports say beyond their markers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Final

from nocistation.exporters.annotations import BAD_TRIAL
from nocistation.importers.recording import Marker
from nocistation.importers.trial_table.row import Details
from nocistation.model.results import Trial
from nocistation.model.serialization import from_json
from nocistation.tables import Table

_COMMENT = "Comment/"
_FLAGS: Final = ("missing", "doubled", "late")
_OWN_COLUMNS = {"trial", "left_out", "sample"}


def table_beside(recording: Path) -> Path | None:
    """The trial table that was exported with it. Anyone else's needs `--trials`."""
    path = recording.with_name(f"{recording.stem}_trials.csv")
    if not path.is_file():
        return None
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header, first = file.readline(100_000), file.read(1)
    return path if first and {*header.strip().split(",")} >= _OWN_COLUMNS else None


def by_table(markers: Sequence[Marker], table: Table) -> Sequence[Marker]:
    """With the comments set aside that an exported table does not list as trials."""
    if not {*table.columns} >= _OWN_COLUMNS:
        return markers
    condition = table.optional("condition")
    listed = {table.text(row, condition) for row in table.rows()}
    return [
        _aside(marker) if marker.name not in listed and not marker.details else marker
        for marker in markers
        if not _is_told(marker)
    ]


def by_extras(markers: list[Marker], extras: Sequence[Mapping[str, object]]) -> list[Marker]:
    """From FIF annotations that carry a row of the trial table, and the sample that FIF rounds."""
    told = [_details(each) for each in extras]
    if not any(told):
        return markers
    found = []
    for marker, details, each in zip(markers, told, extras, strict=True):
        exact = each.get("sample")
        # Further off than 32 bits explain, the recording has since been cropped or resampled.
        if isinstance(exact, int) and abs(exact - marker.sample) <= exact * 2**-23:
            marker = replace(marker, sample=exact)
        found.append(replace(marker, details=details) if details else _aside(marker))
    return [marker for marker in found if not _is_told(marker)]


def _is_told(marker: Marker) -> bool:
    """The trial's own row says why it is bad."""
    return not marker.details and marker.name.rpartition("/")[2] == BAD_TRIAL


def _aside(marker: Marker) -> Marker:
    if not marker.name.startswith(_COMMENT):
        return marker
    return replace(marker, name=marker.name.removeprefix(_COMMENT), aside=True)


def _details(extras: Mapping[str, object]) -> Details | None:
    try:
        trial = from_json(Trial, json.dumps(dict(extras)))
        answers = dict(json.loads(trial.answers or "{}"))
    except (ValueError, TypeError):
        return None
    return Details(
        number=trial.trial,
        condition=trial.condition,
        averaged=trial.condition is not None,
        step=trial.step,
        intensity=trial.intensity,
        unit=trial.unit,
        site=trial.site,
        rating=trial.rating,
        response=None if trial.response is None else trial.response == "yes",
        rt_ms=trial.rt_ms,
        rejected=trial.rejected,
        outcome=trial.outcome,
        cut_short=bool(trial.cut_short),
        by_clock=trial.onset_source == "clock",
        trigger_flag=next((f for f in _FLAGS if f == trial.trigger_flag), None),
        stimulus=trial.stimulus,
        role=trial.role,
        treatment=trial.treatment,
        tags=tuple(filter(None, (trial.tags or "").split(","))),
        answers={n: v for n, v in answers.items() if isinstance(v, int | float | str | None)},
    )
