"""All that a report rests on, read in one go by the functions that the commands use."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from nocistation.engine import methods
from nocistation.engine.evoked.running_average import cutter_for
from nocistation.engine.peak_scoring import Channels, replicates
from nocistation.engine.session_data import SessionData
from nocistation.engine.store.reader import Reader, read
from nocistation.engine.summary import Summary, summarise
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings
from nocistation.model.progress import Progress, unwatched
from nocistation.model.reasons.base import Value
from nocistation.model.results import Average
from nocistation.model.review_state import Decisions
from nocistation.report.formatting import in_reading_order
from nocistation.study.norms.lookup import Named, scores_of
from nocistation.study.norms.z_scores import Scores

T = TypeVar("T")


@dataclass(frozen=True)
class ReportData:
    """`halves` has the odd and the even average of each condition with a peak on another channel.

    `eye_method` says how eye movements were corrected, if they were.
    """

    file: str
    summary: Summary
    records: list[log.Record]
    decisions: Decisions
    scores: Scores | None = None
    findings: list[Findings] = field(default_factory=list)
    not_run: list[tuple[str, str]] = field(default_factory=list)
    halves: dict[str, list[Channels]] = field(default_factory=dict)
    eye_method: Value = None

    @cached_property
    def averages(self) -> dict[str, Average]:
        return {name: c.average for name, c in self.summary.conditions.items() if c.average}

    def entries(self, kind: type[T]) -> list[T]:
        return [record.entry for record in self.records if isinstance(record.entry, kind)]


def gather(path: Path, norms: Named = None, progress: Progress = unwatched) -> ReportData:
    with read(path) as reader:
        summary, records = summarise(reader), reader.records()
        conditions = {n: summary.conditions[n] for n in in_reading_order(summary.conditions)}
        thresholds = {n: summary.thresholds[n] for n in in_reading_order(summary.thresholds)}
        summary = replace(summary, conditions=conditions, thresholds=thresholds)
        known = (path.name, summary, records, reader.decisions, scores_of(summary, norms))
        if summary.montage is None or not reader.segments():
            return ReportData(*known)
        averages = [c.average for c in summary.conditions.values() if c.average]
        findings, not_run = _analysed(reader, averages, progress)
        halves = {
            each.condition: replicates(reader, each.condition, unwatched)
            for each in averages
            if any(p.reference or p.channel != each.quality.channel for p in each.peaks.values())
        }
        eyes = cutter_for(reader, summary.header.recipe).eye_correction(reader)
        eye_method = eyes.note.fields["method"] if eyes.note and eyes.sources else None
        return ReportData(*known, findings, not_run, halves, eye_method)


def _analysed(
    reader: Reader, averages: list[Average], progress: Progress
) -> tuple[list[Findings], list[tuple[str, str]]]:
    """What `analyze all` gives; and maps and sides too, wherever the data bear them."""
    material = SessionData(reader)
    findings, not_run = methods.attempt_all(material, progress)
    asked = {findings.method for findings in findings} | {name for name, _ in not_run}
    for name in _customary(averages):
        if name not in asked:
            with suppress(NocistationError):  # nobody asked for it, so its lack is no news
                found = methods.run(material, name)
                findings.append(replace(found, tables=found.tables[:1]) if name == "map" else found)
    return findings, not_run


def _customary(averages: list[Average]) -> Iterator[str]:
    transient = all(each.quality.rate_hz is None for each in averages)
    if transient and any(each.quality.response != "inconclusive" for each in averages):
        yield from ("map", "sides")
