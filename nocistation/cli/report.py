"""The `report` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from nocistation.api.session import open_session
from nocistation.cli import options, output


def report(
    session: options.SessionFile,
    out: Annotated[Path, Option("--out", metavar="FILE", help="A new .html or .pdf file.")],
    norms: options.Norms = None,
) -> None:
    """Write a session's report, as one HTML file or as a PDF.

    Example: nocistation report sim.sqlite --out sim.pdf
    """
    with output.progress_bar("Writing") as progress:
        cautions = open_session(session).report(out, norms, progress=progress)
    for caution in cautions:
        output.say(f"! {caution}")
    output.say(f"Wrote {output.quoted(out)}")
