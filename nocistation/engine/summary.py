"""A session at a glance."""

from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from nocistation.engine.evoked.cache import all_averages
from nocistation.engine.store.reader import Reader, Status
from nocistation.model import log, safety_log
from nocistation.model.header import Header
from nocistation.model.reasons import Reason
from nocistation.model.reasons.doubts import Doubt
from nocistation.model.reasons.rejections import cause_counts
from nocistation.model.results import Average, Trial, by_condition
from nocistation.model.serialization import kind_of
from nocistation.model.signal import Montage
from nocistation.model.verdict import Response

_MOST_LISTED = 3  # gaps or flagged triggers; more are only counted


@dataclass(frozen=True)
class Condition:
    """`average` is None without EEG; `accepted` then counts what was delivered and not rejected."""

    trials: int
    accepted: int
    intensities: list[float]
    unit: str | None
    ratings: list[float]
    average: Average | None

    @property
    def response(self) -> Response:
        return self.average.quality.response if self.average else "inconclusive"

    @property
    def mean_rating(self) -> float | None:
        return fmean(self.ratings) if self.ratings else None


@dataclass(frozen=True)
class Summary:
    header: Header
    status: Status
    reason: str
    montage: Montage | None
    seconds: float
    thresholds: dict[str, log.Threshold]
    conditions: dict[str, Condition]
    trials: list[Trial]
    warnings: list[Reason]
    answers: list[log.Answer]  # those of a step: measurements and questionnaires
    treatments: list[log.Treated]
    arms: dict[str, str] | None  # by code, once it is unblinded
    number: int | None = None  # the participant's: as confirmed at unblinding, or else at the start

    def as_json(self) -> dict[str, Any]:
        header, montage = self.header, self.montage
        return {
            "participant": header.participant.code,
            "age_years": header.participant.age_years,
            "sex": header.participant.sex,
            "height_cm": header.participant.height_cm,
            "operator": header.operator,
            "species": header.species,
            "number": self.number,
            "blinding": header.key_id and {"key": header.key_id, "arms": self.arms},
            "protocol": header.protocol,
            "source": header.source,
            "seed": header.seed,
            "started_at": header.started_at,
            "simulated": header.simulated,
            "status": self.status,
            "reason": self.reason,
            "recording": {
                "channels": montage.names if montage else [],
                "rate_hz": montage.rate_hz if montage else None,
                "seconds": self.seconds,
            },
            "thresholds": {
                name: {
                    "value": t.value,
                    "unit": t.unit,
                    "interval": t.interval and list(t.interval),
                    "method": t.method,
                    "reason": t.reason,
                    "fluence_mj_mm2": t.fluence_mj_mm2,
                    "false_alarms": t.false_alarms
                    and dict(zip(("yeses", "catch_trials"), t.false_alarms, strict=True)),
                    "false_alarm_rate": t.false_alarm_rate,
                    "round": t.round,
                }
                for name, t in self.thresholds.items()
            },
            "conditions": {
                name: {
                    "trials": condition.trials,
                    "accepted": condition.accepted,
                    "rejected": cause_counts(
                        condition.average.rejected if condition.average else {}
                    ),
                    "mean_rating": condition.mean_rating,
                    "response": condition.response,
                }
                for name, condition in self.conditions.items()
            },
            "answers": [
                {"step": a.label, "name": a.name, "value": a.value, "shown": a.shown}
                for a in self.answers
            ],
            "treatments": [
                {"name": t.name, "site": t.site, "dose": t.dose, "onset_s": t.onset_s}
                for t in self.treatments
            ],
            "warnings": [str(warning) for warning in self.warnings],
        }


def summarise(reader: Reader) -> Summary:
    status, trials, montage = reader.status(), reader.trials(), reader.montage
    averages = all_averages(reader)
    steps: list[log.Entry] = reader.entries(log.StepFinished, log.StepReopened, log.StepRepeated)
    reasons = [entry.reason for entry in reader.entries(log.StateChanged)]
    reasons += [entry.reason for entry in reader.entries(log.Ended)]
    samples = sum(segment.stop - segment.start for segment in reader.segments())
    arms = next((entry.arms for entry in reader.entries(log.Unblinded)), None)
    rows = (entry.row for entry in reader.entries(log.Unblinded) if entry.row is not None)
    treated = reader.entries(log.Treated)
    return Summary(
        header=reader.header,
        status=status,
        reason=reasons[-1] if reasons and status in ("stopped", "paused") else "",
        montage=montage,
        seconds=samples / montage.rate_hz if montage else 0.0,
        thresholds=log.standing_thresholds(steps),
        conditions={
            name: _condition(group, averages.get(name))
            for name, group in by_condition(trials).items()
        },
        trials=trials,
        answers=[a for a in log.standing_answers(reader.entries(log.Answer)) if a.step is not None],
        treatments=[replace(t, name=(arms or {}).get(t.name, t.name)) for t in treated],
        arms=arms,
        number=next(rows, reader.header.number),
        warnings=_warnings(reader, trials, averages),
    )


def _condition(trials: list[Trial], average: Average | None) -> Condition:
    given = [trial for trial in trials if trial.outcome != "failed"]
    kept = [trial for trial in given if trial.rejected is None and not trial.cut_short]
    return Condition(
        trials=len(trials),
        accepted=average.accepted
        if average
        else sum(t.outcome == "delivered" and t.correct != 0 for t in kept),
        intensities=sorted({trial.intensity for trial in given if trial.intensity is not None}),
        unit=trials[0].unit,
        ratings=[trial.rating for trial in kept if trial.rating is not None],
        average=average,
    )


def _warnings(reader: Reader, trials: list[Trial], averages: dict[str, Average]) -> list[Reason]:
    gaps = [_logged(gap) for gap in reader.entries(log.Gap)]
    if len(gaps) > _MOST_LISTED:
        gaps = [Doubt.MANY_GAPS(count=len(gaps))]
    flags = [_logged(flag) for flag in reader.entries(log.TriggerFlag)]
    if len(flags) > _MOST_LISTED:
        flags = [Doubt.MANY_TRIGGER_FLAGS(count=len(flags))]
    safeguards = reader.entries(safety_log.Lifted, safety_log.RigEdited, safety_log.LongBreak)
    found = [
        *reader.warnings,
        *(Doubt.ADVERSE_EVENT(text=event.text) for event in reader.entries(log.AdverseEvent)),
        *(_logged(stop) for stop in reader.entries(log.Stopped) if not stop.confirmed),
        *(Doubt.OUTCOME_UNKNOWN(trial=t.trial) for t in trials if t.outcome == "unknown"),
        *gaps,
        *flags,
        *(_logged(report) for report in reader.entries(log.DeviceReport) if report.problem),
        *map(_logged, safeguards),
        *(_of_notice(notice) for notice in reader.entries(log.Notice) if notice.warning),
        *(note for average in averages.values() for note in average.notes),
    ]
    # Two reasons may differ only in digits that are not shown. One line is enough for both.
    return list({str(warning): warning for warning in found}.values())


def _logged(entry: object) -> Reason:
    return Doubt.LOG_ENTRY(kind=kind_of(type(entry)), text=str(entry))


def _of_notice(notice: log.Notice) -> Reason:
    return notice.cause or Doubt.LOG_ENTRY(kind=kind_of(log.Notice), text=notice.text)
