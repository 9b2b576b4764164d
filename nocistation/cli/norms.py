"""The `norms` commands: a lab's own reference values."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nocistation.api.norms import build_norms, check_norms
from nocistation.cli import options, output
from nocistation.model.text import counted


def build(
    sessions: Annotated[
        list[Path], Argument(metavar="SESSION…", help="Control sessions, or folders of them.")
    ],
    out: Annotated[Path, Option("--out", metavar="TABLE", help="The CSV file to make.")],
    ages: Annotated[
        list[str] | None,
        Option(metavar="BANDS", help="Such as 20-39,40-59; else one band, of the controls' ages."),
    ] = None,
    by_sex: Annotated[bool, Option("--by-sex", help="A row for each sex.")] = False,
    log: Annotated[
        list[str] | None, Option(metavar="MEASURE", help="Put this measure on a log scale.")
    ] = None,
    fewest: Annotated[int, Option(metavar="N", help="The people that a row needs.")] = 10,
    mix_simulated: Annotated[
        bool, Option("--mix-simulated", help="Pool simulated sessions with real ones.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Make a table of norms from control sessions. Each person counts once.

    Example: nocistation norms build controls/ --out norms.csv --ages 20-39,40-59
    """
    with output.progress_bar("Reading") as progress:
        built = build_norms(
            sessions,
            out,
            ages=ages or (),
            by_sex=by_sex,
            log=log or (),
            fewest=fewest,
            mix_simulated=mix_simulated,
            progress=progress,
        )
    if as_json:
        output.print_json(built)
        return
    from nocistation.study.norms.lookup import usual_place

    _print(out)
    for text in built["left_out"]:
        output.say(f"! {text}")
    people = counted(built["people"], "person", "people")
    output.say(f"\nWrote {output.quoted(out)}, from {people}.")
    if out.absolute() != usual_place():
        output.say(f"Give it as --norms, or keep it as {output.quoted(usual_place())}.")


def check(
    table: Annotated[
        Path | None, Argument(metavar="[TABLE]", help="CSV, TSV or xlsx; else the usual one.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show how a table of norms is read, or name its first mistake.

    Example: nocistation norms check norms.xlsx
    """
    if as_json:
        output.print_json(check_norms(table))
    else:
        _print(table)


def _print(table: Path | None) -> None:
    from nocistation.study.norms.lookup import required
    from nocistation.tui.render.norms import norms_page

    output.console().print(norms_page(required(table)))
