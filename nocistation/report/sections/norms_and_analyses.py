"""Norms, and the findings of any method, as sections."""

import re

from nocistation.model.findings import Curves, Figure, Findings, Map
from nocistation.report.blocks import Block, Gallery, Points, Section, Strong, Words, grid, section
from nocistation.report.data import ReportData
from nocistation.report.formatting import listed, sentence
from nocistation.study.norms.z_scores import MEANING, Scores

MOST_FIGURES = 48  # of one method


def norms(scores: Scores | None) -> list[Section]:
    if scores is None or scores.norms is None:
        return []
    rows = []
    for each in scores.scores:
        figures = (re.sub(r"-(?=\d)", "−", cell) for cell in each.cells())
        cells = (each.measure.of, each.measure.name, *figures)
        marked = [*cells[:-1], f"{cells[-1]} *"] if each.is_notable else cells
        about = "; ".join(filter(None, (each.norm.group if each.norm else "", each.note)))
        rows.append([*(map(Strong, marked) if each.is_notable else marked), about])
    blocks: list[Block] = [
        *grid(("Of", "Measure", "Value", "Mean (middle 95 %)", "z", "Row of the table"), rows),
        *([Points(scores.cautions, "Cautions")] if scores.cautions else []),
        Words(f"{MEANING} The table's SHA-256 starts with {scores.norms.digest}.", "small"),
    ]
    return [Section(scores.title, blocks)]


def methods_results(evidence: ReportData) -> list[Section]:
    """Maps come first, then sides."""
    in_order = sorted(evidence.findings, key=lambda f: {"map": 0, "sides": 1}.get(f.method, 2))
    sections = [Section(each.title, _blocks(each, evidence)) for each in in_order]
    rows = evidence.not_run if evidence.summary.trials else []
    return [*sections, *section("Analyses not run", [*grid(("Method", "Why"), rows)])]


def _blocks(findings: Findings, evidence: ReportData) -> list[Block]:
    drawn = findings.figures[:MOST_FIGURES]
    blocks: list[Block] = [
        _gallery(alike)
        for maps in dict.fromkeys(isinstance(figure, Map) for figure in drawn)
        if (alike := [figure for figure in drawn if isinstance(figure, Map) == maps])
    ]
    if len(findings.figures) > MOST_FIGURES:
        more = len(findings.figures) - MOST_FIGURES
        blocks.append(Words(f"analyze {findings.method} draws {more} more.", "small"))
    already_shown = {str(warning) for warning in evidence.summary.warnings}
    cautions = [c for c in findings.cautions if c not in already_shown]
    absent = [n for n, each in evidence.averages.items() if each.quality.response == "absent"]
    if absent := [name for name in absent if name in findings.measures]:
        cautions.append(
            f"No response was found for {listed(absent)}: what is shown there may be noise"
        )
    if cautions:
        blocks.append(Points([sentence(caution) for caution in cautions], "Cautions"))
    blocks += grid(("", ""), findings.facts.items())
    for table in findings.tables:
        if found := grid(table.columns, table.rows, sparing=False):
            blocks += [*([Words(table.title, "heading")] if table.title else []), *found]
    own = findings.recipe
    if own is not None and str(own) != str(evidence.summary.header.recipe):
        blocks.append(Words(f"This analysis used: {own}.", "small"))
    return blocks


def _gallery(figures: list[Figure]) -> Gallery:
    count = len(figures)
    if isinstance(figures[0], Map):
        across = 4 if count <= 4 or (count % 4 == 0 and count % 6) else 6
        return Gallery(figures, across, 42 if across == 4 else 34)
    named = max((len(each.curves) for each in figures if isinstance(each, Curves)), default=0)
    if count == 1:
        return Gallery(figures, 1, 50)
    paired = count <= 4 or (count % 3 and count % 2 == 0 and count <= 10)
    return (
        Gallery(figures, 2, 48 if named > 5 else 42)
        if paired or named > 5
        else Gallery(figures, 3, 42)
    )
