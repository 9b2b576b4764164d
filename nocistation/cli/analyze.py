"""The `analyze` command: the methods and their options, or their findings on a session."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nocistation.api.session import RecipeArguments, all_json, recipe_options
from nocistation.cli import options, output
from nocistation.cli.recipe_options import with_recipe
from nocistation.model.errors import NocistationError
from nocistation.model.findings import Findings, Listing

if TYPE_CHECKING:
    from nocistation.engine.methods import Method

_FIGURE = (100, 20)


@with_recipe
def analyze(
    method: Annotated[
        str | None, Argument(metavar="METHOD", help="A method, or 'all' for the session's own.")
    ] = None,
    session: Annotated[Path | None, Argument(metavar="SESSION", help="A session file.")] = None,
    condition: Annotated[str | None, Option(metavar="NAME", help="Only this one.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="One of the method's options.")
    ] = None,
    call: Annotated[
        int | None, Option(metavar="N", help="Which, if the protocol names the method twice.")
    ] = None,
    as_json: options.Json = False,
    *,
    recipe: RecipeArguments,
) -> None:
    """Run a method on a session. It has its protocol's options unless you set others.

    With no METHOD it lists the methods, and with no SESSION that method's options.

    Example: nocistation analyze woody sim.sqlite --condition "left hand" --set shift=40ms
    """
    from nocistation.engine import methods as analyses

    everything = method is not None and method.casefold() == "all"
    if method is None or session is None:
        if method is not None and (everything or Path(method).is_file()):
            raise NocistationError("name a method, or all, and then the session")
        _describe(method, as_json)
        return
    chosen = None if everything else analyses.load(method)
    if chosen is None and (settings or call is not None):
        raise NocistationError("--set and --call belong to one method; name it in place of all")
    given = chosen.typed(settings or ()) if chosen else {}

    from nocistation.engine.session_data import SessionData
    from nocistation.engine.store.reader import read

    with read(session) as reader, output.progress_bar("Analysing") as progress:
        material = SessionData(reader, recipe_options(recipe), condition)
        if chosen is None:
            found, refused = analyses.run_all(material, progress)
        else:
            own = analyses.own_options(material, method, call)
            found, refused = [analyses.run(material, method, own | given, progress)], []
    if as_json:
        output.print_json(all_json(found, refused) if everything else found[0].as_json())
        return
    for number, findings in enumerate(found):
        print(end="\n\n" * bool(number))
        print_findings(findings)
    for name, why in refused:
        output.say(f"\n{name} was not run: {why}")


def print_findings(findings: Findings) -> None:
    from nocistation.tui.plots.axes import terminal_colours
    from nocistation.tui.render import findings as figures
    from nocistation.tui.render.text import SIMULATED, plain

    console = output.console()
    colours = terminal_colours() if console.color_system else 0
    title = plain(findings.title + f" ({findings.method})" * bool(findings.method), "bold")
    console.print(title, *([SIMULATED] if findings.simulated else []))
    if findings.figures:
        size = min(console.width, _FIGURE[0]), _FIGURE[1]
        console.print(figures.gallery(findings.figures, *size, colours), end="\n\n")
    console.print(figures.findings_text(findings, console.width))
    if findings.recipe:
        console.print(plain(findings.recipe, "dim"))


def print_options(method: "Method", as_json: bool) -> None:
    table = Listing(method.title, ("Option", "Default", "Meaning"), method.described())
    hint = "Give each as --set KEY=VALUE, with its unit: commas within a list, ; between pairs."
    _list([method], table, hint, as_json)


def _describe(name: str | None, as_json: bool) -> None:
    from nocistation.engine import methods as analyses

    if name is not None:
        print_options(analyses.load(name), as_json)
        return
    methods = [analyses.load(each) for each in analyses.names()]
    table = Listing("", ("Method", "Gives"), [(m.name, m.title) for m in methods])
    hint = "'analyze METHOD' lists its options; 'analyze all SESSION' runs a session's own."
    _list(methods, table, hint, as_json)


def _list(methods: "list[Method]", table: Listing, hint: str, as_json: bool) -> None:
    if as_json:
        output.print_json({m.name: {"title": m.title, "options": m.defaults()} for m in methods})
        return
    from nocistation.tui.render.findings import findings_text

    console = output.console()
    console.print(findings_text(Findings({}, tables=[table]), console.width))
    console.print(hint, style="dim")
