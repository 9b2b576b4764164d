"""The commands that show a session, and never change it."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nocistation.api.session import RecipeArguments, average_json, open_session, recipe_options
from nocistation.cli import options, output
from nocistation.cli.recipe_options import with_recipe

_CHART = (100, 18)


def summary(
    session: options.SessionFile, norms: options.Norms = None, as_json: options.Json = False
) -> None:
    """Status, thresholds and conditions. It works on a running session too.

    Example: nocistation summary sim.sqlite --json
    """
    if as_json:
        output.print_json(open_session(session).summary(norms))
    else:
        output.print_summary(session, norms)


def trials(
    session: options.SessionFile,
    as_csv: Annotated[bool, Option("--csv", help="Print the whole trials view as CSV.")] = False,
) -> None:
    """One row a trial.

    Example: nocistation trials sim.sqlite --csv > trials.csv
    """
    from nocistation.engine.store.reader import TRIAL_COLUMNS, read

    with read(session) as reader:
        rows, simulated = reader.trials(), reader.header.simulated
    if as_csv:
        output.print_csv(TRIAL_COLUMNS, map(astuple, rows))
        return
    from nocistation.tui.render import tables
    from nocistation.tui.render.text import SIMULATED, table

    made = table(tables.TRIAL_HEADINGS, map(tables.trial_cells, rows))
    output.console().print(*([SIMULATED] if simulated else []), made)


def answers(
    session: options.SessionFile,
    as_csv: Annotated[bool, Option("--csv", help="Print the whole answers view as CSV.")] = False,
) -> None:
    """One row an answer. That is every rating, word list, time and measurement.

    Example: nocistation answers sim.sqlite --csv > answers.csv
    """
    from nocistation.engine.store.reader import ANSWER_COLUMNS, read
    from nocistation.model.log import Answer, standing_answers

    with read(session) as reader:
        rows, given, header = reader.answers(), reader.entries(Answer), reader.header
    if as_csv:
        output.print_csv(ANSWER_COLUMNS, (row.values() for row in rows))
        return
    from nocistation.tui.render import tables
    from nocistation.tui.render.text import SIMULATED

    made = tables.answers_table(standing_answers(given))
    output.console().print(*([SIMULATED] if header.simulated else []), made)


@with_recipe
def average(
    session: options.SessionFile,
    condition: Annotated[str | None, Option(metavar="NAME", help="If there are several.")] = None,
    as_json: options.Json = False,
    *,
    recipe: RecipeArguments,
) -> None:
    """A condition's average, peaks and quality. Options override the session's recipe.

    Example: nocistation average sim.sqlite --condition "left hand" --band 1 30
    """
    from nocistation.engine.evoked import running_average
    from nocistation.engine.store.reader import read

    with read(session) as reader, output.progress_bar("Averaging") as progress:
        result = running_average.average(reader, condition, recipe_options(recipe), progress)
    if as_json:
        output.print_json(average_json(result))
        return
    from nocistation.tui.plots import live_charts
    from nocistation.tui.render import tables
    from nocistation.tui.render.text import SIMULATED, plain

    console = output.console()
    title = plain(tables.average_title(result), "bold")
    console.print(title, *([SIMULATED] if result.simulated else []))
    console.print(live_charts.average_chart(result, min(console.width, _CHART[0]), _CHART[1]))
    if result.accepted:
        console.print(live_charts.AVERAGE_LEGEND, style="dim")
    console.print(tables.peaks_and_quality(result, extremes=recipe["window"] is not None))
    console.print(plain(result.recipe, "dim"))
    for note in result.notes:
        console.print(plain(note))


def review(session: options.SessionFile, norms: options.Norms = None) -> None:
    """Open the review screens.

    Example: nocistation review sim.sqlite
    """
    open_session(session).review(norms)


@with_recipe
def replay(
    recording: Annotated[
        Path,
        Argument(metavar="RECORDING|SESSION", help="Any file that import reads, or a session."),
    ],
    speed: Annotated[float, Option(metavar="X", help="Times faster than it happened.")] = 1,
    *,
    recipe: RecipeArguments,
) -> None:
    """Play a recording or a session through the live screen.

    Example: nocistation replay sim.sqlite --speed 20
    """
    from nocistation.api import screens

    with (
        output.progress_bar("Reading") as progress,
        screens.as_session(recording, recipe, progress) as session,
    ):
        progress(1)
        screens.play(session, speed, recipe)
