"""Sessions without EEG, from a table of trials: one for each participant and visit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from nocistation.engine.store.writer import draft
from nocistation.importers.options import Request, refuse_options
from nocistation.importers.subject_info import Origin
from nocistation.importers.trial_table import columns, participants
from nocistation.importers.trial_table.checks import about_rows, about_values
from nocistation.importers.trial_table.reader import TrialTable, in_order
from nocistation.importers.trial_table.row import Details, entries
from nocistation.importers.write_session import Planned, header_for, write_log
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.header import now_iso
from nocistation.model.progress import Progress
from nocistation.model.recipe import Recipe, RecipeOptions
from nocistation.model.text import counted

ANSWERS = ("rating", "response")
ONE_CONDITION = "all"


def open_trials(path: Path, request: Request) -> TrialTable:
    table = columns.open_with(path, ANSWERS, request.columns, request.hints.encoding)
    places = columns.assigned(table, request.columns)
    if not places.keys() & ANSWERS:
        raise NocistationError(
            f"{path} has no column of ratings or of yes/no answers; name one, as in --column "
            "rating=NAME or --column response=NAME"
        )
    return TrialTable(table, places, request.units)


def plan(trials: TrialTable, request: Request, known: Origin | None = None) -> list[Planned]:
    """Every row is checked before any session is written. `known` is from outside the table."""
    path, hints = trials.table.path, request.hints
    refuse_options(
        f"{path} is a table of trials, without EEG",
        rate=hints.rate_hz,
        unit=hints.unit,
        stream=hints.stream,
        marker=request.markers,
        positions=request.positions,
        each_epoch=request.each_epoch,
    )
    if request.options != RecipeOptions():
        raise NocistationError(f"{path} holds no EEG; leave the recipe options out")
    groups = participants.sittings(trials, [row for row in trials.rows() if trials.is_trial(row)])
    if not groups:
        raise NocistationError(f"{path} has a header and no trials below it")
    given, codes = request.origin, list(dict.fromkeys(code for code, _ in groups if code))
    if len(codes) > 1 and given.participant:
        code = participants.chosen(given.participant, codes, path)
        groups = {sitting: rows for sitting, rows in groups.items() if sitting[0] == code}
    elif len(codes) > 1:
        why = f"{path} holds {len(codes)} participants, who need a column for it"
        refuse_options(
            why,
            age=given.age_years,
            sex=given.sex,
            height=given.height_cm,
            number=given.number is not None,
        )
    account = columns.account(trials.table, trials.places)
    planned = []
    for (own_code, visit), rows in groups.items():
        stated, doubts = trials.origin(rows)
        origin = given.over(replace(stated, participant=own_code)).over(known or Origin())
        origin = origin.over(Origin(participants.code_from_name(path)))
        details = trials.details(rows)
        order, moved = in_order(details)
        told = [(details[at], trials.number(rows[at], "onset_s")) for at in order]
        notices = [*account, *doubts, *moved, *about_rows(details), *about_values(details)]
        source = path.name + (f", visit {visit}" if visit else "")
        name = "_".join(filter(None, (origin.participant, visit, own_code and path.stem)))
        planned.append(Planned(name, partial(_write, request, origin, source, told, notices)))
    return planned


def _write(
    request: Request,
    origin: Origin,
    source: str,
    trials: Sequence[tuple[Details, float | None]],
    notices: Sequence[log.Notice],
    out: Path,
    progress: Progress,
) -> None:
    timed: list[tuple[float, log.Entry]] = [(0, notice) for notice in notices]
    searches: dict[str, list[Details]] = {}
    for number, (told, onset_s) in enumerate(trials, 1):
        name, step = told.site or ONE_CONDITION, None
        if told.asked == ("response",) and told.intensity is not None:
            search = " ".join(filter(None, (told.site, told.condition))) or ONE_CONDITION
            searches.setdefault(search, []).append(told)
            told, step = replace(told, step=search), list(searches).index(search)
        timed += [(onset_s or 0, entry) for entry in entries(number, name, told, onset_s, step)]
    for step, (search, answers) in enumerate(searches.items()):
        timed.append((0, log.StepFinished(step, search, (_threshold(search, answers),))))
    now = now_iso()
    with draft(out, header_for(origin, request.operator, Recipe(), source, now)) as writer:
        write_log(writer, request.operator, timed, max(time_s for time_s, _ in timed), now)
    progress(1)


def _threshold(name: str, trials: Sequence[Details]) -> log.Threshold:
    from nocistation.engine.psychophysics.psychometric import fit_psychometric

    answers = [
        (told.intensity or 0, told.response)
        for told in trials
        if told.response is not None and not told.rejected
    ]
    first = trials[0]
    kind = first.condition or name
    found = partial(log.Threshold, name, first.site or "", "fit", unit=first.unit or "", kind=kind)
    if len({told.unit for told in trials}) > 1:
        return found(value=None, reason="its intensities are in several units")
    try:
        fit = fit_psychometric(answers)
    except NocistationError as error:
        return found(value=None, reason=str(error))
    if not min(answers)[0] <= fit.threshold <= max(answers)[0]:
        return found(value=None, reason="the fitted threshold is outside the levels given")
    reason = f"slope {fit.slope:.3f} from {counted(len(answers), 'answer')}"
    return found(value=fit.threshold, reason=reason, interval=fit.interval)
