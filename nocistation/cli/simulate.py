"""The command that makes a session with no rig."""

from typing import Annotated

from typer import Option

from nocistation.cli import options, output
from nocistation.model.header import UNNAMED_SIMULATION


def simulate(
    protocol: options.ProtocolName,
    out: options.Out,
    seed: options.Seed = None,
    person: Annotated[
        str, Option(metavar="NAME|FILE", help="typical, neuropathy, restless or insensitive.")
    ] = "typical",
    participant: Annotated[
        str, Option(metavar="ID", help="The code to store.")
    ] = UNNAMED_SIMULATION,
    key: options.Key = None,
    number: options.Number = None,
) -> None:
    """Run a whole session on the virtual rig and clock.

    Example: nocistation simulate clinical-lep --out sim.sqlite --seed 1
    """
    from nocistation.api import run as starting

    with output.progress_bar("Simulating") as progress:
        starting.simulate(
            protocol,
            out,
            seed=seed,
            person=person,
            participant=participant,
            key=key,
            number=number,
            progress=progress,
        )
    output.print_summary(out)
