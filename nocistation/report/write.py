"""A session's report, from its file to a new one."""

from pathlib import Path

from nocistation.engine.store.atomic_write import appearing, refuse_existing
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Figure
from nocistation.model.progress import Progress, part, unwatched
from nocistation.model.text import counted
from nocistation.report.blocks import PAGE_WIDTH_MM, Report
from nocistation.report.build import compose
from nocistation.report.data import gather
from nocistation.study.norms.lookup import Named

_SUFFIXES = (".html", ".htm", ".pdf")


def check_name(out: Path) -> None:
    if out.suffix.casefold() not in _SUFFIXES:
        raise NocistationError(f"{out}: a report's name ends in .html or .pdf")
    refuse_existing(out)


def write_report(
    session: Path, out: Path, norms: Named = None, progress: Progress = unwatched
) -> list[str]:
    """Gives what its writer should be told."""
    check_name(out)
    with appearing(out) as scratch:
        evidence = gather(session, norms, part(progress, 0, 0.5))
        report = compose(evidence)
        cautions = write(report, scratch, out.suffix, part(progress, 0.5, 1))
    progress(1)
    unread = evidence.scores.cautions if evidence.scores and not evidence.scores.norms else []
    return [*unread, *cautions]


def write(report: Report, path: Path, suffix: str, progress: Progress = unwatched) -> list[str]:
    from nocistation.report.render.figures import png
    from nocistation.report.render.fonts import lettering_for

    placed = [(figure, gallery) for gallery in report.galleries for figure in gallery.figures]
    images: dict[Figure, bytes] = {}
    for done, (figure, gallery) in enumerate(placed):
        progress(0.9 * done / len(placed))
        size_mm = PAGE_WIDTH_MM / gallery.across, gallery.height_mm
        images[figure] = png(figure, *size_mm, gallery.legends, report.stamp)
    if suffix.casefold() != ".pdf":
        from nocistation.report.render.html import html

        path.write_bytes(html(report, images))
        return []
    from nocistation.report.render.pdf import pdf

    letters = lettering_for(report.texts())
    path.write_bytes(pdf(report, images, letters))
    if not letters.missing:
        return []
    lacking = counted(len(letters.missing), "character")
    return [
        f"no font on this machine has {lacking} of the report, each given by its number, such as "
        f"{letters.spelt(min(letters.missing))}; install one for that script, or write HTML"
    ]
