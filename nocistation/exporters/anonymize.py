"""What an anonymized export keeps of a session.

Everything is left out unless it is named here. So a new log entry, or a new field of the contents,
cannot carry typed text into an export by default.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from nocistation.exporters.data import ExportData, Happening
from nocistation.model import log

REMOVED = "reason removed"
_TRIGGER_CODE = re.compile(r"(Stimulus/|Response/)?[SR]? *\d{1,5}")


def anonymized(contents: ExportData) -> ExportData:
    """Without dates, operators, file names, the log, and all that an operator typed freely."""
    drugs = _typed_drugs(contents)
    return ExportData(
        participant=contents.participant,
        species=contents.species,
        protocol=contents.protocol,
        simulated=contents.simulated,
        blinded=contents.blinded,
        status=contents.status,
        recipe=contents.recipe,
        signal=contents.signal,
        trials=[
            replace(
                trial,
                rejected=trial.rejected and REMOVED,
                treatment=trial.treatment and drugs.get(trial.treatment, trial.treatment),
            )
            for trial in contents.trials
        ],
        until_button=contents.until_button,
        answers=[answer | {"who": None} for answer in contents.answers],
        sampled=contents.sampled,
        thresholds=contents.thresholds,
        happenings=list(_happenings(contents, drugs)),
        bad_channels=dict.fromkeys(contents.bad_channels, ""),
        marked=tuple(replace(mark, label="") for mark in contents.marked),
        marked_peaks=contents.marked_peaks,
        kept=contents.kept,
        rating_scales=contents.rating_scales,
        scales=contents.scales,
        started=None,
        operator=None,
        source=None,
        records=[],
        averages=contents.averages,
    )


def _typed_drugs(contents: ExportData) -> dict[str, str]:
    """A neutral name for each treatment that the operator typed, and that no step gave."""
    treatments = [each for each in contents.happenings if isinstance(each, log.Treated)]
    planned = {each.name for each in treatments if each.step is not None}
    typed = dict.fromkeys(each.name for each in treatments if each.name not in planned)
    return {name: f"drug {number}" for number, name in enumerate(typed, 1)}


def _happenings(contents: ExportData, drugs: dict[str, str]) -> Iterator[Happening]:
    for each in contents.happenings:
        match each:
            case log.Treated(step=None):
                yield log.Treated(drugs.get(each.name, each.name), each.onset_s)
            case log.OtherMarker() if not _TRIGGER_CODE.fullmatch(each.label):
                yield log.OtherMarker("marker", each.onset_s)
            case log.Treated() | log.OtherMarker() | log.Tagged() | log.Rest():
                yield each
