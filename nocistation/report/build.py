"""From the evidence to a report's content, in the order that it is read."""

from importlib.metadata import version

from nocistation.model.header import now_iso
from nocistation.report.blocks import Points, Report, Section, Words, section
from nocistation.report.data import ReportData
from nocistation.report.formatting import moment
from nocistation.report.sections import (
    first_page,
    norms_and_analyses,
    psychophysics,
    quality_and_deviations,
)
from nocistation.report.sections.methods_text import paragraphs
from nocistation.report.sections.waveforms import other_derivations

DISCLAIMER = "Findings, not a diagnosis. Research software, not a certified medical device."


def compose(evidence: ReportData) -> Report:
    summary, warnings = evidence.summary, first_page.warnings(evidence)
    header, later = summary.header, list(summary.conditions)[first_page.SHOWN_FIRST :]
    details = [
        *section("Warnings", [Points(warnings)] * first_page.warnings_overflow(evidence)),
        *section("Further conditions", first_page.responses(evidence, later, roomy=False)),
        *norms_and_analyses.norms(evidence.scores),
        *section("Peaks on other channels", other_derivations(evidence)),
        *section("Threshold searches", psychophysics.staircases(evidence)),
        *section("Ratings", psychophysics.ratings(evidence)),
        *section("Reactions", psychophysics.reactions(evidence)),
        *section("Treatments", psychophysics.treatments(evidence)),
        *section("Other answers", psychophysics.other_answers(evidence)),
        *norms_and_analyses.methods_results(evidence),
        *section("Quality of the averages", quality_and_deviations.quality(evidence)),
        *section("Rejected trials", quality_and_deviations.rejections(evidence)),
        Section("Deviations and corrections", quality_and_deviations.deviations(evidence)),
        *section("Notes", quality_and_deviations.notes(evidence)),
        Section("Methods", [Words(paragraph) for paragraph in paragraphs(evidence)]),
    ]
    return Report(
        title=" · ".join(filter(None, (header.participant.code, header.protocol or header.source))),
        flags=first_page.flags(summary),
        facts=first_page.facts(evidence),
        first_page=first_page.first_page(evidence),
        details=details,
        footer=f"{DISCLAIMER} Nocistation {version('nocistation')}, {moment(now_iso())}.",
    )
