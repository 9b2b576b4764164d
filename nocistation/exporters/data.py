"""What an export may say of a session.

No format reads the log for itself, so what `anonymizing` removes from this is in none of them.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from nocistation.engine.store.reader import Reader, Status
from nocistation.exporters.signal import Signal
from nocistation.model import log
from nocistation.model.decisions import PeakMarked, SegmentMarked
from nocistation.model.header import Participant
from nocistation.model.question import Question
from nocistation.model.reasons.rejections import rejection_cause
from nocistation.model.recipe import Recipe
from nocistation.model.results import Average, Trial

Happening = log.OtherMarker | log.Tagged | log.Treated | log.Rest


@dataclass(frozen=True)
class ExportData:
    """`started` is None for an import whose source had no date."""

    participant: Participant
    species: str | None
    protocol: str | None
    simulated: bool
    blinded: bool
    status: Status
    recipe: Recipe
    signal: Signal | None
    trials: list[Trial]
    until_button: frozenset[int]
    answers: list[dict[str, Any]]
    sampled: list[log.Sampled]
    thresholds: list[log.Threshold]
    happenings: list[Happening]
    bad_channels: dict[str, str]  # name → why
    marked: tuple[SegmentMarked, ...]
    marked_peaks: list[PeakMarked]
    kept: frozenset[int]
    rating_scales: list[str]
    scales: Mapping[str, Question]
    started: datetime | None
    operator: str | None
    source: str | None
    records: list[log.Record]
    averages: Mapping[str, Average] = field(default_factory=dict)

    @property
    def first_sample_at(self) -> datetime | None:
        late_s = self.signal.first / self.signal.montage.rate_hz if self.signal else 0
        return self.started and self.started + timedelta(seconds=late_s)

    @property
    def title(self) -> str:
        """For a format's one line of free text."""
        parts = ("SIMULATED" if self.simulated else "", self.protocol, self.species)
        return ", ".join(filter(None, (*parts, "blinded" if self.blinded else "")))

    def length_s(self, trial: Trial) -> float | None:
        """None where it may have ended before the length that was planned."""
        return None if trial.cut_short or trial.trial in self.until_button else trial.length_s

    def left_out(self) -> dict[int, str]:
        """By trial: the cause for which its average lacks it, without the words anyone typed."""
        return {
            trial: rejection_cause(reason)
            for average in self.averages.values()
            for trial, reason in average.rejected.items()
        }


def gather(reader: Reader, scales: Mapping[str, Question] | None = None) -> ExportData:
    """`scales` are the protocol's, by name: the log has the answers, but not their anchors."""
    header, decisions, records = reader.header, reader.decisions, reader.records()
    entries = [record.entry for record in records]
    segments, montage = tuple(reader.segments()), reader.montage
    intents = (entry for entry in entries if isinstance(entry, log.Intent))
    ratings = (e.name for e in entries if isinstance(e, log.Answer) and e.is_rating)
    return ExportData(
        participant=header.participant,
        species=header.species,
        protocol=header.protocol,
        simulated=header.simulated,
        blinded=header.key_id is not None and not decisions.arms,
        status=reader.status(),
        recipe=header.recipe,
        signal=Signal(reader.path.absolute(), montage, segments) if montage and segments else None,
        trials=reader.trials(),
        until_button=frozenset(i.trial for i in intents if i.stimulus and i.stimulus.until_button),
        answers=reader.answers(),
        sampled=[entry for entry in entries if isinstance(entry, log.Sampled)],
        thresholds=list(log.standing_thresholds(entries).values()),
        happenings=[
            replace(e, name=decisions.arms.get(e.name, e.name)) if isinstance(e, log.Treated) else e
            for e in entries
            if isinstance(e, Happening)
        ],
        bad_channels=decisions.bad_channels,
        marked=decisions.segments,
        marked_peaks=[replace(mark, wave=wave) for (wave, _), mark in decisions.peaks.items()],
        kept=decisions.kept,
        rating_scales=list(dict.fromkeys(ratings)),
        scales=scales or {},
        started=header.known_start(records[0].at if records else None),
        operator=header.operator,
        source=header.source,
        records=records,
    )


def fingerprint(reader: Reader) -> str:
    """The same for a session, its backups and its reviewed copies, and for no other."""
    header, opened = reader.header, [record.at for record in reader.records()[:1]]
    own = (header.participant.code, header.started_at, header.operator, header.seed, header.source)
    text = ascii((*own, *opened, header.protocol_text, header.rig_text))
    return "x" + hashlib.sha256(text.encode()).hexdigest()[:15]  # never read as a number
