"""The commands of a blinded study."""

from pathlib import Path
from typing import Annotated

from typer import Option

from nocistation.cli import options, output


def key(
    protocol: options.ProtocolName,
    out: Annotated[Path, Option(metavar="KEY", help="The key file to make.")],
    participants: Annotated[int, Option(metavar="N", help="Rows, for numbers 1 to N.")] = 40,
) -> None:
    """Make a blinded study's key file. Nothing of it is printed.

    Example: nocistation key lance --out study.key.toml --participants 20
    """
    from nocistation.api.protocols import make_key

    make_key(protocol, out, participants)
    output.say(f"Wrote {output.quoted(out)}. Only whoever prepares the arms may read it.")


def unblind(
    session: options.SessionFile,
    why: Annotated[str, Option(metavar="TEXT", help="For the log.")],
    key: options.Key = None,
    operator: options.Operator = None,
    number: Annotated[
        int | None, Option(metavar="N", help="The key's row, if an older session is in doubt.")
    ] = None,
) -> None:
    """Show a finished session's arms, for good. They take the place of its codes.

    Example: nocistation unblind P01.sqlite --key study.key.toml --why "the study is complete"
    """
    from nocistation.api.session import open_session
    from nocistation.engine.store.reader import read
    from nocistation.model.log import Unblinded

    for code, arm in open_session(session).unblind(why, key, operator, number=number).items():
        output.say(f"{code} is {arm}")
    with read(session) as reader:
        output.say(f"From row {reader.entries(Unblinded)[0].row} of the key.")
