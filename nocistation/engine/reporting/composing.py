"""From the evidence to a report's content, in the order that it is read."""

from importlib.metadata import version

from nocistation.engine.reporting import conduct, overview, psychophysics, results
from nocistation.engine.reporting.content import Points, Report, Section, Words, section
from nocistation.engine.reporting.evidence import Evidence
from nocistation.engine.reporting.methods_text import paragraphs
from nocistation.engine.reporting.waveforms import other_derivations
from nocistation.engine.reporting.wording import moment
from nocistation.model.header import now_iso

DISCLAIMER = "Findings, not a diagnosis. Research software, not a certified medical device."


def compose(evidence: Evidence) -> Report:
    summary, warnings = evidence.summary, overview.warnings(evidence)
    header, later = summary.header, list(summary.conditions)[overview.SHOWN_FIRST :]
    details = [
        *section("Warnings", [Points(warnings)] * overview.warnings_overflow(evidence)),
        *section("Further conditions", overview.responses(evidence, later, roomy=False)),
        *results.norms(evidence.scores),
        *section("Peaks on other channels", other_derivations(evidence)),
        *section("Threshold searches", psychophysics.staircases(evidence)),
        *section("Ratings", psychophysics.ratings(evidence)),
        *section("Reactions", psychophysics.reactions(evidence)),
        *section("Treatments", psychophysics.treatments(evidence)),
        *section("Other answers", psychophysics.other_answers(evidence)),
        *results.methods_results(evidence),
        *section("Quality of the averages", conduct.quality(evidence)),
        *section("Rejected trials", conduct.rejections(evidence)),
        Section("Deviations and corrections", conduct.deviations(evidence)),
        *section("Notes", conduct.notes(evidence)),
        Section("Methods", [Words(paragraph) for paragraph in paragraphs(evidence)]),
    ]
    return Report(
        title=" · ".join(filter(None, (header.participant.code, header.protocol or header.source))),
        flags=overview.flags(summary),
        facts=overview.facts(evidence),
        first_page=overview.first_page(evidence),
        details=details,
        footer=f"{DISCLAIMER} Nocistation {version('nocistation')}, {moment(now_iso())}.",
    )
