"""Which commands there are. Only the one that is asked for is loaded."""

from importlib import import_module
from typing import Annotated

import typer

from nocistation.cli.help_format import lay_out
from nocistation.cli.home import home
from nocistation.model.errors import NocistationError, UsageError

# Each is the function of that name in its module; a keyword or builtin's name ends in _.
_MODULES = {
    "live": ("demo", "run", "attach", "stop", "display"),
    "simulate": ("simulate",),
    "importing": ("import_",),
    "show": ("replay", "review", "summary", "trials", "answers", "average"),
    "analyze": ("analyze",),
    "cohorts": ("cohort",),
    "exporting": ("export", "backup", "erase"),
    "verify": ("verify",),
    "report": ("report",),
    "blinding": ("key", "unblind"),
}
_GROUPS = {
    "protocols": ("protocols", "List, show and check protocols.", ("list_", "show", "check")),
    "rig": ("rigs", "Write and test a rig file.", ("init", "check")),
    "norms": ("norms", "Build and check a lab's table of norms.", ("build", "check")),
}
_EXAMPLES = {"protocols": "list", "rig": "check virtual", "norms": "check norms.csv"}


def application(only: str = "") -> typer.Typer:
    """With all the commands, unless `only` names one."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_workstation)
    for module, names in _MODULES.items():
        _add(app, module, tuple(name for name in names if only in ("", name.rstrip("_"))))
    for name, (module, text, names) in _GROUPS.items():
        if only in ("", name):
            group = typer.Typer(help=f"{text}\n\nExample: nocistation {name} {_EXAMPLES[name]}")
            app.add_typer(group, name=name)
            _add(group, module, names)
    if not app.registered_commands and not app.registered_groups:
        return application()
    lay_out(app)
    return app


def _add(app: typer.Typer, module: str, names: tuple[str, ...]) -> None:
    for name in names:
        app.command(name.rstrip("_"))(getattr(import_module(f"{__package__}.{module}"), name))


def run(arguments: list[str]) -> int:
    try:
        status = application(arguments[0])(
            arguments, prog_name="nocistation", standalone_mode=False
        )
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "nocistation"
        raise UsageError(f"{error.format_message()} See {command} --help.") from None
    except typer.Abort:
        raise NocistationError("Broken off; nothing was written.") from None
    return status if isinstance(status, int) else 0


def _workstation(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A workstation for measuring pain. With no command, it opens the home screen.

    Research software, not a certified medical device. Every command takes --help.

    Example: nocistation demo
    """
    if version:
        from importlib import metadata

        print(f"nocistation {metadata.version('nocistation')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        home()
