"""How the session went: what was rejected, what departed from the plan, and what was corrected."""

from collections import Counter
from typing import get_args

from nocistation.model import log, safety_log
from nocistation.model.decisions import Decision
from nocistation.model.reasons.rejections import rejection_cause
from nocistation.model.text import counted
from nocistation.report.blocks import Block, Points, Words, grid
from nocistation.report.data import ReportData
from nocistation.report.formatting import clock, moment, numbered, with_error

_MOST_OF_A_KIND = 20  # of what a machine can log by the thousand
_BY_MACHINE = (log.Gap, log.TriggerFlag, log.DeviceReport)
_ALWAYS = (
    *(log.StepSkipped, log.StepRepeated, log.StepReopened, log.IntensityChanged, log.Rejection),
    *(log.RepeatDecided, log.Refused, log.Stopped, log.AdverseEvent, log.Gap, log.TriggerFlag),
    log.Unblinded,
    *(safety_log.Lifted, safety_log.LongBreak, safety_log.RigEdited, safety_log.Unwatched),
    *get_args(Decision),
)


def quality(evidence: ReportData) -> list[Block]:
    rows = []
    for name, each in evidence.averages.items():
        found = each.quality
        fading = [
            None if x is None else 100 * x for x in (found.habituation, found.habituation_error)
        ]
        rows.append(
            (
                name,
                f"{each.accepted}/{each.trials}",
                with_error(found.noise_uv, None, 1, "µV"),
                with_error(found.snr, None, 1),
                with_error(found.odd_even_r, None, 2),
                with_error(fading[0], fading[1], 0, "%"),
            )
        )
    table = grid(("Condition", "Kept", "Noise", "SNR", "Odd/even r", "Habituation"), rows)
    key = (
        "SNR is about 1 where there is no response. Habituation is the loss from first trial to "
        "last, over the mean size."
    )
    return [*table, Words(key, "small")] if table and len(table[0].columns) > 2 else []


def rejections(evidence: ReportData) -> list[Block]:
    left_out = {n: why for each in evidence.averages.values() for n, why in each.rejected.items()}
    lost: dict[tuple[str, str], list[int]] = {}
    for trial in evidence.summary.trials:
        why = rejection_cause(left_out[trial.trial]) if trial.trial in left_out else ""
        if trial.rejected is not None:
            why = f"by hand: {trial.rejected}"
        elif not why and (trial.cut_short or trial.outcome == "failed"):
            why = "cut short" if trial.cut_short else "not delivered"
        if why:
            lost.setdefault((trial.condition or trial.step, why), []).append(trial.trial)
    order = list(dict.fromkeys([*evidence.summary.conditions, *(name for name, _ in lost)]))
    rows = [
        (
            name,
            why,
            len(numbers),
            f"from {numbers[0]} on" if why == "surplus" else numbered(numbers),
        )
        for (name, why), numbers in sorted(lost.items(), key=lambda item: order.index(item[0][0]))
    ]
    if not evidence.summary.trials:
        return []
    return [*grid(("Condition", "Cause", "Count", "Trials"), rows)] or [Words("None.")]


def deviations(evidence: ReportData) -> list[Block]:
    rows, seen, ended = [], Counter[type](), False
    for record in evidence.records:
        if _departs(entry := record.entry):
            seen[type(entry)] += 1
            if not isinstance(entry, _BY_MACHINE) or seen[type(entry)] <= _MOST_OF_A_KIND:
                rows.append((_when(record, ended), record.who, str(entry)))
        ended |= isinstance(entry, log.Ended)
    blocks: list[Block] = [*grid(("When", "Who", "What"), rows)] or [Words("None is logged.")]
    if more := sum(max(seen[kind] - _MOST_OF_A_KIND, 0) for kind in _BY_MACHINE):
        like = counted(more, "more gap, trigger flag or device report", "more like these")
        blocks.append(Words(f"The log has {like}.", "small"))
    if standing := evidence.decisions.history:
        blocks += [Words("Decisions that stand", "heading"), Points([*map(str, standing)])]
    return blocks


def notes(evidence: ReportData) -> list[Block]:
    rows, ended = [], False
    for record in evidence.records:
        if isinstance(record.entry, log.Note):
            rows.append((_when(record, ended), record.who, record.entry.text))
        ended |= isinstance(record.entry, log.Ended)
    return [*grid(("When", "Who", "Note"), rows)]


def _when(record: log.Record, ended: bool) -> str:
    return moment(record.at) if ended else clock(record.time_s)


def _departs(entry: log.Entry) -> bool:
    match entry:
        case log.Answer():
            return entry.corrects is not None
        case log.Outcome():
            return entry.outcome != "delivered" or entry.cut_short
        case log.StateChanged():
            return entry.state in ("paused", "faulted")
        case log.Opened():
            return entry.resumed
        case log.Ended():
            return entry.status == "stopped"
        case log.DeviceReport():
            return bool(entry.problem)
        case log.Notice():
            return entry.warning
    return isinstance(entry, _ALWAYS)
