"""A table's rows given to a recording's markers, one each and in order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from nocistation.importers.markers import is_called
from nocistation.importers.options import Request
from nocistation.importers.recording import Marker
from nocistation.importers.subject_info import Origin
from nocistation.importers.trial_table import columns, participants
from nocistation.importers.trial_table.checks import about_values
from nocistation.importers.trial_table.reader import TrialTable, in_order
from nocistation.model.errors import NocistationError
from nocistation.model.log import Notice
from nocistation.model.reasons.importing import TableNotice
from nocistation.model.text import counted
from nocistation.tables import Row, excerpt, shown

_JOINED = ("rating", "intensity", "response", "site", "condition", "rt", "rejected")


@dataclass(frozen=True)
class Listed:
    """The rows of `--trials` that belong to one recording."""

    trials: TrialTable
    rows: list[Row]
    origin: Origin
    notices: list[Notice]


def listed(path: Path, request: Request, participant: str) -> Listed:
    """With `each_epoch` all the rows, since each is another participant's."""
    roles = (*_JOINED, "participant") if request.each_epoch else _JOINED
    table = columns.open_with(path, roles, request.columns, request.hints.encoding)
    trials = TrialTable(table, columns.assigned(table, request.columns), request.units)
    rows = [row for row in trials.rows() if trials.is_trial(row)]
    notices = columns.account(table, trials.places)
    trials.details(rows)  # so that a mistake is found before the signal is read
    if request.each_epoch or not rows:
        return Listed(trials, rows, Origin(), notices)
    groups = participants.sittings(trials, rows)
    codes = list(dict.fromkeys(code for code, _ in groups if code))
    code = next(iter(codes), None)
    if len(codes) > 1:
        code = participants.chosen(participant, codes, path)
        notices.append(Notice.of(TableNotice.ONE_PARTICIPANT(code=code, count=len(codes))))
    elif code and request.origin.participant and not participants.matching(participant, codes):
        doubt = TableNotice.OTHER_PARTICIPANT(code=excerpt(code), participant=excerpt(participant))
        notices.append(Notice.of(doubt, warning=True))
    rows = [row for row in rows if trials.label(row, "participant") == code]
    origin, doubts = trials.origin(rows)
    return Listed(trials, rows, replace(origin, participant=code), [*notices, *doubts])


def joined(markers: Sequence[Marker], table: Listed) -> tuple[list[Marker], Listed]:
    """The markers with their details, and the table with its rows in their order."""
    trials, details = table.trials, table.trials.details(table.rows)
    if len(details) != len(markers):
        kinds = Counter(marker.name for marker in markers)
        fitting = [name for name, count in kinds.items() if count == len(details)]
        listing = ", ".join(f"{n} of {shown(name)}" for name, n in kinds.most_common(12))
        raise NocistationError(
            f"--trials: {trials.table.path} has {counted(len(details), 'row')} for this recording, "
            f"which has {counted(len(markers), 'marker')}{f' ({listing})' if listing else ''}. "
            "Each marker needs one row; if only some kinds are stimuli, name each with --marker "
            + (shown(fitting[0]) if fitting else "NAME")
        )
    order, notices = in_order(details)
    for number, (marker, at) in enumerate(zip(markers, order, strict=True), 1):
        stated = trials.label(table.rows[at], "marker")
        if stated is not None and not is_called(marker.name, stated):
            cause = f"is not the recording's marker {number}, which is {shown(marker.name)}"
            raise trials.table.error(table.rows[at], trials.places["marker"], cause)
    told = [replace(marker, details=details[at]) for marker, at in zip(markers, order, strict=True)]
    rows = [table.rows[at] for at in order]
    notices = [*table.notices, *notices, *about_values(details)]
    return told, replace(table, rows=rows, notices=notices)
