"""A session as tables, each column described as a BIDS sidecar describes it."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import count, product
from typing import Any

from nocistation.engine.store.reader import ANSWER_COLUMNS, TRIAL_COLUMNS
from nocistation.exporters.csv_writer import tsv_cell
from nocistation.exporters.data import ExportData
from nocistation.model.question import RATINGS
from nocistation.model.serialization import kind_of

Column = dict[str, Any]
Row = dict[str, Any]

_TRIALS = {
    "trial": "The trial's number, from 1.",
    "step": "The label of the protocol's step.",
    "condition": "What it is averaged as. Threshold trials and test pulses have none.",
    "onset_s": "The onset on the session's own clock.",
    "intensity": "The intensity that was asked of the stimulator, in `unit`.",
    "unit": "The unit of `intensity`.",
    "site": "Where on the body.",
    "outcome": "delivered; failed (known not to have been given); or unknown.",
    "rating": "The participant's rating, as last corrected.",
    "rt_ms": "From the onset to the first press of the button.",
    "response": "yes or no: the answer, or in a threshold search what it counted as.",
    "rejected": "The operator's reason for rejecting the trial.",
    "cut_short": "1 if a stop or a pause ended the stimulus early.",
    "run": "From 1; it goes up when a step is repeated.",
    "onset_source": "What timed the onset: a trigger in the EEG, another system's marker, the "
    "operator's key, or the rig's clock. The last two are not exact enough to average by.",
    "rt_source": "What timed the press.",
    "trigger_flag": "Whether the trigger was missing, doubled or late in the EEG.",
    "reported": "What the stimulator says it did, as JSON.",
    "simulated": "1 if SIMULATED: a device was virtual or emulated.",
    "stimulus": "The name of the stimulus, threshold track or instrument.",
    "role": "lead-in, catch (no stimulus), target or non-target.",
    "correct": "1 if a target got a press or a non-target none, else 0.",
    "treatment": "The drug or compound, or in a blinded session its code.",
    "pulses": "The number of pulses in the stimulus.",
    "rate_hz": "The rate of a train's pulses or bursts.",
    "length_s": "As planned, from the start of the first pulse to the end of the last.",
    "tags": "What the animal was doing.",
    "answers": "Every answer to the trial, as JSON.",
    "left_out": "The cause for which the session's own analysis leaves it out of its average.",
}
_ANSWERS = {
    "trial": "The trial that it belongs to; none for a measurement or a questionnaire.",
    "step": _TRIALS["step"],
    "name": "The name of the scale.",
    "question": "The question as it was asked.",
    "form": "The kind of scale.",
    "value": "The answer: yes is 1 and no 0, a time is in seconds, words are counted, and a "
    "continuous rating has its mean.",
    "unit": "The unit of `value`.",
    "text": "The category's label, or the words chosen.",
    "fibre": "The class of fibre that the words point to.",
    "censored": "1 if no response came, so that the value is how long it was waited for.",
    "level": "The temperature in °C that a ramp had reached.",
    "source": "What timed it.",
    "who": "Who entered it.",
    "time_s": "When, on the session's own clock.",
}
_THRESHOLDS = {
    "name": "The threshold's name.",
    "site": _TRIALS["site"],
    "method": "How it was searched for.",
    "value": "The threshold, in `unit`; none if it was not reached.",
    "unit": "The unit of `value` and of its interval.",
    "reason": "Why the search ended.",
    "interval_low": "The lower end of its 95 % interval, where the method gives one.",
    "interval_high": "The upper end of that interval.",
    "fluence_mj_mm2": "A laser threshold as energy over the beam's area.",
    "false_alarm_rate": "The share of catch trials that were answered yes.",
}
_CONTINUOUS = {
    "trial": _ANSWERS["trial"],
    "step_number": "The step's place in the protocol, for a rating that belongs to no trial.",
    "name": _ANSWERS["name"],
    "after_s": "The time since the rating began.",
    "value": "Where the rating moved to.",
}
_LOG = {
    "at": "The date and time.",
    "time_s": _ANSWERS["time_s"],
    "who": "Who caused it.",
    "kind": "The kind of entry.",
    "text": "What happened; for a note, the note.",
}
_UNITS = {"_s": "s", "_ms": "ms", "_hz": "Hz", "_mj_mm2": "mJ/mm^2"}
_FORMS = {
    "number": "A numerical rating",
    "vas": "A visual analogue scale",
    "category": "A category",
    "continuous": "The mean of a continuous rating",
    "yes_no": "Yes or no",
    "words": "The number of words chosen",
    "reaction": "A reaction time",
    "time": "A time",
    "measurement": "A measurement by the operator",
}


@dataclass(frozen=True)
class Table:
    """A row may lack columns."""

    columns: dict[str, Column]
    rows: list[Row]

    def cells(self) -> Iterator[list[object]]:
        return ([row.get(name) for name in self.columns] for row in self.rows)


def described(descriptions: dict[str, str]) -> dict[str, Column]:
    """A column whose name ends in a unit has it as its `Units`."""
    columns = {name: {"Description": text} for name, text in descriptions.items()}
    for name, ending in product(columns, _UNITS):
        if name.endswith(ending):
            columns[name]["Units"] = _UNITS[ending]
    return columns


def trials_table(contents: ExportData) -> Table:
    """The `trials` view, and a column for each scale that a trial was answered on."""
    columns = described({name: _TRIALS[name] for name in (*TRIAL_COLUMNS, "left_out")})
    left_out = contents.left_out()
    rows = {t.trial: asdict(t) | {"left_out": left_out.get(t.trial)} for t in contents.trials}
    if len(units := {trial.unit for trial in contents.trials if trial.unit}) == 1:
        columns["intensity"]["Units"] = units.pop()
    by_scale = _by_scale([answer for answer in contents.answers if answer["trial"] in rows])
    for name, answers in by_scale.items():
        column = _column_name(name, columns)
        columns[column] = _scale(contents, answers)
        for answer in answers:
            rows[answer["trial"]][column] = answer["value"]
        for detail in ("text", "fibre", "censored", "level"):
            if any(answer[detail] for answer in answers):
                columns[f"{column}_{detail}"] = {"Description": f"{name}: {_ANSWERS[detail]}"}
                for answer in answers:
                    rows[answer["trial"]][f"{column}_{detail}"] = answer[detail]
    rated = [_scale(contents, by_scale[n]) for n in contents.rating_scales if n in by_scale]
    if len(rated) == 1:
        columns["rating"] = rated[0]
    elif rated:
        each = " Or: ".join(scale["Description"] for scale in rated)
        columns["rating"]["Description"] += f" Its scale depends on the step. {each}"
    return Table(columns, list(rows.values()))


def answers_table(contents: ExportData) -> Table:
    columns = described({name: _ANSWERS[name] for name in ANSWER_COLUMNS})
    columns["name"]["Levels"] = {
        tsv_cell(name): _scale(contents, answers)["Description"]
        for name, answers in _by_scale(contents.answers).items()
    }
    return Table(columns, contents.answers)


def thresholds_table(contents: ExportData) -> Table:
    rows = [
        asdict(found)
        | dict(zip(("interval_low", "interval_high"), found.interval or (), strict=False))
        | {"false_alarm_rate": found.false_alarm_rate}
        for found in contents.thresholds
    ]
    return Table(described(_THRESHOLDS), rows)


def continuous_table(contents: ExportData) -> Table:
    rows = [
        asdict(moved) | {"step_number": None if moved.step is None else moved.step + 1}
        for moved in contents.sampled
    ]
    return Table(described(_CONTINUOUS), rows)


def log_table(contents: ExportData) -> Table:
    rows = [
        {"at": r.at, "time_s": r.time_s, "who": r.who}
        | {"kind": kind_of(type(r.entry)), "text": str(r.entry)}
        for r in contents.records
    ]
    return Table(described(_LOG), rows)


def _by_scale(answers: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for answer in answers:
        groups.setdefault(answer["name"], []).append(answer)
    return groups


def _column_name(scale: str, taken: dict[str, Column]) -> str:
    stem = "answer_" + (re.sub(r"[^a-z0-9]+", "_", scale.casefold()).strip("_") or "scale")
    names = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
    return next(name for name in names if name not in taken)


def _scale(contents: ExportData, answers: list[Row]) -> Column:
    """From the answers, and from the protocol what they do not hold: its ends and anchors."""
    name, question, form, unit = (answers[0][key] for key in ("name", "question", "form", "unit"))
    scale = contents.scales.get(name)
    column: Column = {"LongName": name, "Description": f"{question} {_FORMS[form]}"}
    if form == "yes_no":
        column["Levels"] = {"0": "no", "1": "yes"}
    elif scale and form == "category":
        column["Levels"] = {tsv_cell(float(value)): label for value, label in scale.labels}
    elif scale and form in RATINGS:
        column |= {"Minimum": scale.lowest, "Maximum": scale.highest}
    if scale and form in RATINGS:
        anchors = dict.fromkeys((scale.lowest, scale.highest), "") | dict(scale.labels)
        points = (f"{value:g} {anchors[value]}".strip() for value in sorted(anchors))
        column["Description"] += f": {'; '.join(points)}"
    elif scale and form == "words":
        column["Description"] += f", of: {', '.join(word for _, word in scale.labels)}"
    column["Description"] += "."
    return column | ({"Units": unit} if unit else {})
