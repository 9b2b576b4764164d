"""The `cohort` command."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nocistation.api.session import RecipeArguments, recipe_options
from nocistation.cli import options, output
from nocistation.cli.analyze import print_findings, print_options
from nocistation.cli.recipe_options import with_recipe
from nocistation.model.errors import NocistationError
from nocistation.model.text import printable_lines

if TYPE_CHECKING:
    from nocistation.study.cohorts.run import Study

_TESTS = "paired, zero, one-way, repeated, maps, time-frequency, retest or visits."


@with_recipe
def cohort(
    sessions: Annotated[
        list[Path] | None, Argument(metavar="SESSION…|FOLDER", help="Sessions, or their folders.")
    ] = None,
    test: Annotated[str | None, Option(metavar="NAME", help=_TESTS)] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="One of the test's options.")
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this method's measures, or 'none'; may be repeated."),
    ] = None,
    mix_simulated: Annotated[
        bool, Option("--mix-simulated", help="Take simulated sessions along with real ones.")
    ] = False,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of these cores.")
    ] = None,
    screen: Annotated[bool, Option("--screen", help="Browse every figure and table.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print the tidy table and nothing else.")] = False,
    as_json: options.Json = False,
    *,
    recipe: RecipeArguments,
) -> None:
    """Compare sessions across people. It runs their protocol's tests unless you name another.

    With --test and no SESSION it lists that test's options.

    Example: nocistation cohort study/ --test paired --set "levels=left hand,right hand"
    """
    from nocistation.study.cohorts import comparisons

    if screen + as_csv + as_json > 1:
        raise NocistationError("give only one of --screen, --csv and --json")
    if (settings and test is None) or (as_csv and test is not None):
        raise NocistationError("--set needs a --test, and --csv takes none")
    chosen = None if test is None else comparisons.load(test)
    if chosen and not sessions and not settings:
        print_options(chosen, as_json)
        return
    asked = (comparisons.call_of(chosen.name, chosen.typed(settings or ())),) if chosen else None

    from nocistation.study.cohorts.data import COLUMNS
    from nocistation.study.cohorts.run import Request, study

    methods = tuple(name for name in method if name.casefold() != "none") if method else None
    given = (methods, recipe_options(recipe), mix_simulated, cluster)
    request = Request(tuple(sessions or ()), () if as_csv else asked, *given)
    if screen:
        from nocistation.api.screens import cohort_screen

        cohort_screen(request)
        return
    with output.progress_bar("Reading sessions") as progress:
        found = study(request, progress)
    refusal = found.tests[asked[0]] if asked else None
    if as_csv or isinstance(refusal, str):
        for caution in found.people.cautions:
            print(printable_lines(caution), file=sys.stderr)
    if isinstance(refusal, str):
        raise NocistationError(f"{test}: {refusal}")
    if as_csv:
        output.print_csv(COLUMNS, found.cohort.rows())
    elif as_json:
        output.print_json(found.as_json())
    else:
        _print(found, whole=asked is None)


def _print(study: "Study", whole: bool) -> None:
    from nocistation.study.cohorts.comparisons import title_of

    general = [study.people, study.grand_averages, study.measures[""]]
    general = general if whole else [replace(study.people, tables=())]
    tests = [each for each in study.tests.values() if not isinstance(each, str)]
    parts = [part for part in (*general, *tests) if part.facts or part.tables or part.figures]
    for number, part in enumerate(parts):
        print(end="\n\n" * bool(number))
        print_findings(replace(part, figures=part.figures[:1], simulated=study.cohort.simulated))
    for call, why in study.tests.items():
        if isinstance(why, str):
            output.say(f"\n{title_of(call)} was not run: {why}")
    output.console().print("\n--screen has every figure, and --csv every measure.", style="dim")
