"""The `nocistation` command. A user's mistake ends here, as one plain message."""

import io
import os
import sys
from typing import Annotated

import typer

from nocistation.cli import (
    analyzing,
    blinding,
    cohorts,
    exporting,
    importing,
    making,
    norms,
    protocols,
    reading,
    reporting,
    rigs,
    running,
)
from nocistation.model.errors import NocistationError
from nocistation.model.text import printable_lines

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
app.command()(running.demo)
app.command()(running.run)
app.command()(running.attach)
app.command()(running.stop)
app.command()(running.display)
app.command()(making.simulate)
app.command("import")(importing.import_)
app.command()(reading.replay)
app.command()(reading.review)
app.command()(reading.summary)
app.command()(reading.trials)
app.command()(reading.answers)
app.command()(reading.average)
app.command()(analyzing.analyze)
app.command()(cohorts.cohort)
app.command()(exporting.export)
app.command()(exporting.backup)
app.command()(exporting.erase)
app.command()(reporting.report)
app.command()(blinding.key)
app.command()(blinding.unblind)

_protocols = typer.Typer(help="List, show and check protocols.")
_protocols.command("list")(protocols.list_)
_protocols.command()(protocols.show)
_protocols.command()(protocols.check)
app.add_typer(_protocols, name="protocols")

_rig = typer.Typer(help="Write and test a rig file.")
_rig.command()(rigs.init)
_rig.command()(rigs.check)
app.add_typer(_rig, name="rig")
app.add_typer(norms.app, name="norms")


@app.callback(invoke_without_command=True)
def _workstation(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """A workstation for measuring pain. With no command, it opens the home screen.

    Research software, not a certified medical device.
    """
    if version:
        from importlib import metadata

        print(f"nocistation {metadata.version('nocistation')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        running.home()


def main(arguments: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for locales that have no µ
    try:
        status = app(arguments, prog_name="nocistation", standalone_mode=False)
        sys.stdout.flush()
    except NocistationError as error:
        return _fail(str(error), 1)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "nocistation"
        return _fail(f"{error.format_message()} See {command} --help.", 2)
    except typer.Abort:
        return _fail("Broken off; nothing was written.", 1)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename or 'error'}: {error.strerror or error}", 1)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    print(printable_lines(message), file=sys.stderr)
    return status
