"""The commands that make a session with no rig."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nocistation.api.session import RecipeArguments
from nocistation.cli import options, output
from nocistation.cli.recipe import with_recipe


def simulate(
    protocol: options.ProtocolName,
    out: options.Out,
    seed: options.Seed = None,
    person: Annotated[
        str, Option(metavar="NAME|FILE", help="typical, neuropathy, restless or insensitive.")
    ] = "typical",
    participant: Annotated[str, Option(metavar="ID", help="The code to store.")] = "SIM",
    key: options.Key = None,
) -> None:
    """Run a whole session on the virtual rig and clock.

    Example: nocistation simulate clinical-lep --out sim.sqlite --seed 1
    """
    from nocistation.api import starting

    with output.progress_bar("Simulating") as progress:
        starting.simulate(
            protocol,
            out,
            seed=seed,
            person=person,
            participant=participant,
            key=key,
            progress=progress,
        )
    output.print_summary(out)


@with_recipe
def import_(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="Another system's file.")],
    out: options.Out,
    participant: Annotated[str | None, Option(metavar="ID", help="Else the file's name.")] = None,
    rate: Annotated[float | None, Option(metavar="HZ", help="A table's sampling rate.")] = None,
    unit: Annotated[str | None, Option(metavar="UNIT", help="Where the file states none.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="A table's code page.")] = None,
    *,
    recipe: RecipeArguments,
) -> None:
    """Make a session from another system's recording.

    It reads BrainVision, EDF, BDF, EEGLAB, FIF, GDF, Letswave 6 and CSV.
    Each kind of marker becomes a condition. Recipe options are stored as the session's own.

    Example: nocistation import lep.vhdr --out lep.sqlite --band 1 30
    """
    from nocistation.api.starting import import_recording

    with output.progress_bar("Importing") as progress:
        import_recording(
            recording,
            out,
            participant=participant,
            rate_hz=rate,
            unit=unit,
            encoding=encoding,
            progress=progress,
            **recipe,
        )
    output.print_summary(out)
